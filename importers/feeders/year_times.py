"""The times of a year's file: its columns of date and hour, its step, and the hours that it lacks."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

from ufls_toolkit.importers.feeders.findings import naming
from ufls_toolkit.importers.feeders.year_text import YearText
from ufls_toolkit.importers.profile.table import time_text
from ufls_toolkit.importers.profile.times import EPOCH, Moment, read_times
from ufls_toolkit.importers.tables import Grid, Table, column_key
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, counted
from ufls_toolkit.model.study import Feeders

HOUR_S = 3600.0
_DAY_MINUTES = 1440
_YEAR_DAYS = 364  # 52 weeks will do
_PERIODS_A_DAY = (24, 48, 96)
_SPELLINGS = {
    "timestamp": r"time_?stamp|date[_/]?(and_)?time|(interval|period)_(start|end|beginning|ending)(_time)?",
    "date": r"((delivery|settlement|trading|operating|oper)_?)?date|(operating|oper)_?day",
    "day": "day",
    "month": "month",
    "year": "year",
    "time": r"(start_)?time(_of_day)?",
    "hour": r"hour(_?(beginning|ending))?|hr|he|(settlement_?|trading_?)?period|interval|half_?hour",
}
_HEADING = re.compile(
    "(?:local_|utc_)?(?:{})(?:_local|_utc|_gmt)*".format("|".join(f"(?P<{k}>{v})" for k, v in _SPELLINGS.items()))
)
_SUNDAY, _SPRING_MONTHS, _CHANGE_HOURS = 6, (3, 9, 10), (1, 2, 3)  # when clocks go forward, north and south
_AS_STUDY_KEYS = {"--timezone": "[feeders] timezone", "--date-order": "[feeders] date_order"}


def time_key(heading: str) -> str:
    """The part of a time that a heading stands for, or ""."""
    match = _HEADING.fullmatch(column_key(heading))
    return next(key for key in _SPELLINGS if match[key]) if match else ""


def time_columns(headings: Mapping[int, str]) -> dict[str, int]:
    """The column of the date, that of the clock, and then those of month and year; each only if there is one."""
    found = {time_key(name): place for place, name in reversed(list(headings.items()))}
    date = [key for key in ("timestamp", "date", "day") if key in found][:1]
    clock = [key for key in ("time", "hour") if key in found][:1]
    if date == ["day"] and {"month", "year"} <= set(found):
        return {key: found[key] for key in (*date, *clock, "month", "year")}
    is_utc = {key: bool(re.search("utc|gmt", headings[found[key]], re.IGNORECASE)) for key in date + clock}
    return {key + "_utc" * is_utc[key]: found[key] for key in date + clock}


def read_moments(text: YearText, keys: Sequence[str], cells: Grid, files: Feeders) -> tuple[list[Moment], list[Note]]:
    """The moment of each row, from its cells under the keys of `time_columns`."""
    clock = [key for key in keys if key not in ("month", "year")]
    if len(clock) == 2:
        cells = _periods_as_clock(cells)
    rows = Table(text.path, tuple(keys), 0, cells, sheet=text.sheet).rows
    texts = [time_text(row, clock) for row in rows]
    try:
        moments, notes = read_times(rows, texts, [None] * len(rows), files.date_order or None, files.timezone or None)
    except InputError as error:
        cause = re.sub("|".join(_AS_STUDY_KEYS), lambda flag: _AS_STUDY_KEYS[flag[0]], error.cause)
        raise InputError(cause.replace("a profile", "a file"), text.path, error.line) from None
    if moments[0].name.startswith("hour-"):
        raise rows[0].error(f"the time {texts[0]!r} has no date; write it as 2026-06-21 13:00")
    lines: dict[Moment, int] = {}
    for row, moment in zip(rows, moments, strict=True):
        if lines.setdefault(moment, row.line) != row.line:
            raise row.error(f"the time {moment.label} is also on line {lines[moment]}")
    repeats = [note for note in notes if not note.text.startswith(tuple(_AS_STUDY_KEYS))]
    return moments, [Note(f"In {Path(text.path).name}, {note.text}", note.warning) for note in repeats]


def _periods_as_clock(cells: Grid) -> Grid:
    """Hours numbered 1 to 24, or half hours 1 to 48, become the times at which they start."""
    numbers = [re.fullmatch(r"(\d\d?)(?:\.0|:00)?", str(row[1])) for _, row in cells]
    periods = [int(number[1]) for number in numbers if number]
    if len(periods) < len(cells) or min(periods) < 1 or max(periods) not in _PERIODS_A_DAY:
        return cells
    minutes = _DAY_MINUTES // max(periods)
    return [
        (line, [row[0], "{}:{:02}".format(*divmod((period - 1) * minutes, 60)), *row[2:]])
        for (line, row), period in zip(cells, periods, strict=True)
    ]


def has_zone(moment: Moment) -> bool:
    """Whether it is an instant, and not only a reading of the clock."""
    return len(moment.order) == 1


def iso_time(moment: Moment) -> str:
    """With its offset, if that is known."""
    return moment.label.removesuffix(" (again)").replace(" ", "T")


def step_s(moments: Sequence[Moment]) -> float:
    """How long a row lasts: the usual distance of sorted moments, and at most an hour."""
    steps = Counter(after.order[-1] - before.order[-1] for before, after in pairwise(moments))
    return min(next((step for step, _ in steps.most_common() if step > 0), HOUR_S), HOUR_S)


def missing_time_notes(moments: Sequence[Moment], file: str) -> list[Note]:
    """Where sorted moments skip some time, and whether they span a year."""
    step = step_s(moments)
    gaps, changes = [], []
    for before, after in pairwise(moments):
        missing_s = after.order[-1] - before.order[-1] - step
        if missing_s == HOUR_S and not has_zone(before) and _clocks_go_forward(before.clock_s + step):
            changes.append(f"after {before.label}")
        elif missing_s > step / 2:
            gaps.append(f"{missing_s / HOUR_S:g} h after {before.label}")
    notes = naming(f"{file} has no values for some hours, which are neither filled in nor judged", gaps)
    notes += naming(f"{file} skips an hour, as when the clocks go forward", changes, warning=False)
    span = timedelta(seconds=moments[-1].order[-1] - moments[0].order[-1] + step)
    if span.days < _YEAR_DAYS:
        covered = f"{counted(len(moments), 'row')} from {moments[0].label} to {moments[-1].label}"
        notes.append(Note(f"{file} covers less than a year: {covered}. No other hour is judged.", warning=True))
    return notes


def _clocks_go_forward(clock_s: float) -> bool:
    clock = EPOCH + timedelta(seconds=clock_s)
    return clock.weekday() == _SUNDAY and clock.month in _SPRING_MONTHS and clock.hour in _CHANGE_HOURS
