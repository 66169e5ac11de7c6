"""A short list of measures that mends what fails in voltage or angle at one operating point.

Each remedy is first tried at every place that can take it, which shows whether it helps at all and where it acts. Its
list is then cut to the places that need it most, by bisection.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.simulator import Asked, Simulator
from ufls_toolkit.design.even import usual_ladder
from ufls_toolkit.design.measures.remedies import Places, Probed, Remedy
from ufls_toolkit.design.search.options import Objective
from ufls_toolkit.design.search.violations import SWING, Violation, violations
from ufls_toolkit.model.coverage import Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Progress, evenly
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.scenario.measures.apply import with_measures
from ufls_toolkit.simulation.experiment import Keep, Outcome, Shedding

_PASSES = 2  # over the remedies, since one failure hides the next
_WORTHWHILE = 0.9  # a change in the score: about one run that is mended, or several that come much nearer
_AS_GOOD = 0.3
_MOST_OF_THE_GAIN = (
    0.7  # a milder variant that mends this share of what the best does is taken; the search does the rest
)
_SHORT_ENOUGH = 1.5  # times a list that is known to be too short
_PROBED_FAILING = 20
_SOUND_RUNS = 4  # of all sizes, and as many again with the lowest voltage at a load
_MOSTLY_SHARE = 0.2
_MANY_PLACES = 12  # where so many units need a harmless measure, the next losses would need it at the others
_LIFTED_PU = 0.05  # at the loads; they then take back a whole stage of what was shed
_TRIPS_ONLY = Keep(every=10**6, strides=True)  # a trajectory of two rows, for what tripped


def may_need_measures(trial: Trial) -> bool:
    """Whether it fails in voltage or angle. So may a collapse of frequency: where shedding lifts the voltage far, the
    other loads take back all that was shed."""
    found = trial.assessment
    overfluxed = any(margin.limit == "volts per hertz" and margin.margin < 0 for margin in found.margins)
    swings = trial.passes_in_a_swing or (found.swings_widely and not found.passed)
    return found.collapsed or found.frequency_collapsed or swings or (overfluxed and not found.failure)


def _probed(simulator: Simulator, outcome: Outcome) -> Probed:
    event, verdict, run = outcome.experiment.system.event, simulator.verdict(outcome), outcome.trajectory
    assert run
    found = tuple(violations(simulator, Objective(), outcome, verdict))
    if Trial(event, verdict).passes_in_a_swing:
        found = (Violation(SWING, simulator.criteria.duration_s, 0.0),)
    if verdict.frequency_collapsed and _load_voltage_rise_pu(outcome) > _LIFTED_PU:
        found = (found[0]._replace(place=("high voltage", int(outcome.final_v.argmax()))),)
    sagged = tuple((trip.block.bus, trip.block.load_id) for trip in run.trips if trip.undervoltage_pu)
    return Probed(event, found, outcome.load_angle_deg, outcome.final_v, tuple(dict(run.unit_trips)), sagged)


def _load_voltage_rise_pu(outcome: Outcome) -> float:
    """From the start of a run to its end, in the mean over the MW."""
    system = outcome.experiment.system
    buses, demand_pu = system.grid.load_bus, system.load_power.real.clip(0)
    rise_pu = outcome.final_v[buses] - system.grid.wiring.start[buses]
    return float(rise_pu @ demand_pu / (demand_pu.sum() or 1.0))


def _load_voltage_margin_pu(trial: Trial) -> float:
    return min((margin.margin for margin in trial.assessment.margins if margin.limit == "load voltage"), default=0.0)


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
    runs: list[Probed]

    @property
    def events(self) -> list[Event]:
        return [run.event for run in self.runs]

    def concerning(self, remedy: Remedy) -> _Tried:
        """The runs that a remedy might mend, and a few sound ones that show what harm it does."""
        ailing = [run for run in self.runs if any(own.place[0] in remedy.mends for own in run.violations)]
        return _Tried(self.places, ailing + [run for run in self.runs if not run.violations][-_SOUND_RUNS:])

    @property
    def score(self) -> float:
        """1 for each run with a violation, and more for a violation that is severe or early."""
        return sum(1 + sum(own.severity_hz for own in run.violations) for run in self.runs if run.violations)


class Probe:
    """`setup` has the study's own measures, and no others. `current` runs it with `places`."""

    def __init__(self, setup: Setup, places: Places, current: Simulator, progress: Progress) -> None:
        self._setup, self._places, self._current, self._progress = setup, places, current, progress

    def _simulator(self, places: Places) -> Simulator:
        base = self._setup
        if places == self._places:
            return self._current
        return Simulator.of(with_measures(base.case, merged(places)), base.study, base.criteria, base.work)

    def _tried(self, places: Places, scheme: Scheme, events: Sequence[Event]) -> _Tried:
        simulator = self._simulator(places)
        shedding = replace(Shedding.of(simulator.grid, scheme), blocks=())
        return _Tried(places, simulator.read([Asked(event, shedding, _probed) for event in events], _TRIPS_ONLY))

    def extended(
        self, remedies: Sequence[Remedy], scheme: Scheme, ailing: list[Event], others: Sequence[Trial]
    ) -> tuple[Places, list[Event]]:
        """The measures, with more if they mend some of the ailing losses, and the losses on which that was tried. The
        others show what harm a measure does."""
        setup, places = self._setup, self._places
        ailing.sort(key=lambda event: event.lost_mw)
        if len(ailing) > _MOSTLY_SHARE * len(others):  # the search has been pulled about, so its design is no guide
            imbalance = ailing[-1].lost_mw / setup.case.whole_load_mw()
            scheme = usual_ladder(setup.blocks, setup.criteria, imbalance)
        passing = sorted((trial for trial in others if trial.assessment.passed), key=_load_voltage_margin_pu)
        by_size = sorted((trial.event for trial in passing), key=lambda event: event.lost_mw)
        sound = [*evenly(by_size, _SOUND_RUNS), *(trial.event for trial in passing[:_SOUND_RUNS])]
        events = list(dict.fromkeys([*evenly(ailing, _PROBED_FAILING), *sound]))
        best = self._tried(places, scheme, events)
        for _ in range(_PASSES):
            before = best
            for remedy in remedies:
                concerned = best.concerning(remedy)
                if concerned.score and (found := self._with_remedy(remedy, concerned, scheme)) is not concerned:
                    whole = found if len(found.events) == len(events) else self._tried(found.places, scheme, events)
                    best = whole if whole.score < best.score - _AS_GOOD else best
            if best is before:
                break
        return best.places, events

    def _with_remedy(self, remedy: Remedy, start: _Tried, scheme: Scheme) -> _Tried:
        events = start.events
        ailing = sum(bool(run.violations) for run in start.runs)
        self._progress(f"trying {remedy.kind} on {ailing} losses that fail in voltage or angle")
        tried: list[tuple[_Tried, Places]] = []
        for variant in remedy.variants(self._setup, start.places, start.runs):
            if new := {key: measure for key, measure in variant.items() if start.places.get(key) != measure}:
                tried.append((self._tried(start.places | new, scheme, events), new))
                if tried[-1][0].score <= (1 - _MOST_OF_THE_GAIN) * start.score:
                    break
        gain = start.score - min((found.score for found, _ in tried), default=start.score)
        if gain < _WORTHWHILE:
            return start
        whole, added = next(each for each in tried if start.score - each[0].score >= _MOST_OF_THE_GAIN * gain)
        need = remedy.need(self._setup, added, start.runs, whole.runs)
        ranked = sorted((key for key in added if key[1] in need), key=lambda key: -need[key[1]])

        def with_first(count: int) -> _Tried:
            return self._tried(start.places | {key: added[key] for key in ranked[:count]}, scheme, events)

        shortest, enough = None, len(ranked)
        too_few = enough if remedy.is_harmless and enough > _MANY_PLACES else 0
        while enough > max(_SHORT_ENOUGH * too_few, too_few + 1):
            count = max(round((too_few * enough) ** 0.5), too_few + 1) if too_few else -(-enough // 4)
            if (found := with_first(count)).score <= whole.score + _AS_GOOD:
                shortest, enough = found, count
            else:
                too_few = count
        shortest = shortest or with_first(enough)
        return shortest if shortest.score < start.score - _AS_GOOD else start
