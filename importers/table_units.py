"""The words by which a row of units under a table's header is told from a row of data."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest

_SPELLINGS = {
    "Hz": "hz hertz",
    "Hz/s": "hz/s hz/sec",
    "s": "s sec secs second seconds mws/mva mw*s/mva",
    "ms": "ms msec millisecond milliseconds",
    "cycles": "cyc cycle cycles",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "UTC": "utc gmt",
    "MW": "mw megawatt megawatts",
    "kW": "kw",
    "GW": "gw",
    "MWh": "mwh",
    "Mvar": "mvar mvars",
    "kvar": "kvar",
    "MVA": "mva",
    "kVA": "kva",
    "kV": "kv",
    "ohm": "ohm ohms \u03c9",
    "deg": "deg degree degrees \xb0",
    "rad": "rad radian radians",
    "%": "% pct percent",
    "pu": "pu perunit fraction frac share factor scale ratio 0-1",
    "": "n/a na none nr num number id int integer float text string name label list unit units flag status bool "
    "boolean yes/no y/n on/off true/false 0/1 1/0 date time local",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SAYS_NOTHING = re.compile(r"[-\u2013\u2014/]*|(?:(?:yy|mm|dd|hh|ss)[-/:t]?){2,}")  # a dash, or the pattern of a date
_BRACKETED = re.compile(r"\[\D*\]|\(\D*\)")
_LABEL = re.compile(r"(.+_)?(bus[12]?|id|idx|name|stage|area|channel|quantity|protected)|units_(on|off)")


def is_units_row(cells: Sequence[str], known_columns: Sequence[bool]) -> bool:
    """Whether a row holds only units. One number, or one other word in a known column, makes it data."""
    if len(cells) == 1 and cells[0].startswith("#"):
        return False
    filled = [(cell, known) for cell, known in zip_longest(cells, known_columns) if cell]
    others = [(cell, known) for cell, known in filled if _unit(cell) is None and not _BRACKETED.fullmatch(cell)]
    return len(others) < len(filled) and not any(known or re.search(r"\d", cell) for cell, known in others)


def stated_unit(column: str, cell: str) -> str:
    """The unit that a cell of such a row gives its column; "" if it gives none, or the column holds only labels."""
    if _LABEL.fullmatch(column):
        return ""
    unit = _unit(cell)
    return cell.strip("[]() ") if unit is None else unit


def unit_of_heading(column: str) -> str:
    """The unit that a column's key names, or ""."""
    if column.endswith(("hz_s", "hz/s")):
        return "Hz/s"
    words = re.findall(r"[^\W\d_]+|%", column.replace(".", ""))
    return next((_UNITS[word] for word in reversed(words) if _UNITS.get(word) and word not in ("fraction", "frac")), "")


def _unit(cell: str) -> str | None:
    if cell.casefold() == "no.":  # without its dot it is an answer, and so data
        return ""
    word = re.sub(r"^[#\s\[(]*(in )?|[\s.\])]", "", cell.casefold())
    return "" if _SAYS_NOTHING.fullmatch(word) else _UNITS.get(word)
