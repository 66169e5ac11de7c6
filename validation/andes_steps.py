"""The trapezoidal rule on ANDES's own residuals and Jacobians.

ANDES's loop factorises at every iteration and smears a switching over the step that follows it. This one keeps a
factorisation for as long as it converges, starts from an extrapolation, and solves the network again at a switching.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ufls_toolkit.model.case import Flags, Floats, Ints

_TOLERANCE = 1e-5
_MOST_ITERATIONS = 30
_LOCK_AFTER = 12  # a limiter that still switches by then sits on its corner, and either side will do
_SLOW = 0.3  # a correction that shrinks by less than this asks for a new Jacobian
_MOST_HALVINGS = 5
_PARTS = 10


class Stepper:
    """`z` holds ANDES's states, then its algebraic variables. A state with no time constant is algebraic."""

    def __init__(self, system: Any, frozen: Flags) -> None:
        self._system, self._dae, self._frozen = system, system.dae, frozen
        self._models = {name: model for name, model in system.exist.pflow_tds.items() if not model._all_replaced}
        self._lag_s = np.r_[system.dae.Tf, np.zeros(system.dae.m)]
        self._dynamic = self._lag_s > 0
        self.z: Floats = system.dae.xy.copy()
        self.time_s = 0.0
        self.surprise: Floats = np.zeros_like(self.z)
        """How far the last step ended from its extrapolation, which measures the step's error."""
        self.worst = 0
        """The variable that was furthest from converging."""
        self.heading = self.z
        """Where the last solution's first correction led: if it failed, the best sign of where."""
        self._pegged: Ints = np.zeros(0, dtype=np.int64)
        self.rates = self._evaluate(self.z.copy(), 0)
        """ANDES's residuals at `z`: each state's rate times its time constant, then the algebraic mismatches."""
        self._past = [(0.0, self.z)]
        self._factors: Any = None
        self._factored_s = 0.0
        self._scale = np.ones_like(self.z)

    def settle(self) -> bool:
        """After a switching, solve the algebraic variables again with the states held."""
        self._factors = None
        solved = self._solve(0.0, self.z.copy())
        if not solved:  # too far for Newton's method, unless there is no solution: let the mismatch in by parts
            self._factors, mismatch = None, self._evaluate(self.z.copy(), 0) * ~self._dynamic
            solved = all(self._solve(0.0, self.z.copy(), mismatch * left) for left in np.linspace(1, 0, _PARTS + 1)[1:])
        self._past = [(self.time_s, self.z)]
        return solved

    def advance(self, time_s: float, halvings: int = 0) -> bool:
        """Step to a later time, in halves if need be."""
        guess = self._extrapolate(time_s)
        if self._solve(time_s - self.time_s, guess.copy()):
            self.time_s, self.surprise = time_s, self.z - guess
            self._past = [*self._past[-2:], (time_s, self.z)]
            return True
        self._factors, self._past = None, self._past[-1:]
        middle_s = (self.time_s + time_s) / 2
        return halvings < _MOST_HALVINGS and self.advance(middle_s, halvings + 1) and self.advance(time_s, halvings + 1)

    def _extrapolate(self, time_s: float) -> Floats:
        guess = self.z.copy()
        for t, z in self._past[:-1]:
            weight = np.prod([(time_s - other) / (t - other) for other, _ in self._past if other != t])
            guess += weight * (z - self.z)
        return guess

    def _solve(self, step_s: float, z: Floats, allowed: Floats | float = 0.0) -> bool:
        """T (z - z0) = h (f + f0) / 2 for states, and g = `allowed` for the rest."""
        self._dae.set_t(self.time_s + step_s)
        weight = np.where(self._dynamic, step_s / 2, 1.0)
        known = self._lag_s * self.z + weight * self.rates * self._dynamic - allowed
        if abs(step_s - self._factored_s) > 1e-9:
            self._factors = None
        last = np.inf
        for iteration in range(_MOST_ITERATIONS):
            rates = self._evaluate(z, iteration)
            residual = self._lag_s * z - weight * rates - known
            residual[self._frozen] = residual[self._pegged] = 0.0
            if self._factors is None and not self._factorise(weight, step_s):
                return False
            change = self._factors.solve(residual)
            change[self._pegged] = 0.0
            z -= change
            if not iteration:
                self.heading = z.copy()
            sizes = np.abs(change)
            self.worst = int(np.argmax(sizes))
            size = sizes[self.worst]
            if not size < 1e6:
                return False
            if size < _TOLERANCE:
                self.z, self.rates = z, rates
                return True
            if size > _SLOW * last:
                self._factors, size = None, np.inf
            last = size
        return False

    def _evaluate(self, z: Floats, iteration: int) -> Floats:
        """ANDES's residuals at `z`. Its limiters may move states of `z` onto their limits."""
        system, dae, models = self._system, self._dae, self._models
        dae.x[:], dae.y[:] = z[: dae.n], z[dae.n :]
        system.vars_to_models()
        dae.clear_fg()
        for model in models.values():
            model.s_update_var()
            if iteration < _LOCK_AFTER:
                model.l_update_var(dae.t)
            model.f_update()
            model.l_check_eq(niter=iteration)
            model.g_update()
        system.fg_to_dae()
        pegged = [addresses for limiter in system.antiwindups for addresses, _, _ in limiter.x_set]
        self._pegged = np.concatenate(pegged) if pegged else self._pegged[:0]
        z[: dae.n] = dae.x
        return np.concatenate([dae.f, dae.g])

    def _factorise(self, weight: Floats, step_s: float) -> bool:
        dae = self._dae
        self._system.j_update(self._models)
        rows, columns, values = [], [], []
        for name, down, right in (("fx", 0, 0), ("fy", 0, dae.n), ("gx", dae.n, 0), ("gy", dae.n, dae.n)):
            block = getattr(dae, name)
            rows.append(np.asarray(block.I, dtype=np.int64).ravel() + down)
            columns.append(np.asarray(block.J, dtype=np.int64).ravel() + right)
            values.append(np.asarray(block.V).ravel())
        row, column, value = np.concatenate(rows), np.concatenate(columns), np.concatenate(values)
        held = self._frozen.copy()
        held[self._pegged] = True
        keep = ~held[row] & ~self._frozen[column] & (value != 0)
        matrix = sparse.csc_matrix((-(weight[row] * value)[keep], (row[keep], column[keep])), shape=(len(held),) * 2)
        try:
            self._factors = splu(matrix + sparse.diags(np.where(held & ~self._dynamic, 1.0, self._lag_s), format="csc"))
        except RuntimeError:  # singular
            return False
        self._factored_s = step_s
        return True
