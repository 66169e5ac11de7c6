"""What each release corrected that can change a verdict, as conditions on a period that an earlier one judged.

A condition returns the cause for doing the period again, to follow "since", or else an empty text. In a cause, "it" is
the earlier release and "they" are the periods. A new correction adds its condition to `CORRECTIONS`, at the end.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ufls_toolkit.adaptive.der import without_given_der
from ufls_toolkit.adaptive.dispatch import operating_point
from ufls_toolkit.adaptive.first_format import COLUMNS
from ufls_toolkit.adaptive.periods import Period, Periods, judge_version
from ufls_toolkit.adaptive.records import Record
from ufls_toolkit.devices.library import LAYOUTS, role_of
from ufls_toolkit.importers.profile.table import ProfileRow
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import SCHEMA, BusKind, Case
from ufls_toolkit.model.criteria import BUILT_IN
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import UflsError
from ufls_toolkit.model.memo import once_for_each
from ufls_toolkit.model.roles import Role, load_model, sheds_on_voltage
from ufls_toolkit.model.study import Study
from ufls_toolkit.model.user_models import unwrapped
from ufls_toolkit.scenario.dynamics.equipment import equipment_of
from ufls_toolkit.scenario.prepare import prepare_case
from ufls_toolkit.validation.andes.mapping import RULES

# What follows describes releases that are out, in their own words, and does not follow today's code.
_EARLY_ENDS = ("voltage collapse", "no convergence", "loss of synchronism", "frequency collapse")
_RAN_ON_LOAD_BUS = "Units on a load bus (type 1) keep a fixed output"
_WIND_MODELS = ("WTARA1", "WTDTA1", "WTPTA1", "WTTQA1")
_USER_HEADER_VALUES = 6  # after the model's name, in every kind of USR record
_RATES = "UO UC Ropen Rclose VELM VGMAX Velmax Velmin VELMX VELMN VELopen VELclose"
_ZERO_WAS_NO_LIMIT = {
    Role.GOVERNOR: f"{_RATES} MaxERR MinERR Aset Ldref Kturb At",
    Role.CONVERTER: "dPmax dPmin femax femin Imax Rrpwr rrpwr GLVPL RIp_LVPL",
    Role.ELECTRICAL_CONTROL: "dPmax dPmin Imax Vup T SOCmax IPMAX RPMX RPMN ImaxTD Iphl dPMX dPMN",
    Role.PLANT_CONTROL: "femax femin",
    Role.PITCH_CONTROL: "RTetaMax",
}


@dataclass(frozen=True)
class StoredPeriod:
    """A period's inputs as they are read today, and what an earlier release made of them."""

    plan: Periods
    study: Study
    period: Period
    record: Record
    folder: Path

    @property
    def step(self) -> ProfileRow | None:
        """None for a snapshot."""
        return self.period.source if isinstance(self.period.source, ProfileRow) else None

    @cached_property
    def case(self) -> Case:
        """The base case or the snapshot, as read."""
        return self.plan.base or self.plan.case(self.period)

    @cached_property
    def result(self) -> dict[str, Any]:
        """Its result.json; empty if that is damaged."""
        try:
            return dict(json.loads((self.folder / "result.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}


Condition = Callable[[StoredPeriod], str]


def _of_case(condition: Callable[[Case], str]) -> Condition:
    """A condition on the case alone, which is asked once for all the periods of a profile."""
    known = once_for_each(condition)
    return lambda stored: known(stored.case)


def _name(record: DyrRecord) -> str:
    return f"the {record.model} record of {'load' if load_model(record) else 'unit'} {record.bus}:{record.id}"


def _not_simulated(stored: StoredPeriod) -> str:
    return "" if stored.record.verdict.judge else "they could not be simulated then"


def _nothing_lost(stored: StoredPeriod) -> str:
    return "" if stored.record.conditions.lost_mw else "nothing is lost in them"


@_of_case
def _unread_columns(case: Case) -> str:
    for name, columns in SCHEMA.items():
        for column in sorted(columns.keys() - COLUMNS.get(name, "").split()):
            if (getattr(case, name)[column] != columns[column].default).any():
                return f"it did not read the {column} column of the {name}"
    return ""


@_of_case
def _misread_records(case: Case) -> str:
    units = case.generators
    pumps = set(zip(units["bus"][units["p_mw"] < 0], units["id"][units["p_mw"] < 0], strict=True))
    roles: dict[tuple[int | None, str], set[Role]] = defaultdict(set)
    for record in plain_records(case.dyr):
        if load_model(record) or record.model.startswith("VTG"):
            return f"it did not run the {record.model} records"
        if (role := role_of(record)) is None:
            continue
        layout, own = LAYOUTS.get(record.model), roles[record.bus, record.id]
        # A record of an unknown model did not replace an earlier one, and fewer of them were known for exciters.
        misread = len(record.values) > len(layout) if layout else role in own or role is Role.EXCITER
        own.add(role)
        substituted = layout and record.model not in RULES
        if (
            misread
            or substituted
            or (role is Role.GOVERNOR and (record.bus, record.id) in pumps)
            or {Role.MACHINE, Role.CONVERTER} <= own
            or record.text.lstrip().startswith(("'", '"'))  # a bus given by name
        ):
            return f"it may have treated {_name(record)} otherwise"
    return ""


def _overwritten_der(stored: StoredPeriod) -> str:
    overwritten = without_given_der(stored.case, stored.step, stored.study)[1]
    return "it let the study overwrite their distributed generation" if overwritten else ""


def _beyond_the_run(stored: StoredPeriod) -> str:
    study = stored.study
    criteria = study.criteria.resolve(study.simulation.frequency_hz or stored.case.frequency_hz)
    run_s = study.criteria.duration_s or BUILT_IN[study.criteria.name.lower()].duration_s
    slowest_s = max(stage.pickup_s or study.relay.pickup_s for stage in study.stage) + study.relay.breaker_s
    beyond = slowest_s >= run_s or replace(criteria, duration_s=run_s).unreached()
    return "a limit or a stage of the study lies beyond the end of their runs" if beyond else ""


def _other_andes(stored: StoredPeriod) -> str:
    judged_by = stored.result.get("versions", {}).get("andes")
    other = stored.study.solver.replay and judged_by != judge_version(stored.study)
    return "another version of ANDES judged them" if other else ""


def _planning_study(stored: StoredPeriod) -> str:
    return "its planning study could pass settings that fail" if stored.study.planning else ""


def _regional_table(stored: StoredPeriod) -> str:
    has_table = any(stage.least_share for stage in stored.study.stage)
    return "it did not add up the rows of a regional table, or limit their delays" if has_table else ""


def _collapse(stored: StoredPeriod) -> str:
    """Also one that only misled the search, or had a loss set aside. A pass has a reason if its own design failed."""
    reason = stored.record.verdict.reason
    told = f"{reason} {stored.result}" if reason else str(stored.result.get("set_aside"))
    kind = next((kind for kind in _EARLY_ENDS if kind in told), "")
    return kind and f'a run of theirs ended in "{kind}", which its simulator could report falsely'


def _unit_on_load_bus(stored: StoredPeriod) -> str:
    record, case = stored.record, stored.case
    if record.verdict.judge and record.written_by != "0.1.0":
        ran = any(text.startswith(_RAN_ON_LOAD_BUS) for text in record.warnings)
    else:  # the record has no warnings to tell by
        ran = (case.buses["kind"].to_numpy()[case.rows_of(case.generators["bus"])] == BusKind.LOAD).any()
    return "it may have run a unit on a load bus, which PSS/E ignores" if ran else ""


def _zero_maximum_output(stored: StoredPeriod) -> str:
    touched = stored.study.simulation.hold_to_pmax and (stored.case.generators["p_max_mw"] <= 0).any()
    return "it read a unit's maximum output of zero as no limit" if touched else ""


@_of_case
def _zero_limits(case: Case) -> str:
    for record in plain_records(case.dyr):
        if (role := role_of(record)) is None:
            continue
        values = dict(zip(LAYOUTS.get(record.model, ()), record.values, strict=False))
        names = _ZERO_WAS_NO_LIMIT.get(role, "").split()
        for axis in "pq":  # a table of current that has voltages, and may have nothing but zeros for them
            if any(values.get(f"V{axis}{point}") for point in "1234"):
                names.append(f"I{axis}1")
        if zeros := [name for name in names if values.get(name) == 0]:
            return f"it read the zero for {zeros[0]} in {_name(record)} otherwise"
    return ""


@_of_case
def _records_read_anew(case: Case) -> str:
    for written, record in zip(case.dyr, plain_records(case.dyr), strict=True):
        if record.model in _WIND_MODELS:
            return f"it did not run the {record.model} records"
        if sheds_on_voltage(record):
            return f"it did not run the {record.model} records"
        if record.id == "#" and load_model(record):
            return f"it did not take the load id # of a {record.model} record for every load"
        if record.model.startswith("LDS3") and record.values and record.values[0]:
            return f"it did not read the transfer trip of an {record.model} record"
        if _has_other_header(written) and (role_of(record) or load_model(record)):
            return f"it misread the {written.model} header of {_name(record)}"
    return ""


def _has_other_header(written: DyrRecord) -> bool:
    name_in_values = bool(written.values) and isinstance(written.values[0], str)
    read_then = written.values[name_in_values + _USER_HEADER_VALUES :]
    return written.model.startswith("USR") and unwrapped(written).values != read_then


def _refusal(stored: StoredPeriod) -> str:
    """Why the period cannot be set up today. The study's swaps are left out, as they may name units that it stops."""
    point = stored.plan.point(stored.period)
    if point.problem or point.case is None:
        return point.problem
    try:
        case = operating_point(point.case, point.step) if point.step else point.case
        equipment_of(prepare_case(case, stored.study.model_copy(update={"inverter": (), "der": ()})))
    except UflsError as error:
        return str(error)
    return ""


def _refused_then_or_now(stored: StoredPeriod) -> str:
    """The checks of headers, record lengths and relay bands changed both ways."""
    if not stored.record.verdict.judge:
        return "" if _refusal(stored) else _not_simulated(stored)
    # The base case has just been set up. A row adds to that only by starting units, or by the voltage at a relay.
    step = stored.step
    if step and not any(step.running.values()) and not _voltage_relay_model(stored):
        return ""
    return "their input is now refused" if _refusal(stored) else ""


@_of_case
def _voltage_relay_model(case: Case) -> str:
    return next((record.model for record in plain_records(case.dyr) if record.model.startswith(("VTG", "DERA"))), "")


CORRECTIONS: dict[str, tuple[Condition, ...]] = {
    "0.2.0": (
        _not_simulated,
        _nothing_lost,
        _unread_columns,
        _misread_records,
        _overwritten_der,
        _beyond_the_run,
        _other_andes,
    ),
    "0.3.0": (
        _planning_study,
        _regional_table,
        _collapse,
        _unit_on_load_bus,
        _zero_maximum_output,
        _zero_limits,
        _records_read_anew,
        _refused_then_or_now,
    ),
}
"""By the release that made them. Those of a release apply to the results of all before it."""
