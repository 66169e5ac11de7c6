"""A case made ready for the kernel: what all its runs share."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from ufls_toolkit.model.case import Case, Complexes, Flags, Floats, Ints
from ufls_toolkit.model.criteria import Criteria
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Planning, Study
from ufls_toolkit.model.trajectory import UNDAMPED_STEP_S
from ufls_toolkit.powerflow.network import admittance, islands
from ufls_toolkit.scenario.dynamics.generators import TRIPS_ON_SLIP
from ufls_toolkit.scenario.measures.undervoltage import UndervoltageStages
from ufls_toolkit.scenario.plants import plants, step_ups
from ufls_toolkit.simulation.elimination import Elimination
from ufls_toolkit.simulation.kernel.arrays import UNIT
from ufls_toolkit.simulation.wiring import SOURCES, Wiring

INFINITE_BUS_S = 1e9  # a finite inertia for it
_USUAL_BAND_PU = (0.95, 1.05)
_LEAST_ROOM_PU = 0.02  # for a study whose own limit lies within that band
_LONGEST_STRIDE = 4  # ticks; the swing of a light rotor cannot be followed at more
_ROUNDING = 1e-9


class Grid:
    """Nothing here is compiled."""

    def __init__(self, case: Case, study: Study) -> None:
        self.case, self.study, self.wiring = case, study, Wiring(case)
        self.equipment = self.wiring.equipment
        self.buses, self.unit_names = case.buses["bus"].to_numpy(), self.equipment.names
        self.admittance, self.islands = admittance(self.equipment.network(case)), islands(case)
        self.load_bus, self.load_power = case.rows_of(case.loads["bus"]), case.net_demand() / case.base_mva
        self.load_rows = {key: k for k, key in enumerate(zip(case.loads["bus"], case.loads["id"], strict=True))}
        generators = self.wiring.generators
        self.is_unit = np.arange(len(generators)) < len(case.generators)
        self.is_load = np.array([Role.LOAD in generator.devices for generator in generators], dtype=bool)
        self.output = np.array([generator.output_mva for generator in generators], dtype=complex) / case.base_mva
        self.modelled = np.array([k for k, generator in enumerate(generators) if generator.devices], dtype=np.int64)
        self.machines = np.array([k for k, generator in enumerate(generators) if generator.synchronous], dtype=np.int64)
        self.rating = np.array([generator.mbase_mva for generator in generators]) / case.base_mva
        self.units_mva = float(self.rating[self.is_unit].sum()) * case.base_mva
        self.omega0 = 2 * math.pi * case.frequency_hz
        self.undervoltage = UndervoltageStages.of(case)
        self.least_voltage_pu = (study.planning or Planning()).least_voltage_pu

    @cached_property
    def may_draw(self) -> Flags:
        """Of each bus: whether it has a load, an injection or a unit with no model."""
        plain = np.delete(self.wiring.terminals, self.modelled)
        return np.isin(
            np.arange(len(self.buses)), [*self.load_bus, *self.case.rows_of(self.case.injections["bus"]), *plain]
        )

    @cached_property
    def step_ups(self) -> sparse.csr_matrix:
        """[high side, low side] of each transformer."""
        return step_ups(self.case)

    @cached_property
    def flux_is_judged(self) -> Flags:
        """Of each member: whether it is a unit that is large enough for the V/Hz limits, alone or with its plant."""
        (unit_mva, plant_mva), mva = self._criteria.volts_per_hz_above_mva, self.rating * self.case.base_mva
        large = self.is_unit & (mva > unit_mva * (1 + _ROUNDING))
        for rows in plants(self.case):
            large[rows] |= mva[rows].sum() > plant_mva * (1 + _ROUNDING)
        return large

    @cached_property
    def flux_credit(self) -> Floats:
        """A bus that starts above a V/Hz limit may rise as far as one that starts at the top of the usual band."""
        criteria, v0 = self._criteria, self.case.buses["vm_pu"].to_numpy()
        level = min((level for level, _ in criteria.volts_per_hz), default=np.inf)
        return np.where(v0 > level, v0 - min(_USUAL_BAND_PU[1], level - _LEAST_ROOM_PU), 0.0)

    @cached_property
    def sag_credit(self) -> Floats:
        """A load that starts below its least voltage may fall as far as one at the bottom of the usual band."""
        least_pu, v0 = self.least_voltage_pu, self.case.buses["vm_pu"].to_numpy()
        return np.where(v0 < least_pu, max(_USUAL_BAND_PU[0], least_pu + _LEAST_ROOM_PU) - v0, 0.0)

    @cached_property
    def sag_floor_pu(self) -> Floats:
        """Below this a load sags, also for a study that sets no least voltage of its own."""
        return self.least_voltage_pu - self.sag_credit

    @cached_property
    def _criteria(self) -> Criteria:
        return self.study.resolved_criteria(self.case.frequency_hz)

    @cached_property
    def undamped(self) -> bool:
        """Whether all machines are classical, so that their swings never die out."""
        return all(w.group.form.model == "GENCLS" for w in self.wiring.groups if w.role is Role.MACHINE)

    @cached_property
    def usual_step_s(self) -> float:
        """The study's step, or a whole part of it."""
        step_s = self.study.simulation.step_s
        return step_s / math.ceil(step_s / UNDAMPED_STEP_S - 1e-6) if self.undamped else step_s

    @property
    def longest_stride(self) -> int:
        """The most ticks in one step."""
        return 1 if self.undamped else _LONGEST_STRIDE

    @cached_property
    def bare_terminals(self) -> dict[int, int]:
        """The units that trip when they slip and are alone at a dead end, each with the row of the next bus. When one
        trips, its terminal's angle jumps to that bus's, which a meter would take for a deep fall in frequency."""
        terminals, found = self.wiring.terminals, {}
        for row in np.flatnonzero(self.case.generators.get(TRIPS_ON_SLIP, [])).tolist():
            bus = terminals[row]
            neighbours = np.setdiff1d(self.admittance[[bus]].nonzero()[1], bus)
            if len(neighbours) == 1 and np.count_nonzero(terminals == bus) == 1 and bus not in self.load_bus:
                found[row] = int(neighbours[0])
        return found

    @cached_property
    def units(self) -> np.ndarray:
        """The table of the members that have devices, in their order."""
        wiring, rows = self.wiring, self.modelled
        own, table = [wiring.generators[row] for row in rows.tolist()], np.zeros(len(rows), UNIT)
        sources = np.concatenate([w.group.members for w in wiring.groups if w.role in SOURCES])  # these come first
        table["device"], table["bus"], table["rating"] = np.argsort(sources), wiring.terminals[rows], self.rating[rows]
        table["p"], table["q"] = wiring.signal("p", rows), wiring.signal("q", rows)
        table["angle"] = np.where([g.sets_voltage for g in own], wiring.signal("angle", rows), -1)
        table["angle0"] = wiring.start[table["angle"]]
        table["inertia"] = np.minimum([g.inertia_s for g in own], INFINITE_BUS_S) * table["rating"]
        y = np.array([g.admittance_pu for g in own], dtype=complex) * table["rating"]
        table["g"], table["b"] = y.real, y.imag
        table["trips_on_slip"] = np.isin(rows, np.flatnonzero(self.case.generators.get(TRIPS_ON_SLIP, [])))
        table["takes_its_bus"] = np.isin(rows, list(self.bare_terminals))
        return table

    @cached_property
    def followers(self) -> tuple[Ints, Ints]:
        """The places in `units` of those that are shed with each load: start and index."""
        feeders = self.equipment.feeders[self.modelled]
        order = np.argsort(feeders, kind="stable")
        return np.searchsorted(feeders[order], np.arange(len(self.load_bus) + 1)), order

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination.of(self.admittance)

    @cached_property
    def intact(self) -> Complexes:
        """The kernel's entries of the admittance matrix, with every branch in."""
        return self.elimination.entries(self.admittance)
