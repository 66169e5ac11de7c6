"""Write a solved case for MATPOWER, as a version 2 .m or .mat file."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from ufls_toolkit.dynamics.network import end_shunts, is_transformer, phasors, sum_by_row
from ufls_toolkit.export.frozen import frozen, losses, steady_state_losses
from ufls_toolkit.model.case import Case, Floats
from ufls_toolkit.model.notes import Note
from ufls_toolkit.version import VERSION

_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
}


def m_text(case: Case, function_name: str) -> tuple[str, tuple[Note, ...]]:
    """The text of a .m file, and the case's notes with what the file does not hold."""
    fields, notes = _fields(case)
    name = re.sub(r"\W", "_", function_name, flags=re.ASCII)
    lines = [
        f"function mpc = {name if name[:1].isalpha() else f'case_{name}'}",
        f"% Written by ufls-toolkit {VERSION} at the solved operating point.",
    ]
    for key, value in fields.items():
        if key in _HEADINGS:
            rows = ("\t" + "\t".join(repr(number).removesuffix(".0") for number in row) + ";" for row in value.tolist())
            lines += ["", "%\t" + _HEADINGS[key].replace(" ", "\t"), f"mpc.{key} = [", *rows, "];"]
        elif isinstance(value, list):
            quoted = ("\t'" + text.replace("'", "''") + "';" for text in value)
            lines += ["", f"mpc.{key} = {{", *quoted, "};"]
        else:
            lines.append(f"mpc.{key} = {value!r};")
    return "\n".join([*lines, ""]), notes


def mat_bytes(case: Case) -> tuple[bytes, tuple[Note, ...]]:
    """The content of a .mat file with the struct mpc, and the notes."""
    from scipy.io import savemat

    fields, notes = _fields(case)
    cells = {key: np.array(value, dtype=object)[:, None] for key, value in fields.items() if isinstance(value, list)}
    content = io.BytesIO()
    savemat(content, {"mpc": fields | cells})
    return content.getvalue(), notes


def _columns(*columns: Any) -> Floats:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def _fields(case: Case) -> tuple[dict[str, Any], tuple[Note, ...]]:
    case = frozen(case)
    buses, units, branches, size = case.buses, case.generators, case.branches, len(case.buses)

    def total(devices: Any, real: str, imaginary: str) -> Any:
        return sum_by_row(
            case.rows_of(devices["bus"]), phasors(devices, real, imaginary) * devices["in_service"].to_numpy(), size
        )

    demand = sum_by_row(case.rows_of(case.loads["bus"]), case.net_demand(), size) - total(
        case.injections, "p_mw", "q_mvar"
    )
    shunt = total(case.shunts, "g_mw", "b_mvar") + total(end_shunts(case), "g_mw", "b_mvar")
    bus = [buses["bus"], buses["kind"], demand.real, demand.imag, shunt.real, shunt.imag]
    bus += [buses[name] for name in ("area", "vm_pu", "va_deg", "base_kv", "zone")]
    gen = (
        "bus",
        "p_mw",
        "q_mvar",
        "q_max_mvar",
        "q_min_mvar",
        "v_set_pu",
        "mbase_mva",
        "in_service",
        "p_max_mw",
        "p_min_mw",
    )
    branch = [branches[name] for name in ("from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "rating_mva")]
    branch += [0, 0, branches["ratio"] * is_transformer(branches), branches["shift_deg"], branches["in_service"]]
    fields = {
        "version": "2",
        "baseMVA": float(case.base_mva),
        "frequency_hz": float(case.frequency_hz),
        "bus": _columns(*bus, 1.1, 0.9),
        "gen": _columns(*(units[name] for name in gen), *[0] * 11),
        "branch": _columns(*branch, -360, 360),
        "bus_name": [_one_line(name) for name in buses["name"]],
        "gen_id": [_one_line(id_) for id_ in units["id"]],
    }
    lost = {
        **steady_state_losses(case),
        "separate loads at one bus, which are added up": case.loads["bus"].duplicated(keep=False),
        "ids of loads and circuits": bool((case.loads["id"] != "1").any() or (branches["circuit"] != "1").any()),
        "loads and shunts out of service": np.r_[~case.loads["in_service"], ~case.shunts["in_service"]],
        "DC terminals and other fixed injections, netted from the load at their bus": case.injections["in_service"],
    }
    return fields, (*case.notes, *losses("The MATPOWER file", lost))


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)
