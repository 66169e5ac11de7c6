"""The headings under which utilities keep relay settings, and the units that they name."""

from __future__ import annotations

import re
from typing import NamedTuple

_UNITS = {
    "Hz/s": r"hz(per|p)?s(ec(ond)?)?",
    "Hz": r"hz|hertz",
    "ms": r"ms|msecs?|milliseconds?",
    "s": r"s|secs?|seconds?",
    "cycles": r"cy|cyc|cycles?",
    "%": r"%|pct|percent(age)?",
    "pu": r"pu|perunit",
    "MW": r"mw",
    "kW": r"kw",
}
_LONGEST_UNIT_WORDS = 3  # Hz per s

_TIMES = ("s", "ms", "cycles")
_NUMBER = r"(no|nr|num|number)"
_RELAY = r"(uf|ufls|underfrequency|relay|81u?)?"
_SETTING = r"(setting|setpoint|threshold|pickup|level)?"
_INHIBIT = r"(inhibit|block|blocking|supervision|cutoff)"

# Each column, the units that it may have, and its spellings with no unit, blank or punctuation.
_COLUMNS: tuple[tuple[str, tuple[str, ...], str], ...] = (
    ("bus", (), rf"(psse|model|load)?bus({_NUMBER}|id)?"),
    ("load_id", (), r"(psse|model)?loadid|id"),
    ("stage", (), rf"{_RELAY}(stage|step|block)({_NUMBER}|id|name)?"),
    ("feeder", (), rf"(feeder|fdr|circuit)({_NUMBER}|id|name)?"),
    ("pickup_s", _TIMES, rf"{_RELAY}(pickup|(pickup|time|intentional)?delay(time)?|pickuptime)|relaytime"),
    ("threshold_hz", ("Hz",), rf"{_RELAY}(trip|pickup|threshold)?(f|freq|frequency)?{_SETTING}"),
    ("breaker_s", _TIMES, r"(breaker|circuitbreaker|cb|bkr)(operating|opening|clearing|trip)?(time|delay)?"),
    ("fraction", ("pu", "%"), r"(load)?(shed)?(fraction|frac|share)?(of)?(load)?(shed)?"),
    ("mw", ("MW", "kW"), r"(feeder|block|armed|shed)?(load)?(armed|shed)?"),
    ("rate_hz_s", ("Hz/s",), rf"(rate|rocof|dfdt|rateof(change(offrequency)?|fall)){_SETTING}"),
    (
        "undervoltage_block_pu",
        ("pu", "%"),
        rf"((undervoltage|uv|voltage|v|27){_INHIBIT}|{_INHIBIT}voltage){_SETTING}",
    ),
    ("in_service", (), rf"{_RELAY}(inservice|enabled?|armed|active|status)|(feeder|service)status"),
    ("out_of_service", (), rf"{_RELAY}(outofservice|oos|disabled|disarmed|inactive)"),
)
# What a heading must hold for one of these if no unit tells, as "Hz" does in "Trip (Hz)". MW always need their unit.
_NEEDED_WITH_NO_UNIT = {"threshold_hz": "freq|threshold|setpoint", "fraction": "frac|share", "mw": "mw"}


class Heading(NamedTuple):
    """What a heading stands for. The column is "" if it is none of ours, and the unit is "" if it names none."""

    column: str
    unit: str


def unit_named(text: str) -> str:
    """The unit that a text such as "Hz/sec" or "cyc." spells, or ""."""
    word = "".join(_words(text))
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, word)), "")


def units_of(column: str) -> tuple[str, ...]:
    """The units in which a column may be given."""
    return next(units for name, units, _ in _COLUMNS if name == column)


def read_heading(text: str) -> Heading:
    """`Relay delay (cycles)` is pickup_s in cycles, and `Pickup (Hz)` is threshold_hz."""
    name, unit = _name_and_unit(_words(text))
    for column, units, spellings in _COLUMNS:
        hint = _NEEDED_WITH_NO_UNIT.get(column, "") if unit in ("", "pu") else ""
        fits = unit in ("", *units) and re.search(hint, name)
        if fits and re.fullmatch(spellings, name):
            return Heading(column, unit)
    return Heading("", "")


def _words(text: str) -> list[str]:
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)  # ThresholdHz, but not mHz or kW
    return re.findall(r"[^\W_]+|%", parted.casefold())


def _name_and_unit(words: list[str]) -> tuple[str, str]:
    for count in range(min(_LONGEST_UNIT_WORDS, len(words)), 0, -1):
        if unit := unit_named("".join(words[-count:])):
            name = words[:-count]
            return "".join(name[:-1] if name[-1:] == ["in"] else name), unit
    if words and (unit := unit_named(words[0])) in ("%", "MW", "kW"):  # % of load, MW shed
        return "".join(words[1:]), unit
    return "".join(words), ""
