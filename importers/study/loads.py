"""A study's table of loads: which are protected, their weights and their own block sizes."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from ufls_toolkit.importers.study.other_columns import other_column_notes
from ufls_toolkit.importers.tables import Row, Table, column_key, read_table
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.study import MOST_STAGES, LoadRule

_FRACTIONS = tuple(f"fraction_{stage}" for stage in range(1, MOST_STAGES + 1))
_SETTINGS = ("protected", "weight", *_FRACTIONS)
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


def read_load_rules(path: Path, stages: int) -> tuple[tuple[LoadRule, ...], tuple[Note, ...]]:
    """One rule per row, for a study with this many stages."""
    table = read_table(path, ("bus",), ("load_id", *_SETTINGS))
    notes = table.notes + unused_columns(table, ("bus", "load_id", *_SETTINGS))
    if not any(map(table.has, _SETTINGS)):
        raise table.error("the header has none of protected, weight and fraction_1 to fraction_5", table.header_line)
    return tuple(_rule(row, stages) for row in table), notes


def unused_columns(table: Table, known: Sequence[str]) -> tuple[Note, ...]:
    """A note of the other columns. One that looks like a missing known one is refused: ignoring a misspelt
    `protected` would shed a hospital."""
    others = [name for name in table.header if name and column_key(name) not in known]
    missing = [name for name in known if not table.has(name)]
    for name in others:
        key = column_key(name)
        ids = [column for column in missing if key == "id" and column.endswith("_id")]
        if close := ids or difflib.get_close_matches(key, missing, n=1, cutoff=0.8):
            raise table.error(f"unknown column {name!r}; did you mean {close[0]!r}?", table.header_line)
    return other_column_notes(table, others)


def device_id(row: Row, column: str) -> str:
    """An id as the case spells it, without quotes, the apostrophe that keeps a cell text, or the .0 of a float."""
    return row.text(column, "").strip("'\" ").upper().removesuffix(".0")


def _rule(row: Row, stages: int) -> LoadRule:
    bus, id_, flag = row.integer("bus"), device_id(row, "load_id"), row.text("protected", "").lower()
    if flag and flag not in _FLAGS:
        raise row.error(f"protected is {row.text('protected')!r}; write yes or no")
    fractions = tuple(row.fraction(column, 0.0) for column in _FRACTIONS)
    if any(fractions[stages:]):
        raise row.error(f"there are more fractions than the study's {stages} stages")
    try:
        return LoadRule(
            loads=f"{bus}:{id_}" if id_ not in ("", "*") else str(bus),
            protected=_FLAGS.get(flag),
            weight=None if row.is_empty("weight") else row.number("weight"),
            fractions=None if all(map(row.is_empty, _FRACTIONS)) else fractions[:stages],
        )
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise row.error(f"{error['loc'][0]} {cause}" if error["loc"] else cause) from None
