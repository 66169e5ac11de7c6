"""A profile: load, distributed generation and units in service over time, in wide or in long form."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from ufls_toolkit.importers.profile.times import Moment, gap_notes, read_times
from ufls_toolkit.importers.tables import Row, Table, column_key, read_table
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.notes import Note, some

_DATES = ("timestamp", "datetime", "date_time", "time_stamp", "date/time", "date", "day")
_CLOCKS = ("time", "hour", "hour_ending", "hour_beginning", "period")
_TIMES = tuple(f"{name}{ending}" for name in (*_DATES, *_CLOCKS) for ending in ("", "_utc", "_local"))
_LISTS = ("units_off", "units_on")
_QUANTITIES = dict.fromkeys(("load", "demand"), "load") | dict.fromkeys(("der", "pv", "solar"), "der")
_UNITS = {"mw": (True, 1.0), "gw": (True, 1e3), "kw": (True, 1e-3)}
_UNITS |= dict.fromkeys(("pu", "factor", "scale", "share"), (False, 1.0))
_UNITS |= dict.fromkeys(("%", "percent", "pct"), (False, 0.01))
_USUAL = ("load", "load_mw", "der", "der_mw", "bus", "area", *_LISTS)
_MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_FLAGS = dict.fromkeys(("1", "on", "yes", "true", "in"), True) | dict.fromkeys(
    ("0", "off", "no", "false", "out"), False
)
_MOST_SHARE = 10.0


class Series(NamedTuple):
    """What a value stands for. It is in MW, or else a share of the case's load in that scope."""

    quantity: str  # load or der
    scope: str  # system, area or bus
    number: int
    in_mw: bool

    def __str__(self) -> str:
        return self.quantity if self.scope == "system" else f"{self.quantity} of {self.scope} {self.number}"


@dataclass(slots=True)
class ProfileRow:
    """One period of a profile. With a `problem` it cannot be set up."""

    moment: Moment
    line: int
    values: dict[Series, float] = field(default_factory=dict)
    running: dict[str, bool] = field(default_factory=dict)  # by BUS[:ID]
    problem: str = ""


def profile_path(profile: FilePath) -> Path:
    """The file itself, or the example of that name."""
    example = Path(str(files("ufls_toolkit.cases")), "examples", f"{Path(profile).name}.csv")
    named = re.fullmatch(r"[\w-]{1,60}", str(profile)) and not Path(profile).is_file() and example.is_file()
    return example if named else Path(profile)


def read_profile(
    path: FilePath, date_order: str | None = None, timezone: str | None = None
) -> tuple[list[ProfileRow], list[Note]]:
    """The periods in order of time. A missing value is never filled in: its period gets a problem."""
    table = read_table(path, (), (*_TIMES, *_USUAL))
    clock, columns, switches, notes = _columns(table)
    rows = table.rows
    if not rows:
        raise table.error("has no row under its header", table.header_line)
    scopes = [_scope(row) for row in rows]
    texts = [time_text(row, clock) for row in rows]
    moments, time_notes = read_times(rows, texts, scopes, date_order, timezone)
    steps: dict[Moment, ProfileRow] = {}
    known: dict[Series, Series] = {}
    for row, moment, scope in zip(rows, moments, scopes, strict=True):
        step = steps.setdefault(moment, ProfileRow(moment, row.line))
        for name, (series, factor) in columns.items():
            if scope and series.scope == "system":
                series = series._replace(scope=scope[0], number=scope[1])
            if not math.isnan(value := _value(row, name, series, factor)):
                if series in step.values or series._replace(in_mw=not series.in_mw) in step.values:
                    raise row.error(f"the {series} is given twice for {moment.label}")
                step.values[known.setdefault(series, series)] = value
            elif not table.has("bus") and not table.has("area"):
                step.problem = f"the profile has no value for the {series}"
        _switch(row, step, switches)
    ordered = [steps[moment] for moment in sorted(steps)]
    notes += _mark_missing(ordered, bool(columns))
    if not any(step.values or step.running for step in ordered) and columns:
        raise table.error("has no value in any row", table.header_line)
    if faulty := [step.moment.label for step in ordered if step.problem]:
        notes.append(Note(f"Values are missing at {some(faulty, 4)}. None is filled in, so these periods fail.", True))
    return ordered, [*table.notes, *notes, *time_notes, *gap_notes([step.moment for step in ordered])]


def _columns(table: Table) -> tuple[list[str], dict[str, tuple[Series, float]], dict[str, str], list[Note]]:
    """The columns of time, of values and of single units."""
    clock = [
        found[0]
        for kind in (_DATES, _CLOCKS)
        if (found := [name for name in _TIMES if table.has(name) and re.sub("_utc|_local", "", name) in kind])
    ]
    if not clock:
        raise table.error("the header has no column time (or timestamp, date, hour)", table.header_line)
    columns, switches, unused = {}, {}, []
    for name in filter(None, table.header):
        key = column_key(name)
        if key in (*clock, *_LISTS, "bus", "area") or (key in ("year", "month") and _has_split_date(table)):
            continue
        if unit := re.fullmatch(r"(?:unit|gen)_?(\d+)(?:[:_](\w{1,2}))?", key):
            switches[name] = f"{unit[1]}:{unit[2].upper()}" if unit[2] else unit[1]
        elif parsed := _series(table, name):
            columns[name] = parsed
        else:
            unused.append(name)
    if not (columns or switches or any(map(table.has, _LISTS))):
        raise table.error("the header has none of load, load_mw, der, der_mw and units_off", table.header_line)
    notes = [Note(f"In {Path(table.path).name} the columns {some(unused)} are not used.", True)] if unused else []
    return clock, columns, switches, notes


