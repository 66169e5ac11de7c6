"""The result folder. A period counts as done only once its record is written, and that is written last."""

from __future__ import annotations

import contextlib
import hashlib
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout
from pydantic import ConfigDict, TypeAdapter

from ufls_toolkit.adaptive.records import PeriodResult, Record
from ufls_toolkit.design.start import Handover
from ufls_toolkit.export.atomic import PARTIAL_SUFFIX, write_files
from ufls_toolkit.export.measures import MEASURES_FILE
from ufls_toolkit.folders import make_folder
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.report.timeline import PLOTLY_FILE
from ufls_toolkit.version import VERSION

Kept = TypeVar("Kept")

STATE, EARLIER = ".state", "earlier"
OVERVIEW_FILES = ("result.json", "summary.csv", "changes.csv", "report.html")
_PERIOD_FILES = (
    "result.json",
    "settings.csv",
    "relays.dyr",
    "complete.dyr",
    "settings.xlsx",
    "report.html",
    MEASURES_FILE,
)
_KINDS = ("period", "start", "draft", "fixed")
_CAUSE_FILE = "why.txt"


def place_of_release(release: str) -> str:
    """Where the files of another release go when their period is done again."""
    return f"{EARLIER}/version-{release}"


def _new_adapter(kind: Any) -> TypeAdapter[Any]:
    config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64", ser_json_inf_nan="constants")
    return TypeAdapter(kind | None, config=config)


_adapter: Callable[[type], TypeAdapter[Any]] = cache(_new_adapter)


class Store:
    """The periods' folders, and beside them what resuming needs, as JSON named `PERIOD.KIND`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._state = folder, folder / STATE
        self.superseded: dict[str, tuple[str, str]] = {}  # by period, whose files this run has moved away, and why

    def read(self, name: str) -> bytes:
        """One value as it is stored."""
        return (self._state / name).read_bytes()

    def load(self, name: str, kind: type[Kept]) -> Kept | None:
        """None for what is absent or damaged, which is then made again."""
        try:
            return _adapter(kind).validate_json(self.read(name))
        except (OSError, ValueError):
            return None

    def save(self, name: str, value: object) -> None:
        """Keep one value."""
        write_files({self._state / name: _adapter(type(value)).dump_json(value)})

    def record(self, name: str) -> Record | None:
        """The record of a period whose files are all as they were written."""
        record = self.load(f"{name}.period", Record)
        for file, checksum in record.checksums.items() if record else ():
            path = self.folder / name / file
            if not path.is_file() or (checksum and _checksum(file, path.read_bytes()) != checksum):
                return None
        return record

    def publish(self, name: str, outcome: PeriodResult) -> Record:
        """Put a period's files in place."""
        record = replace(outcome.record, checksums={file: _checksum(file, b) for file, b in outcome.files.items()})
        files = {self.folder / name / file: content for file, content in outcome.files.items()}
        files[self._state / f"{name}.start"] = _adapter(Handover).dump_json(outcome.handover)
        write_files(files | {self._state / f"{name}.period": _adapter(Record).dump_json(record)})
        (self._state / f"{name}.draft").unlink(missing_ok=True)
        return record

    def names(self) -> set[str]:
        """Every period that has left something here."""
        return {path.stem for path in self._state.iterdir() if path.suffix[1:] in _KINDS}

    def withdraw_overview(self) -> None:
        """Remove the files that speak of all periods."""
        for file in OVERVIEW_FILES:
            (self.folder / file).unlink(missing_ok=True)

    def withdraw(self, name: str, cause: str) -> None:
        """Remove a period's results, the verdict first. Files that a user put there stay. Those of another release
        cannot be made again, so they are kept elsewhere with the cause."""
        record = self.load(f"{name}.period", Record)
        if record and record.written_by != VERSION:
            self._supersede(name, record.written_by, cause)
        for file in _PERIOD_FILES:
            (self.folder / name / file).unlink(missing_ok=True)
        (self._state / f"{name}.period").unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            (self.folder / name).rmdir()

    def _supersede(self, name: str, release: str, cause: str) -> None:
        place = self.folder / place_of_release(release) / name
        present = [path for file in _PERIOD_FILES if (path := self.folder / name / file).is_file()]
        if present:
            why = f"Version {VERSION} does not keep these results of version {release}, since {cause}.\n"
            copies = {place / path.name: path.read_bytes() for path in present}
            write_files(copies | {place / _CAUSE_FILE: why.encode()})
            self._share_script(place)
            self.superseded[name] = release, cause

    def _share_script(self, place: Path) -> None:
        """A period's report needs it beside the period's folder."""
        script = self.folder / PLOTLY_FILE
        if script.is_file() and not place.with_name(PLOTLY_FILE).is_file():
            write_files({place.with_name(PLOTLY_FILE): script.read_bytes()})

    def retire(self, name: str) -> None:
        """Move a period that has left the profile out of the way, with the script that its report needs."""
        place = self.folder / EARLIER / name
        if (self.folder / name).is_dir():
            self._share_script(place)
            place.parent.mkdir(exist_ok=True)
            shutil.rmtree(place, ignore_errors=True)
            (self.folder / name).rename(place)
        for kind in _KINDS:
            (self._state / f"{name}.{kind}").unlink(missing_ok=True)

    def update(self, files: Mapping[str, str]) -> None:
        """Write those files at the top of the folder whose content differs."""
        wanted = {self.folder / name: text.encode() for name, text in files.items()}
        write_files({path: new for path, new in wanted.items() if not path.is_file() or path.read_bytes() != new})


def _checksum(file: str, content: bytes) -> str:
    """Only of what is sent to relays: the rest is large, and would be read on every run."""
    return hashlib.sha256(content).hexdigest() if file in ("settings.csv", "relays.dyr", "complete.dyr") else ""


@contextlib.contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Hold the folder against other runs. The system frees the lock however this process ends."""
    try:
        make_folder(folder / STATE)  # on Windows the lock would take a refusal for another run
        with FileLock(folder / STATE / "lock").acquire(timeout=1):
            for pattern in (".*", "*/.*"):
                for partial in folder.glob(pattern + PARTIAL_SUFFIX):
                    partial.unlink()
            yield Store(folder)
    except Timeout:
        raise InputError("another run is using this folder; wait for it, or choose another", folder) from None
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", error.filename or folder) from None
