"""The choice of a stage for each feeder, as a mixed-integer programme.

With x[f, s] = 1 if feeder f is in stage s, one s for each f, and stage 0 for the unarmed:

    minimise, in this order,
        the number of feeders whose stage is not today's
        the number whose stage is not that of an earlier choice, if one is given
        the sum of weight[f] * mean MW drawn[f] over the armed feeders
    subject to
        least[r] <= sum of relief_mw[h, f] * x[f, s] over f and the stages s of row r, / net load[h] <= most[r]
            for each row r of the table and each hour h with a positive net load
        least_mw <= sum of mw[f] * x[f, s] over f and the band's stages s <= most_mw, for each further band
        a protected feeder is unarmed, and an unplaced one keeps its stage

Where no choice is found that keeps the bands, they are widened to those of the choice that misses them least, the
table's before the further ones, and the same is minimised within those.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ufls_toolkit.design.feeders.bands import Band, Bands
from ufls_toolkit.design.feeders.solver import Solver
from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.feeders import UNARMED, FeederList
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.model.programme import Row, Staging, weighted_draw_mw

__all__ = ["Band", "Choice", "choose"]


class Choice(NamedTuple):
    """The bounds are for the table and the further bands together; for the table alone if the further are not kept."""

    staging: Staging
    least_changes: int | None  # None with no stages today, or if it is proved that no choice keeps the table
    least_weighted_mw: float | None  # with at most the changes of `staging`; None if that misses any band
    keeps_further: bool
    is_impossible: bool  # proved: no choice keeps the table's bands


def choose(
    feeders: FeederList,
    rows: tuple[Row, ...],
    further: Sequence[Band] = (),
    near: Ints | None = None,
    progress: Progress = silent,
) -> Choice:
    """The stages that keep every band in every hour with the fewest changes, or else the nearest to that."""
    every_stage, has_today = np.arange(len(rows) + 1), feeders.today is not None
    today = feeders.today if feeders.today is not None else np.full(len(feeders), UNARMED)
    untouched = np.where(feeders.protected & feeders.is_placed, UNARMED, today)
    allowed = (feeders.is_placed & ~feeders.protected)[:, None] | (every_stage == untouched[:, None])
    draw_mw = weighted_draw_mw(feeders)
    unit_mw = float(draw_mw.mean()) or 1.0
    changes = 1.0 * (every_stage != today[:, None])
    weighted = np.outer(draw_mw / unit_mw, every_stage != UNARMED)

    bands = Bands(feeders, rows)
    solver = Solver(bands, allowed)
    progress(f"Choosing stages for {len(feeders):,} feeders")
    first = _first_choice(solver, bands, further, changes if has_today else weighted, untouched, progress)
    stages, least_weighted = first.stages, first.bound
    if has_today:
        solver.hold(changes, stages)
        progress(f"Lowering the weighted MW, with {np.count_nonzero(stages != today):,} changes")
    if near is not None:
        if has_today:
            least_weighted = solver.relaxation(weighted, stages).bound
        alterations = 1.0 * (every_stage != near[:, None])
        stages, _ = _improved(solver, alterations, stages)
        solver.hold(alterations, stages)
        stages, _ = _improved(solver, weighted, stages)
    elif has_today:
        stages, least_weighted = _improved(solver, weighted, stages)
    stages = _without_needless(solver, stages, (draw_mw == 0) & (stages != untouched) & (untouched == UNARMED))

    staging = Staging(feeders, rows, stages)
    bands.set_further(further)
    keeps_further = not bands.misses(stages)[1].any()
    is_impossible = bool(np.isinf(first.bound))
    is_bounded = not first.is_widened and not is_impossible
    return Choice(
        staging,
        least_changes=int(first.bound) if has_today and not is_impossible else None,
        least_weighted_mw=min(max(least_weighted, 0.0) * unit_mw, staging.weighted_mw) if is_bounded else None,
        keeps_further=keeps_further,
        is_impossible=is_impossible,
    )


class _FirstChoice(NamedTuple):
    stages: Ints
    bound: float  # for the bands as they were given; infinite if the table's cannot be kept
    is_widened: bool


def _first_choice(
    solver: Solver, bands: Bands, further: Sequence[Band], cost: Floats, start: Ints, progress: Progress
) -> _FirstChoice:
    """The least of the first cost. This leaves `bands` wide enough for the result."""
    bands.set_further(further)
    whole = solver.cheapest(cost, start)
    if whole.stages is not None:
        return _FirstChoice(whole.stages, whole.bound, is_widened=False)

    progress("No choice was found that keeps every band; looking for the nearest")
    bands.set_further(())
    stages, bound = solver.cheapest(cost, start) if further else whole
    if stages is None:
        stages = solver.nearest(cost, start)
    is_widened = not bands.are_kept(stages)
    bands.widen_for(stages)
    if further:
        bands.set_further(further)
        stages = solver.nearest(cost, stages)
        is_widened |= not bands.are_kept(stages)
        bands.widen_for(stages)
    return _FirstChoice(_improved(solver, cost, stages)[0], bound, is_widened)


def _improved(solver: Solver, cost: Floats, stages: Ints) -> tuple[Ints, float]:
    """From stages that keep the bands, cheaper ones if any are found, and a bound on their cost."""
    better, bound = solver.cheapest(cost, stages)
    return stages if better is None else better, bound


def _without_needless(solver: Solver, stages: Ints, costless: Flags) -> Ints:
    """Disarm the `costless` feeders that no band needs: no objective keeps the solver from arming them."""
    for feeder in np.flatnonzero(costless):
        without = stages.copy()
        without[feeder] = UNARMED
        if solver.accepts(without):
            stages = without
    return stages
