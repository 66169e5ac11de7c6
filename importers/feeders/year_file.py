"""One file of a year, in wide or in long form, as an array in the order of time and of the feeder table."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ufls_toolkit.importers.feeders.findings import naming
from ufls_toolkit.importers.feeders.headings import PER_MW
from ufls_toolkit.importers.feeders.limits import MAX_TIMES, check_size
from ufls_toolkit.importers.feeders.year_batches import Batch, batches
from ufls_toolkit.importers.feeders.year_layout import FeederNames, Layout, find_layout
from ufls_toolkit.importers.feeders.year_times import HOUR_S, read_moments, step_s
from ufls_toolkit.importers.profile.times import Moment
from ufls_toolkit.importers.tables import Grid
from ufls_toolkit.model.case import Flags, Floats, Ints, SourceFile
from ufls_toolkit.model.feeders import Hourly
from ufls_toolkit.model.notes import Note, Progress, some
from ufls_toolkit.model.study import Feeders


@dataclass(frozen=True, eq=False)
class YearFile:
    """What a file gives for the feeders of the table."""

    path: str
    moments: list[Moment]  # rising
    mw: Hourly  # NaN where the file has no value
    is_listed: Flags  # whether the file names the feeder
    notes: list[Note]
    source: SourceFile

    @property
    def name(self) -> str:
        """As notes call the file."""
        return Path(self.path).name


def read_year_file(path: str, feeders: FeederNames, files: Feeders, progress: Progress) -> YearFile:
    """A time at which no feeder has a value is left out."""
    layout, file = find_layout(path, feeders), Path(path).name
    form = _WideForm(layout, feeders) if layout.name_column is None else _LongForm(layout, feeders)
    summaries = []
    for batch in batches(layout):
        summaries += [f"line {line}" for line in batch.summary_lines]
        if len(batch.lines):
            progress(f"Reading {file}, line {batch.lines[0]:,}")
            form.add(batch)
    mw = form.mw[: len(form.times)]
    has_value = ~np.isnan(np.fmax.reduce(mw, axis=1))
    if not has_value.any():
        cause = f"has no value for any feeder of the table, such as {some(feeders.names, 2)}"
        raise layout.text.error(cause, layout.header_line)
    moments, time_notes = read_moments(layout.text, list(layout.times), form.times, files)
    order = sorted(np.flatnonzero(has_value).tolist(), key=moments.__getitem__)
    if order != list(range(len(mw))):
        mw, moments = mw[order], [moments[row] for row in order]
    if form.is_energy.any():
        mw *= np.where(form.is_energy, HOUR_S / step_s(moments), 1).astype(np.float32)
    strangers = [f"{name} (up to {peak_mw:.6g} MW)" for name, peak_mw in form.stranger_peak_mw.items()]
    notes = [
        *layout.notes,
        *time_notes,
        *naming(f"Rows of {file} that sum up the others are skipped", summaries, warning=False),
        *naming(f"Feeders of {file} that are not in the feeder table are left out", strangers),
    ]
    return YearFile(path, moments, mw, form.is_listed, notes, layout.text.source)


class _Form:
    """Gathers batches. `mw` has a row for each entry of `times`, and spare rows after them."""

    def __init__(self, layout: Layout, feeders: FeederNames) -> None:
        self._layout, self._feeders, self._count = layout, feeders, len(feeders.names)
        self.times: Grid = []
        self.mw: Hourly = np.empty((0, self._count), dtype=np.float32)
        self.is_listed, self.is_energy = np.zeros(self._count, dtype=bool), np.zeros(self._count, dtype=bool)
        self.stranger_peak_mw: dict[str, float] = {}

    def _make_room(self, rows: int) -> None:
        check_size(self._layout.text.path, self._count, len(self.times))
        if len(self.times) > len(self.mw):
            larger = np.empty((max(rows, len(self.times)), self._count), dtype=np.float32)
            larger[: len(self.mw)] = self.mw
            self.mw = larger

    def _note_stranger(self, name: str, peak_mw: float) -> None:
        self.stranger_peak_mw[name] = float(np.fmax(self.stranger_peak_mw.get(name, 0.0), peak_mw))


class _WideForm(_Form):
    """A row for each time, and a column for each feeder."""

    def __init__(self, layout: Layout, feeders: FeederNames) -> None:
        super().__init__(layout, feeders)
        self._names = [feeders.heading(layout.header[place])[0] for place in layout.values]
        self._places = np.array([feeders.place(name) for name in self._names])
        self._is_known = self._places >= 0
        if (twice := pd.Index(self._places).duplicated() & self._is_known).any():
            raise layout.text.error(f"the feeder {self._names[twice.argmax()]} has two columns", layout.header_line)
        self._most_rows = min(layout.text.line_count, MAX_TIMES)
        check_size(layout.text.path, len(self._names))
        check_size(layout.text.path, max(self._count, len(self._names)), self._most_rows)
        self._per_mw = np.array([PER_MW[unit] for unit in layout.units])
        self.is_listed[self._places[self._is_known]] = True
        self.is_energy[self._places[self._is_known & np.char.endswith(layout.units, "h")]] = True

    def add(self, batch: Batch) -> None:
        start, mw = len(self.times), batch.values / self._per_mw
        self.times += zip(batch.lines.tolist(), batch.labels.to_numpy().tolist(), strict=True)
        self._make_room(self._most_rows)
        rows = self.mw[start : len(self.times)]
        rows[:] = np.nan
        rows[:, self._places[self._is_known]] = mw[:, self._is_known]
        for column in np.flatnonzero(~self._is_known):
            self._note_stranger(self._names[column], np.fmax.reduce(np.abs(mw[:, column])))


class _LongForm(_Form):
    """A row for each time and feeder. A second value at one time is of the hour that a clock change repeats."""

    def __init__(self, layout: Layout, feeders: FeederNames) -> None:
        super().__init__(layout, feeders)
        self._rows: dict[tuple[tuple[str, ...], bool], int] = {}
        self._is_given: Flags = np.zeros(self.mw.shape, dtype=bool)

    def add(self, batch: Batch) -> None:
        codes, names = pd.factorize(batch.labels[self._layout.name_column])
        places = np.array([self._feeders.place(name) for name in names])[codes]
        per_mw, is_energy = self._units(batch)
        mw, is_known = batch.values[:, 0] / per_mw, places >= 0
        if (nameless := (names == "")[codes] & ~np.isnan(mw)).any():
            raise self._layout.text.error("the row has a value but no feeder", int(batch.lines[nameless][0]))
        for code, peak_mw in pd.Series(np.abs(mw[~is_known])).groupby(codes[~is_known]).max().items():
            if names[code]:
                self._note_stranger(names[code], peak_mw)
        self.is_listed[places[is_known]] = True
        self.is_energy[places[is_known & is_energy]] = True
        left = np.flatnonzero(is_known)
        for is_repeat in (False, True):
            if len(left):
                rows = self._time_rows(batch, left, is_repeat=is_repeat)
                is_new = ~(
                    self._is_given[rows, places[left]] | pd.Index(rows * self._count + places[left]).duplicated()
                )
                cells = rows[is_new], places[left[is_new]]
                self.mw[cells], self._is_given[cells] = mw[left[is_new]], True
                left = left[~is_new]
        if len(left):
            cause = f"the feeder {names[codes[left[0]]]} has this time more than twice"
            raise self._layout.text.error(cause, int(batch.lines[left[0]]))

    def _time_rows(self, batch: Batch, chosen: Ints, *, is_repeat: bool) -> Ints:
        """The row of `mw` for each chosen row of the batch."""
        times = batch.labels.iloc[chosen, : len(self._layout.times)]
        codes = times.groupby(list(times.columns), sort=False).ngroup().to_numpy()
        firsts = np.unique(codes, return_index=True)[1]
        rows, start = [], len(self.times)
        for line, cells in zip(batch.lines[chosen[firsts]].tolist(), times.to_numpy()[firsts].tolist(), strict=True):
            rows.append(self._rows.setdefault((tuple(cells), is_repeat), len(self.times)))
            if rows[-1] == len(self.times):
                self.times.append((line, cells))
        self._make_room(2 * len(self.times))
        self.mw[start : len(self.times)] = np.nan
        if spare := len(self.mw) - len(self._is_given):
            self._is_given = np.pad(self._is_given, ((0, spare), (0, 0)))
        return np.array(rows, dtype=np.int64)[codes]

    def _units(self, batch: Batch) -> tuple[Floats, Flags]:
        """Each row's unit per MW, and whether it is one of energy."""
        codes, units = np.zeros(len(batch.lines), dtype=np.int64), self._layout.units
        if self._layout.unit_column is not None:
            codes, texts = pd.factorize(batch.labels[self._layout.unit_column])
            units = [text.casefold() or units[0] for text in texts]
            for code, unit in enumerate(units):
                if unit not in PER_MW:
                    line = int(batch.lines[codes == code][0])
                    raise self._layout.text.error(f"the unit is {texts[code]!r}; give MW or kW", line)
        return np.array([PER_MW[unit] for unit in units])[codes], np.char.endswith(units, "h")[codes]
