"""From the records of a PSS/E raw or RAWX file to a Case."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ufls_toolkit.importers.checks import checked, numbered_ids
from ufls_toolkit.importers.psse.fields import Records
from ufls_toolkit.importers.psse.idle_units import without_idle_units
from ufls_toolkit.importers.psse.raw_devices import with_devices
from ufls_toolkit.importers.psse.raw_sections import split_raw
from ufls_toolkit.importers.psse.raw_transformers import transformer_branches, windings_in_service
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.case import Baseload, BusKind, Case, Ints, labels, table
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.powerflow.network import branch_ends

_ZERO_IMPEDANCE_PU = 1e-4  # PSS/E's default THRSHZ


def parse_raw(text: str, path: FilePath) -> Case:
    """The case in the text of a raw file, version 29 to 36."""
    found, notes = split_raw(text, path)
    return case_from_records(found, path, notes)


def case_from_records(found: dict[str, Records], path: FilePath, notes: Iterable[Note] = ()) -> Case:
    """The case that the records of all sections describe."""
    header = found["caseid"]
    header.refuse(header.ints("ic") != 0, "ic", "so the file holds changes to another case, not a whole one")
    base_mva = float(header.floats("sbase", 100.0)[0])
    header.refuse([base_mva <= 0], "sbase", "and it must be positive")
    frequency_hz = float(header.floats("basfrq")[0])
    if not len(found["bus"]):
        raise InputError("has no buses", path)
    case = Case(Path(path).stem, _buses(found["bus"]), notes=tuple(notes))
    if not frequency_hz:
        case = case.noting(Note(f"{Path(path).name} states no frequency; 60 Hz is assumed."))
    case = _with_omitted_buses(case, found)
    transformers, stars = transformer_branches(found["transformer"], found["impcor"], case.buses, base_mva)
    case = replace(
        case,
        base_mva=base_mva,
        frequency_hz=frequency_hz or 60.0,
        buses=_stacked("buses", case.buses, stars),
        loads=_loads(found["load"], case),
        generators=_generators(found["generator"], case, base_mva),
        branches=_stacked(
            "branches", _lines(found["acline"], case, "line"), _lines(found["sysswd"], case, "switch"), transformers
        ),
        shunts=_shunts(found, case),
    )
    case = _without_loops(_with_known_regulated_buses(case))
    threshold_pu = found["general"].floats("thrshz", _ZERO_IMPEDANCE_PU)
    case = _with_zero_impedance_lines(
        checked(case, path), threshold_pu[-1] if len(threshold_pu) else _ZERO_IMPEDANCE_PU
    )
    case = with_devices(without_idle_units(case, found["generator"].lines), found)
    return (checked(case, path) if len(case.injections) else case).noting(*_unused_records(found))


def _stacked(name: str, *parts: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or [table(name)], ignore_index=True)


def _known_buses(records: Records, case: Case, name: str = "ibus") -> Ints:
    buses = np.abs(records.ints(name, None))  # a minus sign marks the metered end
    records.refuse(case.rows_of(buses) < 0, name, "and there is no such bus")
    return buses


def _floats(records: Records, **fields: str) -> dict[str, Any]:
    return {column: records.floats(name) for column, name in fields.items()}


def _buses(records: Records) -> pd.DataFrame:
    numbers = records.ints("ibus", None)
    records.refuse(numbers <= 0, "ibus", "and a bus number must be positive")
    records.refuse(pd.Index(numbers).duplicated(), "ibus", "a number that an earlier bus has")
    kind = np.abs(records.ints("ide", 1, among=(1, 2, 3, 4, -2, 5, 6, 7)))  # -2: at a reactive limit
    columns = {
        "bus": numbers,
        "name": records.texts("name"),
        "kind": np.where(kind > 4, kind - 4, kind),  # 4 is added to the type of a boundary bus
        "vm_pu": records.floats("vm", 1.0),
        **{group: records.ints(group, 1) for group in ("area", "zone", "owner")},
        **_floats(records, base_kv="baskv", va_deg="va"),
    }
    return table("buses", columns)


def _with_omitted_buses(case: Case, found: dict[str, Records]) -> Case:
    """PSS/E can leave isolated buses out of a file and still write the idle windings that end on them."""
    records = found["transformer"]
    ends = np.abs([records.ints(name) for name in ("ibus", "jbus", "kbus")])
    running = np.array(windings_in_service(records))
    omitted = np.setdiff1d(ends[~running], np.r_[0, case.buses["bus"], ends[running]])
    if not omitted.size:
        return case
    buses = _stacked("buses", case.buses, table("buses", {"bus": omitted}).assign(kind=int(BusKind.ISOLATED)))
    note = Note(
        f"Windings out of service end on buses that the file lacks, which are added as isolated: {some(omitted)}."
    )
    return replace(case, buses=buses).noting(note)


def _loads(records: Records, case: Case) -> pd.DataFrame:
    buses = _known_buses(records, case)
    at_bus = case.buses.iloc[case.rows_of(buses)]
    generating = records.status("dgenm", 0)
    columns = {
        "bus": buses,
        "id": records.ids("loadid"),
        "in_service": records.status(),
        **{group: records.ints(group, at_bus[group].to_numpy()) for group in ("area", "zone", "owner")},
        **_floats(records, p_mw="pl", q_mvar="ql", ip_mw="ip", iq_mvar="iq", yp_mw="yp"),
        "yq_mvar": 0.0 - records.floats("yq"),  # a susceptance: negative for an inductive load
        "der_mw": records.floats("dgenp") * generating,
        "der_mvar": records.floats("dgenq") * generating,
    }
    return table("loads", columns)


def _generators(records: Records, case: Case, base_mva: float) -> pd.DataFrame:
    buses = _known_buses(records, case)
    regulated = np.abs(records.ints("ireg"))
    q_max, q_min = records.floats("qt", 9999.0), records.floats("qb", -9999.0)
    # A renewable unit's reactive limits (WMOD 2) or its reactive output (WMOD 3) follow from a power factor.
    mode, factor = records.ints("wmod"), records.floats("wpf", 1.0)
    q_mvar = records.floats("pg") * np.sign(factor) * np.tan(np.arccos(np.clip(np.abs(factor), 1e-3, 1.0)))
    ratio = records.floats("gtap", 1.0)
    columns = {
        "bus": buses,
        "id": records.ids("machid"),
        "in_service": records.status(),
        "p_max_mw": records.floats("pt", 9999.0),
        "p_min_mw": records.floats("pb", -9999.0),
        "q_max_mvar": np.select([mode == 2, mode == 3], [np.abs(q_mvar), q_mvar], q_max),
        "q_min_mvar": np.select([mode == 2, mode == 3], [-np.abs(q_mvar), q_mvar], q_min),
        "v_set_pu": records.floats("vs", 1.0),
        "regulated_bus": np.where(regulated == buses, 0, regulated),
        "mbase_mva": records.floats("mbase", base_mva),
        "x_source_pu": records.floats("zx", 1.0),
        "step_up_ratio": np.where(ratio == 0, 1.0, ratio),
        "baseload": records.ints("baslod", among=[flag.value for flag in Baseload]),
        **_floats(records, p_mw="pg", q_mvar="qg", r_source_pu="zr", r_step_up_pu="rt", x_step_up_pu="xt"),
    }
    return table("generators", columns)


def _lines(records: Records, case: Case, kind: str) -> pd.DataFrame:
    start, end = _known_buses(records, case), _known_buses(records, case, "jbus")
    switch = kind == "switch"
    columns = {
        "from_bus": start,
        "to_bus": end,
        "circuit": records.ids("ckt"),
        "name": records.texts("name"),
        "kind": [kind] * len(records),
        "in_service": records.ints("stat", 1, among=(0, 1, 2)) != 0 if switch else records.status(),  # 2: stuck closed
        "x_pu": records.floats("xpu", _ZERO_IMPEDANCE_PU if switch else None),
        **_floats(records, r_pu="rpu", b_pu="bpu", rating_mva="rate1"),
        **_floats(records, g_from_pu="gi", b_from_pu="bi", g_to_pu="gj", b_to_pu="bj"),
    }
    lines = table("branches", columns)
    lines.loc[records.status("bp", 0), ["r_pu", "x_pu"]] = 0.0  # bypassed
    return lines


def _shunts(found: dict[str, Records], case: Case) -> pd.DataFrame:
    fixed, switched = found["fixshunt"], found["swshunt"]
    on_buses = table(
        "shunts", {"bus": found["bus"].ints("ibus"), **_floats(found["bus"], g_mw="gl", b_mvar="bl")}
    )  # to version 30
    parts = [on_buses[(on_buses["g_mw"] != 0) | (on_buses["b_mvar"] != 0)]]
    for records, values in ((fixed, {"g_mw": "gl", "b_mvar": "bl"}), (switched, {"b_mvar": "binit"})):
        buses = _known_buses(records, case)
        ids = records.ids("shntid") if "shntid" in records.names else numbered_ids(buses)
        columns = {"bus": buses, "id": ids, "in_service": records.status(), **_floats(records, **values)}
        parts.append(table("shunts", columns).assign(switched=records is switched))
    return _stacked("shunts", *parts)


def _with_known_regulated_buses(case: Case) -> Case:
    units = case.generators
    unknown = (units["regulated_bus"] != 0) & (case.rows_of(units["regulated_bus"]) < 0)
    if not unknown.any():
        return case
    note = Note(f"Units that regulate a bus which is not in the case hold their own: {some(labels(units[unknown]))}.")
    return replace(case, generators=units.assign(regulated_bus=units["regulated_bus"].mask(unknown, 0))).noting(note)


def _without_loops(case: Case) -> Case:
    loops = case.branches["from_bus"] == case.branches["to_bus"]
    if not loops.any():
        return case
    note = Note(f"Branches from a bus to itself are left out, at {some(case.branches['from_bus'][loops])}.", True)
    return replace(case, branches=case.branches[~loops].reset_index(drop=True)).noting(note)


def _with_zero_impedance_lines(case: Case, threshold_pu: float) -> Case:
    """PSS/E joins the ends of a lossless line up to THRSHZ. Other programs do not, and store two voltages."""
    branches, v = case.branches, case.voltages()
    start, end, _ = branch_ends(case)
    small = (branches["r_pu"] == 0) & (branches["x_pu"] != 0) & (branches["x_pu"].abs() <= threshold_pu)
    joined = small & (branches["kind"] != "transformer") & (v[start] == v[end])
    if not joined.any():
        return case
    names = some(f"{i}-{j}" for i, j in zip(branches["from_bus"][joined], branches["to_bus"][joined], strict=True))
    note = Note(f"As in PSS/E, lossless branches of up to {threshold_pu:g} pu count as zero impedance: {names}.")
    return replace(case, branches=branches.assign(x_pu=branches["x_pu"].mask(joined, 0.0))).noting(note)


def _unused_records(found: dict[str, Records]) -> list[Note]:
    notes = []
    if names := found["gne"].texts("name"):
        notes.append(Note(f"GNE devices are user-written models and are left out: {some(names)}.", warning=True))
    wanted = [found["transformer"].ints(f"tab{n}") for n in (1, 2, 3)]
    if len(absent := np.setdiff1d(wanted, [0, *found["impcor"].ints("itable")])):
        text = "Transformers name impedance correction tables that the file lacks, and are not corrected"
        notes.append(Note(f"{text}: {some(absent)}.", warning=True))
    if bypassed := int(found["acline"].status("bp", 0).sum()):
        notes.append(Note(f"{bypassed} branches are marked as bypassed, and so have no series impedance."))
    if len(found["voltagedroop"]):
        notes.append(
            Note("Voltage droop controls are not used: if the case is solved again, units hold their set-points.")
        )
    if len(found["subnode"]):
        opened = int((found["subswd"].ints("stat", 1) == 0).sum())
        text = "Substation nodes are not used: each bus of the bus data is one electrical node"
        notes.append(
            Note(f"{text}, although {opened} substation switches are open." if opened else f"{text}.", opened > 0)
        )
    return notes
