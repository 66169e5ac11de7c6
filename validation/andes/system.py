"""An energised case as an initialised ANDES system, and the switching that a replay does on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ufls_toolkit.devices.base import OPEN
from ufls_toolkit.model.case import Case, Floats, Ints
from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Study
from ufls_toolkit.powerflow.network import islands
from ufls_toolkit.scenario.dynamics.equipment import equipment_of
from ufls_toolkit.validation.andes import sockets
from ufls_toolkit.validation.andes.added import AddedDevices, Port
from ufls_toolkit.validation.andes.code import load_code
from ufls_toolkit.validation.andes.equations import Equations, Injections, LoadDamping
from ufls_toolkit.validation.andes.lean import LeanSystem
from ufls_toolkit.validation.andes.machines import INFINITE_M_S
from ufls_toolkit.validation.andes.mapping import plan
from ufls_toolkit.validation.andes.units import AndesUnit, Native

_LINE_OFFSET_PU = 1e-8  # ANDES adds this to every r and x
_BALANCE_PU = 1e-5

Handle = tuple[str, int]
"""An ANDES model's name and a device's place in it."""


class Owner(NamedTuple):
    bus: int
    unit: str  # empty for the bus's own variables
    model: str


class AndesGrid:
    """Buses are numbered by their rows. Every device keeps ANDES's default kV, so no voltage base is converted."""

    def __init__(self, case: Case, study: Study) -> None:
        self.case, self._study = case, study
        self.equipment = equipment_of(case)
        self.terminals: Ints = self.equipment.terminals
        self.units = plan(case)
        self.rotors = [row for row, unit in enumerate(self.units) if unit.generator.sets_voltage]
        """The generator rows of the synchronous machines and the grid-forming inverters."""
        if not self.rotors:
            raise InputError(f"{case.name} has no synchronous machine or grid-forming inverter with a known model")
        base = {"mva": case.base_mva, "freq": case.frequency_hz, "warn_abnormal": 0}
        self.system = LeanSystem(config=base, default_config=True, no_undill=True, no_output=True)
        sockets.register(self.system)
        self._parts: dict[tuple[str, int], list[Handle]] = defaultdict(list)  # by (table, row) of the case
        self._lags: list[tuple[Handle, dict[str, float]]] = []
        self._linked: list[dict[Role, Handle]] = [{} for _ in self.units]
        self._add_network()
        self._add_loads()
        for row, unit in enumerate(self.units):
            self._add_unit(row, unit)
        self._initialise()
        states = self.system.dae.n
        self.voltage_at: Ints = states + self.system.Bus.v.a
        self.frequency_at: Ints = states + self.system.BusFreq.f.a
        self._ports = [self._andes_ports(row) for row in range(len(self.units))]
        self._sources = np.flatnonzero([bool(unit.generator.devices) for unit in self.units])
        self._running = np.ones(len(self.units), dtype=bool)
        self.kept: Floats = np.ones(len(self.units))
        """The share of its output, rating and inertia that the event's deficit leaves each unit."""
        self._loads_in, self._connected = np.ones(len(case.loads)), np.ones(len(case.loads))
        self.equations = self._join()
        self._hold_dead_islands()

    def _add(self, table: str, row: int, model: str, /, **values: Any) -> Any:
        self._parts[table, row].append((model, self.system.models[model].n))
        return self.system.add(model, values)

    def _add_network(self) -> None:
        case, relay, sn = self.equipment.network(self.case), self._study.relay, self.case.base_mva
        for row, (v, angle) in enumerate(zip(case.buses["vm_pu"], np.radians(case.buses["va_deg"]), strict=True)):
            self._add("buses", row, "Bus", idx=row, v0=v, a0=angle)
            meter = {"Tf": relay.filter_s, "Tw": relay.washout_s, "fn": case.frequency_hz}
            self._add("buses", row, "BusFreq", idx=row, bus=row, **meter)
        starts, ends = (case.rows_of(case.branches[end]).tolist() for end in ("from_bus", "to_bus"))
        for row, (b, start, end) in enumerate(zip(case.branches.itertuples(), starts, ends, strict=True)):
            series = {"r": b.r_pu - _LINE_OFFSET_PU, "x": b.x_pu - _LINE_OFFSET_PU, "b": b.b_pu}
            turns = {"tap": b.ratio, "phi": np.radians(b.shift_deg)}
            self._add("branches", row, "Line", bus1=start, bus2=end, Sn=sn, **series, **turns)
            # ANDES's own end shunts lie inside the tap, and it uses the first end's at both ends.
            for bus, g, susceptance in ((start, b.g_from_pu, b.b_from_pu), (end, b.g_to_pu, b.b_to_pu)):
                if g or susceptance:
                    self._add("branches", row, "Shunt", bus=bus, Sn=sn, g=g, b=susceptance)
        for shunt, bus in zip(case.shunts.itertuples(), case.rows_of(case.shunts["bus"]).tolist(), strict=True):
            self._add("buses", bus, "Shunt", bus=bus, Sn=sn, g=shunt.g_mw / sn, b=shunt.b_mvar / sn)

    def _add_loads(self) -> None:
        case, settings, config = self.case, self._study.simulation, self.system.PQ.config
        config.p2z, config.p2i, config.p2p = settings.load_p
        config.q2z, config.q2i, config.q2q = settings.load_q
        injected = case.injections["p_mw"].to_numpy() + 1j * case.injections["q_mvar"].to_numpy()
        for table, demand in (("loads", self.equipment.plain_mva), ("injections", -injected)):
            for row, bus in enumerate(case.rows_of(getattr(case, table)["bus"]).tolist()):
                self._add_demand(table, row, bus, demand[row] / case.base_mva)

    def _add_demand(self, table: str, row: int, bus: int, pu: complex) -> None:
        self._add(table, row, "PQ", bus=bus, p0=pu.real, q0=pu.imag, vmin=1e-3, vmax=1e3)

    def _add_unit(self, row: int, unit: AndesUnit) -> None:
        bus, power = int(self.terminals[row]), complex(unit.start["p"], unit.start["q"]) * unit.share
        if not unit.generator.devices:
            self._add_demand("generators", row, bus, -power)
        elif Role.MACHINE in unit.native:  # it starts from a static generator's P and Q, and then replaces it
            self.system.add("PV", {"idx": row, "bus": bus, "p0": power.real, "q0": power.imag, "v0": unit.start["v"]})
        needed = {Role.MACHINE: sockets.machine_socket(unit)} if unit.native else {}
        if Role.STABILISER in unit.native:
            needed[Role.EXCITER] = sockets.EXCITER_SOCKET
        links = {"gen": row, "syn": row, "avr": row, "bus": bus, "busf": bus, "busf2": bus}
        for role, device in (needed | unit.native).items():
            self._add_device(row, device, links | {"Sn": unit.point.mbase_mva, "fn": self.case.frequency_hz})
            self._linked[row][role] = self._parts["generators", row][-1]

    def _add_device(self, row: int, device: Native, links: dict[str, Any]) -> None:
        model = self.system.models[device.model]
        own = {name: value for name, value in links.items() if name in model.params and name not in model.params_ext}
        if stray := device.values.keys() - model.params.keys():
            raise SolverError(f"this version of ANDES has no parameter {sorted(stray)} in {device.model}")
        self._add("generators", row, device.model, idx=row, **own, **device.values)
        if device.lags:
            self._lags.append((self._parts["generators", row][-1], device.lags))

    def _initialise(self) -> None:
        """Start from the stored operating point, which ANDES's own power flow is only asked to confirm."""
        system, dae, flow = self.system, self.system.dae, self.system.PFlow
        load_code(system)
        for model in system.models.values():
            model.config.allow_adjust = 0  # it would move limits in silence
        system.TDS.config.update(tol=1e-10, max_iter=50, criteria=0, test_init=0)
        if not system.setup():
            raise SolverError("ANDES could not link the devices of the case")
        flow.init()
        flow.fg_update()
        drawn = dae.g[system.Bus.a.a] + 1j * dae.g[system.Bus.v.a]
        for bus, unit in zip(self.terminals, self.units, strict=True):
            if unit.generator.devices and Role.MACHINE not in unit.native:
                drawn[bus] -= complex(unit.start["p"], unit.start["q"]) * unit.share
        mismatch = np.abs(drawn)
        if not mismatch.max() < _BALANCE_PU:
            worst = self.case.buses["bus"].iloc[np.argmax(mismatch)]
            mva = mismatch.max() * self.case.base_mva
            raise SolverError(f"the operating point does not balance in ANDES: {mva:.3g} MVA at bus {worst}")
        flow.x_sol, flow.y_sol, flow.converged = dae.x.copy(), dae.y.copy(), True
        # ANDES's ESST1A tests its input limits before it has worked out the input, so they come into force afterwards.
        low, high = system.ESST1A.VIMIN.v, system.ESST1A.VIMAX.v
        limits = low.copy(), high.copy()
        low[:], high[:] = -OPEN, OPEN
        system.TDS.init()
        low[:], high[:] = limits
        for (name, index), lags in self._lags:
            for state, seconds in lags.items():
                dae.Tf[system.models[name].states[state].a[index]] = seconds

    def _andes_ports(self, row: int) -> dict[str, Port]:
        """The signals of a unit for which ANDES has variables."""
        system, unit, bus = self.system, self.units[row], self.terminals[row]
        ports = {"v": Port(self.voltage_at[bus]), "frequency": Port(self.frequency_at[bus])}
        ports["theta"] = Port(system.dae.n + system.Bus.a.a[bus])
        for watched in unit.point.watched:
            ports["remote_v"] = Port(self.voltage_at[self.case.rows_of([watched])[0]])
        summed = dict.fromkeys(("vs", "vuel") if Role.EXCITER in unit.native else ("vs",), "vi")
        for role, variables in ((Role.MACHINE, sockets.MACHINE_VARIABLES), (Role.EXCITER, summed)):
            if role in self._linked[row]:
                model, index = self._linked[row][role]
                for signal, name in variables.items():
                    variable = getattr(system.models[model], name)
                    address = variable.a[index] + (system.dae.n if variable.v_code == "y" else 0)
                    ports[signal] = Port(address, 1 / unit.share if signal in sockets.ON_SYSTEM_BASE else 1.0)
        return ports

    def _join(self) -> Equations:
        case, rows = self.case, self._sources
        added = AddedDevices(self.units, self._ports, self.system.dae.xy)
        buses = np.array([[self._ports[row][name].address for row in rows] for name in ("theta", "v")])
        outputs = np.array([[self._ports[row][name].address for row in rows] for name in ("p", "q")])
        drawing = np.flatnonzero(self.equipment.plain_mva.real > 0)
        meters = self.frequency_at[case.rows_of(case.loads["bus"])[drawing]]
        damping = LoadDamping(drawing, meters, self._study.simulation.load_frequency)
        driven = [k for k, unit in enumerate(self.units) if unit.point.over_speed and Role.MACHINE in unit.native]
        rotors = np.array([[self._ports[k][name].address for k in driven] for name in ("pm", "speed")], dtype=np.int64)
        return Equations(self.system, added, Injections(buses, outputs, self._weights()), damping, rotors)

    def _weights(self) -> Floats:
        """ANDES's own machines already give the network all their output."""
        units, rows = self.units, self._sources
        missing = (self.kept[rows] - [Role.MACHINE in units[row].native for row in rows]) * self._running[rows]
        missing *= self.equipment.supplied(self._connected)[rows]
        return np.asarray(missing * [units[row].share * self._ports[row]["p"].scale for row in rows])

    def _hold_dead_islands(self) -> None:
        """An island with no rotor has no angle to follow, so it stays as it is. Every event leaves it outside."""
        island = islands(self.case)
        dead = ~np.isin(island, island[self.terminals[self.rotors]])
        self.take_out("buses", np.flatnonzero(dead).tolist())
        self.take_out("generators", np.flatnonzero(dead[self.terminals]).tolist())

    def rotor(self, row: int) -> tuple[int, int, float]:
        """The addresses of the angle and the speed of a unit, and its 2H on the system base."""
        unit, ports = self.units[row], self._ports[row]
        return (
            ports["angle"].address,
            ports["speed"].address,
            min(2 * unit.generator.inertia_s, INFINITE_M_S) * unit.share,
        )

    def owner(self, address: int) -> Owner:
        """Where a variable belongs."""
        dae, added = self.system.dae, self.equations.added
        if address >= added.first:
            return self.unit_owner(*added.owners[address - added.first])
        model, variable = dae.x_map[address] if address < dae.n else dae.y_map[address - dae.n]
        handle = model.class_name, int(np.flatnonzero(variable.a == address - dae.n * (address >= dae.n))[0])
        table, row = next(key for key, parts in self._parts.items() if handle in parts)
        if table == "buses":
            return Owner(int(self.case.buses["bus"].iloc[row]), "", model.class_name)
        role = next(role for role, linked in self._linked[row].items() if linked == handle)
        return self.unit_owner(row, self.units[row].generator.devices[role].form.model)

    def unit_owner(self, row: int, model: str = "") -> Owner:
        return Owner(int(self.case.buses["bus"].iloc[self.terminals[row]]), self.units[row].label, model)

    def apply(self, event: Event) -> list[int]:
        """Take out all that the event loses, and return the generator rows among it."""
        case, outside = self.case, list(event.outside)

        def lost(named: tuple[int, ...], buses: Ints) -> list[int]:
            return sorted({*named, *np.flatnonzero(np.isin(buses, outside)).tolist()})

        units = lost(event.generators, self.terminals)
        self._loads_in[lost(event.loads, case.rows_of(case.loads["bus"]))] = 0.0
        self.connect(np.ones(len(case.loads)))
        self.take_out("injections", lost(event.injections, case.rows_of(case.injections["bus"])))
        self._shrink(event.deficit)
        self.take_out("generators", units)
        self.take_out("branches", event.branches)
        self.take_out("buses", outside)
        return units

    def _shrink(self, deficit: float) -> None:
        """Every unit that makes power gives the network less of it. Its own equations go on unchanged."""
        for row in np.flatnonzero(self.case.generators["p_mw"].to_numpy() > 0).tolist():
            self.kept[row] *= 1 - deficit
            if not self.units[row].generator.devices:
                self.system.PQ.ue.v[self._parts["generators", row][0][1]] *= 1 - deficit
        self.equations.injections.weights[:] = self._weights()

    def connect(self, shares: Floats) -> None:
        """Set the share of each load that is supplied; ANDES multiplies a load by its status."""
        if len(shares):
            self.system.PQ.ue.v[: len(shares)] = self._connected = shares * self._loads_in
        if (self.equipment.feeders >= 0).any():
            self.equations.injections.weights[:] = self._weights()

    def take_out(self, table: str, rows: Sequence[int]) -> None:
        """Switch off rows of one of the case's tables, each with all its devices."""
        states, frozen, added = self.system.dae.n, self.equations.frozen, self.equations.added
        for name, index in (part for row in rows for part in self._parts[table, row]):
            model = self.system.models[name]
            model.ue.v[index] = 0.0
            frozen[[variable.a[index] for variable in model.states.values()]] = True
            frozen[[states + variable.a[index] for variable in model.algebs.values()]] = True
        if table == "generators" and rows:
            self._running[list(rows)] = False
            frozen[added.first :] |= np.isin([row for row, _ in added.owners], rows)
            self.equations.injections.weights[:] = self._weights()
