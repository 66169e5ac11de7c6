"""Algorithm 1 of the paper: lower the barrier and raise the penalty until every z is binary."""

from __future__ import annotations

import time

import numpy as np

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.design.collocation.problem import Collocation
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.result import Epoch

TOLERANCE = 1e-6
"""On z (1 - z)."""

_MANY_Z = 10_000  # from here on, a warm start crawls after a pull, moving the z one by one
_MU0, _GAMMA0 = 0.1, 0.01
_RHO = 0.125  # mu falls by this factor each epoch, and gamma grows by its inverse


def enforce_binaries(problem: Collocation, clock: Clock, progress: Progress) -> tuple[Floats | None, list[Epoch]]:
    """z after the last epoch that converged, and the record of all. z is None if time ran out in the first.

    A binding frequency limit can hold a z at a fraction for ever. Such a z is pulled to 1, the safe side.
    """
    mu, gamma, z = _MU0, _GAMMA0, None
    held = np.zeros(problem.mesh.binaries, dtype=bool)
    last = problem.mesh.z[-1]
    epochs: list[Epoch] = []
    while len(epochs) < problem.blocks.study.solver.max_epochs and not clock.is_up():
        progress(f"homotopy epoch {len(epochs) + 1}: {problem.program.size:,} variables, {len(held):,} of them z")
        started = time.monotonic()
        afresh = len(held) > _MANY_Z and bool(epochs) and held.sum() > epochs[-1].fixed
        solved = problem.solve(mu, gamma, held * (2 * gamma + 10.0), clock.remaining_s, afresh)
        if solved.converged:
            z = problem.z_values()
        if z is None:
            if clock.is_up():
                break
            raise SolverError(f"IPOPT did not solve the first epoch ({solved.status}); try --method direct")
        gaps = z * (1 - z)
        shed_mw = float(problem.blocks.mw[last >= 0] @ z[last[last >= 0]])
        record = (float(gaps.max()), solved.iterations, time.monotonic() - started, int(held.sum()), solved.converged)
        epochs.append(Epoch(mu, gamma, shed_mw, *record))
        if not solved.converged or gaps.max() <= TOLERANCE:
            break
        if gamma > 1e3 * mu:  # the barrier alone would now leave z (1 - z) near mu / gamma
            held |= gaps > max(10 * mu / gamma, TOLERANCE)
        mu, gamma = mu * _RHO, gamma / _RHO
    return z, epochs
