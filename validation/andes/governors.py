"""The governors that ANDES has exactly. It puts most values on the system base itself; `share` does the rest."""

from __future__ import annotations

from ufls_toolkit.devices.base import OPEN
from ufls_toolkit.validation.andes.units import AndesUnit, Native, Rule, Values, pick, widened


def _tgov1(unit: AndesUnit, v: Values) -> Native:
    unit.hold_power(v, "VMIN", "VMAX")
    return Native("TGOV1", v)


def _gast(unit: AndesUnit, v: Values) -> Native:
    unit.hold_power(v, "VMIN", "VMAX")
    _, v["AT"] = widened(-OPEN, v["AT"], unit.start["pm"])
    return Native("GAST", v)


def _ieeeg1(unit: AndesUnit, v: Values) -> Native | None:
    if v["T3"] <= 0:  # ANDES divides by the servo time
        return None
    if not (v["UO"] and v["UC"]):  # the library alone says how a limit of zero is read
        return None
    total = v["K1"] + v["K3"] + v["K5"] + v["K7"]  # ANDES scales the fractions to add up to 1; PSS/E does not
    v |= {name: v[name] * total for name in ("K", "PMAX", "PMIN")}
    unit.hold_power(v, "PMIN", "PMAX")
    rate = total * unit.share
    v |= {"UO": abs(v["UO"]) * rate, "UC": -abs(v["UC"]) * rate}
    return Native("IEEEG1", pick(v, "K T1 T2 T3 UO UC PMAX PMIN T4 K1 T5 K3 T6 K5 T7 K7"))


def _ieesgo(unit: AndesUnit, v: Values) -> Native:
    unit.hold_power(v, "PMIN", "PMAX")
    return Native("IEESGO", v | {"K1": v["K1"] * unit.share})


RULES: dict[str, Rule] = {"TGOV1": _tgov1, "GAST": _gast, "IEEEG1": _ieeeg1, "IEESGO": _ieesgo}
