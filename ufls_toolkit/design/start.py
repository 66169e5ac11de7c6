"""The design that goes to its first replay: by collocation, by the direct method, or from the last settings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from ufls_toolkit.assessment.blocks import OFF, Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.collocation.optimise import Optimum, optimise
from ufls_toolkit.design.tuning.points import Member, Point, mean_cost
from ufls_toolkit.design.tuning.tuner import Tuner
from ufls_toolkit.importers.psse.relay_records import replaced_notes
from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.result import Search
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Engine, Solver

DIRECT = Search("direct", "trust region")

_AUTO_GEKKO_OPERATIONS = 2400  # at one mesh point; GEKKO takes about a minute there
_BUS_OPERATIONS = 8  # of a device that take it as long as one bus
_COLLOCATION_SHARE = 0.75  # of a time limit; the rest is kept for tuning, which alone can make a scheme pass
_TRIFLE = 0.005  # of the loss: an excess that is worth no command to a relay


@dataclass(frozen=True)
class Handover:
    """What one operating point passes to the next: its settings."""

    scheme: Scheme


def from_last(tuner: Tuner, members: Sequence[Member], excess: float) -> Point:
    """The settings in the field if they pass with little excess, else the same with few changes."""
    in_field = tuner.frame.in_field
    assert in_field is not None
    (kept,), tuned = tuner.frame.evaluate([in_field], members), tuner.search(members, in_field, effort=0.5)
    own, least = (mean_cost(members, [run.cost for run in point.runs]) for point in (kept, tuned))
    trifle_mw = _TRIFLE * fmean(abs(member.event.lost_mw) for member in members)
    return kept if not kept.miss and own <= (1 + excess) * least + trifle_mw else tuned


def from_nothing(setup: Setup, tuner: Tuner, members: Sequence[Member]) -> tuple[Point, Search]:
    """A design by the study's method, tuned in the simulator, and the record of how it was found."""
    blocks, solver = setup.blocks, setup.study.solver
    worst = max(members, key=lambda member: (member.strict, member.event.lost_mw)).event
    engine, optimum = _collocation_engine(setup, len(members)), Optimum(None)
    if not engine and (unused := _collocation_options(solver)):
        setup.notes.append(Note(f"The direct method ran, so these are not used: {unused}.", warning=True))
    needed = bool(engine) and not setup.simulator.trials(Scheme(), [worst])[0].assessment.passed
    if engine and needed:
        optimum = _collocation(setup, tuner, worst, engine)
    found = tuner.search(members, optimum.design, optimised=optimum.design is not None and len(members) == 1)
    if optimum.design is None:
        if engine and solver.method == "collocation":
            why = "no block could act in time, or time ran out" if needed else "the largest loss needs no shedding"
            setup.notes.append(Note(f"There was no collocation problem to solve: {why}."))
        return found, Search("collocation", engine) if engine and not needed else DIRECT
    if len(members) > 1:
        setup.notes.append(Note("Collocation solved the largest loss; tuning extended it to the other disturbances."))
    if (gap := optimum.epochs[-1].integrality) > 1e-6:
        setup.notes.append(Note(f"The homotopy stopped at z(1-z) = {gap:.2g}; tuning went on from the rounded z."))
    sizes = (optimum.variables, optimum.binaries, sum(epoch.iterations for epoch in optimum.epochs))
    untuned_mw = float(blocks.mw[optimum.design != OFF].sum())
    how = Search("collocation", engine or "", solver.form, optimum.epochs, *sizes, untuned_mw)
    return found, replace(how, optimised=optimum.optimised)


def _collocation(setup: Setup, tuner: Tuner, event: Event, engine: Engine) -> Optimum:
    solver, system = setup.study.solver, setup.simulator.system(replace(event, errors=None))
    clock = Clock(solver.time_limit_s and _COLLOCATION_SHARE * solver.time_limit_s, tuner.clock.started)
    try:
        with tuner.clock.interruptible():
            return optimise(system, setup.blocks, setup.criteria, tuner.frame.usable, engine, clock, tuner.progress)
    except SolverError as error:
        if solver.method != "auto":
            raise
        setup.notes.append(Note(f"Collocation failed, so the direct method ran: {error}."))
    return Optimum(None)


def design_notes(setup: Setup, design: Design, clock: Clock) -> Iterator[Note]:
    """What any design must say of itself."""
    blocks = setup.blocks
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


def _collocation_engine(setup: Setup, events: int) -> Engine | None:
    """The engine, or None for the direct method."""
    solver, groups = setup.study.solver, [wired.group for wired in setup.grid.wiring.groups]
    operations = _BUS_OPERATIONS * len(setup.grid.buses) + sum(len(g.form.live) * len(g.members) for g in groups)
    suits = operations <= _AUTO_GEKKO_OPERATIONS and events == 1 and not setup.blocks.groups
    if solver.method == "direct" or (solver.method == "auto" and not suits and solver.form == "compact"):
        return None
    if solver.engine == "casadi":
        return "casadi"
    from ufls_toolkit.design.collocation.engine_gekko import gekko_error

    if not (problem := gekko_error()):
        return "gekko"
    if solver.engine == "gekko":
        raise InputError(f"{problem}; use --engine casadi")
    setup.notes.append(Note(f"{problem}, so CasADi's IPOPT was used."))
    return "casadi"
