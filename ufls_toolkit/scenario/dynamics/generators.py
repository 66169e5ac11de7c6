"""The devices of every generator row of a case, at its operating point."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.devices.base import Unit
from ufls_toolkit.devices.units import Generator, build_generator
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.memo import once_for_each
from ufls_toolkit.model.roles import Role
from ufls_toolkit.powerflow.network import terminal_rows
from ufls_toolkit.scenario.dynamics.headroom import room_mw
from ufls_toolkit.scenario.dynamics.records import unit_records

RESPONSE = "response"
"""A column of an energised case's tables of generators and loads, if errors in the data scale their answers."""

OVER_SPEED = "over_speed"
"""A column of that generator table, if the study takes PSS/E's torque."""

PSSE_STEP = "psse_step_s"
"""Another, in a comparison with a run of PSS/E's."""

TRIPS_ON_SLIP = "trips_on_slip"
"""Another, if a measure lets some units trip when they lose synchronism."""


@once_for_each
def generators_of(case: Case) -> list[Generator]:
    """One for each row of the generator table."""
    terminals = case.buses.iloc[terminal_rows(case)]
    voltages = zip(terminals["vm_pu"].tolist(), np.radians(terminals["va_deg"]).tolist(), strict=True)
    rows = zip(case.generators.itertuples(), voltages, unit_records(case), *room_mw(case), strict=True)
    built, by_bus = [], dict(zip(case.buses["bus"].tolist(), case.buses["vm_pu"].tolist(), strict=True))
    for row, (v, theta), records, down_mw, up_mw in rows:
        mbase = row.mbase_mva if row.mbase_mva > 0 else case.base_mva
        start = {"v": v or 1.0, "theta": theta, "p": row.p_mw / mbase, "q": row.q_mvar / mbase}
        start["response"] = getattr(row, RESPONSE, 1.0)
        source, room = complex(row.r_source_pu, row.x_source_pu), (float(down_mw / mbase), float(up_mw / mbase))
        point = Unit(row.bus, mbase, case.frequency_hz, source, room, start, by_bus)
        point.over_speed = (
            getattr(row, OVER_SPEED, False) and Role.MACHINE in records and records[Role.MACHINE].model != "GENCLS"
        )
        point.psse_step_s = getattr(row, PSSE_STEP, 0.0)
        built.append(build_generator(point, records))
    return built
