"""The trapezoidal rule on ANDES's residuals and Jacobians, and on those of the devices added to it.

ANDES's loop factorises at every iteration and smears a switching over the step that follows it. This one keeps a
factorisation for as long as it converges, starts from an extrapolation, and solves the network again at a switching.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from kvxopt import klu, matrix, spmatrix  # type: ignore[attr-defined]

from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.trajectory import COLLAPSE_PU
from ufls_toolkit.validation.andes.equations import Equations

_TOLERANCE = 1e-4  # on the last correction, as in ANDES
_WITHIN_DEVICES = 10  # times as much is allowed off the network: a regulator's gain of 400 magnifies every correction
_MOST_ITERATIONS = 30
_LOCK_AFTER = 12  # a limiter that still switches by then sits on its corner, and either side will do
_CORNER = 1e-3  # but not for a state that the rule would take further than this from its limit
_SLOW = 0.3  # a correction that shrinks by less than this asks for a new Jacobian
_MOST_HALVINGS = 5
_PARTS = 10


class Stepper:
    """`z` holds all variables. A state with no time constant is algebraic."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._lag_s = equations, equations.lag_s
        self._dynamic = self._lag_s > 0
        self.z: Floats = equations.start.copy()
        self.time_s = 0.0
        self.surprise: Floats = np.zeros_like(self.z)
        """How far the last step ended from its extrapolation, which measures the step's error."""
        self.worst = 0
        """The variable that was furthest from converging."""
        self.heading = self.z
        """Where the last solution's first correction led: if it failed, the best sign of where."""
        self.rates = equations.residuals(self.z.copy(), 0, False)
        """The residuals at `z`: each state's rate times its time constant, then the algebraic mismatches."""
        self._at_limit = np.zeros((2, len(equations.added.held)), dtype=bool)  # the low one, and the high one
        self._scales = equations.to_own_base() / _WITHIN_DEVICES
        self._scales[equations.angle_at] = self._scales[equations.voltage_at] = 1.0
        self._past = [(0.0, self.z)]
        self._factors: dict[float, _Factors] = {}  # by the length of the step

    def settle(self, only_loads: bool) -> bool:
        """After a switching, solve the algebraic variables again with the states held."""
        if not only_loads:
            self._factors.clear()
        before = self.z
        solved = self._solve(0.0, before.copy())
        turned = np.abs(self.z - before)[self._equations.angle_at].max() > np.pi  # a meter would take it for frequency
        if not solved or turned or self.z[self._equations.voltage_at].min() < COLLAPSE_PU:
            # Newton's method may have gone astray, or to the root at zero voltage: let the mismatch in by parts.
            self.z, mismatch = before, self._equations.residuals(before.copy(), 0, False) * ~self._dynamic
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
        self._past = self._past[-1:]
        middle_s = (self.time_s + time_s) / 2
        return halvings < _MOST_HALVINGS and self.advance(middle_s, halvings + 1) and self.advance(time_s, halvings + 1)

    def solvable_at(self, time_s: float) -> bool:
        """After a step has failed: whether the network has a solution for the states as they are heading for this time.
        If it has, the failure was the method's. The stepper cannot go on afterwards."""
        moving = self._dynamic & ~self._equations.frozen
        self.z = self.z + (time_s - self.time_s) * self.rates * moving / np.where(moving, self._lag_s, 1.0)
        return self.settle(only_loads=False) and bool(self.z[self._equations.voltage_at].min() >= COLLAPSE_PU)

    def _extrapolate(self, time_s: float) -> Floats:
        guess = self.z.copy()
        for t, z in self._past[:-1]:
            weight = np.prod([(time_s - other) / (t - other) for other, _ in self._past if other != t])
            guess += weight * (z - self.z)
        return guess

    def _solve(self, step_s: float, z: Floats, allowed: Floats | float = 0.0) -> bool:
        """T (z - z0) = h (f + f0) / 2 for states, and g = `allowed` for the rest."""
        equations = self._equations
        weight = np.where(self._dynamic, step_s / 2, 1.0)
        known = self._lag_s * self.z + weight * self.rates * self._dynamic - allowed
        key, last = round(step_s, 9), np.inf
        for iteration in range(_MOST_ITERATIONS):
            rates = equations.residuals(z, iteration, iteration >= _LOCK_AFTER)
            stopped, limits = self._stop_at_limits(z, rates, known, step_s, iteration >= _LOCK_AFTER)
            pegged = np.concatenate([equations.pegged, stopped])
            residual = self._lag_s * z - weight * rates - known
            residual[equations.frozen] = residual[pegged] = 0.0
            if key not in self._factors:
                try:
                    self._factors[key] = self._factorise(weight, pegged, z, residual)
                except ArithmeticError:
                    break
            change = self._factors[key].solve(residual)
            change[equations.pegged], change[stopped] = 0.0, z[stopped] - limits
            if not step_s:  # a switching can turn a voltage far, so its phasor moves in a straight line
                angle, v = equations.angle_at, equations.voltage_at
                phasor = z[v] - change[v] - 1j * z[v] * change[angle]
                change[angle], change[v] = -np.angle(phasor), z[v] - np.abs(phasor)
            z -= change
            if not iteration:
                self.heading = z.copy()
            sizes = np.abs(change) * self._scales
            self.worst = int(np.argmax(sizes))
            size = sizes[self.worst]
            if not size < 1e6:
                break
            if size < _TOLERANCE:
                if step_s:  # the rates that go with the last correction, without another evaluation
                    change[stopped] = 0.0
                    rates += (residual - self._lag_s * change) / weight
                self.z, self.rates = z, rates
                return True
            if size > _SLOW * last:
                del self._factors[key]
                size = np.inf
            last = size
        self._factors.clear()
        return False

    def _stop_at_limits(
        self, z: Floats, rates: Floats, known: Floats, step_s: float, locked: bool
    ) -> tuple[Ints, Floats]:
        """The added states that end the step on a limit, and those limits: the projected trapezoidal rule.

        A state stops once it has reached a limit, and stays for as long as the rule would take it beyond.
        """
        held, (low, high) = self._equations.added.held, self._equations.added.limits()
        x, rate, at_limit = z[held], rates[held], self._at_limit
        target, running = known[held] + rate * (step_s / 2), ~self._equations.frozen[held]
        corner = _CORNER if locked else 0.0
        at_limit[0] = (at_limit[0] | (x <= low)) & (target <= low + corner) & running
        at_limit[1] = (at_limit[1] | (x >= high)) & (target >= high - corner) & running
        stopped = at_limit[0] | at_limit[1]
        z[held[running]] = np.minimum(np.maximum(x, low), high)[running]  # as the equations saw them
        rates[held[at_limit[0] & (rate < 0) | at_limit[1] & (rate > 0)]] = 0.0
        return held[stopped], np.where(at_limit[1], high, low)[stopped]

    def _factorise(self, weight: Floats, pegged: Ints, z: Floats, residual: Floats) -> _Factors:
        """Newton's method works on each bus's current, which unlike its power is linear in the voltages' phasors."""
        angle, v = self._equations.angle_at, self._equations.voltage_at
        p, q = residual[angle], residual[v]
        to_current = np.r_[angle, v, angle, v], np.r_[v, v, angle, angle], np.r_[p / z[v], q / z[v], -q, p]
        row, column, value = (np.r_[pair] for pair in zip(self._equations.jacobian(), to_current, strict=True))
        held = self._equations.frozen.copy()
        held[pegged] = True
        keep = ~held[row]
        diagonal, lags = np.arange(len(held)), np.where(held & ~self._dynamic, 1.0, self._lag_s)
        entries = (np.r_[-(weight[row] * value)[keep], lags], np.r_[row[keep], diagonal], np.r_[column[keep], diagonal])
        return _Factors(spmatrix(*map(matrix, entries)))  # type: ignore[arg-type]


class _Factors:
    """A sparse LU by KLU, which comes with ANDES and suits these matrices. A singular one raises ArithmeticError."""

    def __init__(self, jacobian: Any) -> None:
        self._jacobian, self._symbolic = jacobian, klu.symbolic(jacobian)
        self._numeric = klu.numeric(jacobian, self._symbolic)

    def solve(self, residual: Floats) -> Floats:
        result = matrix(residual)  # type: ignore[arg-type]
        klu.solve(self._jacobian, self._symbolic, self._numeric, result)
        return np.asarray(result).ravel()
