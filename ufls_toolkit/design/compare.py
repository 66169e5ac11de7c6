"""What a design is set beside: today's scheme, the baseline, and the least that each loss needs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ufls_toolkit.assessment.blocks import Arming
from ufls_toolkit.assessment.foresight import foresight_mw
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.baseline import best_even
from ufls_toolkit.design.measures.finder import Finder
from ufls_toolkit.design.problem import Loss
from ufls_toolkit.design.robust import RobustSearch
from ufls_toolkit.design.search.trust_region import TrustRegion
from ufls_toolkit.importers.psse.relay_records import scheme_from_dyr
from ufls_toolkit.model.coverage import BASELINE, Fresh, OtherScheme
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Meter, Note, silent
from ufls_toolkit.model.result import Comparison, Result, Scenario, Trial
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.scenario.backfeed import backfeed_mw

TODAY = "Scheme in the dyr"


def todays_scheme(setup: Setup) -> Scheme:
    """The relays in the dyr. What cannot be used of them is noted, and does not stop a design that replaces them."""
    try:
        scheme, notes = scheme_from_dyr(setup.case)
    except InputError as error:
        scheme, notes = Scheme(), (Note(f"The scheme in the dyr is not compared: {error}.", warning=True),)
    setup.notes += notes
    return scheme


def with_yardsticks(result: Result, search: RobustSearch, today: Scheme, meter: Meter) -> Result:
    """The baseline, today's relays and foresight, on the very draws that judged a planning study's scheme. `search`
    is on the grid with the scheme's measures."""
    setup, clock, coverage, others = search.setup, search.clock, result.coverage, []
    meter.phase(0.8, 1.0, 30)
    if not (coverage and coverage.shown.trials and setup.study.solver.compare) or clock.is_up():
        return result
    shown = coverage.shown

    def on_the_same_draws(name: str, own: Setup, scheme: Scheme, detail: str = "") -> OtherScheme:
        meter(f"{name}: trying the same draws")
        trials = own.simulator.trials(own.fitted(scheme), [trial.event for trial in shown.trials])
        return OtherScheme(name, scheme, Fresh(shown.imbalance, tuple(trials)), detail)

    with clock.interruptible():
        meter("finding the least that each draw needs if it is known in advance")
        known = replace(shown, foresight_mw=foresight_mw(setup, shown))
        coverage = replace(
            coverage, asked=known if coverage.asked is shown else coverage.asked, covered=coverage.covered and known
        )
        if setup.blocks.size:
            search.working_set.top = search.working_set.widest = shown.imbalance
            even = best_even(search)
            others += [] if clock.is_up() else [on_the_same_draws(BASELINE, *even)]  # half a search is no yardstick
        if today.blocks:
            others.append(on_the_same_draws(TODAY, setup, today))
    return replace(result, coverage=replace(coverage, rivals=tuple(others)))


def with_comparisons(result: Result, search: RobustSearch, today: Scheme, replays: Replays, meter: Meter) -> Result:
    """For a listed study: the scheme in the dyr, judged as the design was; the baseline, in the simulator; and what a
    scheme made for each loss alone would shed."""
    setup, clock, events, found = search.setup, search.clock, [own.event for own in result.scenarios], []
    meter.phase(0.8, 1.0, len(events) + 8)
    if not setup.study.solver.compare or clock.is_up():
        return result

    def add(name: str, scheme: Scheme, trials: Iterable[Trial], judge: str) -> None:
        found.append(Comparison(name, scheme, tuple(trials), judge, backfeed_mw(setup.case, scheme)))

    with clock.interruptible():
        if today.blocks and result.replayed:
            add(TODAY, today, map(Trial, events, (run.assessment for run in replays.runs(today, events))), "ANDES")
        elif today.blocks:
            add(TODAY, today, setup.simulator.trials(today, events), "simulator")
        if result.armed_mw:
            _, even, _ = best_even(replace(search, finder=Finder(setup.arming_backfeed(), meter)))
            if not clock.is_up():
                add(BASELINE, setup.fitted(even), setup.trials(even, events), "simulator")
        if events[1:]:
            result = replace(result, scenarios=tuple(_with_least(own, search, meter) for own in result.scenarios))
    return replace(result, comparisons=tuple(found))


def _with_least(scenario: Scenario, search: RobustSearch, meter: Meter) -> Scenario:
    known, blocks = [scenario.verdict.assessment.shed_mw] * scenario.passed, search.problem.blocks
    if known != [0.0] and blocks.size and not search.clock.is_up():
        meter(f"finding the least that {scenario.event.short_label} needs alone")
        floor_hz = search.options.objective.floor_hz[0]
        alone = replace(search.problem, losses=[Loss(scenario.event)], floor_hz=floor_hz, in_field=None)
        quiet = TrustRegion(search.clock, silent)
        found = quiet.solve(alone, Arming.of(blocks.nothing()), search.options.loop.later_effort)
        known += [found.runs[0].assessment.shed_mw] * found.passed
    return replace(scenario, least_mw=min(known, default=None))
