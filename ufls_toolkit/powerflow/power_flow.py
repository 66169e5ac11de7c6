"""Solve a case from its set-points.

pandapower finds the solution. It knows neither remote regulation nor PSS/E's voltage-dependent loads, and never
releases a unit from a reactive limit, so Newton steps from its solution then bring those in.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ufls_toolkit.model.case import Case, Flags, Ints, labels
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.powerflow.controls import one_per_tie, regulated_rows, regulating_units, swing_units
from ufls_toolkit.powerflow.network import terminal_rows
from ufls_toolkit.powerflow.newton import Holding, balance
from ufls_toolkit.powerflow.pandapower_net import run_power_flow, to_net

_VOLTAGE_STEP_PU = 0.01  # a set-point out of reach must meet its limit before it wrecks the iteration
_LIMIT_ROUNDS = 60
_RELEASE_ROUNDS = 40  # after these a unit stays at its limit, which ends any hunting
_LOWEST_CREDIBLE_PU = 0.3


class NoPowerFlowError(SolverError):
    """No solution was found. The argument is the cause alone, for a caller that has other advice."""

    def __str__(self) -> str:
        return f"{self.args[0]}; run `ufls inspect` on it, or solve it in the program that made it and save it again"


def solve_from_set_points(case: Case) -> Case:
    """The power flow of a case with everything in service. Taps and switched shunts stay where they are."""
    swing, regulating = swing_units(case), regulating_units(case)
    for start in _pandapower_solutions(case, swing, regulating):
        for remote, limited in ((True, True), (False, True), (True, False), (False, False)):
            rows = regulated_rows(case) if remote else case.rows_of(case.generators["bus"])
            solved = _regulate(start, swing, one_per_tie(case, regulating, rows), limited)
            if solved is None or solved.buses["vm_pu"].min() < _LOWEST_CREDIBLE_PU:
                continue
            if not remote:
                text = "The power flow has no solution with remote voltage control, so each unit regulates its own bus."
                solved = solved.noting(Note(text, warning=True))
            if not limited:
                units = solved.generators
                beyond = ~units["q_mvar"].between(units["q_min_mvar"] - 0.01, units["q_max_mvar"] + 0.01)
                text = f"The power flow has no solution within the reactive limits of {some(labels(units[beyond]))}"
                solved = solved.noting(Note(f"{text}, so limits are not enforced.", warning=True))
            return solved
    raise NoPowerFlowError(
        f"the power flow of {case.name} does not converge, with {case.net_demand().real.sum():,.0f} MW of load and "
        f"{case.generators['p_mw'].sum():,.0f} MW of scheduled generation"
    )


def _pandapower_solutions(case: Case, swing: Flags, regulating: Flags) -> Iterator[Case]:
    """The solution from the stored voltages, then from a DC power flow, then from a flat start."""
    buses, units, terminals = case.buses, case.generators, terminal_rows(case)
    stored_vm = buses["vm_pu"].where(buses["vm_pu"].between(0.5, 1.5), 1.0).to_numpy()
    local = regulating & (regulated_rows(case) == terminals)
    vm = stored_vm.copy()
    vm[terminals[local][::-1]] = units["v_set_pu"].to_numpy()[local][::-1]  # the first unit of a bus decides
    net = to_net(replace(case, buses=buses.assign(vm_pu=vm)), swing, regulating)
    starts: list[dict[str, Any]] = [
        {"init_vm_pu": vm, "init_va_degree": buses["va_deg"].to_numpy()},
        {"init": "dc"},
        {"init": "flat"},
    ]
    for start in starts:
        if run_power_flow(net, **start):
            result = net.res_bus.loc[buses["bus"]]
            yield replace(
                case, buses=buses.assign(vm_pu=result["vm_pu"].to_numpy(), va_deg=result["va_degree"].to_numpy())
            )


def _regulate(case: Case, swing: Flags, held: Ints, limited: bool) -> Case | None:
    """Hold each regulated bus at its set-point. The units of a bus stand at one fraction of their reactive ranges."""
    units = case.generators
    free = held >= 0
    low, high = units["q_min_mvar"].to_numpy(), units["q_max_mvar"].to_numpy()
    span = np.maximum(high - low, 1e-6)
    target_pu = units["v_set_pu"].groupby(held).transform("first").to_numpy()
    may_limit = free & ~np.isin(held, held[swing]) & limited
    angles = Holding(one_per_tie(case, swing), units["mbase_mva"].to_numpy())
    fixed_mvar = np.where(low == high, low, units["q_mvar"])
    case = replace(case, generators=units.assign(q_mvar=np.where(free, low + span / 2, fixed_mvar)))
    at = np.zeros(len(units), dtype=int)  # +1 at the upper limit, -1 at the lower
    for round_ in range(_LIMIT_ROUNDS):
        holding = free & (at == 0)
        vm = case.buses["vm_pu"].to_numpy().copy()
        error_pu = (target_pu - vm[held]) * holding
        vm[held[holding]] += np.clip(error_pu[holding], -_VOLTAGE_STEP_PU, _VOLTAGE_STEP_PU)
        q = np.select([at > 0, at < 0], [high, low], case.generators["q_mvar"])
        start = replace(case, buses=case.buses.assign(vm_pu=vm), generators=case.generators.assign(q_mvar=q))
        solved = balance(start, angles, Holding(np.where(holding, held, -1), span))
        if solved is None:
            return None
        case, q = solved, solved.generators["q_mvar"].to_numpy()
        wanted = np.where(may_limit & holding, 1 * (q > high + 1e-6) - 1 * (q < low - 1e-6), at)
        if round_ < _RELEASE_ROUNDS:
            wanted[at * (case.buses["vm_pu"].to_numpy()[held] - target_pu) > 1e-7] = 0
        if (wanted == at).all() and np.abs(error_pu).max() <= _VOLTAGE_STEP_PU:
            return case
        at = wanted
    return None
