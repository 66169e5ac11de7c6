"""Where a design starts: from the paper's collocation, from nothing armed, or from the last settings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean

import numpy as np

from ufls_toolkit.assessment.blocks import OFF, Arming, Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.collocation.optimise import Optimum, optimise
from ufls_toolkit.design.robust import Attempt, RobustSearch
from ufls_toolkit.importers.psse.relay_records import replaced_notes
from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.result import Search
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Engine, Solver
from ufls_toolkit.scenario.dynamics.classical import classical_case
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.system import System

DIRECT = Search("direct", "trust region")

_LISTED_OPERATIONS, _PLANNING_OPERATIONS = 2400, 1500  # at one mesh point; GEKKO then takes a minute, and half of one
_STAGES_FOR_START = 1.15  # of the loss: the stages that collocation may arm in a planning study
_BUS_OPERATIONS = 8  # of a device that take it as long as one bus
_COLLOCATION_SHARE = 0.75  # of a time limit; the rest is kept for the search, which alone can make a scheme pass
_TRIFLE = 0.005  # of the loss: an excess that is worth no command to a relay


@dataclass(frozen=True)
class Handover:
    """What one operating point passes to the next: its settings."""

    scheme: Scheme


def from_last(search: RobustSearch, excess: float) -> Attempt:
    """The settings in the field if they pass with little excess, else the same with few changes."""
    assert search.in_field is not None
    problem = search.problem
    (kept,), effort = problem.evaluate([Arming.of(search.in_field)]), search.options.loop.later_effort
    found = search.search.solve(problem, kept, effort)
    trifle_mw = _TRIFLE * fmean(abs(loss.event.lost_mw) for loss in problem.losses)
    keeps = (
        not kept.penalty and problem.mean_shed(kept.runs) <= (1 + excess) * problem.mean_shed(found.runs) + trifle_mw
    )
    return search.widest(kept if keeps else found, effort=0.0)


def from_nothing(search: RobustSearch) -> tuple[Attempt, Search]:
    """A design by the study's method, and the record of how it started."""
    setup, losses = search.setup, [loss for loss in search.problem.losses if not loss.event.point]
    blocks, solver, nothing = setup.blocks, setup.study.solver, Arming.of(setup.joint_blocks.nothing())
    exact = (loss for loss in losses if not loss.event.errors)
    largest = max(exact, key=lambda loss: (loss.required, loss.event.lost_mw), default=losses[0]).event
    grid, optimum = _collocation_grid(setup), Optimum(None)
    engine = _collocation_engine(setup) if grid else None
    if not engine and (unused := _collocation_options(solver)):
        setup.notes.append(Note(f"The direct method ran, so these are not used: {unused}.", warning=True))
    needed = bool(engine) and not setup.simulator.trials(Scheme(), [largest])[0].assessment.passed
    if grid and engine and needed:
        optimum = _collocation(search, grid, largest, engine)
    if optimum.design is None:
        if engine and solver.method == "collocation":
            why = "no block could act in time, or time ran out" if needed else "the largest loss needs no shedding"
            setup.notes.append(Note(f"There was no collocation problem to solve: {why}."))
        return search.widest(nothing), Search("collocation", engine) if engine and not needed else DIRECT
    if len(search.problem.losses) > 1:
        solved = f"the largest loss, {largest.short_label}" + ", with classical machines" * (grid is not setup.grid)
        setup.notes.append(Note(f"Collocation solved {solved}. The search went on from there, for all losses."))
    if (gap := optimum.epochs[-1].integrality) > 1e-6:
        setup.notes.append(Note(f"The homotopy stopped at z(1-z) = {gap:.2g}; the search went on from the rounded z."))
    sizes = (optimum.variables, optimum.binaries, sum(epoch.iterations for epoch in optimum.epochs))
    untuned_mw = float(blocks.mw[optimum.design != OFF].sum())
    how = Search("collocation", engine or "", solver.form, optimum.epochs, *sizes, untuned_mw)
    return _from_optimum(search, Arming.of(optimum.design)), replace(how, optimised=optimum.optimised)


