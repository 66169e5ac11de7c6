"""The year of a feeder list, from its file of load and its file of generation."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from ufls_toolkit.importers.feeders.findings import naming
from ufls_toolkit.importers.feeders.repairs import repair
from ufls_toolkit.importers.feeders.year_file import YearFile, read_year_file
from ufls_toolkit.importers.feeders.year_layout import FeederNames
from ufls_toolkit.importers.feeders.year_times import HOUR_S, has_zone, iso_time, missing_time_notes, step_s
from ufls_toolkit.importers.profile.times import Moment
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.feeders import FeederList, Year
from ufls_toolkit.model.notes import Note, Progress
from ufls_toolkit.model.study import Feeders

_FAR_FACTOR = 5.0  # a case at the year's lightest hour still has a fifth of its peak
_FAR_FEEDER_FACTOR = 100.0
_LEAST_SHARED_TIMES = 0.5
_IDLE_DRAW_SHARE = 0.05  # of a feeder's MW, which its generators may draw while they stand
_MIX_UP = "is one in kW and the other in MW? State kW in the headings or in a title"


def with_year(feeders: FeederList, files: Feeders, progress: Progress) -> FeederList:
    """The feeders with their year, and with notes of all that is not as the files give it."""
    names = FeederNames(feeders.names)
    load = read_year_file(files.load, names, files, progress)
    notes = [*load.notes, *missing_time_notes(load.moments, load.name)]
    is_guessed, repairs = repair(load, feeders)
    notes += [*repairs, *_size_notes(load, feeders), *_shape_unlisted(load, feeders)]
    is_guessed |= ~load.is_listed
    sources, generation_mw, step_h = [load.source], None, step_s(load.moments) / HOUR_S
    if files.generation:
        generation = read_year_file(files.generation, names, files, progress)
        generation.is_listed[np.isnan(np.fmax.reduce(generation.mw, axis=0))] = False
        is_repaired, repairs = repair(generation, feeders)
        is_guessed |= is_repaired
        notes += [*generation.notes, *repairs, *_settle_generation(generation, load, feeders)]
        shared, unshared_notes = _shared_times(load, generation)
        notes += unshared_notes
        load = _at(load, shared)
        generation_mw = _at(generation, shared).mw
        np.subtract(load.mw, generation_mw, out=load.mw)
        sources.append(generation.source)
    times, guessed = tuple(map(iso_time, load.moments)), tuple(compress(feeders.names, is_guessed))
    year = Year(times, load.mw, generation_mw, step_h, guessed)
    return replace(feeders, year=year, notes=(*feeders.notes, *notes), sources=(*feeders.sources, *sources))


def _size_notes(load: YearFile, feeders: FeederList) -> list[Note]:
    """Whether the year, or one feeder of it, is of another size than the table."""
    peak_mw = float(load.mw.sum(axis=1, dtype=np.float64, where=load.is_listed).max())
    table_mw = float(feeders.mw[load.is_listed].sum())
    if not table_mw / _FAR_FACTOR <= peak_mw <= table_mw * _FAR_FACTOR:
        text = f"{load.name} peaks at {peak_mw:.6g} MW, but its feeders have {table_mw:.6g} MW in the table; {_MIX_UP}."
        return [Note(text, warning=True)]
    own_mw, listed_mw = np.abs(load.mw.max(axis=0)), np.abs(feeders.mw)
    is_far = own_mw > np.maximum(_FAR_FEEDER_FACTOR * listed_mw, _FAR_FACTOR * listed_mw.max())
    is_far |= (own_mw > 0) & (own_mw < listed_mw / _FAR_FEEDER_FACTOR)
    far = [f"{feeders.names[k]} ({own_mw[k]:.6g} MW against {feeders.mw[k]:g})" for k in np.flatnonzero(is_far)]
    return naming(f"Feeders peak in {load.name} far from their MW in the table, as when kW and MW are mixed up", far)


def _shape_unlisted(load: YearFile, feeders: FeederList) -> list[Note]:
    """Give the feeders that the file lacks the shape of the others' total, in place."""
    unlisted = np.flatnonzero(~load.is_listed)
    total_mw = load.mw.sum(axis=1, dtype=np.float64, where=load.is_listed)
    if total_mw.max() <= 0:
        raise InputError("the feeders never add up to more than 0 MW; give load as a positive number", load.path)
    for place in unlisted:
        load.mw[:, place] = feeders.mw[place] * total_mw / total_mw.max()
    text = f"Feeders that {load.name} lacks follow the shape of the total, with the table's MW at its peak"
    return naming(text, [f"{feeders.names[place]} ({feeders.mw[place]:g} MW)" for place in unlisted])


