"""The paper's method from end to end: a simulated start, the homotopy, and thresholds from the trajectory."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np

from ufls_toolkit.assessment.blocks import Blocks, Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.design.collocation.homotopy import enforce_binaries
from ufls_toolkit.design.collocation.mesh import Mesh, build_mesh
from ufls_toolkit.design.collocation.problem import Collocation, Start
from ufls_toolkit.design.collocation.program import Program
from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.criteria import Criteria, assess
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.model.result import Epoch, Optimised
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Engine
from ufls_toolkit.simulation.experiment import Experiment, Shedding
from ufls_toolkit.simulation.simulator import Keep, run_all
from ufls_toolkit.simulation.system import System

_START_SHARES = (0.3, 0.5, 0.7, 0.9, 1.1, 1.4)  # of the MW lost


@dataclass(frozen=True)
class Optimum:
    """The collocation result before the search. `design` is None when there was nothing to optimise, or no time."""

    design: Design | None
    epochs: tuple[Epoch, ...] = ()
    variables: int = 0
    binaries: int = 0
    optimised: Optimised | None = None


def new_program(engine: Engine, points: int) -> Program:
    """An empty programme. Each engine is imported only when used."""
    if engine == "gekko":
        from ufls_toolkit.design.collocation.engine_gekko import GekkoProgram

        return GekkoProgram(points)
    from ufls_toolkit.design.collocation.engine_casadi import CasadiProgram

    return CasadiProgram(points)


def optimise(
    system: System,
    blocks: Blocks,
    criteria: Criteria,
    usable: Flags,
    engine: Engine,
    clock: Clock,
    progress: Progress = silent,
) -> Optimum:
    """Solve the collocation problem for one disturbance. The published form may arm critical blocks too."""
    form, end_s = blocks.study.solver.form, blocks.study.simulation.event_s + criteria.duration_s
    usable = blocks.settable_blocks if form == "published" else usable
    chosen = np.flatnonzero(usable & (system.load_power[blocks.load] != 0) & blocks.free)
    chosen = chosen[np.isin(blocks.previous[chosen], [-1, *chosen])]
    if not chosen.size:
        return Optimum(None)
    mesh = build_mesh(form, blocks, chosen, end_s, _earliest_openings(system, blocks, chosen, end_s))
    if not mesh.binaries:
        return Optimum(None)
    progress(f"building the collocation problem on {len(mesh.time_s)} points")
    with contextlib.closing(new_program(engine, len(mesh.time_s))) as program:
        problem = Collocation(program, system, blocks, criteria, mesh, _start(system, blocks, criteria, mesh))
        z, epochs = enforce_binaries(problem, clock, progress)
        sizes = program.size - mesh.binaries, mesh.binaries
        if z is None:
            return Optimum(None, tuple(epochs), *sizes)
        hz, opened = problem.frequency_hz(), np.append(z, 0.0)[mesh.z]
    design = _thresholds(system, blocks, mesh, opened, hz)
    curves = (tuple(curve.tolist()) for curve in (mesh.time_s, hz.min(axis=1), hz.max(axis=1), opened @ blocks.mw))
    time_s, lowest_hz, highest_hz, shed_mw = curves
    optimised = Optimised(system.event.label, time_s, lowest_hz, highest_hz, shed_mw, blocks.scheme(design))
    return Optimum(design, tuple(epochs), *sizes, optimised)


def _earliest_openings(system: System, blocks: Blocks, chosen: Ints, end_s: float) -> Floats:
    """When each stage's relays would open at their highest thresholds if nothing were shed: the median over loads."""
    run = run_all([Experiment(system, Shedding.of(system.grid, Scheme()))], end_s, Keep(every=1))[0].trajectory
    assert run
    columns = np.searchsorted(np.flatnonzero(system.inside), system.grid.load_bus[blocks.load[chosen]])
    below = run.frequency_hz[:, columns] < blocks.highest_hz[chosen]
    crossing_s = np.where(below.any(axis=0), run.time_s[below.argmax(axis=0)], np.inf)
    opening_s = crossing_s + blocks.pickup_s[chosen] + blocks.study.relay.breaker_s
    rank = blocks.rank[chosen]
    return np.array([np.round(np.median(opening_s[rank == stage]), 2) for stage in range(rank.max() + 1)])


def _start(system: System, blocks: Blocks, criteria: Criteria, mesh: Mesh) -> Start:
    """Simulate fractional z that lie strictly inside every constraint on z and keep the limits best."""
    time, possible = mesh.time_s, mesh.z >= 0
    steps_open = np.cumsum(possible, axis=0)
    rising = 1.0 if mesh.form == "compact" else 1 - 0.1 * 0.5**steps_open - 0.05 * (1 - steps_open / len(time))
    shape = possible * rising * 0.8**blocks.rank
    opened = np.diff(shape * blocks.fraction, axis=0)
    step, block = np.nonzero(opened)
    levels = np.clip(np.array(_START_SHARES) * abs(system.event.lost_mw) / (shape[-1] @ blocks.mw), 0.02, 0.95)
    middle_s = (time[step] + time[step + 1]) / 2
    scripts = (Shedding.scripted(blocks.load[block], level * opened[step, block], middle_s) for level in levels)
    sampled_s = time - blocks.study.simulation.step_s * np.r_[np.diff(time) == 0, False]  # ahead of a switching
    keep = Keep(flux_levels=criteria.flux_levels, snapshots_s=tuple(sampled_s))
    outcomes = run_all([Experiment(system, script) for script in scripts], time[-1], keep)
    verdicts = [assess(outcome.envelope, criteria, time[0]) for outcome in outcomes]
    best = min(range(len(levels)), key=lambda k: (verdicts[k].failure is not None, -verdicts[k].binding.margin))
    if failure := verdicts[best].failure:
        raise SolverError(f"the collocation problem has no start: even shedding ends in {failure}")
    z, snapshots = np.zeros(mesh.binaries), outcomes[best].snapshots
    z[mesh.z[possible]] = levels[best] * shape[possible]
    nearest = np.abs(np.array(snapshots.time_s)[:, None] - sampled_s).argmin(axis=0)
    return Start(z, np.array(snapshots.states)[nearest], np.array(snapshots.signals)[nearest])


def _thresholds(system: System, blocks: Blocks, mesh: Mesh, opened: Floats, hz: Floats) -> Design:
    """Each block's bus frequency one relay and breaker time before it opens; as published, when it opens."""
    columns = np.searchsorted(np.flatnonzero(system.inside), system.grid.load_bus[blocks.load])
    is_open = opened >= 0.9
    wanted = np.zeros(blocks.size)
    for block in np.flatnonzero(is_open[-1]):
        k = int(is_open[:, block].argmax())
        time_s = mesh.time_s[k]
        if mesh.form != "published":
            time_s = (mesh.time_s[k - 1] + time_s) / 2 - blocks.pickup_s[block] - blocks.study.relay.breaker_s
        wanted[block] = np.interp(time_s, mesh.time_s, hz[:, columns[block]])
    return blocks.legal(wanted)
