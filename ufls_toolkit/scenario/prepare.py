"""From a case as it was read to the one that both simulators run."""

from __future__ import annotations

from dataclasses import replace

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.study import Study
from ufls_toolkit.powerflow.energised import energised_case
from ufls_toolkit.powerflow.steady_state import solve_power_flow
from ufls_toolkit.scenario.changes import with_der, with_inverters, with_limiters, with_psse_torque
from ufls_toolkit.scenario.dynamics.classical import classical_case
from ufls_toolkit.scenario.dynamics.headroom import with_headroom
from ufls_toolkit.scenario.dynamics.load_models import with_load_mix
from ufls_toolkit.scenario.dynamics.records import plain_of, record_notes
from ufls_toolkit.scenario.dynamics.typical import with_dynamics
from ufls_toolkit.scenario.measures.apply import refuse_protected, with_measures, with_stopped_devices
from ufls_toolkit.scenario.measures.shunts import with_shunt_rules


def prepare_case(case: Case, study: Study) -> Case:
    """Solve the case, give it dynamic data if it has none, and make the study's changes. Each step leaves a note."""
    given, frequency_hz = case, study.simulation.frequency_hz
    if frequency_hz and frequency_hz != case.frequency_hz:
        note = Note(f"The study sets the nominal frequency to {frequency_hz:g} Hz, for {case.frequency_hz:g} Hz.")
        case = replace(case, frequency_hz=frequency_hz).noting(note)
    case = with_headroom(energised_case(case.noting(*record_notes(case))), study.simulation)
    if study.der:
        for der in study.der:
            case = with_der(case, der)
        case = energised_case(solve_power_flow(case, force=True))
    case = with_dynamics(case)
    for swap in study.inverter:
        case = with_inverters(case, swap)
    case = with_shunt_rules(with_load_mix(case, plain_of(case), study.simulation), study.shunt)
    if study.simulation.models == "classical":
        case = classical_case(case)
    else:
        case = with_limiters(case) if study.simulation.under_excitation_limit else case
        case = with_psse_torque(case) if study.simulation.torque == "psse" else case
    case = with_stopped_devices(case, given)
    refuse_protected(case, study.measure, study.load)
    return with_measures(case, study.measure)
