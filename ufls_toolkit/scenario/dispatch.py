"""A solved case at other loads: the units in service share the change."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ufls_toolkit.model.case import Case, Flags, Floats
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.notes import Note
from ufls_toolkit.powerflow.controls import live_part, live_rows, swing_units
from ufls_toolkit.powerflow.network import islands
from ufls_toolkit.powerflow.steady_state import polish, solve_power_flow

SHARING = (
    "loads keep their power factor, and the units in service share the net load and the losses in proportion to their "
    "output in the base case, within their MW limits"
)
_DEMAND = ["p_mw", "q_mvar", "ip_mw", "iq_mvar", "yp_mw", "yq_mvar"]
_SWING_SHARE = 0.002  # of generation: a larger change in losses is shared out again
_PASSES = 3
_CREDIBLE_PU = 0.8


def redispatched(base: Case, load_mw: Floats, der_mw: Floats, in_service: Flags, rule: Note) -> Case:
    """With this gross demand and generation at each load, and these units running. `base` is solved."""
    demand_mw, base_der_mw = base.gross_demand().real, base.loads["der_mw"].to_numpy()
    loads = base.loads.assign(der_mw=der_mw, der_mvar=base.loads["der_mvar"] * _ratio(der_mw, base_der_mw))
    loads[_DEMAND] = loads[_DEMAND].mul(_ratio(load_mw, demand_mw), axis=0)
    loads["p_mw"] += np.where(demand_mw == 0, load_mw, 0.0)
    case = replace(base, loads=loads, generators=base.generators.assign(in_service=in_service))
    if (dark := live_rows(base)["loads"] & ~live_rows(case)["loads"]).any():
        raise SolverError(f"no unit is in service for {load_mw[dark].sum():,.1f} MW of load")

    island = islands(base)
    unit_island, load_island = (island[base.rows_of(devices["bus"])] for devices in (base.generators, loads))
    before_mw = base.generators["p_mw"].to_numpy() * base.generators["in_service"].to_numpy()
    more_mw = (case.net_demand() - base.net_demand()).real
    size = island.max() + 1
    needed_mw: Floats = np.bincount(unit_island, before_mw, size).astype(float)
    needed_mw += np.bincount(load_island, more_mw, size)
    running, swing = live_rows(case)["generators"], swing_units(case)

    def dispatched(start: Case) -> Case:
        p_mw, notes = base.generators["p_mw"].to_numpy().copy(), [rule]
        for number in np.unique(unit_island[running]):
            own = running & (unit_island == number)
            p_mw[own] = _shares(base, own, needed_mw[number], notes)
        return replace(start, generators=start.generators.assign(p_mw=p_mw), notes=(*base.notes, *notes))

    def slip_mw(planned: Case, live: Case) -> Floats:
        moved_mw = live.generators["p_mw"].to_numpy() - planned.generators["p_mw"].to_numpy()[running]
        return np.bincount(unit_island[running], moved_mw * swing[running], size).astype(float)

    planned = dispatched(case)
    rough = polish(live_part(planned))  # far quicker than the full power flow, and good enough for the losses
    if rough is not None and rough.buses["vm_pu"].min() > _CREDIBLE_PU:
        needed_mw += slip_mw(planned, rough)
    for _ in range(_PASSES):
        planned = dispatched(case)
        case = solve_power_flow(planned, force=True)
        slipped_mw = slip_mw(planned, live_part(case))
        if np.abs(slipped_mw).sum() <= _SWING_SHARE * np.abs(needed_mw).sum():
            break
        needed_mw += slipped_mw
    return case


def _ratio(new: Floats, old: Floats) -> Floats:
    return np.divide(new, old, out=np.ones(len(old)), where=old != 0)


def _shares(base: Case, chosen: Flags, needed_mw: float, notes: list[Note]) -> Floats:
    """Outputs p = clip(k w, low, high) that add up to the need. Condensers and pumps keep theirs."""
    units = base.generators[chosen]
    started = ~units["in_service"].to_numpy()
    p_mw = np.where(started, 0.0, units["p_mw"])
    high = np.maximum(units["p_max_mw"].to_numpy(), p_mw)
    size_mw = np.minimum(high, np.maximum(units["mbase_mva"].to_numpy(), p_mw))
    producing = p_mw > 0
    loading = p_mw[producing].sum() / size_mw[producing].sum() if producing.any() else 1.0
    weight = np.where(started, loading * size_mw, p_mw)
    free = weight > 0
    low = np.clip(units["p_min_mw"].to_numpy(), 0.0, np.where(started, high, np.maximum(p_mw, 0.0)))[free]
    weight, high, needed_mw = weight[free], high[free], needed_mw - p_mw[~free].sum()
    if not free.any():
        return p_mw
    if needed_mw > high.sum() + 1e-6:
        raise SolverError(f"the units in service can give {high.sum():,.1f} MW, and {needed_mw:,.1f} MW are needed")
    if needed_mw <= 0:
        raise SolverError(f"distributed generation exceeds the load and losses by {-needed_mw:,.1f} MW")
    if needed_mw <= low.sum():
        notes.append(Note("Units run below their minimum output to meet the net load; stop some of them.", True))
        p_mw[free] = low * needed_mw / low.sum()
    elif needed_mw >= high.sum() - 1e-6:
        p_mw[free] = high
    else:
        top = 1.001 * (high / weight).max()
        k = brentq(lambda k: np.clip(k * weight, low, high).sum() - needed_mw, 0.0, top, maxiter=500)
        p_mw[free] = np.clip(k * weight, low, high)
    return p_mw
