"""How much of a case's generation and load runs on the models of its own dynamic data."""

from __future__ import annotations

from collections.abc import Iterator

from ufls_toolkit.devices.library import MODELS
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.notes import Lacking, OwnModels
from ufls_toolkit.model.roles import Role, load_model
from ufls_toolkit.scenario.changes import SWAPPED
from ufls_toolkit.scenario.dynamics.classical import CLASSICAL_NOTE
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.dynamics.load_models import load_records
from ufls_toolkit.scenario.dynamics.records import plain_of, standing_records
from ufls_toolkit.scenario.dynamics.typical import NOTE as TYPICAL_NOTE

_COUNTED = (
    Role.MACHINE,
    Role.CONVERTER,
    Role.EXCITER,
    Role.GOVERNOR,
    Role.ELECTRICAL_CONTROL,
    Role.PLANT_CONTROL,
    Role.TORQUE_CONTROL,
    Role.DRIVE_TRAIN,
)


def own_models(case: Case) -> OwnModels:
    """Of an energised case. A unit counts if the models that set its power and its voltage are all known."""
    units, loads = list(_units(case)), list(_loads(case))

    def share(rest: list[Lacking], whole_mw: float) -> float:
        return max(1 - sum(each.mw for each in rest) / whole_mw, 0.0) if whole_mw else 1.0

    generation_mw = (case.generators["p_mw"].abs() * case.generators["in_service"]).sum()
    return OwnModels(
        share(units, float(generation_mw)),
        share(loads, float(case.gross_demand().real.clip(0.0).sum())),
        tuple(sorted(units, key=lambda each: -each.mw)),
        tuple(sorted(loads, key=lambda each: -each.mw)),
    )


def _units(case: Case) -> Iterator[Lacking]:
    standing, units = standing_records(plain_of(case)), case.generators
    for_all = "typical data" * (TYPICAL_NOTE in case.notes) or "classical models" * (CLASSICAL_NOTE in case.notes)
    for name, row, generator in zip(labels(units), units.itertuples(), generators_of(case), strict=True):
        records = standing.get((row.bus, row.id), {})
        unknown = [record.model for role, record in records.items() if role in _COUNTED and record.model not in MODELS]
        why = (
            "the study's inverter" * bool(getattr(row, SWAPPED, False))
            or for_all * (generator.synchronous or TYPICAL_NOTE in case.notes)
            or f"unknown {', '.join(unknown)}" * bool(unknown)
            or "no machine or converter record" * (not generator.devices)
        )
        if why and row.in_service and row.p_mw:
            yield Lacking(name, abs(row.p_mw), why)


def _loads(case: Case) -> Iterator[Lacking]:
    records = load_records(case, plain_of(case))
    for row, (name, mw) in enumerate(zip(labels(case.loads), case.gross_demand().real.tolist(), strict=True)):
        found = load_model(records[row]) if row in records else None
        if mw > 0 and not (found and found[0] in MODELS):
            yield Lacking(name, mw, f"unknown {records[row].model}" if found else "no load record")
