"""The files of a design or a replay, but for the report."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace

from ufls_toolkit.export.complete_dyr import complete_dyr
from ufls_toolkit.export.headline import Headline, headline
from ufls_toolkit.export.measure_records import measure_records
from ufls_toolkit.export.measures import MEASURES_FILE, measures_toml
from ufls_toolkit.export.point_summary import Within
from ufls_toolkit.export.points import CASE_FILE, POINTS_FOLDER, point_folders
from ufls_toolkit.export.raw import RAW_VERSIONS, raw_text
from ufls_toolkit.export.relay_records import export_notes, relay_records
from ufls_toolkit.export.result_json import point_json, result_json
from ufls_toolkit.export.settings import settings_csv, settings_workbook
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.result import Result
from ufls_toolkit.powerflow.steady_state import solve_power_flow
from ufls_toolkit.version import VERSION


def result_files(result: Result, checksums: Mapping[str, str] | None = None) -> dict[str, str | bytes]:
    """Contents by file name. result.json comes last, so that whoever waits for it finds the others in place. It lists
    the `checksums` of the files of points and programmes."""
    head = headline(result)
    return {
        "settings.csv": settings_csv(result.scheme),
        "settings.xlsx": settings_workbook(result.scheme, result.case, head, result.notes),
        **_dyr_files(result, head, _which_point(result)),
        **({MEASURES_FILE: measures_toml(result.measures)} if result.measures else {}),
        "result.json": result_json(result, head, checksums),
    }


def point_files(own: Result, within: Within, *, has_case: bool) -> dict[str, str | bytes]:
    """The same of one operating point. Each opens with the verdict of the whole study."""
    head = within.headline
    return {
        "settings.csv": settings_csv(own.scheme),
        **_dyr_files(own, head, [_needs_case(f"{CASE_FILE} beside this file")] * has_case),
        "result.json": point_json(own, within),
    }


def made_case_raw(case: Case) -> tuple[str, tuple[Note, ...]]:
    """A case that the toolkit made, and what the file does not hold of it. The latest version keeps distributed
    generation apart from its load. The file's set-points are the stored voltages, so those must be a solution."""
    with contextlib.suppress(SolverError):
        case = solve_power_flow(case)
    text, notes = raw_text(replace(case, notes=()), max(RAW_VERSIONS))
    return text, tuple(replace(note, text=f"{CASE_FILE}: {note.text}") for note in notes)


def _dyr_files(result: Result, head: Headline, remarks: list[str]) -> dict[str, str | bytes]:
    origin = f"Load shedding relays for {result.case.name}, {result.armed_mw:.1f} MW armed. ufls-toolkit {VERSION}."
    comments = [*head.paragraphs, origin, *remarks]
    island = set(result.case.buses["bus"].tolist()) if result.study.island else None
    measures = measure_records(result.case, result.measures, result.given_dyr)
    return {
        "relays.dyr": relay_records(result.scheme, comments),
        "complete.dyr": complete_dyr(
            result.given_dyr, result.scheme, [*comments, *_differences(result)], measures, island
        ),
    }


def _which_point(result: Result) -> list[str]:
    if not result.points:
        return []
    own, folder = result.points[0], (point_folders(result)[0] or "").removeprefix(f"{POINTS_FOLDER}/")
    texts = [f"These records are for the operating point {own.name}. The folder {POINTS_FOLDER} has those of each."]
    return texts + [_needs_case(f"{CASE_FILE} in its folder {folder}")] * bool(own.made_case)


def _needs_case(place: str) -> str:
    return f"Load these records with {place}: they are for loads and a dispatch that your own files lack."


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
    if study.island:
        texts.append(
            "The new relays are those inside the island. Outside it the dyr's own stay, if each names its bus."
        )
    return texts
