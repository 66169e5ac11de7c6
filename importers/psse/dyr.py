"""PSS/E dynamic data: every record is kept, whether or not its model is known."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ufls_toolkit.importers.psse.fields import split_fields, to_number, unquote
from ufls_toolkit.importers.text import FilePath, read_bytes, read_text
from ufls_toolkit.model.dyr import DyrRecord, Surroundings
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.user_models import unwrapped

_MODEL_NAME = re.compile(r"[A-Z][A-Z0-9_$&-]*")
_RECORD_START = re.compile(
    r"""\s*(\d+[\s,]+['"]?[A-Za-z]\w{3,}\s*['"]?|['"][^'"]{3,}['"][\s,]+['"][A-Za-z]\w{3,}\s*['"])[\s,]"""
)
_RECORD_IN_COMMENT = re.compile(r"""/\s*\d+[\s,]+['"][A-Za-z]\w{3,}\s*['"][\s,]""")
_NAME_AND_KV = re.compile(r"(.*?)\s*(\d*\.?\d+\.?)")
_RUNS_ON = "the record has no closing slash before the next one, on line {}"
_NAME_WIDTHS = (12, 8)  # of the name in an extended bus name, from and before version 30


@dataclass(frozen=True)
class _Statement:
    """All that stands between two slashes. `start` and `end` are its place in the file's text."""

    line: int
    fields: list[str]
    start: int
    end: int
    comment: str = ""  # from the closing slash on; empty if there is none
    inner_start: int = 0  # a line of a user model that looks like the start of another record


def read_dyr(path: FilePath) -> tuple[DyrRecord, ...]:
    """The records of a dyr file, in order."""
    return read_dyr_with_notes(path)[0]


def read_dyr_with_notes(
    path: FilePath, buses: pd.DataFrame | None = None
) -> tuple[tuple[DyrRecord, ...], tuple[Note, ...]]:
    """The records, and what there is to say about the file: its encoding, and text that is no record.

    With the case's `buses`, a record may give its bus by name and kV.
    """
    text, notes = read_text(path)
    style = ("cp1252" if notes else "utf-8", "\r\n" if b"\r" in read_bytes(path) else "\n")
    text, names = text.removesuffix("\n") + "\n", _BusNames(buses)
    found, fragments, hidden = [], [], []
    for statement in _statements(text, path):
        if (record := _record(statement.fields, names)) is None:
            fragments.append(statement.line)
        elif not statement.comment:
            cause = f"the {record.model} record has no closing slash; the file may be cut short"
            raise InputError(cause, path, statement.line)
        elif statement.inner_start and ((plain := unwrapped(record)) is record or plain.header_fault):
            raise InputError(_RUNS_ON.format(statement.inner_start), path, statement.line)
        else:
            found.append((record, statement))
        if _RECORD_IN_COMMENT.match(statement.comment):
            hidden.append(text.count("\n", statement.start, statement.end) + statement.line)
    if fragments and not found:
        raise InputError("holds no dyr record (bus 'MODEL' id values /)", path, fragments[0])
    for lines, what in (
        (fragments, "text that is no record"),
        (hidden, "a second record behind a slash, where PSS/E takes it for a comment,"),
    ):
        if lines:
            where = f"line{'s' * (len(lines) > 1)} {some(lines)}"
            details = tuple(f"line {line}" for line in lines) if len(lines) > 6 else ()
            notes += (Note(f"{Path(path).name} has {what.rstrip(',')}, which is not used, at {where}.", True, details),)
    records, done = [], 0
    for record, statement in found:
        end = len(text) if statement is found[-1][1] else text.index("\n", statement.end) + 1
        around = Surroundings(text[done : statement.start], text[statement.end : end], *style)
        written, done = text[statement.start : statement.end], end
        records.append(replace(record, text=written, path=str(path), line=statement.line, surroundings=around))
    return tuple(records), notes


def as_written(record: DyrRecord) -> bool:
    """Whether a record's text still says what its fields do; a program may have changed those."""
    fields = next((statement.fields for statement in _statements(f"{record.text}\n", "")), [])
    read = _record(fields, _BusNames(None))
    return read is not None and replace(read, bus=record.bus if read.bus is None else read.bus) == record


def _record(fields: list[str], names: _BusNames) -> DyrRecord | None:
    if len(fields) < 2 or not _MODEL_NAME.fullmatch(model := unquote(fields[1]).upper()):
        return None
    first = to_number(unquote(fields[0]))
    if first is None and fields[1][0] not in "'\"":
        return None
    bus = (
        names.number(fields[0]) if first is None else int(first) if first.is_integer() and abs(first) < 2**53 else None
    )
    id_ = unquote(fields[2]).upper() if len(fields) > 2 else ""
    return DyrRecord(bus, model, id_ or "1", tuple(map(_value, fields[3:])))


def _value(text: str) -> float | str:
    number = to_number(text or "0")  # two commas hold a zero
    return unquote(text) if number is None else number


class _BusNames:
    """Finds a bus by its extended name: the name, then the base kV."""

    def __init__(self, buses: pd.DataFrame | None) -> None:
        self._named: dict[str, list[tuple[int, float]]] = defaultdict(list)
        if buses is not None:
            for bus, name, kv in zip(buses["bus"].tolist(), buses["name"], buses["base_kv"].tolist(), strict=True):
                self._named[" ".join(name.upper().split())].append((bus, kv))

    def number(self, field: str) -> int | None:
        """None unless just one bus fits."""
        if field[:1] not in ("'", '"'):
            return None
        text = field[1:-1].upper()
        readings = [(text, ""), *((text[:width], text[width:]) for width in _NAME_WIDTHS)]
        if spaced := _NAME_AND_KV.fullmatch(text.strip()):
            readings.append((spaced[1], spaced[2]))
        fitting = {
            bus
            for name, kv in readings
            for bus, own_kv in self._named.get(" ".join(name.split()), ())
            if name.strip() and (not kv.strip() or abs((to_number(kv.strip()) or -1.0) - own_kv) <= 1e-3 * own_kv)
        }
        return fitting.pop() if len(fitting) == 1 else None


def _statements(text: str, path: FilePath) -> Iterator[_Statement]:
    fields: list[str] = []
    first = start = end = following = inner_start = 0
    for number, line in enumerate(text.split("\n"), start=1):
        offset, following = following, following + len(line) + 1
        if line.lstrip().startswith(("@!", "#", "!")):
            continue
        more, comment = split_fields(line)
        if fields and _RECORD_START.match(line):
            if not _RECORD_START.match(text, start, end):  # a title or a stray fragment must not swallow a record
                yield _Statement(first, fields, start, end)
                fields = []
            elif unquote(fields[1]).upper().startswith("USR"):  # it may list buses and quoted names; its counts tell
                inner_start = inner_start or number
            else:
                raise InputError(_RUNS_ON.format(number), path, first)
        if more[:1] == [""] and not (fields and text[end - 1] == ","):
            del more[0]  # a comma that opens a line only separates it from the last
        if more:
            if not fields:
                first, start = number, offset + len(line) - len(line.lstrip())
            fields += more
            end = offset + len(line[: len(line) - len(comment)].rstrip())
        if comment and fields:
            yield _Statement(first, fields, start, end, comment, inner_start)
            fields, inner_start = [], 0
    if fields:
        yield _Statement(first, fields, start, end)
