"""The trajectory optimisation of Ali and Pandey, "AC Dynamics-aware Trajectory Optimization with Binary Enforcement
for Adaptive UFLS Design", constraint by constraint: their problem P3, on any engine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ufls_toolkit.assessment.blocks import Blocks
from ufls_toolkit.design.collocation.mesh import Mesh
from ufls_toolkit.design.collocation.program import Program, Solved, Vector
from ufls_toolkit.design.collocation.running_units import RunningUnits
from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.criteria import Criteria
from ufls_toolkit.simulation.system import System, zip_factor
from ufls_toolkit.simulation.wiring import meter_rates

_WATCHED, _NEAR_NADIR = 6, 0.8
_OWN_BARRIER = 0.1
_Z_SCALE = 1000.0
"""z is held in thousandths. IPOPT answers the concave penalty by damping all variables alike, and in these units
that damping is too small to slow the states."""


@dataclass(frozen=True)
class Start:
    """A simulated trajectory at the mesh points (rows), and the z that made it."""

    z: Floats
    states: Floats
    signals: Floats


def _fitted(time_constants: Floats) -> Floats:
    """The weight on the later rate for a step of this many time constants: from 1/2 for none, up to 1."""
    span = np.maximum(time_constants, 1e-4)
    return np.where(time_constants > 0, -1 / np.expm1(-span) - 1 / span, 0.5)


def _shifted(by_point: NDArray[Any], first: float) -> NDArray[Any]:
    """Each point's values are those of the one before."""
    return np.vstack([np.full_like(by_point[:1], first), by_point[:-1]])


