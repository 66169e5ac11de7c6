"""The place that a dyr record takes, whether or not the toolkit can run its model."""

from __future__ import annotations

import re
from enum import StrEnum

from ufls_toolkit.model.dyr import DyrRecord


class Role(StrEnum):
    """The place that a model takes in a generating unit. A unit has at most one model in each."""

    MACHINE = "machine"
    CONVERTER = "converter"
    EXCITER = "exciter"
    GOVERNOR = "governor"
    STABILISER = "stabiliser"
    ELECTRICAL_CONTROL = "electrical control"
    PLANT_CONTROL = "plant control"
    LIMITER = "under-excitation limiter"
    DRIVE_TRAIN = "drive train"
    PITCH_CONTROL = "pitch control"
    TORQUE_CONTROL = "torque control"
    AERODYNAMICS = "aerodynamics"
    LOAD = "load"  # of a load or a shunt, which stands alone


UNIT_RELAYS = ("FRQTPAT", "FRQDCAT", "FRQTPA", "FRQDCA", "VTGTPAT", "VTGDCAT", "VTGTPA", "VTGDCA")
"""The frequency and voltage protection of generating units."""

SCOPES = {"BL": "bus", "OW": "owner", "ZN": "zone", "AR": "area", "AL": None}
"""The load table's column that a load model's first field names, from the narrowest scope to the widest."""

USER_LOAD = 12
"""The IC of a user-written load model."""

_FREQUENCY_SHEDDING = re.compile(f"(LDSH|LDS3|LDST|DLSH|UVUF)({'|'.join(SCOPES)})(U\\d*)?")
_VOLTAGE_SHEDDING = re.compile(f"LVSH({'|'.join(SCOPES)})")
_LOAD_MODEL = re.compile(f"(IEEL|LDFR|CLOD|CMLD|CIM[56W]|EXTL|ACMT)({'|'.join(SCOPES)})(DG)?(U\\d*)?")

_NAMES = {  # how the models of PSS/E's library are named, with or without the U of a user-written form
    Role.MACHINE: r"GEN[A-Z]|CGEN|CIMTR|FRECHG|CSVGN|CSTATT|CBEST|CDSMS",
    Role.CONVERTER: r"REGC|REGFM|WT\dG|W4G|PVG|DER_?A\w*G|GEWTG",
    Role.STABILISER: r"PSS\d|STAB|IEE2?E?ST|ST2CUT|IVOST|OSTB|PTIST|BEPSST|SYNAXB",
    Role.EXCITER: r"ES(AC|DC|ST|UR)|EX|(AC|DC|ST)\d+[A-D]|IEE+[TX]\d|REXS|URST|URHIDT|BBSEX|CELIN|EMAC|IVOEX|SCRX|SEXS",
    Role.GOVERNOR: r"\w*GOV|\w*GAST|IEEEG\d|IEESGO|IVOGO|WS(IEG|HY)|WPIDHY|WEHG|URGS3|URCSCT|TURCZT|TWDM|HYG|H6E|CCBT",
    Role.ELECTRICAL_CONTROL: r"REEC|WT\dE|W4E|PVE|GEWTE",
    Role.PLANT_CONTROL: r"REPC|PLNTB",
    Role.LIMITER: r"UEL|MNLEX",
    Role.DRIVE_TRAIN: r"WTDT",
    Role.PITCH_CONTROL: r"WTPT",
    Role.TORQUE_CONTROL: r"WTTQ",
    Role.AERODYNAMICS: r"WTAR",
}
_USER_CODES = {  # IC, the first code of a USRMDL record
    1: Role.MACHINE,
    3: Role.STABILISER,
    4: Role.EXCITER,
    5: Role.GOVERNOR,
    9: Role.LIMITER,
    11: Role.GOVERNOR,
    101: Role.CONVERTER,
    102: Role.ELECTRICAL_CONTROL,
}


def role_by_name(record: DyrRecord) -> Role | None:
    """The role of a plain record of a model that is not in the library; None if it has none or cannot be told."""
    if record.user_code is not None and record.user_code != 107:  # 107 is any auxiliary control of a plant
        return _USER_CODES.get(record.user_code)
    return next((role for role, names in _NAMES.items() if re.match(f"U?({names})", record.model)), None)


def load_model(record: DyrRecord) -> tuple[str, str] | None:
    """The model and the scope of a plain record that says how loads behave, known to the library or not."""
    if not (match := _LOAD_MODEL.fullmatch(record.model)):
        return (record.model, record.user_scope) if record.user_scope else None
    return match[1] + (match[3] or "") + ((match[4] or "") if match[1] == "CMLD" else ""), match[2]


def sheds_on_voltage(record: DyrRecord) -> bool:
    """Whether a plain record is an LVSH undervoltage load shedding relay, of any scope."""
    return bool(_VOLTAGE_SHEDDING.fullmatch(record.model))


def is_of_loads(record: DyrRecord) -> bool:
    """Whether a plain record is a load's model or its shedding relay."""
    return bool(sheds_on_frequency(record) or sheds_on_voltage(record) or load_model(record))


def sheds_on_frequency(record: DyrRecord) -> bool:
    """Whether a plain record is an under-frequency load shedding relay, of any model and scope."""
    return bool(_FREQUENCY_SHEDDING.fullmatch(record.model))


def is_at_a_bus(record: DyrRecord) -> bool:
    """Whether a plain record's first field is a bus, and not an area, a zone, an owner or a relay's own number."""
    shedding = _FREQUENCY_SHEDDING.fullmatch(record.model) or _VOLTAGE_SHEDDING.fullmatch(record.model)
    scopes = SCOPES.keys() & (shedding.groups() if shedding else load_model(record) or ())
    return scopes <= {"BL"} and record.model not in UNIT_RELAYS
