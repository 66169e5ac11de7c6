"""A study file to start from: every setting, explained and switched off."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path

from ufls_toolkit.export.atomic import write_files
from ufls_toolkit.model.errors import InputError


def write_starter(path: Path) -> None:
    """Write the starter, but never over an existing file."""
    if path.suffix.lower() != ".toml":
        raise InputError("the name of a study file ends in .toml", path)
    if path.exists():
        raise InputError("exists already; choose another name", path)
    write_files({path: files("ufls_toolkit.export").joinpath("starter.toml").read_text(encoding="utf-8")})
