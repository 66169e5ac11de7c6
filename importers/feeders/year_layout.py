"""Where a year's file has its header, its times and its values, and in which unit."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ufls_toolkit.importers.feeders.findings import naming
from ufls_toolkit.importers.feeders.headings import PER_MW, column_of, name_and_unit, units_in
from ufls_toolkit.importers.feeders.year_text import YearText, year_texts
from ufls_toolkit.importers.feeders.year_times import time_columns, time_key
from ufls_toolkit.importers.table_units import is_units_row, stated_unit
from ufls_toolkit.importers.tables import column_key
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some

Rows = list[tuple[int, list[str]]]

_HEAD_ROWS = 50
_SEPARATORS = ",;\t|"
_SAMPLE_CELLS = 5_000
_VALUE = re.compile(r"((net|gross|active)_)?(value|reading|load|demand|generation|gen|pv|solar|der|power|p|[mk]wh?)")
_LIKE_A_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?", re.IGNORECASE)
_LIKE_A_DATE = re.compile(r"\d+[-/. ]\w+[-/. ]+\d+|[a-z]{3,9} \d+,? \d{4}", re.IGNORECASE)


class FeederNames:
    """Finds the feeder of the table that a year's file means."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {name: place for place, name in enumerate(names)}
        count = Counter(map(_loosely, names))
        self._loose = {_loosely(name): place for place, name in enumerate(names) if count[_loosely(name)] == 1}

    def place(self, name: str) -> int:
        """Its row in the table, or -1. Case and blanks count only where they tell two feeders apart."""
        return self._exact.get(name, self._loose.get(_loosely(name), -1))

    def heading(self, text: str) -> tuple[str, str]:
        """The name and the unit in a column's heading."""
        return (text, "") if self.place(text) >= 0 else name_and_unit(text)


@dataclass(frozen=True)
class Layout:
    """Columns count from 0. In long form there is one column of values, and `name_column` says whose each is."""

    text: YearText
    separator: str
    header: list[str]
    header_line: int
    skipped_lines: int  # the titles, the header and a row of units
    times: dict[str, int]  # the columns that make up a time, by their key
    values: list[int]
    units: list[str]  # of each column of values
    name_column: int | None
    unit_column: int | None
    sample: list[str]  # of the first values, to tell the decimal mark by
    notes: list[Note]


@dataclass(frozen=True)
class _Head:
    text: YearText
    separator: str
    rows: Rows
    start: int  # the row of the header
    known_headings: int


def find_layout(path: FilePath, feeders: FeederNames) -> Layout:
    """The header is the row, on any sheet and with any separator, that names most feeders and known columns."""
    heads = [head for text in year_texts(path) for head in _heads(text, feeders)]
    if not heads:
        raise InputError("is empty", path)
    head = max(heads, key=lambda head: (head.known_headings, len(head.rows[head.start][1])))
    text, (line, header), body = head.text, head.rows[head.start], head.rows[head.start + 1 :]
    file, notes = Path(path).name, list(text.notes)
    if len(alike := {other.text.sheet for other in heads if other.known_headings > 1}) > 1:
        notes.append(Note(f"{file} has such a table on {len(alike)} sheets; {text.sheet} was read.", warning=True))
    skipped_lines, under = line, dict[int, str]()
    if body and is_units_row(body[0][1], [False] * len(header)):
        skipped_lines, under, body = body[0][0], dict(enumerate(body[0][1])), body[1:]
    if not body:
        raise text.error("has no row under its header", line)

    others = {place: name for place, name in enumerate(header) if feeders.place(feeders.heading(name)[0]) < 0}
    times = time_columns({place: f"{name} {_utc(under.get(place, ''))}" for place, name in others.items()})
    times = times or _unnamed_time(head, others, body)
    rest = {place: name for place, name in enumerate(header) if name and place not in times.values()}
    name_column = next((place for place in rest if place in others and column_of(rest[place]) == "feeder"), None)
    unit_column = None
    if name_column is None:
        values = [place for place in rest if place not in others or _may_be_a_feeder(rest[place], place, body)]
        if set(values) <= set(others):
            cause = f"no column is named after a feeder of the table, such as {some(feeders.names, 2)}"
            raise text.error(f"{cause}; give each feeder a column, or use the columns time, feeder and mw", line)
    else:
        values = [_value_column(head, {place: name for place, name in rest.items() if place != name_column})]
        unit_column = next((place for place in rest if column_key(rest[place]) in ("unit", "units", "uom")), None)
    read = {name_column, unit_column, *values}
    unused = [name for place, name in rest.items() if place not in read and not time_key(name)]
    notes += naming(f"In {file} these columns are not used", unused)

    stated = [_unit(head, feeders, place, under.get(place, ""), is_long=name_column is not None) for place in values]
    units = _with_title_unit(head, stated)
    if converted := sorted(set(units) - {"", "mw"}):
        notes.append(Note(f"Values of {file} are converted to MW from {some(map(_spelled, converted))}."))
    sample = [cells[place] for _, cells in body for place in values if place < len(cells)][:_SAMPLE_CELLS]
    return Layout(
        text, head.separator, header, line, skipped_lines, times, values, units, name_column, unit_column, sample, notes
    )


