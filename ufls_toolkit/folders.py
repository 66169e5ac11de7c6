"""The folders that the toolkit writes to: where they are, and whether the system allows it."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import tempfile
import uuid
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?", re.IGNORECASE)


def cache_home() -> Path:
    """The user's folder for compiled and generated code. It never holds case data."""
    base = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("UFLS_CACHE") or Path(base, "ufls-toolkit"))


def is_device_name(name: str) -> bool:
    """Whether Windows takes a file or folder of this name for a device, as it does `nul` and `aux.raw`."""
    return bool(_DEVICE.fullmatch(name))


def make_folder(folder: Path) -> None:
    """Make it if it is missing, and raise OSError unless a file can be made in it.

    Call this before `tempfile` is given a folder. On Windows with Python 3.11 and 3.12, `tempfile` takes an access
    list's refusal for a name that is in use, and tries two billion others.
    """
    refuse_device_names(folder)
    folder.mkdir(parents=True, exist_ok=True)
    trial = folder / f".{uuid.uuid4().hex[:8]}.trial"
    try:
        trial.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    with contextlib.suppress(OSError):  # a virus scanner may hold it
        trial.unlink()


def refuse_device_names(path: Path) -> None:
    """On Windows, raise OSError for a path that would lead to a device, where what is written is lost."""
    devices = [name for name in path.parts if is_device_name(name)]
    if devices and sys.platform == "win32":
        raise OSError(f"Windows keeps the name {devices[0]} for a device; choose another")


def cache_folder(name: str) -> Path | None:
    """A folder of the cache, or None if it cannot be written."""
    try:
        make_folder(cache_home() / name)
    except OSError:
        return None
    return cache_home() / name


def cache_or_temporary(name: str) -> Path:
    """A folder of the cache or, if that cannot be written, one that lasts as long as this process."""
    return cache_folder(name) or Path(_temporary(name).name)


@cache
def _temporary(name: str) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=f"ufls-{name}-", ignore_cleanup_errors=True)


@contextlib.contextmanager
def numba_cache(folder: Path | None) -> Iterator[None]:
    """Numba keeps the code of the functions that are defined meanwhile in this folder, not beside their source."""
    import numba

    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before
