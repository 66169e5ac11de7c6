"""Writing that leaves either the old file or the new one, never a part."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from ufls_toolkit.folders import refuse_device_names
from ufls_toolkit.model.errors import InputError

PARTIAL_SUFFIX = ".partial"


def write_files(contents: Mapping[Path, str | bytes], removing: Sequence[Path] = ()) -> None:
    """Write every file beside its place first, and only then move them in, in the order given. Text is UTF-8.
    The files of `removing` go once all are written."""
    staged: dict[Path, Path] = {}
    path = None
    try:
        for path, content in contents.items():
            refuse_device_names(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():  # on Windows a file open in Excel refuses this, and so before anything is replaced
                path.open("ab").close()
            staged[path] = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}")
            with staged[path].open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path in removing:
            path.open("ab").close()
        for path in removing:
            path.unlink()
        for path, partial in staged.items():
            partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", path) from None
    finally:
        for partial in staged.values():
            with contextlib.suppress(OSError):
                partial.unlink(missing_ok=True)
