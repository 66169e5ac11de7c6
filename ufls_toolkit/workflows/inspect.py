"""What a case holds, whether it is solved, and what in it looks wrong."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ufls_toolkit.importers.load import CaseLike, DyrFiles, load_case
from ufls_toolkit.importers.suspects import Suspect, suspect_data
from ufls_toolkit.model.case import SCHEMA, BusKind, Case, labels
from ufls_toolkit.model.errors import InputError, UflsError
from ufls_toolkit.model.notes import ModelUse, Note, OwnModels
from ufls_toolkit.powerflow.controls import live_part
from ufls_toolkit.powerflow.network import energised, islands, tied_mismatch_mva
from ufls_toolkit.powerflow.power_flow import NoPowerFlowError
from ufls_toolkit.powerflow.steady_state import is_stored_point, polish, solve_power_flow, stale_outputs
from ufls_toolkit.scenario.backfeed import backfeeding_buses
from ufls_toolkit.scenario.dynamics.models import model_uses, unit_summary
from ufls_toolkit.scenario.dynamics.own_models import own_models
from ufls_toolkit.scenario.dynamics.records import record_notes
from ufls_toolkit.scenario.dynamics.typical import with_dynamics
from ufls_toolkit.validation.andes.mapping import replay_model_uses

FORMAT_VERSION = 1
_NO_POWER_FLOW_ADVICE = (
    "Check the balance of each island, the bus with the largest mismatch and any suspect data, or solve the case in "
    "the program that made it and save it again."
)


@dataclass(frozen=True)
class Island:
    """Buses that branches in service join. It is named by its lowest bus number."""

    first_bus: int
    buses: int
    load_mw: float
    generation_mw: float
    energised: bool


@dataclass(frozen=True)
class Inspection:
    """A summary of a case. Powers are at the solved operating point, or as stored if there is none."""

    name: str
    base_mva: float
    frequency_hz: float
    counts: dict[str, int]
    in_service: dict[str, int]
    dyr_records: dict[str, int]  # by model, relays included
    load_mw: float
    load_mvar: float
    distributed_generation_mw: float
    generation_mw: float
    injection_mw: float
    inertia_mws: float | None  # None if the dynamic data cannot be used
    headroom_mw: float | None
    solved: bool  # whether the stored voltages are a power-flow solution, given the right outputs of the units
    mismatch_mva: float  # the largest at the stored voltages
    mismatch_bus: int
    islands: tuple[Island, ...]
    backfeeding_buses: tuple[int, ...]
    suspect: tuple[Suspect, ...]
    design_models: tuple[ModelUse, ...]
    replay_models: tuple[ModelUse, ...]
    notes: tuple[Note, ...]
    stale_outputs: tuple[str, ...] = ()  # the units whose stored output does not belong to those voltages
    own_models: OwnModels | None = None  # None if the dynamic data cannot be used

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `ufls inspect --json` prints it."""
        return {"format_version": FORMAT_VERSION, **asdict(self)}


def inspect(case: CaseLike, dyr: DyrFiles = None) -> Inspection:
    """Summarise a case. One that reads but cannot be solved or simulated is summarised too, with a warning."""
    stored = load_case(case, dyr)
    live = live_part(stored)
    polished = polish(live) if len(live.generators) else None
    kept = polished if polished is not None and is_stored_point(live, polished) else None
    gap_mva = np.abs(tied_mismatch_mva(stored))
    try:
        point = solve_power_flow(stored)
    except NoPowerFlowError as error:
        point = stored.noting(
            Note(f"The figures are as stored, because {error.args[0]}. {_NO_POWER_FLOW_ADVICE}", True)
        )
    except UflsError as error:
        point = stored.noting(Note(f"The figures are as stored, because {error}.", warning=True))
    running = modelled = with_dynamics(live_part(point))
    inertia_mws = headroom_mw = own = None
    design: tuple[ModelUse, ...] = ()
    replay: tuple[ModelUse, ...] = ()
    try:
        modelled = modelled.noting(*record_notes(point))
        design, replay = model_uses(running), replay_model_uses(running)
        own = own_models(running)
        inertia_mws, headroom_mw = map(float, unit_summary(running)[["inertia_mws", "headroom_mw"]].sum())
    except InputError as error:
        text = f"The dynamic data cannot be used: {error}.".replace("?.", "?")
        modelled = modelled.noting(Note(text, warning=True))
    demand = running.gross_demand().sum()
    return Inspection(
        name=stored.name,
        base_mva=stored.base_mva,
        frequency_hz=stored.frequency_hz,
        counts=_counts(stored),
        in_service=_counts(live),
        dyr_records=dict(sorted(Counter(record.model for record in stored.dyr).items())),
        load_mw=float(demand.real),
        load_mvar=float(demand.imag),
        distributed_generation_mw=float(running.loads["der_mw"].sum()),
        generation_mw=float(running.generators["p_mw"].sum()),
        injection_mw=float(running.injections["p_mw"].sum()),
        inertia_mws=inertia_mws,
        headroom_mw=headroom_mw,
        solved=kept is not None,
        mismatch_mva=float(gap_mva.max()),
        mismatch_bus=int(stored.buses["bus"][gap_mva.argmax()]),
        islands=_islands(point),
        backfeeding_buses=backfeeding_buses(running),
        suspect=suspect_data(point),
        design_models=design,
        replay_models=replay,
        notes=tuple(dict.fromkeys(modelled.notes)),
        own_models=own,
        stale_outputs=() if kept is None else tuple(labels(live.generators[stale_outputs(live, kept)])),
    )


def _counts(case: Case) -> dict[str, int]:
    return {name: len(getattr(case, name)) for name in SCHEMA}


def _islands(case: Case) -> tuple[Island, ...]:
    """Largest first. A bus that the case marks as isolated is no island."""
    size, units = len(case.buses), case.generators
    buses = case.buses.assign(
        island=islands(case),
        live=energised(case),
        load=np.bincount(case.rows_of(case.loads["bus"]), case.gross_demand().real, size),
        output=np.bincount(case.rows_of(units["bus"]), units["p_mw"] * units["in_service"], size),
    )
    groups = buses[buses["kind"] != BusKind.ISOLATED].groupby("island")
    totals = groups.agg(a=("bus", "min"), b=("bus", "size"), c=("load", "sum"), d=("output", "sum"), e=("live", "any"))
    return tuple(sorted((Island(*row) for row in totals.itertuples(index=False)), key=lambda island: -island.buses))
