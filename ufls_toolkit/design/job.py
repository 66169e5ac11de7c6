"""A design on a case that is set up: start, improve, verify, compare."""

from __future__ import annotations

import time
from dataclasses import replace

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.obstacles import obstacles
from ufls_toolkit.assessment.planning import assess_planning, cannot_be_studied
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.verdict import conclude, with_beyond
from ufls_toolkit.design.compare import todays_scheme, with_comparisons, with_yardsticks
from ufls_toolkit.design.measures.finder import Finder
from ufls_toolkit.design.measures.probe import merged
from ufls_toolkit.design.robust import Attempt, RobustSearch
from ufls_toolkit.design.search.kernel.anneal import anneal
from ufls_toolkit.design.search.options import DEFAULT, Options
from ufls_toolkit.design.start import DIRECT, Handover, design_notes, from_last, from_nothing
from ufls_toolkit.design.working_set import WorkingSet
from ufls_toolkit.model.notes import Meter, Note, Progress, silent, some
from ufls_toolkit.model.result import Result, Search
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.simulation.kernel.cache import is_compiled
from ufls_toolkit.version import versions


def design_on(
    setup: Setup,
    progress: Progress = silent,
    last: Handover | None = None,
    excess: float = 0.05,
    clock: Clock | None = None,
    *,
    seek_measures: bool = False,
    options: Options = DEFAULT,
) -> tuple[Result, Handover]:
    """Design on a prepared setup. Given the `last` operating point's settings, it keeps them while they pass and
    shed at most the share `excess` more than they must, and otherwise changes few of them. With `seek_measures`
    a planning study may propose to change the grid."""
    clock, meter = clock or Clock(setup.study.solver.time_limit_s), Meter(progress)
    today = todays_scheme(setup) if setup.study.solver.compare else Scheme()
    in_field, replays = setup.blocks.design_of(last.scheme) if last else None, Replays(setup, meter)
    if setup.study.planning and (found := _obstacles(setup, meter)):
        scheme = Scheme()
        result = cannot_be_studied(setup, scheme, found)
    else:
        meter.phase(0.02, 0.6, 60)
        if not is_compiled(anneal):
            meter("compiling the search takes up to half a minute, once")
        finder = Finder(setup, meter, seeks=seek_measures)
        search = RobustSearch(finder, WorkingSet(setup, options, meter), clock, meter, in_field=in_field)
        search.replays = replays if setup.study.solver.replay and not setup.study.planning else None
        made, how = from_nothing(search) if in_field is None else (from_last(search, excess), DIRECT)
        how = replace(how, iterations=how.iterations or search.search.steps)
        scheme = setup.joint_blocks.scheme(*made.arming)
        meter.phase(0.6, 0.8, 16)
        if setup.study.planning:
            result = with_yardsticks(_judged_planning(setup, search, made, how), search, today, meter)
        else:
            result = with_comparisons(_judged_listed(search, made, replays, how), search, today, replays, meter)
    how = result.search or DIRECT
    return replace(
        result,
        search=replace(how, simulations=setup.work.runs),
        versions=result.versions | (versions(how.engine) if how.method == "collocation" else {}),
        seconds=time.monotonic() - clock.started,
    ), Handover(scheme)


def _obstacles(setup: Setup, progress: Progress) -> tuple[str, ...]:
    further = (f"in {own.case.name}, {text}" for own in setup.others for text in obstacles(own, Replays(own, progress)))
    return obstacles(setup, Replays(setup, progress)) or tuple(further)


def _judged_planning(given: Setup, search: RobustSearch, made: Attempt, how: Search) -> Result:
    """The scheme is judged once, with the measures that it needs. The search is left with those in place."""
    clock, scheme, measures = search.clock, given.joint_blocks.scheme(*made.arming), merged(made.measures)
    search.finder.takes(made.measures)
    if made.measures and not clock.is_up():
        with clock.interruptible():
            measures = search.finder.justified(scheme, [loss.event for loss in search.problem.losses])
    setup = search.setup
    setup.notes = [*given.notes, *setup.notes, *design_notes(setup, made.arming.design, clock)]
    replays = Replays(setup, search.progress)
    result = assess_planning(setup, setup.fitted(scheme), replays, search.progress, clock, made.top)
    return replace(result, search=replace(how, replays=replays.count), proposed=(*measures, *result.proposed))


def _judged_listed(search: RobustSearch, made: Attempt, replays: Replays, how: Search) -> Result:
    setup, clock, working_set = search.setup, search.clock, search.working_set
    blocks, solver, scheme = setup.blocks, setup.study.solver, setup.fitted(setup.joint_blocks.scheme(*made.arming))
    further = setup.simulator.trials(scheme, working_set.further)
    added = [trial.event for trial in further if trial.event in working_set.added and trial.assessment.passed]
    events, found = [*setup.events, *added], None
    with clock.interruptible():
        found = replays.scenarios(scheme, events)
    scenarios = [
        replace(own, added=own.event in added) for own in found or replays.scenarios(scheme, events, replay=False)
    ]
    between = tuple(trial for trial in further if trial.event not in added)
    setup.notes += design_notes(setup, made.arming.design, clock)
    if failing := [trial.event.short_label for trial in between if not trial.assessment.passed]:
        text = f"The scheme fails {len(failing)} of {len(between)} further losses that it was not made for"
        setup.notes.append(Note(f"{text}: {some((f'({label})' for label in failing), 3)}.", warning=True))
    result = conclude(setup, scheme, scenarios, blocks.pickup_s + setup.study.relay.breaker_s)
    result = with_beyond(result, setup.screen, replays) if found and solver.replay else result
    result = replace(result, search=replace(how, replays=replays.count), between=between)
    if solver.replay and not found:
        result = replace(result, unmet=(*result.unmet, "Ctrl-C stopped the replay in ANDES"))
    return result


def with_baseline(setup: Setup, result: Result, meter: Meter, clock: Clock) -> Result:
    """The yardsticks of a planning study, for settings that were given."""
    if not (result.coverage and result.coverage.shown.trials and setup.study.solver.compare and setup.blocks.size):
        return result
    search = RobustSearch(Finder(setup, meter), WorkingSet(setup, DEFAULT, meter), clock, meter)
    return with_yardsticks(result, search, Scheme(), meter)
