"""The progress of a long study, on disk, so that the same command goes on from there after a kill.

A study is the same sequence of calls each time. The journal holds the outcome of each dear call under a fingerprint of
all that it depends on, the toolkit's own code included, so what has changed in between is computed again.
"""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import hashlib
import io
import pickle
import sqlite3
import zlib
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from ufls_toolkit.model.notes import Progress

JOURNAL_FILE = "unfinished.ufls-progress"

_PACKAGES = ("importers", "validation")  # in a checkout they lie beside the toolkit's folder
_OF_NUMPY = ("_frombuffer", "_reconstruct", "dtype", "ndarray", "scalar")


class _Fingerprinter(pickle.Pickler):
    """Equal values give equal bytes, whichever of their parts are shared, and whatever they have cached. A record
    stands for its own digest, so one that many runs share is read once."""

    def __init__(self, known: dict[int, tuple[object, str]]) -> None:
        super().__init__(stream := io.BytesIO())
        self.fast, self._stream, self._known = True, stream, known

    def digest(self, values: tuple[object, ...]) -> str:
        self.dump(values)
        return hashlib.sha256(self._stream.getbuffer()).hexdigest()

    def _record(self, value: object, parts: tuple[object, ...]) -> tuple[type, tuple[str]]:
        if id(value) not in self._known:  # the value is kept, so that its id is not given to another
            self._known[id(value)] = value, _Fingerprinter(self._known).digest((type(value), *parts))
        return str, (self._known[id(value)][1],)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, partial):
            return self._record(value, (value.func, value.args, value.keywords))
        if isinstance(value, np.ndarray):
            return tuple, (
                (str(value.dtype), value.shape, value.tolist() if value.dtype == object else value.tobytes()),
            )
        if isinstance(value, pd.DataFrame):
            return tuple, ([(name, column.to_numpy()) for name, column in value.items()],)
        if isinstance(value, BaseModel):
            return str, (value.model_dump_json(),)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return self._record(value, tuple(getattr(value, field.name) for field in dataclasses.fields(value)))
        return NotImplemented


def fingerprint(*values: object) -> str:
    return _Fingerprinter({}).digest(values)


def fingerprints(shared: object, each: Iterable[object]) -> list[str]:
    """`fingerprint(shared, own)` for each, at less cost."""
    known: dict[int, tuple[object, str]] = {}
    return [_Fingerprinter(known).digest((shared, own)) for own in each]


class _PlainValues(pickle.Unpickler):
    """It builds arrays and the toolkit's immutable records, and calls nothing else, whoever wrote the file."""

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in _OF_NUMPY:
            return super().find_class(module, name)
        if module.startswith("ufls_toolkit.") and not module.endswith("__main__") and name.isidentifier():
            found = super().find_class(module, name)
            is_frozen = dataclasses.is_dataclass(found) and found.__dataclass_params__.frozen  # type: ignore[union-attr]
            if isinstance(found, type) and (is_frozen or issubclass(found, tuple | enum.Enum)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no plain value")


@cache
def _code() -> bytes:
    home = Path(__file__).parents[1]
    folders = [home, *(home.parent / name for name in _PACKAGES if not (home / name).is_dir())]
    return hashlib.sha256(b"".join(path.read_bytes() for own in folders for path in sorted(own.rglob("*.py")))).digest()


class Journal:
    """One file in a folder. If that cannot be read or written the study goes on without it, and says so."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self._path, self._progress = folder / JOURNAL_FILE, progress
        self._made = [path for path in (folder, *folder.parents) if not path.exists()]
        self.is_new = not self._path.exists()
        self._database: sqlite3.Connection | None = None
        self._is_broken = self._has_resumed = False
        self._kept: set[str] = set()  # by this run: to recall one of them is not to resume

    def _run(self, statement: str, *values: object) -> Any:
        if self._is_broken:
            return None
        try:
            self._database = self._database or self._opened()
            return self._database.execute(statement, values).fetchone()
        except (sqlite3.Error, OSError) as error:
            self._is_broken = True
            self._progress(f"progress is not saved, since {self._path} cannot be used: {error}")
            return None

    def _opened(self) -> sqlite3.Connection:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self._path, isolation_level=None)
        try:
            database.execute("PRAGMA synchronous = OFF")
            database.execute("CREATE TABLE IF NOT EXISTS outcome (key BLOB PRIMARY KEY, value BLOB)")
        except sqlite3.Error:
            database.close()
            raise
        return database

    def recall(self, key: str) -> list[Any] | None:
        """None if it is not there, or damaged."""
        if not (row := self._run("SELECT value FROM outcome WHERE key = ?", _code() + key.encode())):
            return None
        try:
            found: list[Any] = _PlainValues(io.BytesIO(zlib.decompress(row[0]))).load()
        except Exception:  # a damaged pickle can raise anything
            return None
        if not self._has_resumed and key not in self._kept:
            self._has_resumed = True
            self._progress(f"resuming from the progress saved in {self._path}")
        return found

    def keep(self, key: str, outcomes: list[Any]) -> None:
        self._kept.add(key)
        packed = zlib.compress(pickle.dumps(outcomes), 1)
        self._run("INSERT OR REPLACE INTO outcome VALUES (?, ?)", _code() + key.encode(), packed)

    def close(self, *, is_needed: bool) -> None:
        """One that is not needed goes, with the folders that were made for it."""
        if self._database:
            self._database.close()
        if not is_needed:
            with contextlib.suppress(OSError):
                self._path.unlink(missing_ok=True)
                for folder in self._made:
                    folder.rmdir()
