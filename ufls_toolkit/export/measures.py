"""measures.toml: the measures of a result, as a study file for the user to accept."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ufls_toolkit.model.measure import Measure

MEASURES_FILE = "measures.toml"

_MARK = "# Measures, written by ufls-toolkit."
_HOW_TO_ACCEPT = f"""{_MARK} The verdict beside this file holds only with all of them in place.
# Check each with the owner of its equipment. To accept them, give this file after your own study:
#     --study planning --study out/{MEASURES_FILE}
# It changes no criterion, range, error or test. `without` says what fails without a measure.
"""
_NONE = f"{_MARK} The result beside this file has none.\n"
_WIDTH = 100  # of a line of names


def measures_toml(measures: Sequence[Measure]) -> str:
    """A study file of `[[measure]]` tables only, which reads back to the same measures."""
    return "\n".join([_HOW_TO_ACCEPT, *map(_table, measures)]) if measures else _NONE


def is_measures_toml(content: bytes) -> bool:
    """Whether the toolkit wrote this, in whatever encoding it was saved since."""
    return _MARK.encode() in content.replace(b"\0", b"")


def _table(measure: Measure) -> str:
    values = measure.model_dump(exclude_defaults=True)
    if measure.overvoltage_pu or measure.undervoltage_pu:  # whoever accepts a relay must see its times
        values |= {"pickup_s": measure.pickup_s, "breaker_s": measure.breaker_s}
    if measure.places:
        values["at"] = measure.places
    lines = (f"{key} = {toml_value(values[key])}\n" for key in Measure.model_fields if key in values)
    return "[[measure]]\n" + "".join(lines)


def toml_value(value: Any) -> str:
    """Text, a number, a flag or a list of them, as TOML spells it."""
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    if isinstance(value, list | tuple):
        return _array([toml_value(item) for item in value])
    return repr(value).lower()


def _escaped(char: str) -> str:
    if char in '"\\':
        return f"\\{char}"
    return char if char.isprintable() else f"\\U{ord(char):08X}"


def _array(items: list[str]) -> str:
    if len(inline := ", ".join(items)) <= _WIDTH:
        return f"[{inline}]"
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) <= _WIDTH:
            lines[-1] += f" {item},"
        else:
            lines.append(f"    {item},")
    return "\n".join(["[", *lines, "]"])
