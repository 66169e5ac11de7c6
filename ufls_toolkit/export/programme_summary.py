"""A programme of feeders in a few figures and sentences."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ufls_toolkit.model.feeders import Year
from ufls_toolkit.model.notes import counted
from ufls_toolkit.model.programme import Programme, Row, Staging
from ufls_toolkit.model.result import Result

_STEP_NAMES = {1.0: "hour", 0.5: "half hour", 0.25: "quarter hour"}


@dataclass(frozen=True)
class Extremes:
    """Of one row's total through the year, as a share of the net load. None if the feeders never draw power."""

    least: float | None = None
    least_at: str | None = None
    most: float | None = None
    most_at: str | None = None
    hours_below: int = 0
    hours_above: int = 0


@dataclass(frozen=True)
class RowSummary:
    """`feeders` are those of this stage alone."""

    stage: int
    row: Row
    feeders: int
    after: Extremes
    before: Extremes | None


def row_summaries(programme: Programme) -> list[RowSummary]:
    """In the order of the study's stages."""
    staging, before = programme.staging, programme.before
    counts = np.bincount(staging.stages[staging.feeders.is_placed], minlength=len(staging.rows) + 1)
    return [
        RowSummary(k + 1, row, int(counts[k + 1]), _extremes(staging, k), _extremes(before, k) if before else None)
        for k, row in enumerate(staging.rows)
    ]


def _extremes(staging: Staging, row: int) -> Extremes:
    totals, misses, times = staging.totals[:, row], staging.misses[:, row], staging.feeders.hours.times
    if np.isnan(totals).all():
        return Extremes()
    low, high = int(np.nanargmin(totals)), int(np.nanargmax(totals))
    below, above = int((misses < 0).sum()), int((misses > 0).sum())
    return Extremes(float(totals[low]), times[low], float(totals[high]), times[high], below, above)


def is_designed(result: Result) -> bool:
    """Whether the result has a programme that a design chose. A replay changes nothing."""
    programme = result.programme
    return bool(programme and (result.search or programme.before or programme.changes_for_bands is not None))


def step_name(year: Year) -> str:
    """What one row of the year is called."""
    return _STEP_NAMES.get(year.step_h, "interval")


def hours_unchecked(staging: Staging) -> int:
    """In which the feeders together draw nothing, so that there is no share of it."""
    return int((staging.feeders.hours.total_mw <= 0).sum())


def where_outside(staging: Staging) -> str:
    """What follows "the table is not kept"."""
    if not (year := staging.feeders.year):
        return "at the feeder list's own MW"
    return f"in {staging.hours_outside:,} of {counted(len(year.times), step_name(year))}"


def table_text(programme: Programme) -> str:
    """Whether the bands are kept, and by today's stages."""
    staging, before, year = programme.staging, programme.before, programme.staging.feeders.year
    checked = len(staging.totals) - hours_unchecked(staging)
    if not checked:
        return "The table could not be checked, since the feeders together draw no power."
    if staging.hours_outside:
        text = f"The table is NOT kept {where_outside(staging)}."
    elif year:
        text = f"The table is kept in all {counted(checked, step_name(year))}"
        text += " in which the feeders draw power." if hours_unchecked(staging) else "."
    else:
        text = "The table is kept at the feeder list's own MW."
    if before:
        text += " Today's stages " + (f"miss it {where_outside(before)}." if before.hours_outside else "keep it.")
    return text


def changes_text(programme: Programme) -> str:
    """The number of changes of a design, against the solver's bound."""
    count = len(programme.changed)
    if programme.before:
        text = f"{counted(count, 'change')} from today's stages."
        if programme.least_changes is not None and not programme.staging.hours_outside:
            text += f" The solver's bound: no choice with fewer than {programme.least_changes:,} keeps the table."
    else:
        text = f"{counted(count, 'feeder')} to arm, with no stages today."
    if programme.for_the_proof:
        text += f" The dynamic proof added or altered {len(programme.for_the_proof):,} of them."
    return text
