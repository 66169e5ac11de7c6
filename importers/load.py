"""Open a case of any supported kind."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from ufls_toolkit.cases.catalogue import find_case
from ufls_toolkit.importers.json_cases import parse_json_case
from ufls_toolkit.importers.matpower.case import parse_m, read_mat
from ufls_toolkit.importers.pandapower.case import from_pandapower
from ufls_toolkit.importers.psse.dyr import read_dyr_with_notes
from ufls_toolkit.importers.psse.idle_units import corrected_stored_case, load_bus_notes
from ufls_toolkit.importers.psse.raw import parse_raw
from ufls_toolkit.importers.text import FilePath, read_bytes, read_text, source_file
from ufls_toolkit.importers.workbook import read_workbook
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some

CaseLike = Case | str | PathLike[str] | Mapping[str, Any]
"""A Case, a path, the name of a built-in case, or a pandapower network."""

DyrFiles = FilePath | Sequence[FilePath] | None
"""One dyr file, or several in order. Of two records for one place, the later stands."""

_OTHER_FILES = {
    ".sav": "is a PSS/E saved case, whose format is closed; save it from PSS/E as a raw file",
    ".dyr": "holds dynamic data; give the power-flow case first and the dyr file after it",
    ".pwb": "is a PowerWorld case; save it as a PSS/E raw file",
    ".epc": "is a PSLF case; save it as a PSS/E raw file",
    ".p": "is a pickle, which cannot be opened without running it; save the network with pandapower.to_json",
    ".xls": "is an old Excel file; save it as .xlsx",
}
_MATLAB = re.compile(r"^[ \t]*(function\b|mpc\.\w+\s*=)", re.MULTILINE)


def load_case(case: CaseLike, dyr: DyrFiles = None) -> Case:
    """Read a case as it is stored, without solving it. The records of `dyr` replace any that it has.

    A file is PSS/E raw or RAWX, MATPOWER .m or .mat, pandapower JSON, a workbook or the toolkit's own JSON.
    """
    paths = dyr_paths(dyr)
    with np.errstate(all="ignore"):  # an absurd number overflows quietly, and the checks then name it
        if isinstance(case, Case):
            loaded = case
        elif isinstance(case, Mapping):
            loaded = from_pandapower(case)
        elif not isinstance(case, str | PathLike):
            raise InputError(f"a case is a path, a name, a Case or a pandapower network, not {type(case).__name__}")
        elif _is_name(fspath(case)):
            named = find_case(fspath(case))
            loaded = replace(_read_file(named.path), name=named.name)
            if not paths and named.dyr:
                loaded, paths = loaded.noting(*named.dyr_notes), [named.dyr]
        else:
            loaded = _read_file(case)
    return _with_dyr(loaded, paths) if paths else loaded


def dyr_paths(dyr: DyrFiles) -> list[FilePath]:
    """The files of a `dyr` argument, in order."""
    return [dyr] if isinstance(dyr, str | PathLike) else list(dyr or ())


def _is_name(text: str) -> bool:
    """A file goes before a name; a folder does not, for results are often named after their case."""
    return bool(re.fullmatch(r"(\w{2,20}:)?[\w-]{1,60}", text)) and not Path(text).is_file()


def _read_file(path: FilePath) -> Case:
    """The content tells the format, since extensions vary."""
    head, suffix = read_bytes(path)[:6], Path(path).suffix.lower()
    if suffix in _OTHER_FILES:
        raise InputError(_OTHER_FILES[suffix], path)
    if head.startswith(b"PK\x03\x04") or suffix == ".xlsx":
        case = read_workbook(path)
    elif head == b"MATLAB" or suffix == ".mat":
        case = read_mat(path)
    else:
        text, notes = read_text(path)
        try:
            case = _parse(text, path, suffix).noting(*notes)
        except InputError as error:
            hint = "; the file is not UTF-8, which may be the cause" if notes else ""
            raise InputError(error.cause + hint, error.path, error.line) from None
    return replace(case, sources=(source_file(path),))


def _parse(text: str, path: FilePath, suffix: str) -> Case:
    if not text.strip():
        raise InputError("is empty", path)
    if text.lstrip().startswith("{") or suffix in (".json", ".rawx"):
        return corrected_stored_case(parse_json_case(text, path))
    if suffix == ".m" or (suffix != ".raw" and _MATLAB.search(text)):
        return parse_m(text, path)
    return parse_raw(text, path)


def _with_dyr(case: Case, paths: Sequence[FilePath]) -> Case:
    records: tuple[DyrRecord, ...] = ()
    notes: tuple[Note, ...] = ()
    for path in paths:
        own, remarks = read_dyr_with_notes(path, case.buses)
        if not own:
            raise InputError("holds no dyr record (bus 'MODEL' id values /)", path)
        records, notes = records + own, notes + remarks
    if case.dyr:
        names = some(Path(path).name for path in paths)
        notes += (Note(f"The records of {names} replace the {len(case.dyr)} that came with the case."),)
    case = replace(case, dyr=records, sources=(*case.sources, *map(source_file, paths)))
    return case.noting(*notes, *load_bus_notes(case))