def _heads(text: YearText, feeders: FeederNames) -> list[_Head]:
    lines: list[tuple[int, str]] = []
    with text.stream() as stream:
        for number, line in enumerate(stream, 1):
            if line.strip(f'{_SEPARATORS} "\n\ufeff'):
                lines.append((number, line.lstrip("\ufeff")))
            if len(lines) == _HEAD_ROWS:
                break
    heads = []
    for separator in "," if text.sheet else _SEPARATORS:
        if rows := [(number, _cells(line, separator)) for number, line in lines]:
            known = [_known_headings(cells, feeders) for _, cells in rows]
            heads.append(_Head(text, separator, rows, known.index(max(known)), max(known)))
    return heads


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # a long line under the wrong separator
        return []


def _known_headings(cells: list[str], feeders: FeederNames) -> int:
    return sum(
        feeders.place(cell) >= 0 or (not cell[-1:].isdigit() and _is_heading(cell, feeders)) for cell in set(cells)
    )


def _is_heading(cell: str, feeders: FeederNames) -> bool:
    name = name_and_unit(cell)[0]
    return feeders.place(name) >= 0 or bool(time_key(cell) or column_of(cell) or _VALUE.fullmatch(column_key(name)))


def _utc(under: str) -> str:
    return "UTC" if stated_unit("time", under) == "UTC" else ""


def _unnamed_time(head: _Head, others: dict[int, str], body: Rows) -> dict[str, int]:
    first = body[0][1]
    for place in others:
        if place < len(first) and _LIKE_A_DATE.match(first[place]):
            return {"time": place}
    raise head.text.error("the header has no column time (or timestamp, or date and hour)", head.rows[head.start][0])


def _may_be_a_feeder(heading: str, place: int, body: Rows) -> bool:
    """Whether a column that the table does not name holds numbers, and not remarks or a part of the time."""
    cells = [row[place] for _, row in body if place < len(row) and row[place]]
    return not time_key(heading) and any(_LIKE_A_NUMBER.fullmatch(cell) for cell in cells)


def _value_column(head: _Head, columns: dict[int, str]) -> int:
    fitting = [place for place, name in columns.items() if units_in(name) or _VALUE.fullmatch(column_key(name))]
    if len(fitting := fitting or list(columns)) != 1:
        found = f"; it has {some(columns[place] for place in fitting)}" if fitting else ""
        cause = f"beside time and feeder the header needs one column of values, such as mw{found}"
        raise head.text.error(cause, head.rows[head.start][0])
    return fitting[0]


def _unit(head: _Head, feeders: FeederNames, place: int, under: str, *, is_long: bool) -> str:
    """What the heading of a column, or the row of units, says."""
    line, header = head.rows[head.start]
    units = units_in(header[place]) if is_long else {feeders.heading(header[place])[1]}
    units = (units | (units_in(under) or {stated_unit("", under).casefold()})) - {""}
    if len(units) > 1 or not units <= set(PER_MW):
        given = " and in ".join(map(_spelled, sorted(units)))
        raise head.text.error(f"the column {header[place]} is given in {given}; give it in either MW or kW", line)
    return units.pop() if units else ""


def _with_title_unit(head: _Head, stated: list[str]) -> list[str]:
    """A unit in the titles holds for the columns that state none."""
    titles = units_in(" ".join(cell for _, cells in head.rows[: head.start] for cell in cells))
    if len(titles) > 1 and not all(stated):
        cause = f"the titles name both {' and '.join(map(_spelled, sorted(titles)))}; put the unit in the headings"
        raise head.text.error(cause, head.rows[0][0])
    return [unit or min(titles, default="") for unit in stated]


def _spelled(unit: str) -> str:
    return {"mw": "MW", "kw": "kW", "gw": "GW", "mwh": "MWh", "kwh": "kWh"}.get(unit, unit)


def _loosely(name: str) -> str:
    return " ".join(name.casefold().split())
