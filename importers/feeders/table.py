"""The feeder table: one row for each feeder."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ufls_toolkit.importers.feeders.findings import naming
from ufls_toolkit.importers.feeders.headings import PER_MW, column_of
from ufls_toolkit.importers.feeders.limits import MAX_TABLE_BYTES, check_size
from ufls_toolkit.importers.feeders.placing import CaseLoads
from ufls_toolkit.importers.study.loads import device_id
from ufls_toolkit.importers.study.merged_cells import filled_down
from ufls_toolkit.importers.study.other_columns import other_column_notes
from ufls_toolkit.importers.tables import Row, Table, column_key, read_table
from ufls_toolkit.importers.text import FilePath, opened, source_file
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.feeders import UNARMED, FeederList
from ufls_toolkit.model.notes import Note, some

_REQUIRED = ("feeder", "bus", "mw")
_OPTIONAL = ("load_id", "protected", "weight", "stage", "reverse_blocking", "owner", "substation")
_LABELS = ("feeder", "owner", "substation")  # of two such columns the first serves
_NOTHING = r"[-\u2013\u2014]*|n/?a|none"
_YES = re.compile(r"yes|y|true|1([.,]0+)?|x|on|enabled|protected|critical", re.IGNORECASE)
_NO = re.compile(rf"{_NOTHING}|no|n|false|0([.,]0+)?|off|disabled", re.IGNORECASE)
_NO_STAGE = re.compile(rf"{_NOTHING}|no|off|unarmed|unassigned|not armed", re.IGNORECASE)
_STAGE = re.compile(r"(?:(?:ufls )?(?:stage|step|block)[\s_#-]*)?(\d{1,9})(?:[.,]0+)?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?totals?\b|sum\b", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\d)\s*([mk]w)", re.IGNORECASE)
_MOST_MW = 1e7  # above any grid's demand, also if kW are taken for MW


def read_feeder_table(path: FilePath, case: Case, stages: int) -> FeederList:
    """The feeders, each matched to its load of the case. They have no year yet."""
    table, heading = _table(path)
    rows = table.rows
    names = _names(rows, heading["feeder"])
    bus = [row.integer(heading["bus"]) for row in rows]
    mw = [_mw(row, heading["mw"]) for row in rows]
    loads = CaseLoads(case)
    column = {name: heading.get(name, name) for name in _OPTIONAL}
    ids = [loads.id_at(row, at, device_id(row, column["load_id"])) for row, at in zip(rows, bus, strict=True)]
    places = list(zip(bus, ids, strict=True))
    return FeederList(
        names=names,
        bus=np.array(bus, dtype=np.int64),
        load_id=tuple(ids),
        mw=np.array(mw),
        is_placed=np.array([not loads.why_unplaced(place) for place in places]),
        protected=np.array([_flag(row, column["protected"]) for row in rows]),
        weight=np.array([_weight(row, column["weight"]) for row in rows]),
        reverse_blocking=np.array([_flag(row, column["reverse_blocking"]) for row in rows]),
        owner=tuple(row.text(column["owner"], "") for row in rows),
        substation=tuple(
            row.text(column["substation"], loads.bus_label(at)) for row, at in zip(rows, bus, strict=True)
        ),
        today=np.array([_stage(row, heading["stage"], stages) for row in rows]) if "stage" in heading else None,
        given=_given(table),
        stage_heading=column["stage"],
        notes=(*table.notes, *_column_notes(table, heading), *loads.notes(names, places, mw)),
        sources=(source_file(path),),
    )


def _table(path: FilePath) -> tuple[Table, dict[str, str]]:
    """The rows that are feeders, and the heading of each column that is read."""
    with opened(path, MAX_TABLE_BYTES):
        table = read_table(path, _REQUIRED, _OPTIONAL, meaning=column_of)
    heading = _headings(table)
    totals = {row.line: f"line {row.line}" for row in table if _is_total(row, heading)}
    notes = naming(f"Rows of {Path(path).name} that are totals are skipped", list(totals.values()), warning=False)
    table = replace(table, grid=[row for row in table.grid if row[0] not in totals], notes=(*table.notes, *notes))
    if not table.grid:
        raise table.error("has no feeder under its header", table.header_line)
    check_size(path, len(table))
    return filled_down(table, but_for=(heading["feeder"], heading["mw"])), heading


def _is_total(row: Row, heading: dict[str, str]) -> bool:
    """A customer may be called Total too, so a row with a bus must be the last and have just that name."""
    if row.text(heading["bus"], "")[:1].isdigit():
        return row.line == row.table.grid[-1][0] and bool(_TOTAL.fullmatch(row.text(heading["feeder"], "")))
    return any(_TOTAL.match(str(cell)) for cell in row.cells)


def _headings(table: Table) -> dict[str, str]:
    found: dict[str, list[str]] = defaultdict(list)
    for name in table.header:
        if column := column_of(name):
            found[column].append(name)
    chosen = {}
    for column, names in found.items():
        own = [name for name in names if column_key(name) == column]
        fitting = own or [name for name in names if column_key(name) not in ("id", "name")] or names
        if len(fitting) > 1 and column not in _LABELS:
            cause = f"the columns {' and '.join(fitting)} could each be {column}; call the one that holds {column}"
            raise table.error(cause, table.header_line)
        chosen[column] = fitting[0]
    return chosen


def _column_notes(table: Table, heading: dict[str, str]) -> list[Note]:
    notes = list(other_column_notes(table, [name for name in table.header if name and name not in heading.values()]))
    if renamed := [f"{name} as {column}" for column, name in heading.items() if column_key(name) != column]:
        notes.append(Note(f"In {Path(table.path).name} these columns are read: {some(renamed, len(renamed))}."))
    return notes


def _names(rows: list[Row], heading: str) -> tuple[str, ...]:
    lines: dict[str, int] = {}
    for row in rows:
        name = row.text(heading)
        if lines.setdefault(name, row.line) != row.line:
            raise row.error(f"the feeder {name!r} is also on line {lines[name]}; give each feeder a name of its own")
    return tuple(lines)


def _mw(row: Row, heading: str) -> float:
    if parts := _WITH_UNIT.fullmatch(row.text(heading)):
        mw = row.parse(heading, parts[1]) / PER_MW[parts[2].casefold()]
    else:
        mw = row.number(heading) / PER_MW["kw" if "kw" in heading.casefold() else "mw"]
    if abs(mw) > _MOST_MW:
        raise row.error(f"{heading} is {row.text(heading)}, which no feeder carries")
    return mw


def _flag(row: Row, heading: str) -> bool:
    text = row.text(heading, "")
    if not _YES.fullmatch(text) and not _NO.fullmatch(text):
        raise row.error(f"{heading} is {text!r}; write yes or no")
    return bool(_YES.fullmatch(text))


def _weight(row: Row, heading: str) -> float:
    if (weight := row.number(heading, 1.0)) < 0:
        raise row.error(f"{heading} is {weight:g}; a weight cannot be negative")
    return weight


def _stage(row: Row, heading: str, stages: int) -> int:
    text = row.text(heading, "")
    if _NO_STAGE.fullmatch(text):
        return UNARMED
    if not (number := _STAGE.fullmatch(text)) or int(number[1]) > stages:
        raise row.error(f"{heading} is {text!r}; write a stage of the study, 1 to {stages}, or nothing if unarmed")
    return int(number[1])


def _given(table: Table) -> pd.DataFrame:
    """A column with no heading is kept if it holds anything."""
    texts = [[cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells] for _, cells in table.grid]
    frame = pd.DataFrame(texts, dtype=object)
    width = max(frame.shape[1], len(table.header))
    frame = frame.reindex(columns=range(width), fill_value="").fillna("")
    named = {place: name for place, name in enumerate(table.header) if name}
    kept = [place for place in range(width) if place in named or frame[place].ne("").any()]
    return frame[kept].set_axis([named.get(place, f"column {place + 1}") for place in kept], axis=1)
