"""The folder of a run that reassigns feeders. It never shares one with a profile's periods, or with other results."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

from ufls_toolkit.adaptive.store import open_store
from ufls_toolkit.model.errors import InputError

FIXED_FOLDER, PROOF_FOLDER = "fixed", "proof"
TOP_FILES = ("summary.csv", "assignments.csv", "report.html", "result.json")
KIND = "hourly feeders"
"""In result.json, which tells such a folder from any other."""


def _holds_hourly_run(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / "result.json").read_bytes())["kind"] == KIND)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def refuse_hourly_folder(folder: Path) -> None:
    """For a run of a profile or of snapshots."""
    if _holds_hourly_run(folder):
        raise InputError("holds the hourly stages of feeders; give these periods another folder with -o", folder)


@contextlib.contextmanager
def claim_folder(folder: Path) -> Iterator[None]:
    """Hold it against other runs. Only an earlier run of this kind may be replaced."""
    with open_store(folder) as store:
        if store.names():
            raise InputError("holds the periods of a profile or of snapshots; give another folder with -o", folder)
        taken = [name for name in (*TOP_FILES, FIXED_FOLDER, PROOF_FOLDER) if (folder / name).exists()]
        if taken and not _holds_hourly_run(folder):
            cause = "is not from a run of adapt with feeders, and would be replaced; give another folder with -o"
            raise InputError(cause, folder / taken[0])
        yield
