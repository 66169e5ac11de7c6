"""A short list of measures that mends what fails in voltage or angle.

Each remedy is first tried at every place that can take it, which shows whether it helps at all and where it acts. Its
list is then cut to the places that need it most, by bisection.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.design.measures.remedies import REMEDIES, Places, Remedy
from ufls_toolkit.design.tuning.faults import Fault, faults_of
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.scenario.measures.apply import with_measures
from ufls_toolkit.simulation.experiment import Keep, Outcome, Shedding
from ufls_toolkit.simulation.grid import Grid

_PASSES = 2  # over the remedies, since one failure hides the next
_WORTHWHILE = 0.9  # a change in the score: about one run that is mended, or several that come much nearer
_AS_GOOD = 0.3
_MOST_OF_THE_GAIN = (
    0.7  # a milder variant that mends this share of what the best does is taken; the search does the rest
)
_SHORT_ENOUGH = 1.5  # times a list that is known to be too short
_SOUND_RUNS = 4
_TRIPS_ONLY = Keep(every=10**6)  # a trajectory of two rows, for what tripped


def merged(places: Places) -> tuple[Measure, ...]:
    """One measure for all places that have the same settings."""
    by_settings = defaultdict(list)
    for (_, place), measure in places.items():
        by_settings[measure.model_copy(update={"at": ""})].append(place)
    measures = (own.model_copy(update={"at": ",".join(sorted(at, key=_by_bus))}) for own, at in by_settings.items())
    return tuple(sorted(measures, key=lambda measure: (measure.kind, _by_bus(measure.places[0]))))


def _by_bus(place: str) -> tuple[int, str]:
    bus, _, id_ = place.partition(":")
    return int(bus), id_


@dataclass(frozen=True)
class _Tried:
    places: Places
    outcomes: list[Outcome]
    faults: list[list[Fault]]  # of each run

    @property
    def events(self) -> list[Event]:
        return [outcome.experiment.system.event for outcome in self.outcomes]

    def concerning(self, remedy: Remedy) -> _Tried:
        """The runs that a remedy might mend, and a few sound ones that show what harm it does."""
        rows = [k for k, faults in enumerate(self.faults) if any(fault.watched in remedy.faults for fault in faults)]
        rows += [k for k, faults in enumerate(self.faults) if not faults][-_SOUND_RUNS:]
        return _Tried(self.places, [self.outcomes[k] for k in rows], [self.faults[k] for k in rows])

    @property
    def score(self) -> float:
        """1 for each run with a fault, and more for a fault that is severe or early."""
        return sum(1 + sum(fault.severity_hz for fault in faults) for faults in self.faults if faults)


class Finder:
    """`setup` has the study's own measures, and no others."""

    def __init__(self, setup: Setup, progress: Progress) -> None:
        self._setup, self._progress = setup, progress
        self.probed: list[Event] = []
        """The losses on which measures were found."""

    def setup_with(self, places: Places) -> Setup:
        base = self._setup
        return replace(base, case=with_measures(base.case, merged(places)), notes=[*base.notes]) if places else base

    def _simulator(self, places: Places) -> Simulator:
        base = self._setup
        return (
            Simulator(Grid(with_measures(base.case, merged(places)), base.study), base.criteria, base.run_count)
            if places
            else base.simulator
        )

    def _tried(self, places: Places, scheme: Scheme, events: Sequence[Event]) -> _Tried:
        simulator = self._simulator(places)
        shedding = Shedding.of(simulator.grid, scheme)
        outcomes = list(simulator.outcomes([(event, shedding) for event in events], _TRIPS_ONLY))
        return _Tried(places, outcomes, [list(faults_of(simulator, run, simulator.verdict(run))) for run in outcomes])

    def extended(self, places: Places, scheme: Scheme, events: Sequence[Event]) -> Places:
        """These measures, and more if they mend some of these losses under these settings."""
        best = self._tried(places, scheme, events)
        for _ in range(_PASSES):
            before = best
            for remedy in REMEDIES:
                concerned = best.concerning(remedy)
                if concerned.score and (found := self._with_remedy(remedy, concerned, scheme)) is not concerned:
                    whole = found if len(found.events) == len(events) else self._tried(found.places, scheme, events)
                    best = whole if whole.score < best.score - _AS_GOOD else best
            if best is before:
                break
        self.probed += events if best.places != places else ()
        return best.places

    def _with_remedy(self, remedy: Remedy, start: _Tried, scheme: Scheme) -> _Tried:
        events = start.events
        self._progress(f"trying {remedy.kind} on {sum(map(bool, start.faults))} losses that fail in voltage or angle")
        tried: list[tuple[_Tried, Places]] = []
        for variant in remedy.variants(self._setup):
            if new := {key: measure for key, measure in variant.items() if start.places.get(key) != measure}:
                tried.append((self._tried(start.places | new, scheme, events), new))
                if tried[-1][0].score <= (1 - _MOST_OF_THE_GAIN) * start.score:
                    break
        gain = start.score - min((found.score for found, _ in tried), default=start.score)
        if gain < _WORTHWHILE:
            return start
        whole, added = next(each for each in tried if start.score - each[0].score >= _MOST_OF_THE_GAIN * gain)
        need = remedy.need(self._setup, added, start.outcomes, whole.outcomes)
        ranked = sorted((key for key in added if key[1] in need), key=lambda key: -need[key[1]])

        shortest, too_few, enough = None, 0, len(ranked)
        while enough > max(_SHORT_ENOUGH * too_few, too_few + 1):
            count = max(round((too_few * enough) ** 0.5), too_few + 1) if too_few else -(-enough // 4)
            found = self._tried(start.places | {key: added[key] for key in ranked[:count]}, scheme, events)
            if found.score <= whole.score + _AS_GOOD:
                shortest, enough = found, count
            else:
                too_few = count
        shortest = shortest or self._tried(start.places | {key: added[key] for key in ranked}, scheme, events)
        return shortest if shortest.score < start.score - _AS_GOOD else start

    def justified(self, places: Places, scheme: Scheme, events: Sequence[Event]) -> tuple[Places, tuple[Measure, ...]]:
        """Without any kind of measure that these settings do not need on these losses; and the rest, each with what
        fails without its kind."""
        passing = [trial.event for trial in self._simulator(places).trials(scheme, events) if trial.assessment.passed]
        reasons: dict[str, str] = {}
        for kind in reversed([remedy.kind for remedy in REMEDIES]):
            others = {key: measure for key, measure in places.items() if key[0] != kind}
            if len(others) == len(places):
                continue
            self._progress(f"trying the settings without {kind}")
            failing = [
                trial for trial in self._simulator(others).trials(scheme, passing) if not trial.assessment.passed
            ]
            if failing:
                least = min(failing, key=lambda trial: (bool(trial.event.errors), trial.event.lost_mw))
                reasons[kind] = (
                    f"{len(failing)} of {len(passing)} losses that were tried fail without {kind}, such as "
                    f"{least.event.short_label}: {least.assessment.reason}"
                )
            else:
                places = others
        return places, tuple(
            measure.model_copy(update={"without": reasons[measure.kind]}) for measure in merged(places)
        )
