"""What makes a planning study of a case pointless. It is found in one batch of runs, before any search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ufls_toolkit.assessment.findings import overloaded
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.model.coverage import Trial
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Failure, FailureKind, end_alike
from ufls_toolkit.scenario.contingencies.events import deficit_label

_NUDGE = 0.002  # of the generation: less than a grid meets every minute
_MISMATCH = 0.03  # of the generation: how far any scheme may miss a large loss, with the errors in its blocks


def obstacles(setup: Setup, replays: Replays) -> tuple[str, ...]:
    """A sentence for each, with what to change."""
    output_mw = float(np.maximum(setup.case.generators["p_mw"], 0.0).sum())
    events = [Event(deficit_label(x), lost_mw=x * output_mw, deficit=x) for x in (_NUDGE, _MISMATCH, -_MISMATCH)]
    nudged, short, surplus = setup.simulator.trials(Scheme(), events)
    return (*_near_collapse(setup, replays, nudged), *_no_response(setup, short.assessment, surplus.assessment))


def _no_response(setup: Setup, short: Assessment, surplus: Assessment) -> Iterator[str]:
    """Units with no headroom still answer a surplus, so a scheme can shed more than is lost. It takes both to fail."""
    low_hz, high_hz = setup.criteria.settling_min_hz, setup.criteria.settling_max_hz
    if any(run.collapsed or run.undecided or low_hz <= run.settling_hz <= high_hz for run in (short, surplus)):
        return
    governed = sum(Role.GOVERNOR in unit.devices for unit in setup.grid.wiring.generators)
    which = f"the governors of {governed} units hardly respond" if governed else "no unit has a governor that responds"
    yield (
        f"{which} to frequency: with {_MISMATCH:.0%} less generation it goes to {short.settling_hz:.1f} Hz, with as "
        f"much more to {surplus.settling_hz:.1f} Hz, and no scheme sheds so exactly. Add governors to the dyr or check "
        "their gains, limits and BASLOD flags, or leave the dyr out to run on typical models"
    )


def _near_collapse(setup: Setup, replays: Replays, nudged: Trial) -> Iterator[str]:
    event, failure = nudged.event, nudged.assessment.failure
    if not (failure and nudged.assessment.collapsed):
        return
    if setup.study.solver.replay and not end_alike(failure, replays.trajectories(Scheme(), [event])[0].failure):
        return  # the verdict will say that the two simulators differ
    judges = "both simulators" if setup.study.solver.replay else "the simulator"
    yield (
        f"the base case is unstable or on the edge of collapse: a {event.label} ({event.lost_mw:,.1f} MW) ends in "
        f"{failure} in {judges}. {_remedy(setup, failure)}"
    )


def _remedy(setup: Setup, failure: Failure) -> str:
    grid, dynamics = setup.grid, "output, MBASE, damping, exciter and stabiliser"
    check = f"Check the {dynamics} of {failure.place}"
    if failure.kind == FailureKind.VOLTAGE_COLLAPSE:
        check = f"Lower the transfer to {failure.place} or add reactive support there, and solve the power flow again; "
        check += f"or check the {dynamics} of the units near it"
    over = overloaded(grid, np.flatnonzero(grid.is_unit).tolist())
    return f"{check}. These units start above their MBASE: {over}" if over else check
