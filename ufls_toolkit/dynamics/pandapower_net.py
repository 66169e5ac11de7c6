"""A Case as a pandapower network, element for element, with bus numbers as the bus index."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ufls_toolkit.dynamics.network import branch_ends, series_impedance, terminal_rows
from ufls_toolkit.model.case import BusKind, Case, Flags, Floats

Net = Any  # pandapower.pandapowerNet, which takes seconds to import

UNKNOWN_BASE_KV = 1.0


def to_net(case: Case, slack: Flags, regulating: Flags) -> Net:
    """The network at the case's voltages. Regulating units hold their terminal's; the others have a fixed output.

    Loads draw constant power, as much as at the case's voltages. Each device is named by its id.
    """
    import pandapower as pp

    net = pp.create_empty_network(name=case.name, f_hz=case.frequency_hz, sn_mva=case.base_mva)
    buses = case.buses
    kv = np.where(buses["base_kv"] > 0, buses["base_kv"], UNKNOWN_BASE_KV)
    connected = buses["kind"].to_numpy() != BusKind.ISOLATED
    pp.create_buses(
        net,
        len(buses),
        kv,
        index=buses["bus"].to_numpy(),
        name=buses["name"].to_numpy(),
        zone=buses["zone"].to_numpy(),
        in_service=connected,
    )
    net.bus["area"] = buses["area"].to_numpy()
    _add_branches(pp, net, case, kv)
    _add_units(pp, net, case, slack, regulating)
    if len(loads := case.loads):
        demand = replace(case, loads=loads.assign(in_service=True)).net_demand()
        pp.create_loads(net, loads["bus"].to_numpy(), demand.real, demand.imag, **_identity(loads))
    if len(shunts := case.shunts):
        pp.create_shunts(
            net, shunts["bus"].to_numpy(), -shunts["b_mvar"].to_numpy(), shunts["g_mw"].to_numpy(), **_identity(shunts)
        )
    if len(fixed := case.injections):  # a ward draws constant power and is neither a load nor a generator
        none = np.zeros(len(fixed))
        pp.create_wards(
            net,
            fixed["bus"].to_numpy(),
            -fixed["p_mw"].to_numpy(),
            -fixed["q_mvar"].to_numpy(),
            none,
            none,
            **_identity(fixed),
        )
    return net


def _identity(devices: pd.DataFrame, name: str = "id") -> dict[str, Any]:
    return {"name": devices[name].to_numpy(), "in_service": devices["in_service"].to_numpy()}


def _add_units(pp: Any, net: Net, case: Case, slack: Flags, regulating: Flags) -> None:
    terminals = case.buses.iloc[terminal_rows(case)]
    units = case.generators.assign(bus=terminals["bus"].to_numpy(), vm_pu=terminals["vm_pu"].to_numpy(), slack=slack)
    limits = {"max_p_mw": "p_max_mw", "min_p_mw": "p_min_mw", "max_q_mvar": "q_max_mvar", "min_q_mvar": "q_min_mvar"}
    for create, chosen, own in (
        (pp.create_gens, units[regulating | slack], ("vm_pu", "slack")),
        (pp.create_sgens, units[~(regulating | slack)], ("q_mvar",)),
    ):
        if len(chosen):
            columns = {"sn_mva": "mbase_mva", **limits, **{name: name for name in own}}
            values = {theirs: chosen[ours].to_numpy() for theirs, ours in columns.items()}
            create(net, chosen["bus"].to_numpy(), chosen["p_mw"].to_numpy(), **values, **_identity(chosen))


def _add_branches(pp: Any, net: Net, case: Case, kv: Floats) -> None:
    start, end, closed = branch_ends(case)
    z = series_impedance(case.branches)
    branches = case.branches.assign(from_kv=kv[start], to_kv=kv[end], r_pu=z.real, x_pu=z.imag, in_service=closed)
    branches["mva"] = branches["rating_mva"].where(branches["rating_mva"] > 0, case.base_mva)
    plain = (branches["kind"] != "transformer") & (branches["ratio"] == 1) & (branches["shift_deg"] == 0)
    is_line = plain & (branches["from_kv"] == branches["to_kv"])

    if len(lines := branches[is_line]):
        ohm = lines["from_kv"].to_numpy() ** 2 / case.base_mva
        rating_mva = lines["rating_mva"].where(lines["rating_mva"] > 0).to_numpy()
        pp.create_lines_from_parameters(
            net,
            lines["from_bus"].to_numpy(),
            lines["to_bus"].to_numpy(),
            length_km=1.0,
            r_ohm_per_km=lines["r_pu"].to_numpy() * ohm,
            x_ohm_per_km=lines["x_pu"].to_numpy() * ohm,
            c_nf_per_km=lines["b_pu"].to_numpy() / ohm / (2 * np.pi * case.frequency_hz) * 1e9,
            max_i_ka=rating_mva / (np.sqrt(3) * lines["from_kv"].to_numpy()),
            **_identity(lines, "circuit"),
        )
    if len(others := branches[~is_line]):  # pandapower has its ratio at the "hv" bus, whichever voltage is higher
        percent = 100 * others["mva"].to_numpy() / case.base_mva
        r, x = others["r_pu"].to_numpy(), others["x_pu"].to_numpy()
        pp.create_transformers_from_parameters(
            net,
            others["from_bus"].to_numpy(),
            others["to_bus"].to_numpy(),
            sn_mva=others["mva"].to_numpy(),
            vn_hv_kv=(others["from_kv"] * others["ratio"]).to_numpy(),
            vn_lv_kv=others["to_kv"].to_numpy(),
            vkr_percent=r * percent,
            vk_percent=np.copysign(np.hypot(r, x), x) * percent,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=others["shift_deg"].to_numpy(),
            **_identity(others, "circuit"),
        )
    charging = branches["b_pu"].where(~is_line, 0.0) / 2
    for side, b_pu in (("from", charging / branches["ratio"] ** 2), ("to", charging)):
        g_mw = branches[f"g_{side}_pu"].to_numpy() * case.base_mva
        b_mvar = (branches[f"b_{side}_pu"] + b_pu).to_numpy() * case.base_mva
        if (some := closed & ((g_mw != 0) | (b_mvar != 0))).any():
            pp.create_shunts(
                net, branches[f"{side}_bus"].to_numpy()[some], -b_mvar[some], g_mw[some], name="branch end"
            )
