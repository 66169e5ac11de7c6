"""From a case as it was read to the one that both simulators run."""

from __future__ import annotations

from dataclasses import replace

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.study import Island, Study
from ufls_toolkit.powerflow.energised import energised_case
from ufls_toolkit.powerflow.steady_state import solve_power_flow
from ufls_toolkit.scenario.changes import with_der, with_inverters, with_limiters, with_psse_torque
from ufls_toolkit.scenario.dynamics.classical import classical_case
from ufls_toolkit.scenario.dynamics.headroom import with_headroom
from ufls_toolkit.scenario.dynamics.load_models import with_load_mix
from ufls_toolkit.scenario.dynamics.records import plain_of, record_notes
from ufls_toolkit.scenario.dynamics.typical import lacks_dynamics, with_dynamics
from ufls_toolkit.scenario.islands.cut import cut, within
from ufls_toolkit.scenario.islands.names import inside_only
from ufls_toolkit.scenario.measures.apply import refuse_protected, with_measures, with_stopped_devices
from ufls_toolkit.scenario.measures.shunts import with_shunt_rules


def prepare_case(case: Case, study: Study) -> Case:
    """Solve the case, give it dynamic data if it has none, and make the study's changes. Each step leaves a note."""
    given, case = case, _at_its_frequency(case, study)
    case = with_headroom(energised_case(case.noting(*record_notes(case))), study.simulation)
    return _changed(with_dynamics(_with_ders(case, study)), given, study)


def prepare_island(case: Case, study: Study, island: Island | None) -> tuple[Case, Study]:
    """The same for an island of it, or with none for the whole; and the study without what it names outside."""
    if island is None:
        return prepare_case(case, study), study
    whole = _with_ders(energised_case(_at_its_frequency(case, study)), study)
    own = cut(whole, island, case)
    outside = whole.buses["bus"][~whole.buses["bus"].isin(own.buses["bus"])]
    study, notes = inside_only(study, whole, own)
    own = with_headroom(own.noting(*record_notes(within(case, outside)), *notes), study.simulation)
    return _changed(with_dynamics(own) if lacks_dynamics(whole) else own, case, study), study


def _at_its_frequency(case: Case, study: Study) -> Case:
    frequency_hz = study.simulation.frequency_hz or case.frequency_hz
    if frequency_hz == case.frequency_hz:
        return case
    note = Note(f"The study sets the nominal frequency to {frequency_hz:g} Hz, for {case.frequency_hz:g} Hz.")
    return replace(case, frequency_hz=frequency_hz).noting(note)


def _with_ders(case: Case, study: Study) -> Case:
    for der in study.der:
        case = with_der(case, der)
    return energised_case(solve_power_flow(case, force=True)) if study.der else case


def _changed(case: Case, given: Case, study: Study) -> Case:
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
