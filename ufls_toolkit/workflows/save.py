"""A result as a folder of files."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from ufls_toolkit.export.atomic import write_files
from ufls_toolkit.export.measures import MEASURES_FILE, is_measures_toml, measures_toml
from ufls_toolkit.export.result import result_files
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.result import Result
from ufls_toolkit.report.html import render_report


def save(result: Result, folder: str | PathLike[str]) -> None:
    """Write settings.csv, settings.xlsx, relays.dyr, complete.dyr, report.html and result.json, and measures.toml
    if the result has measures. All are made before any is moved into place, and result.json goes last."""
    files = {"report.html": render_report(result), **result_files(result)}
    files |= _over_earlier_measures(Path(folder, MEASURES_FILE), result)
    write_files({Path(folder, name): files[name] for name in sorted(files, key=lambda name: name == "result.json")})


def _over_earlier_measures(path: Path, result: Result) -> dict[str, str | bytes]:
    """Those of an earlier result must not stay beside this one. A file of the user's own is never lost."""
    try:
        earlier = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return {}
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from None
    if is_measures_toml(earlier):
        return {MEASURES_FILE: measures_toml(result.measures)}
    return {f"{MEASURES_FILE}.bak": earlier} if result.measures else {}
