"""What separation does to the balance of any part of a case, found without cutting that part out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ufls_toolkit.devices.base import Source, Unit
from ufls_toolkit.devices.library import MODELS, parameters
from ufls_toolkit.model.case import Case, Complexes, Flags, Ints
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Planning
from ufls_toolkit.powerflow.network import branch_ends, branch_flows, terminal_rows
from ufls_toolkit.scenario.dynamics.models import PLACEHOLDER_H_S
from ufls_toolkit.scenario.dynamics.records import unit_records

STANDARD_IMBALANCE = Planning().imbalance
"""The top of PRC-006's range."""

_LEAST_FLOW_MW = 0.05  # less is rounding, and no export


class Need(Enum):
    """What separation asks of a scheme, in the order in which islands are listed."""

    IN_RANGE = "in range"
    BEYOND = f"above {100 * STANDARD_IMBALANCE:g} %"
    EXPORTS = "exports"


@dataclass(frozen=True, eq=False)
class Balance:
    """An island at the instant when its ties open."""

    buses: int  # without internal ones
    load_mw: float
    net_load_mw: float  # less distributed generation
    generation_mw: float
    machines: int  # the units that set voltage
    inertia_mws: float  # of the synchronous ones; infinite with an infinite bus
    losses_mw: float
    ties: Ints  # rows of the branch table
    tie_mva: Complexes  # into the island, over each
    frequency_hz: float

    @property
    def import_mw(self) -> float:
        return float(self.tie_mva.real.sum())

    @property
    def import_mvar(self) -> float:
        return float(self.tie_mva.imag.sum())

    @property
    def imbalance(self) -> float:
        """(load - generation) / load, as the planning study measures it."""
        return (self.import_mw - self.losses_mw) / self.net_load_mw

    @property
    def rocof_hz_per_s(self) -> float | None:
        """By the swing equation, df/dt = -f P / (2 E). None with no synchronous machine."""
        return -self.frequency_hz * self.import_mw / (2 * self.inertia_mws) if self.inertia_mws else None

    @property
    def need(self) -> Need:
        if self.import_mw < -_LEAST_FLOW_MW:
            return Need.EXPORTS
        return Need.BEYOND if self.imbalance > STANDARD_IMBALANCE else Need.IN_RANGE


class Balances:
    """Of an energised case with dynamic data. Each quantity is added up once for each bus row."""

    def __init__(self, case: Case) -> None:
        count, units, net_mw = len(case.buses), case.generators, case.net_demand().real
        load_rows, unit_rows = case.rows_of(case.loads["bus"]), terminal_rows(case)
        inertia_s, synchronous = np.array(list(_inertia_constants(case))).T
        rating_mva = np.where(units["mbase_mva"] > 0, units["mbase_mva"], case.base_mva)
        self._frequency_hz, self._own = case.frequency_hz, ~case.buses["internal"].to_numpy()
        (self._start, self._end, _), self._flows = branch_ends(case), branch_flows(case)
        self.load_mw = np.bincount(load_rows, case.gross_demand().real.clip(0), count)
        self.machines = np.bincount(unit_rows[inertia_s > 0], minlength=count)
        self._net_load_mw = np.bincount(load_rows, net_mw.clip(0), count)
        self._generation_mw = np.bincount(unit_rows, units["p_mw"], count)
        self._inertia_mws = np.bincount(unit_rows, np.where(synchronous, inertia_s.clip(0) * rating_mva, 0), count)
        injected_mw = np.bincount(case.rows_of(case.injections["bus"]), case.injections["p_mw"], count)
        self._surplus_mw = self._generation_mw + injected_mw - np.bincount(load_rows, net_mw, count)

    def of(self, inside: Flags) -> Balance:
        ties = np.flatnonzero(inside[self._start] != inside[self._end])
        tie_mva = -np.where(inside[self._start[ties]], self._flows[0][ties], self._flows[1][ties])
        rows = np.flatnonzero(inside)
        return Balance(
            buses=int(self._own[rows].sum()),
            load_mw=float(self.load_mw[rows].sum()),
            net_load_mw=float(self._net_load_mw[rows].sum()),
            generation_mw=float(self._generation_mw[rows].sum()),
            machines=int(self.machines[rows].sum()),
            inertia_mws=float(self._inertia_mws[rows].sum()),
            losses_mw=max(float(self._surplus_mw[rows].sum() + tie_mva.real.sum()), 0.0),
            ties=ties,
            tie_mva=tie_mva,
            frequency_hz=self._frequency_hz,
        )


def _inertia_constants(case: Case) -> Iterator[tuple[float, bool]]:
    """H of each unit, and whether it is synchronous. Its equations are not traced, which is what takes the time."""
    for unit, records in zip(case.generators.itertuples(), unit_records(case), strict=True):
        record = records.get(Role.MACHINE) or records.get(Role.CONVERTER)
        model = MODELS[record.model](**parameters(record)) if record else None
        point = Unit(unit.bus, unit.mbase_mva, case.frequency_hz, 0j, (0.0, 0.0), {})
        inertia_s = model.inertia_s(point) if isinstance(model, Source) else 0.0
        yield inertia_s if inertia_s < PLACEHOLDER_H_S else math.inf, Role.MACHINE in records
