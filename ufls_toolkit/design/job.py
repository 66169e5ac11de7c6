"""A design on a case that is set up: start, improve, verify, compare."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ufls_toolkit.assessment.blocks import Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.verdict import conclude, with_beyond
from ufls_toolkit.design.compare import comparisons, least_alone, todays_scheme
from ufls_toolkit.design.planning.job import design_planning
from ufls_toolkit.design.start import DIRECT, Handover, design_notes, from_last, from_nothing
from ufls_toolkit.design.tuning.further_losses import harden
from ufls_toolkit.design.tuning.points import Member, Point
from ufls_toolkit.design.tuning.tuner import Tuner
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Meter, Note, Progress, silent, some
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.parallel.pool import Pool
from ufls_toolkit.version import versions


def design_on(
    setup: Setup,
    progress: Progress = silent,
    pool: Pool | None = None,
    last: Handover | None = None,
    excess: float = 0.05,
    clock: Clock | None = None,
    *,
    seek_measures: bool = False,
) -> tuple[Result, Handover]:
    """Design on a prepared setup. Given the `last` operating point's settings, it keeps them while they pass and
    shed at most the share `excess` more than they must, and otherwise changes few of them. With `seek_measures`
    a planning study may propose to change the grid."""
    clock, meter = clock or Clock(setup.study.solver.time_limit_s), Meter(progress)
    today = todays_scheme(setup) if setup.study.solver.compare else Scheme()
    in_field, replays = setup.blocks.design_of(last.scheme) if last else None, Replays(setup, pool, meter)
    job = partial(design_planning, seek_measures=seek_measures) if setup.study.planning else _design_listed
    result = job(setup, replays, meter, clock, today, in_field, excess)
    how = result.search or DIRECT
    return replace(
        result,
        search=replace(how, simulations=setup.run_count.runs),
        versions=result.versions | (versions(how.engine) if how.method == "collocation" else {}),
        seconds=time.monotonic() - clock.started,
    ), Handover(result.scheme)


def _design_listed(
    setup: Setup, replays: Replays, meter: Meter, clock: Clock, today: Scheme, in_field: Design | None, excess: float
) -> Result:
    blocks, solver, members = setup.blocks, setup.study.solver, [Member(event) for event in setup.events]
    meter.phase(0.05, 0.6, 30)
    tuner = Tuner(setup.simulator, blocks, setup.events, clock, meter, in_field=in_field)
    point, how = (
        from_nothing(setup, tuner, members) if in_field is None else (from_last(tuner, members, excess), DIRECT)
    )
    further: list[Event] = []
    if members[1:] and point.passed:
        with clock.interruptible():
            point, members, further = harden(tuner, point, members, setup.further_losses)

    meter.phase(0.6, 0.9, len(members) + 2)
    events, replayed = [member.event for member in members], False
    if solver.replay:
        with clock.interruptible():
            point, replayed = _proved(tuner, replays, members, point), True
    scheme = blocks.scheme(point.design)
    found = replays.scenarios(scheme, events, replayed)
    scenarios = [replace(scenario, added=k >= len(setup.events)) for k, scenario in enumerate(found)]
    trials = tuple(setup.simulator.trials(scheme, further))
    setup.notes += design_notes(setup, point.design, clock)
    if failing := [trial.event.short_label for trial in trials if not trial.assessment.passed]:
        text = f"The scheme fails {len(failing)} of {len(trials)} further losses that it was not made for"
        setup.notes.append(Note(f"{text}: {some((f'({label})' for label in failing), 3)}.", warning=True))
    result = conclude(setup, scheme, scenarios, blocks.pickup_s + setup.study.relay.breaker_s)
    result = with_beyond(result, setup.screen, replays) if replayed else result
    how = replace(how, iterations=how.iterations or tuner.iterations, replays=replays.count)
    result = replace(result, search=how, between=trials)
    if solver.replay and not replayed:
        result = replace(result, unmet=(*result.unmet, "Ctrl-C stopped the replay in ANDES"))

    meter.phase(0.9, 1.0, len(members) + 1)
    if solver.compare and not clock.is_up():
        with clock.interruptible():
            result = replace(result, comparisons=comparisons(setup, today, result, replays, meter))
            if members[1:]:
                result = replace(result, scenarios=least_alone(setup, clock, result.scenarios, meter))
    return result


def _proved(tuner: Tuner, replays: Replays, members: Sequence[Member], point: Point) -> Point:
    """A design that only ANDES fails is made again with more room, and replayed again."""
    events = [member.event for member in members]
    for left in range(tuner.blocks.study.solver.max_replays - 1, -1, -1):
        verdicts = [run.assessment for run in replays.runs(tuner.blocks.scheme(point.design), events)]
        failed = [k for k, verdict in enumerate(verdicts) if not verdict.passed]
        if not (failed and left and point.passed) or tuner.clock.is_up():
            break
        tuner.progress(f"ANDES fails it ({some((verdicts[k].reason for k in failed), 2)}): keeping more room")
        tuner.frame.floor_hz = 2 * min(point.runs[k].margin_hz for k in failed) + 0.002
        found = tuner.search(members, point.design)
        if not found.passed or (found.design == point.design).all():
            break
        point = found
    return point
