"""From runs to a Result: what the models were, and what a pass leans on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ufls_toolkit.assessment.beyond import Screen
from ufls_toolkit.assessment.horizon import run_on_notes, unreached_notes
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.rules import broken_rules
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.swings import growing_swings, swing_notes
from ufls_toolkit.export.relay_records import export_notes
from ufls_toolkit.model.coverage import Contingency
from ufls_toolkit.model.notes import Note, counted, some
from ufls_toolkit.model.result import Result, Scenario
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Trajectory, member_name
from ufls_toolkit.scenario.backfeed import backfeeding_buses
from ufls_toolkit.scenario.dynamics.models import model_uses
from ufls_toolkit.scenario.dynamics.own_models import own_models
from ufls_toolkit.simulation.system import System, zip_factor
from ufls_toolkit.validation.andes.mapping import replay_model_uses, replay_notes
from ufls_toolkit.version import versions

_HIGH_PU = 1.15
_SAG_SHARE = 0.15  # of the loss: from here on, load relief by low voltage is what the pass stands on


def conclude(
    setup: Setup,
    scheme: Scheme,
    scenarios: Sequence[Scenario],
    delays_s: Iterable[float],
) -> Result:
    """The result with everything that design and replay both report. `delays_s` are those of the stages on offer."""
    case = setup.case
    notes = [
        *setup.notes,
        *unreached_notes(setup.criteria, delays_s),
        *run_on_notes(setup.simulator, scheme, scenarios),
    ]
    replayed = any(s.replayed for s in scenarios)
    backfeeding = backfeeding_buses(case)
    if backfeeding:
        notes.append(Note(f"Buses {some(backfeeding)} feed power back into the grid; a design never arms their loads."))
    if replayed:
        notes += replay_notes(case)
    elif scenarios:
        notes.append(Note("ANDES did not replay these settings: the verdict is the built-in simulator's alone.", True))
    sags = [(_sag(setup.simulator.system(s.event), s.verdict.trajectory), s.event) for s in scenarios if s.passed]
    leaning = [(sag, event) for sag, event in sags if sag[0] > _SAG_SHARE * abs(event.lost_mw) > 0]
    if leaning:
        (relief_mw, lowest_pu), event = max(leaning, key=lambda pair: pair[0])
        text = (
            f"The pass depends on a voltage sag: after losing {event.lost_mw:,.0f} MW, voltages end as low as "
            f"{lowest_pu:.3f} pu and take {relief_mw:,.0f} MW of load with them. Voltage regulators and tap changers "
            "that restore the voltage restore that load too."
        )
        others = f" The same is true of {counted(len(leaning) - 1, 'more disturbance')}." * bool(leaning[1:])
        notes.append(Note(text + others, warning=True))
    ends = [(s.verdict.trajectory.voltage_pu[-1], s.verdict.trajectory.buses) for s in scenarios if s.passed]
    if ends and (highest := max((v.max(), buses[v.argmax()]) for v, buses in ends))[0] > _HIGH_PU:
        text = "Bus {1} ends at {0:.2f} pu. The run moves no taps, and switches only the shunts that the study names."
        notes.append(Note(text.format(*highest), warning=True))
    for s in scenarios:
        if s.disagreement and not s.passed:
            notes.append(Note(f"The two simulators differ on {s.event.short_label}: {s.disagreement}.", warning=True))
        if s.replayed and s.replayed.trajectory.unit_trips:
            units = some(member_name(name) for name, _ in s.replayed.trajectory.unit_trips)
            notes.append(
                Note(
                    f"After {s.event.short_label}, their own protection trips {units}.",
                    warning=True,
                )
            )
    swings = growing_swings(setup.grid, scenarios)
    notes += swing_notes(swings)
    doubts = {
        f"the two simulators differ on {s.event.short_label}: {s.disagreement}": s.simulated.assessment.undecided
        for s in scenarios
        if s.disagreement and s.passed
    }
    return Result(
        case,
        setup.study,
        setup.criteria,
        scheme,
        tuple(scenarios),
        contingencies=tuple(Contingency(s.event, "listed", s.verdict.assessment, bool(s.replayed)) for s in scenarios),
        backfeeding_buses=backfeeding,
        design_models=model_uses(case),
        replay_models=replay_model_uses(case) if replayed else (),
        notes=tuple(dict.fromkeys([*notes, *export_notes(scheme)])),
        unmet=(*broken_rules(setup.blocks, scheme), *doubts),
        unmet_numerically=tuple(text for text, numerical in doubts.items() if numerical),
        given_dyr=setup.given_dyr,
        own_models=own_models(case),
        set_aside=tuple(setup.set_aside),
        growing_swings=swings,
        versions=versions(*(["andes"] if replayed else [])),
    )


def with_beyond(result: Result, screen: Screen, replays: Replays) -> Result:
    """ANDES must confirm the smallest loss of each cause that is said to be beyond load shedding."""
    by_size = sorted(result.set_aside, key=lambda each: -each.event.lost_mw)
    smallest = list({each.kind: each for each in by_size}.values()) if result.study.solver.replay else []
    runs, unmet, confirmed = replays.trajectories(Scheme(), [each.event for each in smallest]), [], []
    for found, run in zip(smallest, runs, strict=True):
        what = f"{found.event.short_label} ({found.cause})"
        if screen.confirmed(found, run):
            confirmed.append(what)
        else:
            unmet.append(f"ANDES does not confirm that {what} is beyond load shedding: {run.failure or 'it lasts'}")
    text = f"ANDES confirms the smallest loss of each cause that is beyond load shedding: {some(confirmed)}."
    return replace(result, unmet=(*result.unmet, *unmet), notes=(*result.notes, *[Note(text)] * bool(confirmed)))


def _sag(system: System, run: Trajectory) -> tuple[float, float]:
    """The MW of load that low voltage takes away at the end of a run, and the lowest voltage then."""
    case, v = system.case, run.voltage_pu[-1].astype(float)
    demand_mw = system.demand().real * case.base_mva
    np.add.at(demand_mw, system.grid.load_bus, (system.load_power - system.plain_power).real * case.base_mva)
    np.subtract.at(demand_mw, case.rows_of([t.block.bus for t in run.trips]), [t.block.mw for t in run.trips])
    factor = zip_factor(system.load_p, v / case.buses["vm_pu"].to_numpy()[system.inside])
    return float(demand_mw[system.inside] @ (1 - factor)), float(v.min())
