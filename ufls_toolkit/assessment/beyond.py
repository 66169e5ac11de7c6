"""Losses that are beyond load shedding: the grid gives way before any allowed relay could have opened.

One run with nothing shed decides it. Up to the first opening every scheme has that same run, so none can change it.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ufls_toolkit.assessment.blocks import Blocks
from ufls_toolkit.assessment.simulator import Asked, Simulator
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.coverage import SetAside
from ufls_toolkit.model.event import DataErrors, Event
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Envelope, Failure, FailureKind, Trajectory, end_alike
from ufls_toolkit.simulation.experiment import Keep, Outcome, Shedding

_SAME_SAG_PU = 0.005
_SWINGS_S = 5.0  # by then the buses share one frequency


class FastestRelay(NamedTuple):
    """No relay picks up at a higher frequency, or takes less time."""

    threshold_hz: float
    pickup_s: float
    breaker_s: float

    @classmethod
    def allowed(cls, blocks: Blocks) -> FastestRelay:
        """By a study."""
        relay, stages = blocks.study.relay, blocks.study.stage
        pickup_s = min(relay.pickup_s, *relay.other_pickups_s, *(stage.shortest_pickup_s(relay) for stage in stages))
        return cls(max(blocks.top_hz, *(stage.threshold_hz or 0.0 for stage in stages)), pickup_s, relay.breaker_s)

    def or_in(self, scheme: Scheme) -> FastestRelay:
        """Given settings may go beyond what the study would have designed."""
        every = [self, *((block.threshold_hz, block.pickup_s, block.breaker_s) for block in scheme.blocks)]
        threshold_hz, pickup_s, breaker_s = zip(*every, strict=True)
        return FastestRelay(max(threshold_hz), min(pickup_s), min(breaker_s))

    def opens_s(self, time_s: Floats, hz: Floats, errors: DataErrors) -> float:
        """The earliest that it could open on any of some frequencies, [time, bus]; infinite if none stays low for long
        enough. Each crossing is taken at the sample that favours the relay."""
        below, time_s = hz < self.threshold_hz + errors.threshold_hz, time_s[:, None]
        last_above_s = np.maximum.accumulate(np.where(below, time_s[0], time_s))
        first_above_s = np.minimum.accumulate(np.where(below, np.inf, time_s)[::-1])[::-1]
        picks_up = below & (first_above_s - last_above_s >= self.pickup_s)
        delay_s = self.pickup_s + max(self.breaker_s, errors.breaker_s)
        return float(last_above_s[picks_up].min(initial=np.inf)) + delay_s


class Screen:
    """Each loss is run once."""

    def __init__(self, simulator: Simulator, relay: FastestRelay) -> None:
        self._simulator, self.relay = simulator, relay
        self._least_pu = simulator.grid.least_voltage_pu
        self._known: dict[Event, SetAside | None] = {}

    def set_aside(self, events: Iterable[Event]) -> dict[Event, SetAside]:
        """Those of these losses that are beyond load shedding."""
        events, simulator = list(dict.fromkeys(events)), self._simulator
        new, nothing = [event for event in events if event not in self._known], Shedding.of(simulator.grid, Scheme())
        late: dict[Event, tuple[SetAside, float]] = {}
        unshed = simulator.read([Asked(event, nothing, partial(_unshed, self.relay)) for event in new])
        for event, (gave_way, opens_s) in zip(new, unshed, strict=True):
            self._known[event] = gave_way[0] if gave_way and gave_way[1] <= opens_s else None
            if gave_way and opens_s < gave_way[1] <= simulator.event_s + _SWINGS_S:
                late[event] = gave_way
        # Where the lowest frequency of any bus would have opened a relay, each load's own frequency decides.
        loads = Keep(metered=tuple(np.unique(simulator.grid.load_bus).tolist()))
        asked = [Asked(event, nothing, partial(_first_load_opens_s, self.relay)) for event in late]
        first_s = simulator.read(asked, loads, simulator.event_s + _SWINGS_S)
        self._known |= {
            found.event: found for (found, at_s), s in zip(late.values(), first_s, strict=True) if at_s <= s
        }
        return {event: beyond for event in events if (beyond := self._known[event])}

    def confirmed(self, found: SetAside, unshed: Trajectory) -> bool:
        """Whether ANDES's run gives way as the simulator's did. The smallest such loss is on the very edge, so the two
        need only end alike."""
        run = self._simulator.envelope(unshed, found.event)
        if found.kind in tuple(FailureKind):
            return end_alike(Failure(FailureKind(found.kind), found.time_s, found.bus), run.failure)
        sag = run.lowest_load
        return not run.failure and sag is not None and sag.voltage_pu + sag.credit_pu < self._least_pu + _SAME_SAG_PU


def _unshed(relay: FastestRelay, simulator: Simulator, outcome: Outcome) -> tuple[tuple[SetAside, float] | None, float]:
    """How the grid gave way, if it did, and when the lowest frequency of any bus would have opened the relay."""
    event, run = outcome.experiment.system.event, outcome.envelope
    opens_s = relay.opens_s(run.time_s, run.low_hz[:, None], outcome.experiment.system.errors)
    return _gave_way(event, run, simulator.grid.least_voltage_pu), opens_s


def _first_load_opens_s(relay: FastestRelay, simulator: Simulator, outcome: Outcome) -> float:
    system = outcome.experiment.system
    hz = outcome.metered_hz[:, system.inside[np.unique(simulator.grid.load_bus)]]
    return relay.opens_s(outcome.envelope.time_s, hz, system.errors)


def _gave_way(event: Event, unshed: Envelope, least_pu: float) -> tuple[SetAside, float] | None:
    """How, and since when. A sag counts from its start only if it never lifts, and the run ends in it or in a
    collapse. A dip in a swing does not count, nor a run that ends by its frequency."""
    if failure := unshed.failure:
        if not failure.in_voltage_or_angle:
            return None
        found = SetAside(event, failure.kind, failure.time_s, failure.bus, failure.unit)
        return found, min(failure.time_s, unshed.sag_began_s)
    if (sag := unshed.lowest_load) and unshed.sag_began_s < np.inf:
        found = SetAside(event, f"voltage below {least_pu:g} pu", unshed.sag_began_s, sag.bus)
        return found, found.time_s
    return None
