"""The one place where input files are opened and decoded."""

from __future__ import annotations

import codecs
import hashlib
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from ufls_toolkit.model.case import SourceFile
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note

FilePath = str | PathLike[str]

MAX_FILE_BYTES = 1024**3  # a raw file takes about 0.6 kB a bus

_MARKS = (  # UTF-32 first: its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def opened(path: FilePath, most_bytes: int) -> Iterator[BinaryIO]:
    """A regular file of at most this size, open for reading."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("is a folder, not a file", path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is not a regular file", path)
        if status.st_size > most_bytes:
            raise InputError(f"has {status.st_size >> 20:,} MB; the limit is {most_bytes >> 20:,} MB", path)
        with Path(path).open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", path) from None


def read_bytes(path: FilePath) -> bytes:
    """The content of a regular file within the size limit."""
    with opened(path, MAX_FILE_BYTES) as stream:
        return stream.read()


def read_text(path: FilePath) -> tuple[str, tuple[Note, ...]]:
    """The text of a file with "\\n" line ends, and a note if its encoding had to be assumed."""
    text, notes = _decode(read_bytes(path), path)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # DOS editors end a file with Ctrl-Z
    if "\x00" in text:
        raise InputError("is a binary file, not text", path)
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    return text, notes


def source_file(path: FilePath) -> SourceFile:
    """The name and checksum by which a report identifies an input."""
    return SourceFile(Path(path).name, hashlib.sha256(read_bytes(path)).hexdigest())


def evident_encoding(head: bytes) -> str | None:
    """The encoding that the first bytes of a file show, if any."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), None) or _unmarked_utf16(head)


def windows_1252_note(path: FilePath) -> Note:
    """What is said of a file that is not UTF-8."""
    return Note(
        f"{Path(path).name} is not UTF-8 and was read as Windows-1252; "
        "if names look wrong, save it as UTF-8. Numbers are not affected."
    )


def _decode(content: bytes, path: FilePath) -> tuple[str, tuple[Note, ...]]:
    encoding = evident_encoding(content)
    try:
        return content.decode(encoding or "utf-8"), ()
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"starts as {encoding.upper()} text but is damaged at byte {error.start}", path) from None
    return content.decode("cp1252", errors="replace"), (windows_1252_note(path),)


def _unmarked_utf16(content: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.35 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
