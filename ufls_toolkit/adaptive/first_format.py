"""The digests of version 0.1.0, which recorded fewer of a period's inputs. What makes them here is frozen."""

from __future__ import annotations

import json
from functools import cached_property

from pydantic_core import to_json

from ufls_toolkit.adaptive.periods import Period, Periods, digest
from ufls_toolkit.adaptive.records import Record
from ufls_toolkit.adaptive.store import Store
from ufls_toolkit.importers.profile.table import ProfileRow
from ufls_toolkit.importers.text import source_file
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.study import Study

_VERSION = "0.1.0"
COLUMNS = {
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
    """Recognises that version's records. It must be made before the stored reference is replaced."""

    def __init__(self, plan: Periods, study: Study, store: Store) -> None:
        self._plan = plan
        try:
            stored = json.loads(store.read("reference"))["study"]
            self._study_json = to_json(stored).decode() if Study.model_validate(stored) == study else None
        except (OSError, ValueError, KeyError, TypeError):
            self._study_json = None

    def matches(self, period: Period, record: Record) -> bool:
        """Whether the period's inputs are those of the record."""
        return bool(self._study_json) and record.digest == digest(_VERSION, self._study_json, self._own_digest(period))

    def _own_digest(self, period: Period) -> str | None:
        source = period.source
        if isinstance(source, ProfileRow):
            return digest(
                self._base_digest, sorted(source.values.items()), sorted(source.running.items()), source.problem
            )
        if len(source.dyr) > 1:
            return None
        return digest(source_file(source.case).sha256, source_file(source.dyr[0]).sha256 if source.dyr else None)

    @cached_property
    def _base_digest(self) -> str:
        case = self._plan.base
        assert case is not None
        tables = [getattr(case, name)[kept.split()].to_csv(lineterminator="\n") for name, kept in COLUMNS.items()]
        records = [(r.bus, r.model, r.id, r.values) for r in case.dyr]
        return digest(tables, case.base_mva, case.frequency_hz, records)
