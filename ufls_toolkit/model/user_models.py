"""The header of a user-model record: `bus 'USRMDL' id 'NAME' IC IT NI NC NS NV`, before NI ICONs and NC CONs."""

from __future__ import annotations

from dataclasses import replace

from ufls_toolkit.model.dyr import CHECK_EVERY_VALUE, DyrRecord
from ufls_toolkit.model.roles import SCOPES, USER_LOAD, load_model

_FIELDS_BEFORE_NAME = {
    **dict.fromkeys(("USRBUS", "USRMSC", "USRDCL", "USRFCT", "USRSWS"), 0),
    **dict.fromkeys(("USRMDL", "USRLOD", "USRIMC", "USRSWS2"), 1),  # an id
    **dict.fromkeys(("USRBRN", "USR2WT", "USRAUX"), 2),  # a bus and a circuit; a kind of device and a signal
    **dict.fromkeys(("USR3WT", "USRREL"), 3),  # two buses and a circuit; a bus, a circuit and a relay slot
}
_INTEGERS = ("IC", "IT", "NI", "NC", "NS", "NV")
_RESERVING_KINDS = ("USRLOD", "USRREL")
_RESERVING_CODES = (USER_LOAD, 13, 14)
"""Loads, load relays and line relays have a seventh integer, NRI: the count of ICONs that PSS/E keeps for itself."""
_CROSS_COMPOUND = 11
"""The IC of a governor whose header ends with the bus and id of the second unit."""
_SCOPE_OF_TYPE = {**dict(enumerate(SCOPES, start=1)), 0: "AL"}
"""By the IT of a load model."""


def unwrapped(record: DyrRecord) -> DyrRecord:
    """A user-model record under its model's name and without its header. Any other record comes back as it is."""
    fields, place = (record.id, *record.values), _FIELDS_BEFORE_NAME.get(record.model)
    if place is None or place >= len(fields) or not isinstance(name := fields[place], str):
        return record
    rest = fields[place + 1 :]
    code = rest[0] if rest else None
    reserving = record.model in _RESERVING_KINDS or code in _RESERVING_CODES
    names = (*_INTEGERS, "NRI") if reserving else _INTEGERS
    header = {key: int(value) for key, value in zip(names, rest, strict=False) if _is_count(value)}
    plain = replace(
        record,
        model=name.strip().upper(),
        id=record.id if place == 1 else "",
        values=rest[len(names) + 2 * (code == _CROSS_COMPOUND) :],
        user_code=header.get("IC"),
        user_scope=_SCOPE_OF_TYPE.get(header.get("IT", -1), "") if code == USER_LOAD else "",
    )
    return replace(plain, header_fault=_problem(plain, record.model, names, header))


def _is_count(value: float | str) -> bool:
    return not isinstance(value, str) and value >= 0 and float(value).is_integer()


def _problem(plain: DyrRecord, kind: str, names: tuple[str, ...], header: dict[str, int]) -> str:
    form = f"{len(names)} whole numbers ({' '.join(names)})"
    if len(header) < len(names):
        return f"its {kind} header needs {form} after the model's name"
    if len(plain.values) != header["NI"] + header["NC"]:
        return (
            f"its {kind} header of {form} counts {header['NI']} ICONs and {header['NC']} CONs, and "
            f"{len(plain.values)} values follow it. {CHECK_EVERY_VALUE}"
        )
    if plain.user_code == USER_LOAD and (found := load_model(plain)) and found[1] != plain.user_scope:
        types = "1 for a bus (BL), 2 an owner (OW), 3 a zone (ZN), 4 an area (AR) and 5 all loads (AL)"
        return f"its name and its IT of {header['IT']} give different loads; IT is {types}"
    return ""