def _from_optimum(search: RobustSearch, start: Arming) -> Attempt:
    """The optimum for one loss can lead a planning study to the wrong loads, so a search from nothing may win."""
    if search.setup.study.planning:
        with search.clock.interruptible():
            best = search.search.solve(search.problem, start)
            if best.passed and best.merit and not search.clock.is_up():
                other = search.search.solve(search.problem, Arming.of(search.problem.blocks.nothing()))
                if other.passed and other.merit < best.merit:
                    search.setup.notes.append(
                        Note("A search from nothing armed did better than that from collocation.")
                    )
                    best = other
            return search.widest(best, effort=0.0)
    return search.widest(start)


def _collocation(search: RobustSearch, grid: Grid, event: Event, engine: Engine) -> Optimum:
    setup, blocks, usable = search.setup, search.setup.blocks, search.problem.usable
    solver, system = setup.study.solver, System(grid, replace(event, errors=None))
    if setup.study.planning and solver.method == "auto":
        mw_before = np.cumsum([0.0, *np.bincount(blocks.rank, blocks.mw * blocks.free)])
        usable = usable & (mw_before[blocks.rank] < _STAGES_FOR_START * event.lost_mw)
    clock = Clock(solver.time_limit_s and _COLLOCATION_SHARE * solver.time_limit_s, search.clock.started)
    try:
        with search.clock.interruptible():
            solve = partial(optimise, system, blocks, setup.criteria, usable, engine, clock, search.progress)
            if solver.time_limit_s:  # its result then depends on the clock
                return solve()
            return setup.work.once(solve, setup.simulator.key, solver, event, usable, engine)
    except SolverError as error:
        if solver.method != "auto":
            raise
        setup.notes.append(Note(f"Collocation failed, so the direct method ran: {error}."))
    return Optimum(None)


def design_notes(setup: Setup, design: Design, clock: Clock) -> Iterator[Note]:
    """What any design must say of itself."""
    blocks = setup.joint_blocks
    yield from replaced_notes(setup.case.dyr, "this design")
    if critical_mw := blocks.mw[blocks.critical & (design != OFF)].sum():
        yield Note(f"{critical_mw:,.1f} MW of critical load is armed: no pass was found without it.", True)
    if not blocks.settable_blocks.any():
        yield Note("No load can be armed: each is protected, backfeeding or without demand.", warning=True)
    if clock.struck:
        cause = "Ctrl-C" if clock.interrupted else "The time limit"
        yield Note(f"{cause} cut the search short; this is the best scheme found by then.", True)


def _collocation_options(solver: Solver) -> str:
    """The settings that were changed and that only collocation reads."""
    changed = solver.model_dump(
        exclude_defaults=True, include={"engine", "form", "step_s", "stage_delay_s", "max_epochs"}
    )
    return ", ".join(f"{key} = {value}" for key, value in changed.items())


def _collocation_grid(setup: Setup) -> Grid | None:
    """The grid for collocation, or None for the direct method. A planning study's start need not be exact, so it may
    take the paper's classical machines, and less time."""
    solver, grid = setup.study.solver, setup.grid
    if setup.study.island[1:]:  # the optimiser holds one network
        return None
    if solver.method != "auto" or solver.form != "compact":
        return None if solver.method == "direct" else grid
    if setup.blocks.quotas or _BUS_OPERATIONS * len(grid.buses) > _LISTED_OPERATIONS:
        return None
    if not setup.study.planning:
        return grid if len(setup.events) == 1 and _operations(grid) <= _LISTED_OPERATIONS else None
    if _operations(grid) > _PLANNING_OPERATIONS:
        grid = Grid(classical_case(setup.case), setup.study)
    return grid if _operations(grid) <= _PLANNING_OPERATIONS else None


def _operations(grid: Grid) -> int:
    groups = [wired.group for wired in grid.wiring.groups]
    return _BUS_OPERATIONS * len(grid.buses) + sum(len(group.form.live) * len(group.members) for group in groups)


def _collocation_engine(setup: Setup) -> Engine:
    solver = setup.study.solver
    if solver.engine == "casadi":
        return "casadi"
    from ufls_toolkit.design.collocation.engine_gekko import gekko_error

    if not (problem := gekko_error()):
        return "gekko"
    if solver.engine == "gekko":
        raise InputError(f"{problem}; use --engine casadi")
    setup.notes.append(Note(f"{problem}, so CasADi's IPOPT was used."))
    return "casadi"
