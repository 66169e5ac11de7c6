"""Typical dynamic data for a case that comes with none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ufls_toolkit.devices.library import make_record
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.roles import is_of_loads
from ufls_toolkit.powerflow.network import terminal_rows
from ufls_toolkit.scenario.dynamics.headroom import NO_LIMIT_MW

_MACHINE = {
    **{"Td10": 6.5, "Td20": 0.04, "Tq10": 0.6, "Tq20": 0.06, "H": 4.0, "D": 0.0, "S10": 0.0, "S12": 0.0},
    **{"Xd": 1.6, "Xq": 1.5, "Xd1": 0.25, "Xq1": 0.45, "Xd2": 0.2, "Xl": 0.14},
}
_EXCITER = {"TATB": 0.2, "TB": 10.0, "K": 100.0, "TE": 0.05, "EMAX": 5.0}
_GOVERNOR = {"R": 0.05, "T1": 0.5, "T2": 2.1, "T3": 7.0, "Dt": 0.0, "VMIN": 0.0}

NOTE = Note(
    "The case has no dynamic data, so TYPICAL data is assumed for every unit: a round-rotor machine with H = 4 s, a "
    "simple voltage regulator with an under-excitation floor, and a reheat steam governor with 5 % droop up to the "
    "unit's maximum output. "
    "MBASE is raised where it is below the unit's output or maximum. Supply a dyr file before using these settings.",
    warning=True,
)


def lacks_dynamics(case: Case) -> bool:
    return all(map(is_of_loads, plain_records(case.dyr)))


def with_dynamics(case: Case) -> Case:
    """The case itself if its dyr is not only of loads, else the case with typical records and a warning."""
    if not lacks_dynamics(case):
        return case
    units = case.generators
    p, p_max = units["p_mw"].to_numpy(), units["p_max_mw"].to_numpy()
    p_max = np.where((p_max >= NO_LIMIT_MW) | ((p_max <= 0) & (p > 0)), p / 0.85, np.maximum(p_max, p))
    needed = np.maximum(p_max / 0.9, np.hypot(p, units["q_mvar"].to_numpy()) / 0.95)
    mbase = np.maximum(np.maximum(units["mbase_mva"].to_numpy(), needed), 1.0)
    records: list[DyrRecord] = []
    # A floor on the field stands for an under-excitation limiter: enough to hold the unit's most power in step.
    v = case.buses["vm_pu"].to_numpy()[terminal_rows(case)]
    field = np.abs(v + 1j * _MACHINE["Xq"] * (p - 1j * units["q_mvar"].to_numpy()) / mbase / v)
    floor = np.minimum(0.97 * field, 1.1 * _MACHINE["Xd"] * p_max / mbase)
    for bus, id_, output, most, least in zip(units["bus"], units["id"], p, p_max / mbase, floor, strict=True):
        records += [make_record(bus, "GENROU", id_, **_MACHINE), make_record(bus, "SEXS", id_, EMIN=least, **_EXCITER)]
        if output > 0:  # a condenser or a pump has no turbine to open
            records.append(make_record(bus, "TGOV1", id_, VMAX=most, **_GOVERNOR))
    generators = units.assign(mbase_mva=mbase, r_source_pu=0.0, x_source_pu=_MACHINE["Xd2"])
    return replace(case, generators=generators, dyr=(*records, *case.dyr)).noting(NOTE)