class Collocation:
    """Builds the problem in a programme."""

    def __init__(
        self, program: Program, system: System, blocks: Blocks, criteria: Criteria, mesh: Mesh, start: Start
    ) -> None:
        self.program, self.system, self.blocks, self.criteria, self.mesh = program, system, blocks, criteria, mesh
        self._published = mesh.form == "published"
        self._bus, self._inside = system.grid.load_bus[blocks.load], np.flatnonzero(system.inside)
        self._running = RunningUnits(program, system, self._dear_slack(0.0 * mesh.time_s) if self._published else None)
        self._armable = np.flatnonzero(mesh.z[-1] >= 0)
        self.measured = self._metered(start)
        """The rows of the buses whose frequency is a variable."""
        self._last_z: Floats | None = None
        self._shedding(start)
        self._dynamics(start)
        self.monotonicity()
        self.stage_order_and_delay()
        self.frequency_limits(start)
        self.objective()

    def _metered(self, start: Start) -> Ints:
        """Those that something reads, and those that come nearest to a limit in the start. A meter joins each point to
        the next, which is what makes IPOPT's linear algebra dear, and the other buses' limits hardly ever bind."""
        system, n = self.system, len(self.system.inside)
        if any(system.study.simulation.load_frequency):
            return self._inside
        read = [wired.inputs.get("frequency", np.arange(0)) - 2 * n for wired in system.grid.wiring.groups]
        deviation = self._deviations(start.signals[:, n + self._inside])
        deepest = deviation[deviation.min(axis=1) < _NEAR_NADIR * deviation.min()]
        lowest = np.argsort(deviation.min(axis=0), kind="stable")[:_WATCHED]
        nearest = np.r_[lowest, deepest.argmin(axis=1), deviation[-1].argmin(), deviation[-1].argmax()]
        return np.intersect1d(np.concatenate([self._inside[nearest], *read]), self._inside)

    def frequency_hz(self) -> Floats:
        """[point, bus inside] at the last solution."""
        return self.system.case.frequency_hz * (1 + self._deviations(self.program.value(self._theta)))

    def _deviations(self, theta: Floats) -> Floats:
        """Every bus's meter by the problem's own rule, under which it rings after a jump if the steps are long."""
        system, relay = self.system, self.system.study.relay
        rates = meter_rates(relay.filter_s, relay.washout_s, system.grid.omega0)
        drive, own = rates[:, :1], rates[:, 1:]
        meters = [np.array([system.grid.wiring.start[len(system.inside) + self._inside], 0 * theta[0]])]
        for k, h in enumerate(np.diff(self.mesh.time_s).tolist()):
            onward = meters[-1] + h / 2 * (own @ meters[-1] + drive * (theta[k] + theta[k + 1]))
            meters.append(np.linalg.solve(np.eye(2) - h / 2 * own, onward))
        return np.array(meters)[:, 1]

    def _shedding(self, start: Start) -> None:
        """`z` is each armable block's variable, and `opened` that where the block can be open."""
        self._slots, program = self.mesh.z[:, self._armable], self.program
        self._can_open = self._slots >= 0
        self._z_start = np.where(self._can_open, start.z[self._slots], 0.0)
        if self.mesh.form == "compact":
            self._scaled_z = program.variables(self._z_start[-1] * _Z_SCALE, 0.0, _Z_SCALE)
            self.z = self._scaled_z / _Z_SCALE
            self.opened = self.z * program.data(self._can_open)
            self._slots = np.where(np.arange(len(self._slots))[:, None] == len(self._slots) - 1, self._slots, -1)
        else:
            self._scaled_z = program.variables(
                np.where(self._can_open, self._z_start, np.nan) * _Z_SCALE, 0.0, _Z_SCALE
            )
            self.z = self.opened = self._scaled_z / _Z_SCALE

    def _dynamics(self, start: Start) -> None:
        system, program, relay, n = self.system, self.program, self.system.study.relay, len(self.system.inside)
        inside, measured, guess, wiring = self._inside, self.measured, start.signals, self.system.grid.wiring
        v, theta = program.variables(guess[:, inside], 0.3, 2.0), program.variables(guess[:, n + inside])
        self._theta, deviation = theta, guess[:, 2 * n + measured]
        starts = (
            start.states[:, self._running.states],
            guess[:, n + measured] - relay.filter_s * system.grid.omega0 * deviation,
        )
        states, smoothed, self.deviation = map(program.variables, (*starts, deviation))
        known = [(inside, v), (n + inside, theta), (2 * n + measured, self.deviation)]
        if (outside := np.flatnonzero(~system.inside)).size:  # a control may watch the voltage there
            known.append((outside, wiring.start[outside]))
        steps_s = np.r_[0.0, np.diff(self.mesh.time_s), 0.0]
        longer_s = np.maximum(steps_s[:-1], steps_s[1:])
        rates, p, q = self._running.equations(states, known, guess, longer_s, self._shed_with_feeders())
        self.power_balance(v, theta, program.take(p, inside), program.take(q, inside))

        turning, washing = meter_rates(relay.filter_s, relay.washout_s, system.grid.omega0)
        ahead = program.take(theta, np.searchsorted(inside, measured)) - smoothed
        decay = 0.0 * self._running.decay if self._published else self._running.decay
        self.trapezoidal_rule(states, rates, wiring.initial[self._running.states], starts[0], decay)
        self.trapezoidal_rule(smoothed, ahead * turning[0], wiring.start[n + measured], starts[1])
        self.trapezoidal_rule(
            self.deviation, ahead * washing[0] + self.deviation * washing[2], np.zeros(len(measured)), deviation
        )

    def _shed_with_feeders(self) -> Vector | None:
        if ((feeders := self.system.grid.equipment.feeders) < 0).all():
            return None
        each, none = self.opened * self.blocks.fraction[self._armable], len(self.system.load_power)
        by_load = self.program.spread(each, self.blocks.load[self._armable], none + 1)
        return self.program.take(by_load, np.where(feeders < 0, none, feeders))

    def power_balance(self, v: Vector, theta: Vector, p: Vector, q: Vector) -> None:
        """Generation - (1 - sum of alpha z) ZIP demand = V sum of V (G cos + B sin), and likewise for Q."""
        system, program, inside, n = self.system, self.program, self._inside, len(self._inside)
        y, settings = system.admittance.tocsr()[inside][:, inside], system.study.simulation
        i, j = (index.astype(np.int64) for index in sparse.triu(abs(y) + abs(y.T), 1).nonzero())
        forward, back, own = np.asarray(y[i, j]).ravel(), np.asarray(y[j, i]).ravel(), y.diagonal()
        both, apart = program.take(v, i) * program.take(v, j), program.take(theta, i) - program.take(theta, j)
        cos, sin = (program.shared(both * program.function(name, apart)) for name in ("cos", "sin"))

        acting = self._armable
        block_power = system.plain_power[self.blocks.load[acting]] * self.blocks.fraction[acting]
        demand, damped = system.demand()[inside], system.damped_demand()[inside]
        ratio = v * (1 / system.grid.wiring.start[inside])
        # P is the real part of S = V conj(Y V), and Q the real part of -j S.
        sides = zip((1, -1j), (p, q), (settings.load_p, settings.load_q), settings.load_frequency, strict=True)
        for turn, units, shares, per_frequency in sides:
            out, into = turn * forward.conj(), turn * back.conj()
            flow = v * v * (turn * own.conj()).real
            flow = flow + program.spread(cos * out.real - sin * out.imag, i, n)
            flow = flow + program.spread(cos * into.real + sin * into.imag, j, n)
            shed = program.spread(
                self.opened * -(turn * block_power).real, np.searchsorted(inside, self._bus[acting]), n
            )
            load = shed + (turn * demand).real
            if per_frequency:
                load = self.deviation * per_frequency * (shed + (turn * damped).real) + load
            program.equal_zero(units - zip_factor(shares, ratio) * load - flow)

    def trapezoidal_rule(
        self, x: Vector, rate: Vector, steady: Floats, start: Floats, decay: Floats | float = 0.0
    ) -> None:
        """x[k] = x[k-1] + h/2 (F[k] + F[k-1]), from the steady state. The network at point 0 is already that after the
        event, so the jump is exact.

        A lag that is much shorter than h would ring under it. The rule of a state with a `decay` leans towards F[k], by
        the weight that is exact for a lag.
        """
        program, h = self.program, np.r_[0.0, np.diff(self.mesh.time_s), 0.0][:, None] + 0.0 * steady
        late = _fitted(h * decay)
        onward = x + rate * program.data((h * (1 - late))[1:])
        guess = start + (1 - late[1:]) * np.diff(start, axis=0, append=start[-1:])
        program.equal_zero(x - rate * program.data((h * late)[:-1]) - program.before(onward, steady, guess))

    def _before(self, z: Vector, start: Floats) -> Vector:
        return self.program.before(z, 0.0 * start[0], start)

    def monotonicity(self) -> None:
        """z[k] >= z[k-1]: a block stays open."""
        if self.mesh.form != "compact":
            self._step = self.z - self._before(self._scaled_z, self._z_start * _Z_SCALE) / _Z_SCALE
            self.program.at_least_zero(self._step, _shifted(self._can_open, False))

    def stage_order_and_delay(self) -> None:
        """z[s, k] <= z[s-1, k-d]: a stage comes at least one delay after the last.

        As published it is y[s, k] <= y[s-1, k-d] on y[k] = z[k] - z[k-1], which asks for exactly one delay.
        """
        program, previous = self.program, self.blocks.previous[self._armable]
        if not (later := np.flatnonzero(previous >= 0)).size:
            return
        prior = np.searchsorted(self._armable, previous[later])
        if self.mesh.form == "compact":  # the mesh holds the delay
            program.at_least_zero(program.take(self.z, prior) - program.take(self.z, later), self._slots[:, later] >= 0)
            return
        x, start = (
            (self._step, np.diff(self._z_start, axis=0, prepend=0.0)) if self._published else (self.z, self._z_start)
        )
        lags, applies = np.arange(len(start)) - self.mesh.delayed, self.mesh.delayed >= 0
        earlier, start, room = program.take(x, prior), start[:, prior], -program.take(x, later)
        for lag in range(lags[applies].max(initial=0) + 1):
            if lag:
                earlier, start = self._before(earlier, start), _shifted(start, 0.0)
            if (now := applies & (lags == lag)).any():
                room = room + (
                    earlier if (now == applies).all() else earlier * program.data(np.tile(now[:, None], len(later)))
                )
        program.at_least_zero(
            room, self._can_open[:, later] & self._can_open[self.mesh.delayed][:, prior] & applies[:, None]
        )

    def _dear_slack(self, missed: Floats) -> Vector:
        """One at each point. It keeps the problem feasible, so that it yields the closest scheme when none can pass."""
        slack = self.program.variables(np.maximum(missed, 0.0)[:, None] + 0.01, 0.0)
        self.program.minimise(slack * (2.0 * self.mesh.binaries))
        return slack

    def frequency_limits(self, start: Start) -> None:
        """The nadir limit at every point and the settling band at the last."""
        criteria, program = self.criteria, self.program
        since = self.mesh.time_s - self.mesh.time_s[0]
        low = criteria.lower.at(since)
        high = criteria.upper.at(since) if criteria.upper else np.full(len(since), np.inf)
        low[-1], high[-1] = max(low[-1], criteria.settling_min_hz), min(high[-1], criteria.settling_max_hz)
        hz = self.system.case.frequency_hz * (1 + start.signals[:, 2 * len(self.system.inside) + self.measured])
        missed = np.maximum(low - hz.min(axis=1), hz.max(axis=1) - high)
        slack = self._dear_slack(missed)
        each, frequency_hz = (
            np.zeros(len(self.measured), dtype=np.int64),
            (self.deviation + 1) * self.system.case.frequency_hz,
        )
        for side, limit in ((1, low), (-1, high)):
            if (where := np.isfinite(limit) & (np.arange(len(limit)) > 0)).any():
                bound = program.data(np.where(where, limit, 0.0)[:, None]) * side - slack
                program.at_least_zero(frequency_hz * side - program.take(bound, each), where[:, None])

    def objective(self) -> None:
        """MW shed + gamma z (1 - z) - mu (ln z + ln(1 - z)), with the MW scaled so that a z costs 1 on average.

        The MW are those open at the end. As published they are summed over time, which rewards shedding late.
        """
        program, z, counted = self.program, self.z, self._slots >= 0
        cost = (self.blocks.mw if self._published else self.blocks.cost)[self._armable] * counted
        if not self._published:
            cost[:-1] = 0.0
        each, closed, count = np.zeros(len(self._armable), dtype=np.int64), -z + 1, program.data(counted)
        gamma = program.take(program.parameters("gamma", 1), each) * count
        terms = z * program.data(cost * (self.mesh.binaries / cost.sum()))
        terms = terms + (gamma * z + program.parameters("pull", len(each))) * closed
        if self._published:
            mu = program.take(program.parameters("mu", 1), each)
            terms = terms - mu * program.function("log", (z + (1 - count)) * closed)
        program.minimise(terms)

    def solve(self, mu: float, gamma: float, pull: Floats, seconds: float, afresh: bool) -> Solved:
        """One epoch. `pull` is the price on each z of staying below 1.

        But in the published form, the barrier is IPOPT's own on the bounds of z, held at mu. It is the same term,
        and IPOPT's primal-dual steps follow it in a fraction of the iterations. The published form has the term itself,
        and IPOPT's stops a little below it: an epoch solved to the end leaves the next a start on its bounds.

        The stepwise form takes the penalty's tangent at the last z. Its curvature would have IPOPT leave thousands of
        saddle points one by one; the tangent lies above the penalty and meets it where z stops moving.
        """
        if self.mesh.form == "stepwise" and self._last_z is not None:
            pull, gamma = pull + gamma * (2 * self._last_z - 1), 0.0
        always = np.ones((len(self._slots), 1))
        parameters = {"gamma": gamma * always, "pull": np.append(pull, 0.0)[self._slots]}
        parameters |= {"mu": mu * always} if self._published else {}
        return self.program.solve(parameters, _OWN_BARRIER * mu if self._published else mu, seconds, afresh)

    def z_values(self) -> Floats:
        """z at the last solution."""
        z = np.broadcast_to(self.program.value(self._scaled_z) / _Z_SCALE, self._slots.shape)
        self._last_z = z[self._slots >= 0]
        return self._last_z