def _series(table: Table, name: str) -> tuple[Series, float] | None:
    words = re.findall(r"[^\W\d_]+|\d+|%", name.casefold().replace("p.u.", "pu"))
    quantities = [_QUANTITIES[word] for word in words if word in _QUANTITIES]
    if not quantities and not {"unit", "units"} & set(words):
        return None
    units = [_UNITS[word] for word in words if word in _UNITS]
    rest = " ".join(word for word in words if word not in (*_QUANTITIES, *_UNITS, "system", "total", "gross"))
    place = re.fullmatch(r"(?:(area|bus) (\d{1,12}))?", rest)
    if len(quantities) != 1 or len(units) > 1 or not place:
        examples = "load, load_mw, load_area_2, der_bus_5_mw, unit_3 or units_off"
        raise table.error(f"the column {name!r} is not understood; name it like {examples}", table.header_line)
    in_mw, factor = units[0] if units else (False, 1.0)
    return Series(quantities[0], place[1] or "system", int(place[2] or 0), in_mw), factor


def _has_split_date(table: Table) -> bool:
    return all(map(table.has, ("year", "month", "day")))


def time_text(row: Row, clock: list[str]) -> str:
    text = row.text(clock[0])
    if clock[0] == "day" and _has_split_date(row.table):
        text = f"{row.integer('year'):04}-{row.text('month')}-{text}"
    if len(clock) == 2:
        hour = row.text(clock[1], "")
        if re.fullmatch(r"0[.,]\d+", hour) and clock[1].startswith("time"):  # a spreadsheet's share of a day
            hour = "{}:{:02}".format(*divmod(round(1440 * row.number(clock[1])), 60))
        hour = re.sub(r"^1 day, 0:00:00|^1900-01-01 00:00:00", "24:00", hour)  # as a workbook holds 24:00
        if re.search(r"\d{4}", hour) and len(hour) > 12:
            text = hour
        elif clock[0].startswith("day") or re.fullmatch("date(_utc|_local)?", clock[0]) or ":" not in text:
            text = f"{text.removesuffix(' 00:00:00')} {row.text(clock[1]) and hour}"
    stated = re.search(r"(z|utc|:\d\d ?[+-]\d\d:?\d\d)$", text, re.IGNORECASE)
    return f"{text} UTC" if any(name.endswith("_utc") for name in clock) and not stated else text


def _scope(row: Row) -> tuple[str, int] | None:
    """In long form, the bus or area that a row is for."""
    return next(((name, row.integer(name)) for name in ("bus", "area") if not row.is_empty(name)), None)


def _value(row: Row, name: str, series: Series, factor: float) -> float:
    text = row.text(name, "")
    if text.casefold() in _MISSING:
        return math.nan
    value = row.fraction(name) if text.endswith("%") and not series.in_mw else row.number(name) * factor
    if value < 0:
        raise row.error(f"{name} is {text}; load and distributed generation are each given as a positive number")
    if value > _MOST_SHARE and not series.in_mw:
        raise row.error(f"{name} is {text}, as a share of the case's load; for MW or percent, put MW or % in its name")
    return float(f"{value:.12g}")  # 72 % and 0.72 are the same input


def _switch(row: Row, step: ProfileRow, switches: dict[str, str]) -> None:
    wanted = []
    for name, unit in switches.items():
        text = row.text(name, "").casefold()
        if text in _MISSING:
            step.problem = f"the profile has no status for unit {unit}"
        elif (flag := _FLAGS.get(re.sub(r"[.,]0+$", "", text))) is None:
            raise row.error(f"{name} is {row.text(name)!r}; write 1 for in service or 0 for out")
        else:
            wanted.append((unit, flag))
    for name in _LISTS:
        text = re.sub(r"\s*:\s*", ":", row.text(name, ""))
        if text.casefold() not in _MISSING:
            wanted += [(unit.upper(), name == "units_on") for unit in re.findall(r"[^\s,;]+", text)]
    for unit, flag in wanted:
        if step.running.setdefault(unit, flag) != flag:
            raise row.error(f"unit {unit} is both in and out of service")


def _mark_missing(steps: list[ProfileRow], valued: bool) -> list[Note]:
    """In long form a missing value is a missing row. A series counts from its first value on, so that a period
    never depends on a later one."""
    begun: dict[tuple[str, str, int], Series] = {}
    late = []
    for before, step in zip([None, *steps], steps, strict=False):
        here = {series[:3]: series for series in step.values}
        absent = [f"the {series}" for key, series in begun.items() if key not in here]
        if absent or (valued and not here):
            step.problem = step.problem or f"the profile has no value for {some(absent, 3) or 'this time'}"
        late += [str(series) for key, series in here.items() if key not in begun and before and not before.problem]
        begun |= here
    text = f"The profile starts late for the {some(late, 3)}; until then the wider values or the case's own hold."
    return [Note(text, warning=True)] if late else []
