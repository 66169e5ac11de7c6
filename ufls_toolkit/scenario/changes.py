"""The changes that a study makes to an energised case."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ufls_toolkit.devices.library import LAYOUTS, make_record, parameters, role_of
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.event import DataErrors
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Der, Inverter
from ufls_toolkit.scenario.dynamics.generators import OVER_SPEED, PSSE_STEP, RESPONSE
from ufls_toolkit.scenario.dynamics.records import unit_records
from ufls_toolkit.scenario.selection import device_rows

SWAPPED = "swapped"
"""A column of an energised case's generator table, if the study makes inverters of some units."""

_Q_LIMIT_PU = 0.44  # power factor 0.9 at the rating
_LEAST_XQ_PU = 0.1


def with_inverters(case: Case, swap: Inverter) -> Case:
    """Replace the dynamic models of some units by the paper's droop inverter."""
    units = case.generators.iloc[device_rows(case, case.generators, swap.units, "unit")]
    keys = list(zip(units["bus"], units["id"], strict=True))
    values = {"Pmax": swap.p_max_pu, "Pmin": swap.p_min_pu}
    if swap.kind == "grid-forming":
        model = "DROOPGFM"
        values |= {"Kp": swap.droop, "Kq": swap.voltage_droop, "Tw": swap.filter_s, "X": swap.reactance_pu}
    else:
        model = "DROOPGFL"
        values |= {"Kp": 1 / swap.droop, "Kq": 1 / swap.voltage_droop, "Qmax": _Q_LIMIT_PU, "Qmin": -_Q_LIMIT_PU}
        values |= {"Tpll": swap.filter_s, "Kpll": 1 / (4 * np.pi * case.frequency_hz * swap.filter_s)}  # damped by 0.7
    swapped = set(keys)
    kept = [r for r in plain_records(case.dyr) if r.model not in LAYOUTS or (r.bus, r.id) not in swapped]
    added = [make_record(bus, model, id_, **values) for bus, id_ in keys]
    note = Note(
        f"The study makes {swap.kind} inverters of units {some(labels(units))} ({units['p_mw'].sum():,.0f} MW)."
    )
    marked = case.generators.index.isin(units.index) | np.asarray(case.generators.get(SWAPPED, False))
    return replace(case, generators=case.generators.assign(**{SWAPPED: marked}), dyr=(*kept, *added)).noting(note)


def typical_limiter(machine: DyrRecord) -> DyrRecord:
    """The record of the typical under-excitation limiter for a machine with windings."""
    return make_record(machine.bus or 0, "UELTYP", machine.id, Xq=max(parameters(machine)["Xq"], _LEAST_XQ_PU))


def with_limiters(case: Case) -> Case:
    """Give each regulated machine that has no under-excitation limiter of a known model the typical one."""
    added = [
        typical_limiter(own[Role.MACHINE])
        for own in unit_records(case)
        if Role.EXCITER in own and Role.LIMITER not in own
    ]
    text = f"The study gives {len(added)} units a TYPICAL under-excitation limiter, which the dyr does not hold"
    return replace(case, dyr=(*case.dyr, *added)).noting(Note(f"{text}. Check that they have one.", bool(added)))


def with_psse_torque(case: Case) -> Case:
    """PSS/E drives a detailed machine with the torque Pm / (1 + speed)."""
    detailed = any("Td10" in LAYOUTS.get(record.model, ()) for record in plain_records(case.dyr))
    note = Note(
        "As in PSS/E, a detailed machine's torque is its turbine's power over its speed. That helps like a load that "
        'falls by 1 % for each 1 % of frequency. With torque = "power", the default of a design, it does not.'
    )
    return replace(case, generators=case.generators.assign(**{OVER_SPEED: True})).noting(note) if detailed else case


def with_psse_step(case: Case, step_s: float) -> Case:
    """PSS/E's doubly fed turbines see their own output one time step out of phase. No design takes credit for that."""
    looped = (r for r in plain_records(case.dyr) if "Kpll" in LAYOUTS.get(r.model, ()) and r.model.startswith("WT3"))
    if not (units := [f"{record.bus}:{record.id}" for record in looped if parameters(record)["Kpll"] > 0]):
        return case
    note = Note(
        f"In PSS/E, type 3 wind plants give the network more than their turbines supply while the frequency is low, by "
        f"an error of one time step. It is copied here for {some(units)}, with a step of {step_s:g} s. A design or a "
        "replay leaves it out, and so shows a lower frequency than PSS/E.",
        warning=True,
    )
    return replace(case, generators=case.generators.assign(**{PSSE_STEP: step_s})).noting(note)


def with_errors(case: Case, errors: DataErrors) -> Case:
    """Inertia, governors and load models as the errors have them. A silent governor is taken out."""
    units, response = case.generators, errors.answers(labels(case.generators))
    silent = set(zip(units["bus"][response == 0], units["id"][response == 0], strict=True))
    records = []
    for record in plain_records(case.dyr):
        role = role_of(record)
        if role is Role.MACHINE and record.model in LAYOUTS:
            at, values = list(LAYOUTS[record.model]).index("H"), list(record.values)
            if at < len(values) and not isinstance(inertia_s := values[at], str):
                values[at] = inertia_s * errors.inertia
            record = replace(record, values=tuple(values))
        if role is not Role.GOVERNOR or (record.bus, record.id) not in silent:
            records.append(record)
    loads = case.loads.assign(**{RESPONSE: 1 - errors.constant_power})
    return replace(case, generators=units.assign(**{RESPONSE: response}), loads=loads, dyr=tuple(records))


def with_der(case: Case, der: Der) -> Case:
    """Put distributed generation behind some loads. Its MW then come off the units in proportion to their output,
    so the power flow must be solved again."""
    rows = device_rows(case, case.loads, der.loads, "load")
    der_mw = case.loads["der_mw"].to_numpy().copy()
    before = der_mw[rows].sum()
    der_mw[rows] = der.share * np.maximum(case.gross_demand().real[rows], 0.0)
    added = der_mw[rows].sum() - before
    p = case.generators["p_mw"].to_numpy()
    generators = case.generators.assign(p_mw=np.where(p > 0, p * (1 - added / p[p > 0].sum()), p))
    note = Note(
        f"The study puts {der_mw[rows].sum():,.1f} MW of distributed generation behind loads "
        f"{some(labels(case.loads.iloc[rows]))}. All units are turned down in proportion."
    )
    return replace(case, loads=case.loads.assign(der_mw=der_mw), generators=generators).noting(note)
