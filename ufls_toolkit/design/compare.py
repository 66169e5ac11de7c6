"""What a design is set beside: today's scheme, a conventional one, and the least that each loss needs alone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ufls_toolkit.assessment.blocks import Blocks
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.even import conventional_thresholds, least_even
from ufls_toolkit.design.tuning.points import Member
from ufls_toolkit.design.tuning.tuner import Tuner
from ufls_toolkit.importers.psse.relay_records import scheme_from_dyr
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, Progress
from ufls_toolkit.model.result import Comparison, Result, Scenario, Trial
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.scenario.backfeed import backfeed_mw

TODAY = "Scheme in the dyr"
_EVEN_ROUNDS = 3


def todays_scheme(setup: Setup) -> Scheme:
    """The relays in the dyr. What cannot be used of them is noted, and does not stop a design that replaces them."""
    try:
        scheme, notes = scheme_from_dyr(setup.case)
    except InputError as error:
        scheme, notes = Scheme(), (Note(f"The scheme in the dyr is not compared: {error}.", warning=True),)
    setup.notes += notes
    return scheme


def comparisons(
    setup: Setup, today: Scheme, result: Result, replays: Replays, progress: Progress
) -> tuple[Comparison, ...]:
    """The scheme in the dyr, judged as the design was, and an even scheme sized in the simulator."""
    case, simulator, events, found = setup.case, setup.simulator, [scenario.event for scenario in result.scenarios], []

    def add(name: str, scheme: Scheme, trials: Iterable[Trial], judge: str) -> None:
        found.append(Comparison(name, scheme, tuple(trials), judge, backfeed_mw(case, scheme)))

    if today.blocks and result.replayed:
        add(TODAY, today, map(Trial, events, (run.assessment for run in replays.runs(today, events))), "ANDES")
    elif today.blocks:
        add(TODAY, today, simulator.trials(today, events), "simulator")
    everywhere = Blocks(case, setup.study, setup.criteria, with_backfeed=True)  # a fixed scheme knows of no backfeed
    if result.armed_mw and everywhere.size:
        progress("sizing a conventional even scheme to compare with")
        thresholds_hz = conventional_thresholds(everywhere)
        even = least_even(simulator, everywhere, events, thresholds_hz, _EVEN_ROUNDS)
        share = f"{len(thresholds_hz)} x {100 * even.blocks[0].fraction:.1f} %"
        add(f"Even scheme, {share} from {thresholds_hz[0]:g} Hz", even, simulator.trials(even, events), "simulator")
    return tuple(found)


def least_alone(setup: Setup, clock: Clock, scenarios: Sequence[Scenario], progress: Progress) -> tuple[Scenario, ...]:
    """The scenarios, each with what a scheme made for it alone would shed."""
    found = []
    for number, scenario in enumerate(scenarios, start=1):
        known = [scenario.verdict.assessment.shed_mw] if scenario.passed else []
        if known != [0.0] and setup.blocks.size and not clock.is_up():
            progress(f"finding the least that disturbance {number} of {len(scenarios)} needs alone")
            point = Tuner(setup.simulator, setup.blocks, [scenario.event], clock).search(
                [Member(scenario.event)], effort=0.3
            )
            known += [point.runs[0].assessment.shed_mw] * point.passed
        found.append(replace(scenario, least_mw=min(known, default=None)))
    return tuple(found)