def _settle_generation(generation: YearFile, load: YearFile, feeders: FeederList) -> list[Note]:
    """Make generation positive, and 0 for the feeders that its file lacks, in place."""
    mw, file = generation.mw, generation.name
    mw[:, ~generation.is_listed] = 0
    unlisted = list(compress(feeders.names, ~generation.is_listed))
    notes = naming(f"Feeders with no value in {file} are taken to have no generation", unlisted)
    if mw.sum(dtype=np.float64) < 0:
        np.subtract(0, mw, out=mw)
        text = f"{file} seems to give generation with a negative sign, so the sign of every value is turned."
        notes.append(Note(text, warning=True))
    is_negative = -mw.min(axis=0) > np.maximum(mw.max(axis=0), _IDLE_DRAW_SHARE * np.abs(feeders.mw))
    text = f"Generation that is mostly negative in {file} adds to the feeder's load; check its sign"
    notes += naming(text, list(compress(feeders.names, is_negative)))
    peak_mw, load_mw = (float(values.sum(axis=1, dtype=np.float64).max()) for values in (mw, load.mw))
    if peak_mw > _FAR_FACTOR * load_mw:
        text = f"{file} peaks at {peak_mw:.6g} MW, but {load.name} at {load_mw:.6g} MW; {_MIX_UP}."
        notes.append(Note(text, warning=True))
    return notes


def _shared_times(load: YearFile, generation: YearFile) -> tuple[set[tuple[float, ...]], list[Note]]:
    """The `order` of the moments that both files have."""
    if has_zone(load.moments[0]) != has_zone(generation.moments[0]):
        cause = f"only one of this file and {load.name} gives its times a zone; give [feeders] timezone for the other"
        raise InputError(cause, generation.path)
    own_min, load_min = (step_s(year.moments) / 60 for year in (generation, load))
    if own_min != load_min:
        cause = f"has a row every {own_min:g} minutes, and {load.name} every {load_min:g}; give both the same times"
        raise InputError(cause, generation.path)
    shared = {moment.order for moment in load.moments} & {moment.order for moment in generation.moments}
    if len(shared) < _LEAST_SHARED_TIMES * len(load.moments):
        cause = f"has only {len(shared):,} of the {len(load.moments):,} times of {load.name}"
        raise InputError(
            f"{cause}; it runs {_span(generation.moments)}, and that {_span(load.moments)}", generation.path
        )
    notes = []
    for year, other in ((load, generation), (generation, load)):
        alone = [moment.label for moment in year.moments if moment.order not in shared]
        notes += naming(f"Times of {year.name} that {other.name} lacks are neither filled in nor judged", alone)
    return shared, notes


def _span(moments: list[Moment]) -> str:
    return f"from {moments[0].label} to {moments[-1].label}"


def _at(year: YearFile, shared: set[tuple[float, ...]]) -> YearFile:
    """Only these times. The rows move up in place, since a copy of a large year would double its memory."""
    rows = [row for row, moment in enumerate(year.moments) if moment.order in shared]
    for new, old in enumerate(rows):
        if new != old:
            year.mw[new] = year.mw[old]
    return replace(year, moments=[year.moments[row] for row in rows], mw=year.mw[: len(rows)])
