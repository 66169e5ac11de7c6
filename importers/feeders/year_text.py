"""A year's file as lines of delimited text, without holding a CSV file in memory."""

from __future__ import annotations

import codecs
import csv
import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import TextIO

from ufls_toolkit.importers.feeders.limits import MAX_YEAR_BYTES
from ufls_toolkit.importers.tables import Grid, is_workbook, read_sheets
from ufls_toolkit.importers.text import FilePath, evident_encoding, opened, source_file, windows_1252_note
from ufls_toolkit.model.case import SourceFile
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note

_BLOCK_BYTES = 4 * 1024**2
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class YearText:
    """A CSV file, or one sheet of a workbook."""

    path: FilePath
    source: SourceFile
    line_count: int  # or a little more
    encoding: str = "utf-8"
    notes: tuple[Note, ...] = ()
    sheet: str = ""
    sheet_text: str = field(default="", repr=False)

    @contextmanager
    def stream(self) -> Iterator[TextIO]:
        """From the first line, with "\\n" line ends."""
        if self.sheet:
            yield io.StringIO(self.sheet_text)
        else:
            with opened(self.path, MAX_YEAR_BYTES) as binary:
                yield io.TextIOWrapper(binary, self.encoding, errors="replace")

    def error(self, cause: str, line: int | None = None) -> InputError:
        """An error that names the file, the sheet and the line."""
        return InputError(f"{cause} (sheet {self.sheet})" if self.sheet else cause, self.path, line)


def year_texts(path: FilePath) -> list[YearText]:
    """The file, or each of its sheets."""
    with opened(path, MAX_YEAR_BYTES) as binary:
        head = binary.read(_BLOCK_BYTES)
        if not (head.startswith(_WORKBOOK_STARTS) and is_workbook(path)):
            return [_surveyed(path, head, iter(lambda: binary.read(_BLOCK_BYTES), b""))]
    source = source_file(path)
    sheets = read_sheets(path).items()
    return [YearText(path, source, grid[-1][0], sheet=name, sheet_text=_as_csv(grid)) for name, grid in sheets if grid]


def _surveyed(path: FilePath, head: bytes, rest: Iterator[bytes]) -> YearText:
    """One pass for the checksum, the count of lines and the encoding."""
    encoding = evident_encoding(head)
    if not encoding and b"\x00" in head.rstrip(b"\x00"):
        raise InputError("is a binary file, not text", path)
    checksum, utf8, line_count = hashlib.sha256(), codecs.getincrementaldecoder("utf-8")(), 1
    notes: tuple[Note, ...] = ()
    for block in chain([head], rest):
        checksum.update(block)
        line_count += max(block.count(b"\n"), block.count(b"\r") if b"\r" in block else 0) + 1
        try:
            if not encoding:
                utf8.decode(block)
        except UnicodeDecodeError:
            encoding, notes = "cp1252", (windows_1252_note(path),)
    return YearText(path, SourceFile(Path(path).name, checksum.hexdigest()), line_count, encoding or "utf-8", notes)


def _as_csv(grid: Grid) -> str:
    """Each row on the line of its own number."""
    text, last = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for line, cells in grid:
        text.write("\n" * (line - last - 1))
        writer.writerow(" ".join(cell.splitlines()) if isinstance(cell, str) else f"{cell:.15g}" for cell in cells)
        last = line
    return text.getvalue()
