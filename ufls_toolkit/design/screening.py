"""Tells a frequency event from a loss that collapses in voltage or angle whatever is shed.

That cannot be proved, so nine ways to shed stand for all: none, evenly at once or in steps, near the lost units, and
near to and far from the trouble. They take any load, on fast relays, and do not depend on a scheme or on its rules.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

import networkx as nx
import numpy as np

from ufls_toolkit.design.bench import Bench
from ufls_toolkit.design.blocks import HIGHEST_THRESHOLD_PU
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.coverage import SetAside
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.study import Planning, Relay
from ufls_toolkit.model.trajectory import FailureKind
from ufls_toolkit.powerflow.graphs import distances, impedance_graph
from ufls_toolkit.simulation.experiment import Outcome, Shedding

_MOST_OF_A_LOAD = 0.6


class Screen:
    """Each loss is tried once."""

    def __init__(self, bench: Bench) -> None:
        self._bench, study = bench, bench.grid.study
        self._least_pu = (study.planning or Planning()).least_voltage_pu
        self._known: dict[Event, SetAside | None] = {}

    def set_aside(self, events: Iterable[Event]) -> dict[Event, SetAside]:
        """Those of these losses that no way to shed gets through."""
        events = list(dict.fromkeys(events))
        new = [event for event in events if event not in self._known]
        outcomes = self._bench.outcomes([(event, self._in_steps(event, 0.1, 4, 0.3)) for event in new])
        self._known |= {event: self._collapse(outcome) for event, outcome in zip(new, outcomes, strict=True)}
        runs = [(event, way) for event in new if (first := self._known[event]) for way in self._other_ways(first)]
        for (event, _), outcome in zip(runs, self._bench.outcomes(runs), strict=True):
            failure = outcome.envelope.failure
            if (not failure or failure.numerical) and not self._collapse(outcome):
                self._known[event] = None
        return {event: found for event in events if (found := self._known[event])}

    def _collapse(self, outcome: Outcome) -> SetAside | None:
        run, event = outcome.envelope, outcome.experiment.system.event
        if failure := run.failure:
            collapsed = failure.kind in (FailureKind.VOLTAGE_COLLAPSE, FailureKind.LOSS_OF_SYNCHRONISM)
            return SetAside(event, failure.kind, failure.time_s, failure.bus, failure.unit) if collapsed else None
        if run.lowest_load and run.lowest_load[0] < self._least_pu:
            return SetAside(event, f"voltage below {self._least_pu:g} pu", run.time_s[-1], run.lowest_load[1])
        return None

    def _other_ways(self, first: SetAside) -> Iterator[Shedding]:
        event, grid = first.event, self._bench.grid
        terminals, trouble = grid.wiring.terminals, grid.case.rows_of([first.bus])[0]
        yield from (self._in_steps(event, 0.0, 1, share) for share in (0.0, 0.5, 1.0))
        yield self._in_steps(event, 0.15, 8, 0.16)
        near = self._distance([trouble])
        for distance, share in ((near, 0.45), (near, 1.0), (-near, 0.8)):
            yield self._nearest(event, distance, share)
        if event.generators:
            yield self._nearest(event, self._distance(terminals[list(event.generators)].tolist()), 0.9)
        else:
            yield self._in_steps(event, 0.0, 1, 1.3)

    @cached_property
    def _graph(self) -> nx.Graph:
        return impedance_graph(self._bench.grid.admittance)

    def _distance(self, buses: list[int]) -> Floats:
        """From the nearest of these buses to each load, as impedance."""
        return np.minimum(distances(self._graph, buses), 1e6)[self._bench.grid.load_bus]

    def _demand_mw(self, event: Event) -> Floats:
        return np.maximum(self._bench.system(event).load_power.real, 0.0) * self._bench.grid.case.base_mva

    def _in_steps(self, event: Event, spacing_hz: float, steps: int, share_of_loss: float) -> Shedding:
        demand = self._demand_mw(event)
        share = min(share_of_loss * abs(event.lost_mw) / max(demand.sum(), 1e-9), 0.9 / steps)
        return self._shedding(np.tile(share * (demand > 0), (steps, 1)), spacing_hz)

    def _nearest(self, event: Event, distance: Floats, share_of_loss: float) -> Shedding:
        order, demand = np.argsort(distance, kind="stable"), self._demand_mw(event)
        owed_mw = share_of_loss * abs(event.lost_mw) - _MOST_OF_A_LOAD * (np.cumsum(demand[order]) - demand[order])
        share = np.clip(owed_mw / np.maximum(demand[order], 1e-9), 0.0, _MOST_OF_A_LOAD)[np.argsort(order)]
        return self._shedding((share * (demand > 0))[None], 0.0)

    def _shedding(self, shares: Floats, spacing_hz: float) -> Shedding:
        """`shares` is [step, load]."""
        grid, (step, load) = self._bench.grid, np.nonzero(shares)
        relay, usual, ones = grid.study.relay, Relay(), np.ones(len(load))
        top_hz = max(HIGHEST_THRESHOLD_PU * grid.case.frequency_hz, relay.max_threshold_hz or 0.0)
        times = min(relay.pickup_s, usual.pickup_s) * ones, min(relay.breaker_s, usual.breaker_s) * ones
        return Shedding(load, shares[step, load], 0 * ones, top_hz - spacing_hz * step, *times)
