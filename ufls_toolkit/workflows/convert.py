"""Write a case in another format, at its solved operating point."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

from ufls_toolkit.cases.catalogue import find_case
from ufls_toolkit.export.atomic import write_files
from ufls_toolkit.export.case_json import case_text
from ufls_toolkit.export.matpower import m_text, mat_bytes
from ufls_toolkit.export.pandapower import pandapower_text
from ufls_toolkit.export.raw import RAW_VERSIONS, dyr_text, raw_text
from ufls_toolkit.importers.load import CaseLike, DyrFiles, dyr_paths, load_case
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note
from ufls_toolkit.powerflow.steady_state import solve_power_flow
from ufls_toolkit.scenario.dynamics.records import record_notes

_ENDINGS = (".raw", ".m", ".mat", ".ufls.json", ".json")
_USUAL_RAW_VERSION = 33
_NEVER_READ = Note(
    "Whatever else the source held is not carried over: tap and shunt controls, further ratings, voltage limits, "
    "area interchange, substations and costs."
)


def convert(
    case: CaseLike, out: FilePath, dyr: DyrFiles = None, raw_version: int = _USUAL_RAW_VERSION
) -> tuple[Note, ...]:
    """Write the case to `out`, and return what was assumed and what the format does not hold.

    The ending of `out` gives the format: .raw (with a .dyr beside it, if there are records), .m, .mat, .json for
    pandapower, or .ufls.json for the toolkit's own. The records of several dyr files are written in order.
    """
    path = Path(out)
    ending = next((ending for ending in _ENDINGS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"the ending tells the format to write, and must be one of {', '.join(_ENDINGS)}", out)
    if raw_version not in RAW_VERSIONS:
        raise InputError(f"raw version {raw_version} is not written; choose {' or '.join(map(str, RAW_VERSIONS))}")
    dyr_files = dyr_paths(dyr)
    loaded = load_case(case, dyr_files)
    case_files = _case_files(case)
    if any(_same_file(path, given) for given in (*case_files, *dyr_files)):
        raise InputError("is an input, which would be overwritten; choose another name", out)
    solved = solve_power_flow(loaded)
    files: dict[Path, str | bytes] = {}
    if ending == ".raw":
        files[path], notes = raw_text(solved, raw_version)
        beside = path.with_suffix(".dyr")
        if dyr_files and all(_same_file(beside, given) for given in dyr_files):
            notes += (Note(f"{beside} is the dyr file that was given, and is left as it is."),)
        elif solved.dyr:
            if any(_same_file(beside, given) for given in (*case_files, *dyr_files)):
                cause = f"is an input, and the dyr file of {path.name} would overwrite it; choose another name"
                raise InputError(cause, beside)
            files[beside] = dyr_text(solved.dyr)
            notes += (Note(f"The {len(solved.dyr)} dyr records are in {beside}."),)
    elif ending == ".m":
        files[path], notes = m_text(solved, path.stem)
    elif ending == ".mat":
        files[path], notes = mat_bytes(solved)
    elif ending == ".json":
        files[path], notes = pandapower_text(solved)
    else:
        files[path], notes = case_text(solved), solved.notes
    if ending != ".raw" and raw_version != _USUAL_RAW_VERSION:
        notes += (Note(f"Raw version {raw_version} is not used, since {path.name} is no raw file.", warning=True),)
    write_files(files)
    return (*notes, *_dyr_notes(solved), _NEVER_READ)


def _dyr_notes(case: Case) -> tuple[Note, ...]:
    """What a study would make of the records. They are written as they were read, so a doubtful one only warns."""
    try:
        notes = record_notes(case)
    except InputError as error:
        return (Note(f"The dynamic data cannot be used in a study: {error}.".replace("?.", "?"), warning=True),)
    return tuple(replace(note, text=f"In a study on this case: {note.text}") for note in notes)


def _case_files(case: CaseLike) -> list[FilePath]:
    """The files behind a case argument that has been read."""
    if not isinstance(case, str | PathLike):
        return []
    if Path(case).exists() and not Path(case).is_dir():
        return [case]
    named = find_case(fspath(case))
    return [named.path, named.dyr] if named.dyr else [named.path]


def _same_file(path: Path, other: FilePath) -> bool:
    try:
        return path.samefile(other)
    except (OSError, ValueError):
        return False
