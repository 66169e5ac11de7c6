"""The hardest hours of a utility's year, each as a solved case with the units that would run then."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ufls_toolkit.model.case import Case, Flags, Floats, labels
from ufls_toolkit.model.feeders import FeederList, Year
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import Role
from ufls_toolkit.powerflow.controls import live_rows, swing_units
from ufls_toolkit.scenario.dispatch import SHARING, redispatched
from ufls_toolkit.scenario.dynamics.records import unit_records
from ufls_toolkit.scenario.feeder_loads import by_load, load_rows

_HIGHEST_PU, _RISE_PU = 1.05, 0.01  # at a switched capacitor; or this much above its voltage in the base case
_SWITCHED_SHARE = 1 / 3  # of those that are too high go off before the power flow is solved again
_STOPPING = (
    "As load falls, synchronous units stop, the least loaded first, while the others made at least the hour's net load "
    "in the base case. The largest unit at the swing bus stays, and so do condensers"
)


def hardest_hours(year: Year) -> dict[str, int]:
    """Those that do not depend on the stages, by why each is hard. Only an hour with net load can be studied."""
    net_mw = np.where(year.total_mw > 0, year.total_mw, np.nan)
    if np.isnan(net_mw).all():
        return {}
    found = {"peak": int(np.nanargmax(net_mw)), "lowest net load": int(np.nanargmin(net_mw))}
    if year.generation_mw is not None:
        generation_mw = year.generation_mw.sum(axis=1, dtype=np.float64)
        found["highest generation"] = int(np.nanargmax(generation_mw + 0 * net_mw))
    return found


def hour_case(bases: Sequence[Case], feeders: FeederList, shares: Floats, hour: int) -> Case:
    """From the solved case that is nearest in net load, among those whose units can carry it. `shares` are of each
    feeder in its load; what no feeder covers goes up and down with the feeders' whole demand."""
    each = [(base, *_demand_mw(base, feeders, shares, hour)) for base in bases]

    def distance(base: Case, load_mw: Floats, der_mw: Floats) -> tuple[bool, float]:
        units, more_mw = base.generators[live_rows(base)["generators"]], (load_mw - der_mw).sum() - _net_mw(base)
        return more_mw > np.maximum(units["p_max_mw"] - units["p_mw"], 0.0).sum(), abs(more_mw)

    base, load_mw, der_mw = min(each, key=lambda found: distance(*found))
    running, rule = base.generators["in_service"].to_numpy(), f"The units that run are those of {base.name}"
    if len(bases) == 1:
        stopped = _stopped(base, _net_mw(base) - (load_mw - der_mw).sum())
        running, rule = running & ~stopped, f"{_STOPPING}. Here {some(labels(base.generators[stopped])) or 'none'} stop"
    named = replace(base, name=f"{base.name} at {feeders.hours.times[hour]}")
    dispatch = Note(f"Dispatch rule: {SHARING}. {rule}.")
    return _with_fewer_capacitors(named, lambda case: redispatched(case, load_mw, der_mw, running, dispatch))


def _with_fewer_capacitors(base: Case, solved: Callable[[Case], Case]) -> Case:
    """As their own control would, switched capacitors go off where the voltage is too high, the highest first."""
    shunts, rows = base.shunts, base.rows_of(base.shunts["bus"])
    is_on = shunts["in_service"].to_numpy().copy()
    may_switch = shunts["switched"].to_numpy() & (shunts["b_mvar"].to_numpy() > 0) & is_on
    most_pu = np.maximum(base.buses["vm_pu"].to_numpy()[rows] + _RISE_PU, _HIGHEST_PU)
    while True:
        case = solved(replace(base, shunts=shunts.assign(in_service=is_on)))
        above_pu = (case.buses["vm_pu"].to_numpy()[rows] - most_pu) * (may_switch & is_on)
        if not (count := np.count_nonzero(above_pu > 0)):
            break
        is_on[np.argsort(-above_pu, kind="stable")[: math.ceil(count * _SWITCHED_SHARE)]] = False
    if not (names := tuple(labels(shunts[may_switch & ~is_on]))):
        return case
    text = f"Switched capacitors {some(names)} are off, since the voltage would be too high with them in this hour."
    return case.noting(Note(text, details=names[6:] and names))


def _net_mw(case: Case) -> float:
    return float(case.net_demand().real.sum())


def _demand_mw(base: Case, feeders: FeederList, shares: Floats, hour: int) -> tuple[Floats, Floats]:
    """The gross demand and the generation of each load. A negative load with no feeders is an import, and stays."""
    year, rows = feeders.hours, load_rows(base, feeders)
    net_mw = year.net_mw[hour].astype(float)
    made_mw = np.maximum(-net_mw, 0.0 if year.generation_mw is None else year.generation_mw[hour])
    load_mw, der_mw = by_load(base, rows, net_mw + made_mw), by_load(base, rows, made_mw)
    stored_mw, listed = base.gross_demand().real, np.clip(by_load(base, rows, shares), 0.0, 1.0)
    level = load_mw.sum() / max(float(np.maximum(stored_mw, 0.0) @ listed), np.finfo(float).eps)
    rest = (1 - listed) * np.where(stored_mw > 0, level, 1.0)
    return load_mw + rest * stored_mw, der_mw + rest * base.loads["der_mw"].to_numpy() * base.loads[
        "in_service"
    ].to_numpy()


def _stopped(base: Case, spare_mw: float) -> Flags:
    units = base.generators
    output_mw, size_mw = units["p_mw"].to_numpy(), np.minimum(units["p_max_mw"], units["mbase_mva"]).to_numpy()
    is_machine = np.array([Role.MACHINE in records for records in unit_records(base)])
    may_stop = live_rows(base)["generators"] & is_machine & (output_mw > 0)
    at_swing = units[swing_units(base)]
    may_stop[at_swing.groupby("bus")["p_mw"].idxmax().to_numpy()] = False
    stopped = np.zeros(len(units), dtype=bool)
    for row in np.lexsort((output_mw, np.round(output_mw / np.maximum(size_mw, output_mw.clip(1e-9)), 3))).tolist():
        if may_stop[row] and output_mw[row] <= spare_mw:
            stopped[row], spare_mw = True, spare_mw - output_mw[row]
    return stopped
