"""Write a solved case as a PSS/E raw file, version 33 or 35, and its records as a dyr file."""

from __future__ import annotations

import itertools
import re
import string
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from ufls_toolkit.export.ascii_text import ascii_line
from ufls_toolkit.export.frozen import frozen, losses, lost_baseload
from ufls_toolkit.model.case import Case, table
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.powerflow.network import end_shunts, is_transformer
from ufls_toolkit.version import VERSION

RAW_VERSIONS = (33, 35)
_LARGEST_BUS = 999_997
_LATER_SECTIONS = (
    *("AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE"),
    *("ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"),
)
_OWNERS = "1,1.0,0,1.0,0,1.0,0,1.0"
_SPARE_IDS = [a + b for a in string.ascii_uppercase[::-1] for b in string.digits[1:] + string.ascii_uppercase]


def raw_text(case: Case, version: int) -> tuple[str, tuple[Note, ...]]:
    """The file's text, and the case's notes with what the file does not hold."""
    case = frozen(case)
    new = version >= 35
    branches = case.branches
    pairs = map(frozenset, zip(branches["from_bus"], branches["to_bus"], strict=True))
    branches = branches.assign(circuit=_legal_ids(pairs, branches["circuit"]))
    wound = is_transformer(branches)
    extras = branches[["r_pu", "b_pu"]].any(axis=1)
    switch = (branches["kind"] == "switch") & ~wound & ~extras & new
    moved = end_shunts(case, with_charging=wound)  # ANDES misreads a magnetising branch and skips line shunts

    sections = {
        "BUS": map(_bus, case.buses.itertuples()),
        "LOAD": (_load(load, new) for load in _identified("loads", case.loads, _as_loads(case))),
        "FIXED SHUNT": map(_shunt, _identified("shunts", case.shunts, moved)),
        "GENERATOR": (_generator(unit, new) for unit in _identified("generators", case.generators)),
        "BRANCH": (_line(line, new) for line in branches[~wound & ~switch].itertuples()),
        **({"SYSTEM SWITCHING DEVICE": map(_switch, branches[switch].itertuples())} if new else {}),
        "TRANSFORMER": (_transformer(branch, case.base_mva, new) for branch in branches[wound].itertuples()),
        **dict.fromkeys(_LATER_SECTIONS + ("SUBSTATION",) * new, ()),
    }
    lines = [
        f"0, {case.base_mva}, {version}, 0, 1, {case.frequency_hz} / PSS(R)E {version} raw format",
        f"Case {_plain(ascii_line(case.name), 55)}",
        f"Written by ufls-toolkit {VERSION} at the solved operating point",
        *(["0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA"] if new else []),
    ]
    for name, following in itertools.pairwise([*sections, ""]):
        lines += [*sections[name], f"0 / END OF {name} DATA" + (f", BEGIN {following} DATA" if following else "")]

    ids = pd.concat([case.loads["id"], case.generators["id"], case.branches["circuit"]])
    lost = {
        "DC terminals and other fixed injections, written as loads that must not be shed": case.injections[
            "in_service"
        ],
        "distributed generation, netted from its load": case.loads[["der_mw", "der_mvar"]].any(axis=1) & (not new),
        "switched shunts, written as fixed": case.shunts["switched"],
        "line shunts and magnetising branches, written as fixed shunts on their buses": moved["in_service"],
        "switching devices, written as lines": (branches["kind"] == "switch") & ~switch,
        "names of lines": ~wound & (branches["name"] != "") & (not new),
        "bus names beyond 12 characters or with quotes, commas or slashes": case.buses["name"].map(
            lambda name: _plain(name, 12) != name
        ),
        "ids beyond two characters, which are replaced": ids.map(lambda id_: _plain(id_, 2) != id_),
    }
    notes = losses(f"The raw {version} file as written", lost)
    if not new:
        notes += lost_baseload(f"The raw {version} file", case)
    if len(large := case.buses["bus"][case.buses["bus"] > _LARGEST_BUS]):
        notes.append(Note(f"PSS/E itself takes no bus number above {_LARGEST_BUS}, and there are {some(large)}.", True))
    return "\n".join([*lines, "Q", ""]), (*case.notes, *notes)


def dyr_text(records: Iterable[DyrRecord]) -> str:
    """Each record as it was read or, if it was made here, from its values."""

    def spelled(value: float | str) -> str:
        return f"'{_plain(value, 40)}'" if isinstance(value, str) else f"{value:.15g}"

    def line(record: DyrRecord) -> str:
        id_ = record.id if record.id.isdecimal() else spelled(record.id)
        return record.text or " ".join([str(record.bus), spelled(record.model), id_, *map(spelled, record.values)])

    return "".join(f"{line(record)} /\n" for record in records)


def _plain(text: str, width: int) -> str:
    """Text that no reader takes for the end of its field or its line."""
    return "".join(char if char.isprintable() else " " for char in re.sub(r"""['",/]""", "_", text))[:width].strip()


