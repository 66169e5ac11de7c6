"""The adapter for HiGHS: minimise `cost @ x` subject to `matrix @ x >= least` and `0 <= x <= most`."""

from __future__ import annotations

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ufls_toolkit.model.case import Floats

_LAST_GUARD_S = 300.0  # node limits end a solve long before this, so that results do not depend on the machine


class LinearProblem(NamedTuple):
    cost: Floats
    matrix: sparse.csc_array
    least: Floats
    most: Floats  # a variable whose most is 1 is binary in `solve_integer`
    offset: float


def solve_linear(problem: LinearProblem) -> tuple[Floats, Floats]:
    """The solution and the rows' duals, of a problem that has one."""
    if not len(problem.cost):
        return problem.cost, np.zeros_like(problem.least)
    solver = _solver(problem, integer=False, presolve="off")
    solver.run()
    solution = solver.getSolution()
    return np.array(solution.col_value), np.maximum(solution.row_dual, 0)


def solve_integer(
    problem: LinearProblem, start: Floats | None, *, nodes: int, gap: float, enough: float
) -> tuple[list[Floats], float]:
    """The solutions found, best last, and a bound on the cost, which is infinite if there can be none. The search ends
    after `nodes`, within the relative `gap` of its bound, or at a cost of `enough`."""
    if not len(problem.cost):
        return ([problem.cost], problem.offset) if (problem.least <= 0).all() else ([], np.inf)
    solver = _solver(
        problem,
        integer=True,
        mip_max_nodes=nodes,
        mip_rel_gap=gap,
        objective_target=enough,
        mip_improving_solution_save=True,
        mip_allow_restart=False,  # no restarts, strong branching or presolve: the rows are dense and the solves short
        mip_pscost_minreliable=0,
        presolve="off",
    )
    if start is not None:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return [], np.inf
    found = [np.array(solution.col_value) for solution in solver.getSavedMipSolutions()]
    if solver.getSolution().value_valid:
        found.append(np.array(solver.getSolution().col_value))
    return found, solver.getInfo().mip_dual_bound


def _solver(problem: LinearProblem, *, integer: bool, **options: float | str) -> highspy.Highs:
    model, matrix = highspy.HighsLp(), problem.matrix
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.offset_ = problem.cost, problem.offset
    model.col_lower_, model.col_upper_ = np.zeros_like(problem.most), problem.most
    model.row_lower_, model.row_upper_ = problem.least, np.full_like(problem.least, np.inf)
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if integer:
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kInteger if most == 1 else kinds.kContinuous for most in problem.most]
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": _LAST_GUARD_S, **options}.items():
        solver.setOptionValue(name, value)
    solver.passModel(model)
    return solver
