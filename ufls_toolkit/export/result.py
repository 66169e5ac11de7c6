"""The files of a design or a replay, but for the report."""

from __future__ import annotations

from ufls_toolkit.export.complete_dyr import complete_dyr
from ufls_toolkit.export.headline import headline
from ufls_toolkit.export.measure_records import measure_records
from ufls_toolkit.export.measures import MEASURES_FILE, measures_toml
from ufls_toolkit.export.relay_records import export_notes, relay_records
from ufls_toolkit.export.result_json import result_json
from ufls_toolkit.export.settings import settings_csv, settings_workbook
from ufls_toolkit.model.result import Result
from ufls_toolkit.version import VERSION


def result_files(result: Result) -> dict[str, str | bytes]:
    """Contents by file name. result.json comes last, so that whoever waits for it finds the others in place."""
    head = headline(result)
    origin = f"Load shedding relays for {result.case.name}, {result.armed_mw:.1f} MW armed. ufls-toolkit {VERSION}."
    comments = [*head.paragraphs, origin]
    measures = measure_records(result.case, result.measures, result.given_dyr)
    return {
        "settings.csv": settings_csv(result.scheme),
        "settings.xlsx": settings_workbook(result.scheme, result.case, head, result.notes),
        "relays.dyr": relay_records(result.scheme, comments),
        "complete.dyr": complete_dyr(result.given_dyr, result.scheme, [*comments, *_differences(result)], measures),
        **({MEASURES_FILE: measures_toml(result.measures)} if result.measures else {}),
        "result.json": result_json(result, head),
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