def _legal_ids(places: Iterable[Hashable], ids: Iterable[str]) -> list[str]:
    """Ids of at most two characters, unique at each place. One that is so already stays."""
    wanted = list(zip(places, ids, strict=True))
    reserved = defaultdict(set)
    for place, id_ in wanted:
        reserved[place].add(id_)
    seen, legal = set(), []
    for place, id_ in wanted:
        if not id_ or (place, id_) in seen or _plain(id_, 2) != id_:
            id_ = next((spare for spare in _SPARE_IDS if spare not in reserved[place]), _SPARE_IDS[-1])
            reserved[place].add(id_)
        seen.add((place, id_))
        legal.append(id_)
    return legal


def _identified(name: str, *parts: pd.DataFrame) -> Iterable[Any]:
    devices = pd.concat([part for part in parts if len(part)] or [table(name)])
    return devices.assign(id=_legal_ids(devices["bus"], devices["id"])).itertuples()


def _as_loads(case: Case) -> pd.DataFrame:
    fixed = case.injections[case.injections["in_service"]]
    groups = case.buses.iloc[case.rows_of(fixed["bus"])][["bus", "area", "zone", "owner"]]
    return table("loads", groups.assign(id="", p_mw=-fixed["p_mw"].to_numpy(), q_mvar=-fixed["q_mvar"].to_numpy()))


def _ratings(rating_mva: float, new: bool) -> str:
    return f"{rating_mva}" + ",0.0" * (11 if new else 2)


def _bus(bus: Any) -> str:
    return (
        f"{bus.bus},'{_plain(bus.name, 12):12}',{bus.base_kv},{bus.kind},{bus.area},{bus.zone},{bus.owner},"
        f"{bus.vm_pu},{bus.va_deg},1.1,0.9,1.1,0.9"
    )


def _load(load: Any, new: bool) -> str:
    p_mw, q_mvar = (load.p_mw, load.q_mvar) if new else (load.p_mw - load.der_mw, load.q_mvar - load.der_mvar)
    return (
        f"{load.bus},'{load.id:2}',{load.in_service:d},{load.area},{load.zone},{p_mw},{q_mvar},"
        f"{load.ip_mw},{load.iq_mvar},{load.yp_mw},{0.0 - load.yq_mvar},{load.owner},1,0"
    ) + (f",{load.der_mw},{load.der_mvar},{bool(load.der_mw or load.der_mvar):d},''" if new else "")


def _shunt(shunt: Any) -> str:
    return f"{shunt.bus},'{shunt.id:2}',{shunt.in_service:d},{shunt.g_mw},{shunt.b_mvar}"


def _generator(unit: Any, new: bool) -> str:
    baseload = f"{unit.baseload:d}," if new else ""
    return (
        f"{unit.bus},'{unit.id:2}',{unit.p_mw},{unit.q_mvar},{unit.q_max_mvar},{unit.q_min_mvar},{unit.v_set_pu},0,"
        f"{'0,' * new}{unit.mbase_mva},{unit.r_source_pu},{unit.x_source_pu},{unit.r_step_up_pu},{unit.x_step_up_pu},"
        f"{unit.step_up_ratio},{unit.in_service:d},100.0,{unit.p_max_mw},{unit.p_min_mw},{baseload}{_OWNERS},0,1.0"
    )


def _line(line: Any, new: bool) -> str:
    name = f"'{_plain(line.name, 40)}'," if new else ""
    return (
        f"{line.from_bus},{line.to_bus},'{line.circuit:2}',{line.r_pu},{line.x_pu},{line.b_pu},{name}"
        f"{_ratings(line.rating_mva, new)},0.0,0.0,0.0,0.0,"
        f"{line.in_service:d},1,0.0,{_OWNERS}"
    )


def _switch(switch: Any) -> str:
    return (
        f"{switch.from_bus},{switch.to_bus},'{switch.circuit:2}',{switch.x_pu},{_ratings(switch.rating_mva, True)},"
        f"{switch.in_service:d},1,1,2,'{_plain(switch.name, 40)}'"
    )


def _transformer(branch: Any, base_mva: float, new: bool) -> str:
    name = _plain(branch.name, 40 if new else 12)
    return (
        f"{branch.from_bus},{branch.to_bus},0,'{branch.circuit:2}',1,1,1,0.0,0.0,2,'{name}',{branch.in_service:d},"
        f"{_OWNERS},'            '\n"
        f" {branch.r_pu},{branch.x_pu},{base_mva}\n"
        f"{branch.ratio},0.0,{branch.shift_deg},{_ratings(branch.rating_mva, new)},0,0,{'0,' * new}"
        "1.1,0.9,1.1,0.9,33,0,0.0,0.0,0.0\n"
        "1.0,0.0"
    )
