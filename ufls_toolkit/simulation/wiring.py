"""A case's devices in groups of one form, joined by numbered signals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ufls_toolkit.devices.equations import Group, grouped
from ufls_toolkit.model.case import Case, Floats, Ints
from ufls_toolkit.model.roles import Role
from ufls_toolkit.scenario.dynamics.equipment import equipment_of

BUS_SIGNALS = ("v", "theta", "frequency")
SOURCES = (Role.MACHINE, Role.CONVERTER, Role.LOAD)
"""The roles whose devices feed the network."""

_FLOW = (  # the order in which signals flow from the network
    Role.MACHINE,
    Role.CONVERTER,
    Role.LOAD,
    Role.STABILISER,
    Role.LIMITER,
    Role.EXCITER,
    Role.GOVERNOR,
    Role.PLANT_CONTROL,
    Role.AERODYNAMICS,
    Role.DRIVE_TRAIN,
    Role.TORQUE_CONTROL,
    Role.ELECTRICAL_CONTROL,
    Role.PITCH_CONTROL,
)


@dataclass(frozen=True)
class Wired:
    """A group of the equipment's members, with the signal number of each input and output of each device."""

    role: Role
    group: Group
    inputs: dict[str, Ints]
    outputs: dict[str, Ints]
    states: Ints  # [state, device]: its place among all states

    def evaluate(self, states: Floats, signals: Floats) -> dict[int, Floats]:
        """The group's nodes, from the vectors of all states and all signals."""
        return self.group.evaluate(states[self.states], {name: signals[rows] for name, rows in self.inputs.items()})


class Wiring:
    """The signals are every bus's v, then theta, then frequency; then those that devices drive; then the constant."""

    def __init__(self, case: Case) -> None:
        self.equipment = equipment_of(case)
        self.generators, self.terminals = self.equipment.members, self.equipment.terminals
        self.bus_count = len(case.buses)
        self._numbers: dict[tuple[int, str], int] = {}
        start = [*case.buses["vm_pu"], *np.radians(case.buses["va_deg"]), *np.zeros(self.bus_count)]
        groups = [
            (role, group)
            for role in _FLOW
            for group in grouped((k, g.devices[role]) for k, g in enumerate(self.generators) if role in g.devices)
        ]

        def numbers(group: Group, name: str) -> Ints:
            if name in BUS_SIGNALS:
                return BUS_SIGNALS.index(name) * self.bus_count + self.terminals[group.members]
            if name == "remote_v":
                return case.rows_of([self.generators[row].point.watched[0] for row in group.members.tolist()])
            for row in group.members.tolist():
                if self._numbers.setdefault((row, name), len(start)) == len(start):
                    start.append(self.generators[row].point.start[name])
            return self.signal(name, group.members)

        outputs = [{name: numbers(group, name) for name, _ in group.form.outputs} for _, group in groups]
        self.moving = len(start)
        """The signals from here on keep their values."""
        self.groups: list[Wired] = []
        initial: list[float] = []
        for (role, group), own in zip(groups, outputs, strict=True):
            states = len(initial) + np.arange(group.initial.size).reshape(group.initial.T.shape).T
            initial += group.initial.T.ravel().tolist()
            inputs = {name: numbers(group, name) for name in group.form.inputs}
            self.groups.append(Wired(role, group, inputs, own, states))
        self.start, self.initial = np.array(start), np.array(initial)
        """The signals and the states before the event."""

    def signal(self, name: str, rows: Ints) -> Ints:
        """The number of a signal of each of these members; -1 where it has none."""
        return np.array([self._numbers.get((row, name), -1) for row in rows.tolist()], dtype=np.int64)


def meter_rates(filter_s: float, washout_s: float, omega0: float) -> Floats:
    """A bus's frequency meter, the paper's low-pass and washout. The rates of its smoothed angle and of its deviation
    in pu are this matrix times (angle, smoothed angle, deviation)."""
    turning = np.array([1.0, -1.0, 0.0]) / filter_s
    return np.array([turning, (turning / omega0 - [0.0, 0.0, 1.0]) / washout_s])
