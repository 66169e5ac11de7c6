"""A planning study from end to end, for a design and for given settings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ufls_toolkit.assessment.blocks import Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.verdict import conclude
from ufls_toolkit.design.compare import TODAY
from ufls_toolkit.design.planning import findings
from ufls_toolkit.design.planning.examiner import Examiner
from ufls_toolkit.design.planning.ladder import best_even
from ufls_toolkit.design.planning.planner import Attempt, Planner
from ufls_toolkit.design.start import DIRECT, design_notes, from_last, from_nothing
from ufls_toolkit.model.coverage import Coverage, Fresh, Rival, SetAside
from ufls_toolkit.model.notes import Meter, Note, some
from ufls_toolkit.model.result import Result, Scenario
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Planning

_INTERRUPTED = "Ctrl-C stopped the test on fresh draws and in ANDES, so nothing is shown to be covered"


def design_planning(
    setup: Setup, replays: Replays, meter: Meter, clock: Clock, today: Scheme, in_field: Design | None, excess: float
) -> Result:
    """The scheme for the widest range that can be covered."""
    meter.phase(0.02, 0.65, 50)
    examiner, blocks = Examiner(setup, replays, meter), setup.blocks
    planner = Planner(setup, examiner, clock, meter, in_field)
    top = planner.testable()
    members = planner.members(top)
    if in_field is None:
        point, how = from_nothing(setup, planner.tuner, members)
    else:
        point, how = from_last(planner.tuner, members, excess), DIRECT
    attempt = None
    with clock.interruptible():
        attempt = planner.cover(top, point)
        meter.phase(0.65, 0.85, examiner.planning.replays)
        attempt = _proved(setup, planner, examiner, attempt, clock)
    attempt = attempt or planner.so_far or Attempt(point.design, Fresh(top, ()), False)
    setup.notes += design_notes(setup, attempt.design, clock)
    widest = blocks.scheme((planner.widest or attempt).design)
    known = attempt.fresh if attempt.holds else None
    result = _assessed(setup, examiner, replays, blocks.scheme(attempt.design), clock, known, widest)
    result = replace(result, search=replace(how, iterations=planner.tuner.iterations, replays=replays.count))
    return _with_rivals(setup, result, planner, today, meter, clock)


def assess_planning(setup: Setup, scheme: Scheme, replays: Replays, meter: Meter, clock: Clock) -> Result:
    """The same assessment of given settings."""
    meter.phase(0.02, 0.8, 16)
    examiner = Examiner(setup, replays, meter)
    result = _assessed(setup, examiner, replays, scheme, clock, None, scheme)
    if not setup.study.solver.compare:
        return result
    return _with_rivals(setup, result, Planner(setup, examiner, clock, meter), Scheme(), meter, clock)


def _proved(setup: Setup, planner: Planner, examiner: Examiner, attempt: Attempt, clock: Clock) -> Attempt:
    """A draw that only ANDES fails is taken in, and the new design gets new draws."""
    for _ in range(setup.study.solver.max_replays - 1 if attempt.holds else 0):
        scenarios = examiner.replayed(setup.blocks.scheme(attempt.design), attempt.fresh)
        if all(scenario.passed for scenario in scenarios) or clock.is_up():
            break
        planner.take_in(scenario.event for scenario in scenarios if not scenario.passed)
        if not (again := planner.attempt(attempt.fresh.imbalance, attempt.design, 0.5)).holds:
            break
        attempt = again
    return attempt


def _assessed(
    setup: Setup,
    examiner: Examiner,
    replays: Replays,
    scheme: Scheme,
    clock: Clock,
    known: Fresh | None,
    widest: Scheme,
) -> Result:
    """`known` is a test that these settings have passed. What binds and what would help are tried on `widest`,
    the settings that were made for the whole range."""
    family, top = examiner.family, examiner.planning.imbalance
    coverage, scenarios, unmet = Coverage(family.load_mw, Fresh(top, ()), None), list[Scenario](), _INTERRUPTED
    with clock.interruptible():
        asked = known if known and known.imbalance == top else examiner.test(scheme, top)
        covered, drawn = examiner.covered(scheme, asked if examiner.holds(asked) or not known else known)
        found = Coverage(family.load_mw, asked, covered, influences=findings.influences(family, covered or asked))
        if covered is not asked:
            beyond = [t for t in asked.failing if family.imbalance(t.event) > found.imbalance] or asked.failing
            drawn += replays.scenarios(scheme, [trial.event for trial in beyond[: 1 if covered else 3]])
            failing = [t for t in setup.bench.trials(widest, [t.event for t in beyond]) if not t.assessment.passed]
            remedies = findings.advice(setup, widest, failing, asked)
            found = replace(found, binding=findings.binding(failing or beyond, asked), advice=remedies)
        scenarios = [*replays.scenarios(scheme, setup.events), *drawn]
        coverage, unmet = found, examiner.shortfall(asked)
    aside = tuple(dict.fromkeys((*coverage.shown.set_aside, *coverage.asked.set_aside)))
    setup.notes += _notes(setup, examiner, coverage, aside)
    result = conclude(setup, scheme, scenarios, [block.pickup_s + block.breaker_s for block in scheme.blocks])
    unmets = (*result.unmet, unmet) if unmet else result.unmet
    result = replace(result, unmet_numerically=(unmet,) if unmet and examiner.undecided(coverage.asked) else ())
    return replace(result, coverage=coverage, set_aside=(*result.set_aside, *aside), unmet=unmets)


def _with_rivals(setup: Setup, result: Result, planner: Planner, today: Scheme, meter: Meter, clock: Clock) -> Result:
    """Today's relays and the best even ladder, on the very draws that judged the scheme."""
    coverage, rivals = result.coverage, []
    meter.phase(0.85, 1.0, 10)
    if not (coverage and coverage.shown.trials and setup.study.solver.compare) or clock.is_up():
        return result
    shown = coverage.shown
    with clock.interruptible():
        if setup.blocks.size:
            rivals.append(best_even(setup, planner.members(shown.imbalance), shown, clock, meter))
        if today.blocks:
            meter("trying the same draws on the relays in the dyr")
            trials = setup.bench.trials(today, [trial.event for trial in shown.trials])
            rivals.append(Rival(TODAY, today, Fresh(shown.imbalance, tuple(trials))))
    return replace(result, coverage=replace(coverage, rivals=tuple(rivals)))


