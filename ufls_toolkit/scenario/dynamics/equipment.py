"""All that both simulators join to the buses through devices: the units, and the loads and shunts that have models."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ufls_toolkit.devices.base import Model, Unit
from ufls_toolkit.devices.library import MODELS, parameters
from ufls_toolkit.devices.loads.shunt import Shunt
from ufls_toolkit.devices.units import Generator, add_device, unbuilt
from ufls_toolkit.model.case import Case, Complexes, Floats, Ints, labels
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.memo import once_for_each
from ufls_toolkit.model.roles import load_model
from ufls_toolkit.model.study import Simulation
from ufls_toolkit.powerflow.network import phasors, terminal_rows
from ufls_toolkit.scenario.dynamics.generators import RESPONSE, generators_of
from ufls_toolkit.scenario.dynamics.load_models import DER_MODEL, MIX_COLUMNS, der_records, feeders_at, load_records
from ufls_toolkit.scenario.dynamics.protection import UnitRelay, der_relays, unit_relays
from ufls_toolkit.scenario.dynamics.records import plain_of
from ufls_toolkit.scenario.dynamics.relay_bands import check_bands
from ufls_toolkit.scenario.measures.shunts import RULE


@dataclass(frozen=True, eq=False)
class Equipment:
    """The members are the generator rows, and after them the loads, their generation and the shunts."""

    members: list[Generator]
    names: list[str]
    terminals: Ints  # the bus row of each
    feeders: Ints  # the load that each is shed with, or -1
    plain_mva: Complexes  # of each load's net demand, the part that no member stands for
    kept_shunts: Ints  # the rows of those that are no members
    relays: list[UnitRelay]

    def network(self, case: Case) -> Case:
        """The case without the shunts that are members."""
        if len(self.kept_shunts) == len(case.shunts):
            return case
        return replace(case, shunts=case.shunts.iloc[self.kept_shunts].reset_index(drop=True))

    def supplied(self, connected: Floats) -> Floats:
        """The share of each member that is left, with this share of each load."""
        return np.r_[connected, 1.0][self.feeders]


class _Added(NamedTuple):
    name: str
    member: Generator
    terminal: int
    feeder: int


@once_for_each
def equipment_of(case: Case) -> Equipment:
    units, generators = case.generators, generators_of(case)
    on_loads, plain_mva = list(_on_loads(case)), case.net_demand()
    for each in on_loads:
        plain_mva[each.feeder] += each.member.output_mva
    plain_mva[np.abs(plain_mva) < 1e-9] = 0.0
    rules = case.shunts.get(RULE, [None] * len(case.shunts))
    switched = [row for row, rule in enumerate(rules) if rule]
    added = [*on_loads, *_shunts(case, switched)]

    members = [*generators, *(each.member for each in added)]
    terminals = np.r_[terminal_rows(case), [each.terminal for each in added]].astype(np.int64)
    distributed = [k for k, member in enumerate(members) if member.runs(DER_MODEL)]
    feeders = np.r_[np.full(len(units), -1), [each.feeder for each in added]].astype(np.int64)
    if rows := [k for k in distributed if k < len(units)]:
        feeders[rows] = feeders_at(case, units["bus"].iloc[rows], units["id"].iloc[rows])

    relays = unit_relays(case)
    for k in distributed:
        relays += der_relays(members[k], k, int(terminals[k]))
    check_bands(case, relays)
    for k, row in enumerate(switched, len(members) - len(switched)):
        if (rule := rules[row]).overvoltage_pu:
            relays.append(
                UnitRelay(int(terminals[k]), (k,), 0.0, rule.overvoltage_pu, rule.pickup_s, rule.breaker_s, True)
            )
    names = [*labels(units), *(each.name for each in added)]
    return Equipment(
        members, names, terminals, feeders, plain_mva, np.setdiff1d(np.arange(len(rules)), switched), relays
    )


def _on_loads(case: Case) -> Iterator[_Added]:
    loads, records = case.loads, plain_of(case)
    own, der = load_records(case, records), der_records(case, records)
    if not own and not der:
        return
    names, buses, usual = labels(loads), case.rows_of(loads["bus"]).tolist(), Simulation()
    demand_mva, der_mva = case.gross_demand(), phasors(loads, "der_mw", "der_mvar") * loads["in_service"].to_numpy()
    defaults = dict(zip((*MIX_COLUMNS, RESPONSE), (*usual.load_p, *usual.load_q, 1.0), strict=True))
    settings = {name: float(loads[name].iat[0]) if name in loads else value for name, value in defaults.items()}
    for row, record in own.items():
        if (found := load_model(record)) and (name := found[0]) in MODELS:
            member = _member(
                case, buses[row], -demand_mva[row], MODELS[name](**parameters(record, name)), record, settings
            )
            yield _Added(f"load {names[row]}", member, buses[row], row)
    for row, record in der.items():
        if der_mva[row]:
            member = _member(case, buses[row], der_mva[row], MODELS[DER_MODEL](**parameters(record)), record, {})
            yield _Added(f"DER {names[row]}", member, buses[row], row)


def _shunts(case: Case, rows: list[int]) -> Iterator[_Added]:
    shunts = case.shunts.iloc[rows]
    if not rows:
        return
    places = zip(
        case.rows_of(shunts["bus"]).tolist(), feeders_at(case, shunts["bus"], shunts["id"]).tolist(), strict=True
    )
    fixed = {(shunt.bus, shunt.id) for shunt in case.shunts.itertuples() if not shunt.switched}
    for shunt, (bus, feeder) in zip(shunts.itertuples(), places, strict=True):
        output_mva = complex(-shunt.g_mw, shunt.b_mvar) * case.buses["vm_pu"].iat[bus] ** 2
        member = _member(case, bus, output_mva, Shunt(), DyrRecord(shunt.bus, "shunt", shunt.id), {})
        kind = "switched shunt" if shunt.switched and (shunt.bus, shunt.id) in fixed else "shunt"
        yield _Added(f"{kind} {shunt.bus}:{shunt.id}", member, bus, feeder if shunt.rule.with_load else -1)


def _member(
    case: Case, bus: int, output_mva: complex, model: Model, record: DyrRecord, settings: dict[str, float]
) -> Generator:
    """Its base is what it gives at first, so distributed generation has no room to give more than that."""
    buses, base_mva = case.buses, abs(output_mva) or case.base_mva
    start = {"v": float(buses["vm_pu"].iat[bus]) or 1.0, "theta": float(np.radians(buses["va_deg"].iat[bus]))}
    start |= {"p": float(output_mva.real / base_mva), "q": float(output_mva.imag / base_mva), **settings}
    member = unbuilt(Unit(int(buses["bus"].iat[bus]), float(base_mva), case.frequency_hz, 1j, (np.inf, np.inf), start))
    add_device(member, model, record)
    return member
