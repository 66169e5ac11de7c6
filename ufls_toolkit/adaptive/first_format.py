"""Results that version 0.1.0 left in a folder. It recorded fewer of their inputs, and read some inputs wrongly.

What makes its digests here is frozen. A later correction that can change a verdict adds its condition to `_doubt`.
"""

from __future__ import annotations

import json
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any

from pydantic_core import to_json

from ufls_toolkit.adaptive.der import without_given_der
from ufls_toolkit.adaptive.periods import Period, Plan, digest, judge_version
from ufls_toolkit.adaptive.records import Record
from ufls_toolkit.adaptive.store import Store
from ufls_toolkit.devices.library import LAYOUTS, parameters, role_of
from ufls_toolkit.importers.profile.table import ProfileRow
from ufls_toolkit.importers.text import source_file
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import SCHEMA, BusKind, Case
from ufls_toolkit.model.criteria import BUILT_IN
from ufls_toolkit.model.errors import UflsError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import Role, load_model
from ufls_toolkit.model.study import Study
from ufls_toolkit.validation.andes.mapping import RULES

_VERSION = "0.1.0"
_COLUMNS = {
    "buses": "bus name base_kv kind area zone owner vm_pu va_deg internal",
    "branches": "from_bus to_bus circuit name kind in_service r_pu x_pu b_pu g_from_pu b_from_pu g_to_pu b_to_pu "
    "ratio shift_deg rating_mva",
    "generators": "bus id in_service p_mw q_mvar p_max_mw p_min_mw q_max_mvar q_min_mvar v_set_pu regulated_bus "
    "mbase_mva r_source_pu x_source_pu r_step_up_pu x_step_up_pu step_up_ratio terminal_bus",
    "loads": "bus id in_service area zone owner p_mw q_mvar ip_mw iq_mvar yp_mw yq_mvar der_mw der_mvar",
    "shunts": "bus id in_service g_mw b_mvar switched",
    "injections": "bus id in_service kind p_mw q_mvar",
}


def kept_note(labels: list[str]) -> Note:
    """What could not be checked of the periods that are kept."""
    return Note(
        f"Periods kept from an earlier version of the toolkit: {some(labels, 3)}. Their cases, rows and study are "
        "unchanged, but it did not record their chain length or what they started from. They have no complete.dyr, "
        "and were not checked for frequency leaving the band after the run. Delete a period's folder to do it again.",
        warning=True,
    )


class FirstFormat:
    """Tells which of that version's records still hold. It must be made before the stored reference is replaced."""

    def __init__(self, plan: Plan, study: Study, store: Store) -> None:
        self._plan, self._study, self._store = plan, study, store
        self._doubted: dict[str, list[str]] = defaultdict(list)
        try:
            stored = json.loads(store.read("reference"))["study"]
            self._study_json = to_json(stored).decode() if Study.model_validate(stored) == study else None
        except (OSError, ValueError, KeyError, TypeError):
            self._study_json = None

    def holds(self, period: Period, record: Record) -> bool:
        """Whether the period's inputs are those of the record, and today's toolkit would judge them alike."""
        if self._study_json is None or record.digest != digest(_VERSION, self._study_json, self._own_digest(period)):
            return False
        try:
            doubt = self._doubt(period, record)
        except UflsError:
            doubt = "their input is now refused"
        if doubt:
            self._doubted[doubt].append(period.moment.label)
        return not doubt

    def notes(self) -> list[Note]:
        """Why periods with unchanged inputs are not kept."""
        return [
            Note(f"An earlier version's results for {some(labels, 3)} are done again, since {doubt}.", warning=True)
            for doubt, labels in self._doubted.items()
        ]

    def _own_digest(self, period: Period) -> str | None:
        source = period.source
        if isinstance(source, ProfileRow):
            return digest(self._base[0], sorted(source.values.items()), sorted(source.running.items()), source.fault)
        if len(source.dyr) > 1:
            return None
        return digest(source_file(source.case).sha256, source_file(source.dyr[0]).sha256 if source.dyr else None)

    @cached_property
    def _base(self) -> tuple[str, str]:
        """The base case's digest, and its doubt."""
        case = self._plan.base
        assert case is not None
        tables = [getattr(case, name)[kept.split()].to_csv(lineterminator="\n") for name, kept in _COLUMNS.items()]
        records = [(r.bus, r.model, r.id, r.values) for r in case.dyr]
        return digest(tables, case.base_mva, case.frequency_hz, records), _case_doubt(case)

    def _doubt(self, period: Period, record: Record) -> str:
        if not record.verdict.judge:
            return "they could not be simulated then"
        if not record.conditions.lost_mw:
            return "nothing is lost in them"
        step = period.source if isinstance(period.source, ProfileRow) else None
        case = self._plan.base or self._plan.case(period)
        if doubt := self._base[1] if step else _case_doubt(case):
            return doubt
        if without_given_der(case, step, self._study)[1]:
            return "it let the study overwrite their distributed generation"
        if _reaches_beyond_the_run(self._study, self._study.simulation.frequency_hz or case.frequency_hz):
            return "a limit or a stage of the study lies beyond the end of their runs"
        if self._study.solver.replay and self._versions(period).get("andes") != judge_version(self._study):
            return "another version of ANDES judged them"
        return ""

    def _versions(self, period: Period) -> dict[str, Any]:
        try:
            return dict(json.loads((self._store.folder / period.name / "result.json").read_bytes())["versions"])
        except (OSError, ValueError, KeyError, TypeError):
            return {}


def _case_doubt(case: Case) -> str:
    for name, columns in SCHEMA.items():
        for column in sorted(columns.keys() - _COLUMNS.get(name, "").split()):
            if (getattr(case, name)[column] != columns[column].default).any():
                return f"it did not read the {column} column of the {name}"
    units = case.generators
    if (case.buses["kind"].to_numpy()[case.rows_of(units["bus"])] == BusKind.LOAD).any():
        return "it may have run a unit on a load bus, which PSS/E ignores"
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
            or (record.model == "IEEEG1" and 0 in map(parameters(record).get, ("UO", "UC")))  # it read no limit
            or (role is Role.GOVERNOR and (record.bus, record.id) in pumps)
            or {Role.MACHINE, Role.CONVERTER} <= own
            or record.text.lstrip().startswith(("'", '"'))  # a bus given by name
        ):
            return f"it may have treated the {record.model} record of unit {record.bus}:{record.id} otherwise"
    return ""


def _reaches_beyond_the_run(study: Study, nominal_hz: float) -> bool:
    run_s = study.criteria.duration_s or BUILT_IN[study.criteria.name.lower()].duration_s
    slowest_s = max(stage.pickup_s or study.relay.pickup_s for stage in study.stage) + study.relay.breaker_s
    return slowest_s >= run_s or bool(replace(study.criteria.resolve(nominal_hz), duration_s=run_s).unreached())
