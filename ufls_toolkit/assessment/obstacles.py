"""What makes a planning study of a case pointless. It is found in one batch of runs, before any search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ufls_toolkit.assessment.findings import overloaded
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Failure, FailureKind, end_alike
from ufls_toolkit.scenario.events import deficit_label

_DAMPING_AS_GOVERNOR = 2.5  # a mean D, in pu, from which it may have been meant to stand for the governors
_NUDGE = 0.002  # of the generation: less than a grid meets every minute


def obstacles(setup: Setup, replays: Replays) -> tuple[str, ...]:
    """A sentence for each, with what to change."""
    return (*_no_response(setup), *_near_collapse(setup, replays))


def _no_response(setup: Setup) -> Iterator[str]:
    members = setup.grid.wiring.generators
    governed = any(Role.GOVERNOR in unit.devices or unit.headroom_pu or unit.inertia_s == np.inf for unit in members)
    forming = any(unit.sets_voltage and not unit.synchronous for unit in members)
    damping_mva = sum(getattr(u.devices[Role.MACHINE].model, "D", 0.0) * u.mbase_mva for u in members if u.synchronous)
    damped = damping_mva >= _DAMPING_AS_GOVERNOR * setup.grid.units_mva
    if not (governed or forming or damped or setup.study.simulation.load_frequency[0] > 0):
        yield (
            "no unit has a governor, so the frequency settles only if almost the exact MW lost are shed."
            " Add governor records to the dyr, or leave the dyr out to run on typical models"
        )


def _near_collapse(setup: Setup, replays: Replays) -> Iterator[str]:
    output_mw = float(np.maximum(setup.case.generators["p_mw"], 0.0).sum())
    event = Event(deficit_label(_NUDGE), lost_mw=_NUDGE * output_mw, deficit=_NUDGE)
    (trial,) = setup.bench.trials(Scheme(), [event])
    if not (failure := trial.assessment.failure) or not trial.assessment.collapsed:
        return
    if setup.study.solver.replay and not end_alike(failure, replays.trajectories(Scheme(), [event])[0].failure):
        return  # the verdict will say that the two simulators differ
    judges = "both simulators" if setup.study.solver.replay else "the simulator"
    yield (
        f"the base case is unstable or on the edge of collapse: a {event.label} ({event.lost_mw:,.1f} MW) ends in "
        f"{failure} in {judges}. {_remedy(setup, failure)}"
    )


def _remedy(setup: Setup, failure: Failure) -> str:
    grid = setup.grid
    if failure.kind == FailureKind.VOLTAGE_COLLAPSE:
        return f"Lower the transfer to {failure.place} or add reactive support there, and solve the power flow again"
    check = f"Check the output, MBASE, damping, exciter and stabiliser of {failure.place}"
    over = overloaded(grid, np.flatnonzero(grid.is_unit).tolist())
    return f"{check}; these units start above their MBASE: {over}" if over else check