def _notes(setup: Setup, examiner: Examiner, coverage: Coverage, aside: Sequence[SetAside]) -> Iterator[Note]:
    planning, family, usual = examiner.planning, examiner.family, Planning()
    if weaker := [key for key in ("draws", "pass_share", "replays") if getattr(planning, key) < getattr(usual, key)]:
        yield Note(f"The study asks for less proof than a planning study's own: a lower {some(weaker)}.", True)
    if larger := [f"{e.short_label} ({family.imbalance(e):.0%})" for e in family.beyond(planning.imbalance)]:
        text = f"These units or plants are larger than the imbalance of {100 * planning.imbalance:g} % that is studied"
        yield Note(f"{text}: {some(larger, 4)}. List such a loss as a disturbance to have it covered.", True)
    low = setup.grid.wiring.start[setup.grid.load_bus] < planning.least_voltage_pu
    if low.any():
        buses = some(setup.grid.buses[sorted(set(setup.grid.load_bus[low]))])
        yield Note(
            f"Load buses {buses} start below {planning.least_voltage_pu:g} pu, so their sag is not judged.", True
        )
    if aside:
        causes = Counter(f"{each.kind}, {each.place}" for each in aside).most_common()
        text = (
            f"{len(aside)} drawn losses, from {min(each.event.lost_mw for each in aside):,.0f} MW up, collapse whatever"
        )
        text += f" is shed and are set aside: {some((f'{cause} ({count})' for cause, count in causes), 3)}."
        yield Note(f"{text} Load shedding does not protect against them.", True)
    if undecided := [trial for trial in coverage.asked.trials if trial.assessment.undecided]:
        each = tuple(f"{trial.event.short_label}: {trial.assessment.reason}" for trial in undecided)
        yield Note(f"The simulator could not finish {len(each)} draws, which count as failed: {each[0]}.", True, each)
    if coverage.covered and (failing := coverage.covered.failing):
        each = tuple(f"{trial.event.short_label}: {trial.assessment.reason}" for trial in failing)
        yield Note(
            f"{len(failing)} of the covered draws fail, which the study allows. The smallest is {each[0]}.", True, each
        )
