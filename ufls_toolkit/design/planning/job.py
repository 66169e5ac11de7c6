"""A planning study's design from end to end, and the schemes that any settings are compared with."""

from __future__ import annotations

from dataclasses import replace

from ufls_toolkit.assessment.blocks import Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.obstacles import obstacles
from ufls_toolkit.assessment.planning import assess_planning, cannot_be_studied
from ufls_toolkit.assessment.planning_tests import PlanningTests
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.compare import TODAY
from ufls_toolkit.design.planning.ladder import best_even
from ufls_toolkit.design.planning.planner import Attempt, Planner
from ufls_toolkit.design.planning.working_set import WorkingSet
from ufls_toolkit.design.start import DIRECT, design_notes, from_last, from_nothing
from ufls_toolkit.model.coverage import Fresh, OtherScheme
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Meter
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.scheme import Scheme


def design_planning(
    setup: Setup,
    replays: Replays,
    meter: Meter,
    clock: Clock,
    today: Scheme,
    in_field: Design | None,
    excess: float,
    *,
    seek_measures: bool,
) -> Result:
    """The scheme for the widest range that can be covered. It is judged once, when the search is over."""
    if found := obstacles(setup, replays):
        return cannot_be_studied(setup, Scheme(), found)
    meter.phase(0.02, 0.65, 70)
    planner, top = (
        Planner(setup, clock, meter, in_field, seek_measures=seek_measures),
        PlanningTests(setup).planning.imbalance,
    )
    with clock.interruptible():
        planner.prepare(top)
    if in_field is None:
        point, how = from_nothing(planner.setup, planner.tuner, planner.members(top))
    else:
        point, how = from_last(planner.tuner, planner.members(top), excess), DIRECT
    attempt = None
    with clock.interruptible():
        attempt = planner.cover(top, point)
    attempt = attempt or planner.so_far or Attempt(point.design, planner.measures, Fresh(top, ()))
    scheme = setup.blocks.scheme(attempt.design)

    meter.phase(0.65, 0.85, 16)
    judged, measures = _with_needed_measures(planner, attempt, scheme)
    judged.notes += design_notes(judged, attempt.design, clock)
    replays = replays.on(judged)
    result = assess_planning(judged, scheme, replays, meter, clock, attempt.fresh.imbalance)
    how = replace(how, iterations=planner.iterations, replays=replays.count)
    result = replace(result, search=how, proposed=(*measures, *result.proposed))
    return with_rivals(judged, result, today, meter, clock)


def _with_needed_measures(planner: Planner, attempt: Attempt, scheme: Scheme) -> tuple[Setup, tuple[Measure, ...]]:
    if not attempt.measures:
        return planner.finder.setup_with({}), ()
    top = attempt.fresh.imbalance
    events = [*(m.event for m in planner.members(top)), *planner.working_set.deficits(top), *planner.finder.probed]
    places, measures = planner.finder.justified(attempt.measures, scheme, list(dict.fromkeys(events)))
    return planner.finder.setup_with(places), measures


def with_rivals(setup: Setup, result: Result, today: Scheme, meter: Meter, clock: Clock) -> Result:
    """Today's relays and the best even ladder, on the very draws that judged the scheme, and with its measures."""
    coverage, rivals = result.coverage, []
    meter.phase(0.85, 1.0, 10)
    if not (coverage and coverage.shown.trials and setup.study.solver.compare) or clock.is_up():
        return result
    shown = coverage.shown
    with clock.interruptible():
        if setup.blocks.size:
            members = WorkingSet(PlanningTests(setup)).members(shown.imbalance, setup.screen)
            rivals.append(best_even(setup, members, shown, clock, meter))
        if today.blocks:
            meter("trying the same draws on the relays in the dyr")
            trials = setup.simulator.trials(today, [trial.event for trial in shown.trials])
            rivals.append(OtherScheme(TODAY, today, Fresh(shown.imbalance, tuple(trials))))
    return replace(result, coverage=replace(coverage, rivals=tuple(rivals)))
