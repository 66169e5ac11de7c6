"""The files of a design or a replay, but for the report."""

from __future__ import annotations

from ufls_toolkit.export.complete_dyr import complete_dyr
from ufls_toolkit.export.measure_records import measure_records
from ufls_toolkit.export.measures import MEASURES_FILE, measures_toml
from ufls_toolkit.export.relay_records import export_notes, relay_records
from ufls_toolkit.export.result_json import result_json
from ufls_toolkit.export.settings import settings_csv, settings_workbook
from ufls_toolkit.model.result import Result
from ufls_toolkit.version import VERSION


def headline(result: Result) -> str:
    """The verdict in one sentence, for files that travel without their report."""
    coverage = result.coverage
    if result.undecided:
        return (
            "NO VERDICT: a simulator failed to converge, which says nothing of the grid. Do not apply these settings."
        )
    if not result.passed and coverage and coverage.covered and coverage.covered is not coverage.asked:
        shown, asked = (f"{100 * fresh.imbalance:g} %" for fresh in (coverage.covered, coverage.asked))
        return f"FAILED: these settings hold only up to an imbalance of {shown}, and the study asks for {asked}."
    if not result.passed:
        return "FAILED: these settings do not meet the criteria. Do not apply them."
    if not result.replayed:
        return "NOT REPLAYED: passed in the built-in simulator only. ANDES did not judge these settings."
    count = len(result.scenarios)
    if coverage:
        draws = f"{coverage.asked.passed} of {coverage.asked.runs} fresh draws"
        return f"Passed up to an imbalance of {100 * coverage.imbalance:g} %: {draws}, and all {count} runs in ANDES."
    return f"Passed in ANDES for {'the one disturbance' if count == 1 else f'all {count} disturbances'} studied."


def result_files(result: Result) -> dict[str, str | bytes]:
    """Contents by file name. result.json comes last, so that whoever waits for it finds the others in place."""
    verdict = f"{headline(result)} {result.reason}".strip()
    origin = f"Load shedding relays for {result.case.name}, {result.armed_mw:.1f} MW armed. ufls-toolkit {VERSION}."
    measures = measure_records(result.case, result.measures, result.given_dyr)
    return {
        "settings.csv": settings_csv(result.scheme),
        "settings.xlsx": settings_workbook(result.scheme, result.case, verdict, result.passed, result.notes),
        "relays.dyr": relay_records(result.scheme, [verdict, origin]),
        "complete.dyr": complete_dyr(
            result.given_dyr, result.scheme, [verdict, origin, *_differences(result)], measures
        ),
        **({MEASURES_FILE: measures_toml(result.measures)} if result.measures else {}),
        "result.json": result_json(result),
    }


def _differences(result: Result) -> list[str]:
    """What the proof had that the complete dyr does not hold."""
    study, texts = result.study, [note.text for note in export_notes(result.scheme)]
    changes = {
        "typical dynamic data": not result.given_dyr,
        "inverters in place of units": study.inverter,
        "distributed generation": study.der,
        "classical models": study.simulation.models == "classical",
        "governors held to PT": study.simulation.hold_to_pmax,
        "typical under-excitation limiters": study.simulation.under_excitation_limit,
        "shunts that are switched off": study.shunt,
    }
    if made := [what for what, change in changes.items() if change]:
        texts.append(f"The study ran with what this file does not hold: {', '.join(made)}.")
    return texts
