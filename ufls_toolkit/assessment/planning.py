"""The planning study's verdict on any settings: the contingencies, one final test, and the hardest runs in ANDES."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ufls_toolkit.assessment import findings
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.planning_tests import PlanningTests
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.shortfalls import Shortfall, shortfalls, to_accept
from ufls_toolkit.assessment.verdict import conclude, with_beyond
from ufls_toolkit.model.coverage import Contingency, Coverage, Fresh, Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Note, Progress, some
from ufls_toolkit.model.result import Result, Scenario
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Planning

STEP = 0.01
"""Of imbalance: how finely a covered range is told."""

_INTERRUPTED = "Ctrl-C stopped the final test or its replays in ANDES, so nothing is shown to be covered"
_MOST_NARROWINGS = 3  # each costs a round of replays


@dataclass(frozen=True)
class _Range:
    """The simulator's runs up to one imbalance."""

    contingencies: list[Contingency]
    fresh: Fresh

    @property
    def failing(self) -> list[Trial]:
        """From the smallest loss up."""
        own = (Trial(each.event, each.assessment) for each in self.contingencies if each.fails_the_scheme)
        return sorted([*own, *self.fresh.failing], key=lambda trial: trial.event.lost_mw)


def cannot_be_studied(setup: Setup, scheme: Scheme, obstacles: tuple[str, ...]) -> Result:
    """The result for a case that has obstacles."""
    coverage = _empty_coverage(PlanningTests(setup))
    return replace(conclude(setup, scheme, [], []), coverage=coverage, obstacles=obstacles, unmet=obstacles)


def assess_planning(
    setup: Setup, scheme: Scheme, replays: Replays, progress: Progress, clock: Clock, made_for: float = math.inf
) -> Result:
    """`made_for` is the range that a design says it covers: where the settings fail, no wider one is tried."""
    tests = PlanningTests(setup, progress)
    planning = tests.planning
    with clock.interruptible():
        asked = _Range(tests.contingencies(scheme, planning.imbalance), tests.final_test(scheme))
        missed = shortfalls(planning, asked.contingencies, asked.fresh)
        covered, drawn = _covered(
            tests, scheme, replays, _narrower(tests, scheme, asked, made_for) if missed else asked
        )
        if missed:  # the smallest failure of each sort is shown in ANDES too
            smallest = {bool(trial.event.errors): trial.event for trial in reversed(asked.failing)}
            drawn += replays.scenarios(scheme, list(smallest.values()))
        scenarios = [*replays.scenarios(scheme, setup.events), *drawn]
        result = _concluded(tests, scheme, scenarios, asked, covered, missed)
        return with_beyond(result, tests.screen_for(scheme), replays)
    unproved = conclude(setup, scheme, [], [])
    return replace(unproved, coverage=_empty_coverage(tests), unmet=(*unproved.unmet, _INTERRUPTED))


def reach(tests: PlanningTests, contingencies: Sequence[Contingency], fresh: Fresh, failing_share: float) -> float:
    """The widest range within these runs in which no contingency fails, and no more than this share of the draws."""
    size = tests.listed.imbalance
    limit = min((size(each.event) for each in contingencies if each.fails_the_scheme), default=math.inf)
    lenient = tests.planning.model_copy(update={"pass_share": 1 - failing_share})
    for steps in range(round(fresh.imbalance / STEP) - 1, 0, -1):
        top = round(steps * STEP, 6)
        if top < limit - STEP / 10 and not shortfalls(lenient, (), _up_to(tests, fresh, top)):
            return top
    return 0.0


def _up_to(tests: PlanningTests, fresh: Fresh, top: float) -> Fresh:
    most_mw = tests.listed.lost_mw(top)
    trials = tuple(trial for trial in fresh.trials if trial.event.lost_mw <= most_mw)
    return Fresh(top, trials, tuple(each for each in fresh.set_aside if each.event.lost_mw <= most_mw))


def _narrower(tests: PlanningTests, scheme: Scheme, failed: _Range, made_for: float) -> _Range | None:
    """A range that the failed test suggests, on draws of its own. It can only tell how far a failure holds."""
    allowed = 1 - tests.planning.pass_share
    if not (top := min(reach(tests, failed.contingencies, failed.fresh, allowed / 2), made_for)):
        return None
    return _Range(tests.contingencies(scheme, top), tests.narrower_test(scheme, top))


def _covered(
    tests: PlanningTests, scheme: Scheme, replays: Replays, tested: _Range | None
) -> tuple[_Range | None, list[Scenario]]:
    """The widest part of a tested range that holds in both simulators, with its replays. Those that ANDES failed
    on the way follow them."""
    refused: list[Scenario] = []
    for _ in range(_MOST_NARROWINGS):
        if tested is None or not tested.fresh.trials:
            break
        if shortfalls(tests.planning, tested.contingencies, tested.fresh):
            top = reach(tests, tested.contingencies, tested.fresh, 0.0)
        else:
            count = tests.planning.replays - len(tests.setup.events)
            scenarios = replays.scenarios(scheme, _hardest(tested, count))
            if not (failed := [scenario for scenario in scenarios if not scenario.passed or scenario.disagreement]):
                return tested, [*scenarios, *refused]
            refused += failed
            least = min(tests.listed.imbalance(scenario.event) for scenario in refused)
            top = round(STEP * math.ceil(least / STEP - 1 - 1e-6), 6)
        tested = _Range(tests.contingencies(scheme, top), _up_to(tests, tested.fresh, top)) if top > 0 else None
    return None, refused


