"""A Case as a pandapower network, element for element, with bus numbers as the bus index."""

from __future__ import annotations

import contextlib
import copy
import functools
import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ufls_toolkit.folders import cache_or_temporary, numba_cache
from ufls_toolkit.model.case import BusKind, Case, Flags, Floats
from ufls_toolkit.powerflow.controls import one_per_tie
from ufls_toolkit.powerflow.network import branch_ends, end_shunts, is_transformer, series_impedance, terminal_rows

Net = Any  # pandapower.pandapowerNet, which takes seconds to import

UNKNOWN_BASE_KV = 1.0


@functools.cache
def _pandapower() -> Any:
    """Left alone, its import has Numba try `tempfile` in the installation, which can hang; see `make_folder`."""
    with numba_cache(cache_or_temporary("pandapower")):
        import pandapower
    return pandapower


@contextlib.contextmanager
def quiet_pandapower() -> Iterator[Any]:
    """pandapower, with its advice and its libraries' warnings kept off the user's terminal."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield _pandapower()
    finally:
        logger.setLevel(level)


def run_power_flow(net: Net, **start: Any) -> bool:
    """Whether pandapower converges from this start. Compiling with numba would take longer than solving."""
    with quiet_pandapower() as pp:
        try:
            pp.runpp(net, numba=False, max_iteration=30, tolerance_mva=1e-7, voltage_depend_loads=False, **start)
        except (pp.LoadflowNotConverged, ArithmeticError, ValueError, RuntimeError, UserWarning):
            return False
    return True


def to_net(case: Case, swing: Flags, regulating: Flags) -> Net:
    """The network at the case's voltages. Regulating units hold their terminal's; the others have a fixed output.

    The first unit of each swing bus is an external grid. Loads draw constant power, as much as at the case's
    voltages. Each device is named by its id.
    """
    with quiet_pandapower() as pp:
        return _build(pp, case, swing, regulating)


@functools.cache
def _empty_net() -> Net:
    """To be copied: making its tables takes longer than the power flow of a small grid."""
    return _pandapower().create_empty_network()


def _build(pp: Any, case: Case, swing: Flags, regulating: Flags) -> Net:
    net = copy.deepcopy(_empty_net())
    net.name, net.f_hz, net.sn_mva = case.name, case.frequency_hz, case.base_mva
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
    _add_units(pp, net, case, swing, regulating)
    if len(loads := case.loads):
        demand = replace(case, loads=loads.assign(in_service=True)).net_demand()
        pp.create_loads(net, loads["bus"].to_numpy(), demand.real, demand.imag, **_identity(loads))
    _add_shunts(pp, net, case.shunts)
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


def _add_units(pp: Any, net: Net, case: Case, swing: Flags, regulating: Flags) -> None:
    terminals = case.buses.iloc[terminal_rows(case)]
    units = case.generators.assign(**{name: terminals[name].to_numpy() for name in ("bus", "vm_pu", "va_deg")})
    ratings = {"sn_mva": "mbase_mva", "max_p_mw": "p_max_mw", "min_p_mw": "p_min_mw"}
    ratings |= {"max_q_mvar": "q_max_mvar", "min_q_mvar": "q_min_mvar"}
    grid = swing & ~pd.Series(one_per_tie(case, swing)).duplicated().to_numpy()
    for unit in units[grid].to_dict("records"):
        values = {theirs: unit[ours] for theirs, ours in ratings.items()}
        pp.create_ext_grid(net, unit["bus"], unit["vm_pu"], unit["va_deg"], name=unit["id"], **values)
    for create, chosen, held in (
        (pp.create_gens, units[regulating & ~grid], "vm_pu"),
        (pp.create_sgens, units[~regulating], "q_mvar"),
    ):
        if len(chosen):
            values = {theirs: chosen[ours].to_numpy() for theirs, ours in (ratings | {held: held}).items()}
            create(net, chosen["bus"].to_numpy(), chosen["p_mw"].to_numpy(), **values, **_identity(chosen))


def _add_branches(pp: Any, net: Net, case: Case, kv: Floats) -> None:
    start, end, closed = branch_ends(case)
    z = series_impedance(case.branches)
    branches = case.branches.assign(from_kv=kv[start], to_kv=kv[end], r_pu=z.real, x_pu=z.imag, in_service=closed)
    branches["mva"] = branches["rating_mva"].where(branches["rating_mva"] > 0, case.base_mva)
    is_line = ~is_transformer(branches) & (branches["from_kv"] == branches["to_kv"])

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
    _add_shunts(pp, net, end_shunts(case, with_charging=~is_line.to_numpy()).assign(id="branch end"))


def _add_shunts(pp: Any, net: Net, shunts: pd.DataFrame) -> None:
    if len(shunts):
        absorbed = {"p_mw": shunts["g_mw"].to_numpy(), "q_mvar": -shunts["b_mvar"].to_numpy()}
        kv = net.bus["vn_kv"].loc[shunts["bus"]].to_numpy()  # pandapower's own look-up can fail at a shared bus
        pp.create_shunts(net, shunts["bus"].to_numpy(), vn_kv=kv, **absorbed, **_identity(shunts))
