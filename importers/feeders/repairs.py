"""Gaps and spikes in a feeder's year: found, named, and bridged by a straight line."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ufls_toolkit.importers.feeders.findings import naming
from ufls_toolkit.importers.feeders.year_file import YearFile
from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.feeders import FeederList
from ufls_toolkit.model.notes import Note, counted, some

_MOST_MISSING_SHARE = 0.5
_SPIKE_FACTOR = 3.0  # times both the feeder's MW in the table and its usual peak
_LONGEST_SPIKE_ROWS = 3
_UNUSUAL_SHARE = 0.005  # of a feeder's values lie above its usual peak
_RUNS_SHOWN = 10


def repair(year: YearFile, feeders: FeederList) -> tuple[Flags, list[Note]]:
    """Mend the listed feeders in place. Returns which of them were changed."""
    labels = [moment.label for moment in year.moments]
    seconds = _elapsed_s(year)
    peak_mw = np.maximum(year.mw.max(axis=0), -year.mw.min(axis=0))  # NaN where there is a gap
    is_suspect = year.is_listed & ~(peak_mw <= _SPIKE_FACTOR * np.abs(feeders.mw))
    is_changed, largest_mw = np.zeros(len(feeders), dtype=bool), float(np.abs(feeders.mw).max())
    gaps, spikes, surges, sparse = [], [], [], []
    for place in np.flatnonzero(is_suspect):
        name, mw = feeders.names[place], year.mw[:, place].astype(np.float64)
        is_bad = np.isnan(mw)
        if is_bad.mean() > _MOST_MISSING_SHARE:
            sparse.append(f"{name} ({is_bad.sum():,} of {len(mw):,})")
            continue
        if is_bad.any():
            gaps.append(f"{name} ({counted(int(is_bad.sum()), 'value')}: {_spans(_runs(is_bad), labels)})")
        for run in _runs(np.abs(mw) > _SPIKE_FACTOR * _usual_peak_mw(mw[~is_bad], feeders.mw[place], largest_mw)):
            if len(run) <= _LONGEST_SPIKE_ROWS:
                spikes += [f"{name} ({mw[row]:.6g} MW at {labels[row]})" for row in run]
                is_bad[run] = True
            else:
                surges.append(f"{name} (up to {np.abs(mw[run]).max():.6g} MW, {_spans([run], labels)})")
        if is_bad.any():
            year.mw[is_bad, place] = np.interp(seconds[is_bad], seconds[~is_bad], mw[~is_bad])
            is_changed[place] = True
    if sparse:
        cause = f"most values are missing for {some(sparse)}; supply them, or take such a feeder out of this file"
        raise InputError(cause, year.path)
    return is_changed, [
        *naming(f"Gaps in {year.name} are filled by a straight line between the values on either side", gaps),
        *naming(f"Spikes in {year.name} are replaced by a straight line between the values on either side", spikes),
        *naming(f"Values in {year.name} far above a feeder's usual peak last too long for a spike, and stay", surges),
    ]


def _elapsed_s(year: YearFile) -> Floats:
    """Rising also through an hour that is repeated with no zone given."""
    steps = np.diff([moment.order[-1] for moment in year.moments])
    usual = np.median(steps) if len(steps) else 0.0
    return np.concatenate([[0.0], np.cumsum(np.where(steps > 0, steps, usual))])


def _usual_peak_mw(mw: Floats, table_mw: float, largest_table_mw: float) -> float:
    """A feeder that is nearly always idle, as with a standby generator, may reach the size of the largest."""
    unusual = max(_LONGEST_SPIKE_ROWS, int(_UNUSUAL_SHARE * len(mw)))
    if len(mw) <= 2 * unusual:
        return np.inf
    usual_mw = float(np.partition(np.abs(mw), -unusual - 1)[-unusual - 1])
    return max(usual_mw or largest_table_mw, abs(table_mw)) or np.inf


def _runs(flags: Flags) -> list[Ints]:
    rows = np.flatnonzero(flags)
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []


def _spans(runs: Sequence[Ints], labels: Sequence[str]) -> str:
    spans = (labels[run[0]] if len(run) == 1 else f"{labels[run[0]]} to {labels[run[-1]]}" for run in runs)
    return some(spans, _RUNS_SHOWN)