def _hardest(tested: _Range, count: int) -> list[Event]:
    """At least the deficit at the top, the largest other contingency, the one nearest to a frequency limit, and the
    draw nearest to each limit. A draw that fails is counted already, and one that sheds nothing lies near an upper
    limit only because little happens in it."""
    listed = [each for each in tested.contingencies if each.passed]
    largest = sorted((each for each in listed if each.kind != "deficit"), key=lambda each: -each.event.lost_mw)
    tightest = min(listed, key=lambda each: each.assessment.frequency_margin_hz)
    passing = [trial for trial in tested.fresh.trials if trial.assessment.passed]
    passing = [trial for trial in passing if trial.assessment.shed_mw] or passing
    by_limit = [
        [passing[k] for k in np.argsort([margin.margin for margin in margins], kind="stable")]
        for margins in zip(*(trial.assessment.margins for trial in passing), strict=True)
        if margins[0].limit != "volts per hertz" or any(margin.value for margin in margins)
    ]
    needed = [each.event for each in (listed[0], *largest[:1], tightest)] + [ranked[0].event for ranked in by_limit]
    spare = (trial.event for rank in zip(*by_limit, strict=True) for trial in rank)
    return list(dict.fromkeys([*needed, *spare]))[: max(count, len(set(needed)))]


def _empty_coverage(tests: PlanningTests) -> Coverage:
    listed, top = tests.listed, tests.planning.imbalance
    above = tuple(listed.above(top))
    return Coverage(listed.load_mw, Fresh(top, ()), None, above_range=above, losses_mw=listed.losses_mw)


def _concluded(
    tests: PlanningTests,
    scheme: Scheme,
    scenarios: list[Scenario],
    asked: _Range,
    covered: _Range | None,
    missed: list[Shortfall],
) -> Result:
    setup, shown = tests.setup, covered or asked
    coverage = replace(_empty_coverage(tests), asked=asked.fresh, covered=covered.fresh if covered else None)
    coverage = replace(coverage, influences=findings.influences(tests.sample, shown.fresh))
    if missed:
        failing = [t for t in asked.failing if coverage.imbalance_of(t.event) > coverage.imbalance] or asked.failing
        advice = findings.advice(setup, scheme, failing, asked.fresh)
        coverage = replace(coverage, binding=findings.binding(failing, asked.fresh), advice=advice)
    if asked.fresh.runs < tests.planning.draws:
        text = f"only {asked.fresh.runs} draws are not beyond load shedding, and {tests.planning.draws} are needed"
        missed = [*missed, Shortfall(text)]

    setup.notes += _notes(tests, coverage)
    result = conclude(setup, scheme, scenarios, [block.pickup_s + block.breaker_s for block in scheme.blocks])
    replayed = {scenario.event: scenario.replayed.assessment for scenario in scenarios if scenario.replayed}
    contingencies = (
        replace(each, assessment=replayed[each.event], replayed=True) if each.event in replayed else each
        for each in asked.contingencies
    )
    beyond = (each.beyond for each in asked.contingencies if each.beyond)
    return replace(
        result,
        coverage=coverage,
        contingencies=(*result.contingencies[: len(setup.events)], *contingencies),
        set_aside=tuple(dict.fromkeys((*result.set_aside, *beyond, *asked.fresh.set_aside, *shown.fresh.set_aside))),
        proposed=tuple(to_accept(setup.study.measure, asked.contingencies, asked.fresh)),
        unmet=(*result.unmet, *(each.text for each in missed)),
        unmet_numerically=(*result.unmet_numerically, *(each.text for each in missed if each.numerical)),
    )


def _notes(tests: PlanningTests, coverage: Coverage) -> Iterator[Note]:
    planning, usual = tests.planning, Planning()
    if weaker := [key for key in ("draws", "pass_share", "replays") if getattr(planning, key) < getattr(usual, key)]:
        yield Note(f"The study asks for less proof than a planning study's own: it lowers {some(weaker)}.", True)
    if undecided := [trial for trial in coverage.asked.trials if trial.assessment.undecided]:
        each = tuple(f"{trial.event.short_label}: {trial.assessment.reason}" for trial in undecided)
        yield Note(f"The simulator could not finish {len(each)} draws, which count as failed: {each[0]}.", True, each)
    if coverage.covered and (failing := coverage.covered.failing):
        each = tuple(f"{trial.event.short_label}: {trial.assessment.reason}" for trial in failing)
        text = f"{len(failing)} of the covered draws fail, which the study allows."
        yield Note(f"{text} The smallest is {each[0]}.", True, each)
