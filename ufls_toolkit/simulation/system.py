"""The grid as an event leaves it: the arrays that the simulator, the adjoint and the collocation problem share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ufls_toolkit.model.case import Complexes, Flags, Floats
from ufls_toolkit.model.event import DataErrors, Event
from ufls_toolkit.model.trajectory import JudgedBuses
from ufls_toolkit.powerflow.network import admittance, islands, phasors, sum_by_row
from ufls_toolkit.scenario.dynamics.protection import slip_tripping_mva
from ufls_toolkit.simulation.grid import Grid


def _without(size: int, rows: Sequence[int]) -> Flags:
    kept = np.ones(size, dtype=bool)
    kept[list(rows)] = False
    return kept


def zip_factor(shares: Sequence[float], v_ratio: Any) -> Any:
    """Demand over initial demand, for shares of constant impedance, current and power."""
    impedance, current, power = shares
    if not power and not current:
        return v_ratio * v_ratio
    if not power and not impedance:
        return v_ratio
    return (impedance * v_ratio + current) * v_ratio + power


class System:
    """Arrays are by the rows of the case's tables, in pu on the system base."""

    def __init__(self, grid: Grid, event: Event) -> None:
        self.grid, self.event, self.case, self.study = grid, event, grid.case, grid.study
        case, terminals = grid.case, grid.wiring.terminals
        self.inside = _without(len(case.buses), event.outside)
        self.admittance, self.island = grid.admittance, grid.islands
        if event.branches:
            closed = case.branches["in_service"].to_numpy() & _without(len(case.branches), event.branches)
            after = replace(case, branches=case.branches.assign(in_service=closed))
            self.admittance, self.island = admittance(grid.equipment.network(after)), islands(after)

        running = _without(len(terminals), event.generators) & self.inside[terminals]
        self.share: Floats = np.where(running, 1 - event.deficit * ((grid.output.real > 0) & grid.is_unit), 0.0)
        """What is left of each member of the equipment."""
        served = _without(len(case.loads), event.loads) & self.inside[grid.load_bus]
        self.load_power, self.plain_power = grid.load_power * served, grid.equipment.plain_mva / case.base_mva * served
        """Each load's net demand, and the part of it that follows the study's load model."""
        self.share *= grid.equipment.supplied(served.astype(float))
        drawing = np.isin(np.arange(len(self.inside)), grid.load_bus[self.load_power.real > 0])
        judged_units = np.isin(np.arange(len(self.inside)), terminals[running & grid.flux_is_judged])
        at_step_ups = self.inside & (judged_units | (grid.step_ups @ judged_units > 0))
        self.judged = JudgedBuses(at_step_ups, grid.flux_credit, drawing, grid.sag_credit)
        self.errors = event.errors or DataErrors()
        self.undervoltage = grid.undervoltage.under(event.errors)
        self.answers = np.where(grid.is_load, 1 - self.errors.constant_power, self.errors.answers(grid.unit_names))
        self.load_p = self.errors.load_p(grid.study.simulation.load_p)

        unmodelled = _without(len(terminals), grid.modelled.tolist())
        self._negative_load = -sum_by_row(terminals, grid.output * self.share * unmodelled, len(self.inside))
        if len(case.injections):
            feeding = case.rows_of(case.injections["bus"])
            present = _without(len(feeding), event.injections) & self.inside[feeding]
            power = phasors(case.injections, "p_mw", "q_mvar") * present / case.base_mva
            self._negative_load -= sum_by_row(feeding, power, len(self.inside))

    @property
    def slip_tripping_mva(self) -> float:
        """The most that the measure of slip tripping may take in this run."""
        return slip_tripping_mva(float((self.grid.rating * self.share)[self.grid.is_unit].sum()) * self.case.base_mva)

    def demand(self, connected: Floats | float = 1.0) -> Complexes:
        """What each bus would draw at its initial voltage, but for devices, with this share of each load supplied."""
        return self._negative_load + sum_by_row(self.grid.load_bus, self.plain_power * connected, len(self.inside))

    def damped_demand(self, connected: Floats | float = 1.0) -> Complexes:
        """The part of that which follows the frequency: the loads that draw power."""
        drawn = self.plain_power * connected * (self.plain_power.real > 0)
        return sum_by_row(self.grid.load_bus, drawn, len(self.inside))
