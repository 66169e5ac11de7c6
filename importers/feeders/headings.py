"""The headings under which utilities keep feeders and their MW."""

from __future__ import annotations

import re

from ufls_toolkit.importers.study.settings_headings import read_heading

PER_MW = {"": 1.0, "mw": 1.0, "kw": 1e3, "gw": 1e-3, "mwh": 1.0, "kwh": 1e3}
"""By unit, in lower case. Energy is then divided by the length of a row."""

_UNIT = "|".join(filter(None, PER_MW))
_UNIT_AS_WORD = re.compile(rf"(?<![^\W_])({_UNIT})(?![^\W_])", re.IGNORECASE)
_UNIT_AT_END = re.compile(rf"(.+?)[\s_.,:/(\[-]+(?:in )?({_UNIT})[)\]]?", re.IGNORECASE)
_POWER = r"(feeder|summer|winter)?(peak|max)?(net|gross)?(p|load|demand|power)?(at)?(peak)?"
_SPELLINGS = {  # with no blank or punctuation; beside those of a table of settings
    "feeder": r"name|(feeder|circuit)(code|label|ref)",
    "mw": rf"{_POWER}[mk]w|[mk]w{_POWER}|{_POWER}in[mk]w",
    "protected": r"(is)?(protected|critical|exempt|essential)(load|feeder|flag)?(yn|yesno)?",
    "weight": r"(cost|priority)?weight(ing)?(factor)?",
    "stage": r"(today|todays|current|present|existing)(ufls)?(stage|step|block)|(stage|step|block)(today|now)",
    "reverse_blocking": r"(reverse(flow|power)?|directional|export)block(ing|ed)?(yn|yesno)?",
    "owner": r"(owner|utility|distributor|company|dso|dno|tdsp)(name)?",
    "substation": r"(substation|station|sub)(name)?",
}
_AS_IN_SETTINGS = ("feeder", "bus", "load_id", "stage")


def column_of(heading: str) -> str:
    """The column of the feeder table that a heading stands for, or ""."""
    letters = re.sub(r"[\W_]", "", heading.casefold())
    own = next((column for column, spellings in _SPELLINGS.items() if re.fullmatch(spellings, letters)), "")
    return own or (column if (column := read_heading(heading).column) in _AS_IN_SETTINGS else "")


def units_in(text: str) -> set[str]:
    """The units of power or energy that a heading or a title names."""
    return {unit.casefold() for unit in _UNIT_AS_WORD.findall(text)}


def name_and_unit(heading: str) -> tuple[str, str]:
    """`F1 (kW)` is F1 in kw."""
    parts = _UNIT_AT_END.fullmatch(heading)
    return (parts[1], parts[2].casefold()) if parts else (heading, "")
