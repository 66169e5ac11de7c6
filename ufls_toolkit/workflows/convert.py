"""Write a case in another format, at its solved operating point."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from ufls_toolkit.dynamics.steady_state import solve_power_flow
from ufls_toolkit.export.atomic import write_files
from ufls_toolkit.export.case_json import case_text
from ufls_toolkit.export.matpower import m_text, mat_bytes
from ufls_toolkit.export.pandapower import pandapower_text
from ufls_toolkit.export.raw import RAW_VERSIONS, dyr_text, raw_text
from ufls_toolkit.importers.load import CaseLike, load_case
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note

_ENDINGS = (".raw", ".m", ".mat", ".ufls.json", ".json")
_NEVER_READ = Note(
    "Whatever else the source held is not carried over: tap and shunt controls, further ratings, voltage limits, "
    "area interchange, substations and costs."
)


def convert(case: CaseLike, out: FilePath, dyr: FilePath | None = None, raw_version: int = 33) -> tuple[Note, ...]:
    """Write the case to `out`, and return what was assumed and what the format does not hold.

    The ending of `out` gives the format: .raw (with a .dyr beside it, if there are records), .m, .mat, .json for
    pandapower, or .ufls.json for the toolkit's own.
    """
    path = Path(out)
    ending = next((ending for ending in _ENDINGS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"the ending tells the format to write, and must be one of {', '.join(_ENDINGS)}", out)
    if raw_version not in RAW_VERSIONS:
        raise InputError(f"raw version {raw_version} is not written; choose {' or '.join(map(str, RAW_VERSIONS))}")
    if _same_file(path, case) or _same_file(path, dyr):
        raise InputError("is an input, which would be overwritten; choose another name", out)
    solved = solve_power_flow(load_case(case, dyr))
    files: dict[Path, str | bytes] = {}
    if ending == ".raw":
        files[path], notes = raw_text(solved, raw_version)
        beside = path.with_suffix(".dyr")
        if solved.dyr and not _same_file(beside, dyr):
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
    write_files(files)
    return (*notes, _NEVER_READ)


def _same_file(path: Path, other: object) -> bool:
    try:
        return isinstance(other, str | PathLike) and path.samefile(other)
    except (OSError, ValueError):
        return False
