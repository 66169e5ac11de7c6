"""The measures as PSS/E records, and in words where PSS/E has no record that acts as the proof did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ufls_toolkit.devices.base import Exciter
from ufls_toolkit.devices.library import MODELS
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.measure import SLIPPING_SHARE, Measure
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.trajectory import OUT_OF_STEP_PU
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.dynamics.records import standing_records, unit_records
from ufls_toolkit.scenario.measures.apply import as_uel2, measure_rows, with_measures
from ufls_toolkit.scenario.measures.undervoltage import undervoltage_records

_RECORDED = ("undervoltage shedding", "limiter")
_ABSENT = "NOT IN THIS FILE"
_NO_PLAIN_INPUT = (
    f"{_ABSENT}: a typical under-excitation limiter that adds to the voltage error. A UEL2 record would go to the gate "
    "of the exciter, meet other models than the study ran, or replace a limiter of yours, at units"
)


@dataclass
class MeasureRecords:
    """What complete.dyr holds of some measures. Each comment names all its places."""

    records: list[DyrRecord] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)


def measure_records(case: Case, measures: Sequence[Measure], given: Sequence[DyrRecord]) -> MeasureRecords:
    """For a prepared case, whose dynamic data was read as the `given` records."""
    case, carried = with_measures(case, [each for each in measures if each.kind in _RECORDED]), MeasureRecords()

    def rows_of(kind: str) -> list[int]:
        return sorted({row for measure in measures if measure.kind == kind for row in measure_rows(case, measure)})

    if rows := rows_of("undervoltage shedding"):
        _add_relays(carried, case, rows)
    if rows := rows_of("limiter"):
        _add_limiters(carried, case, rows, given)
    carried.comments += absent([each for each in measures if each.kind not in _RECORDED])
    return carried


def absent(measures: Sequence[Measure]) -> list[str]:
    """The comments for measures that a dyr file does not hold."""
    return [f"{_ABSENT}: {_in_full(measure)}." for measure in measures]


def _add_relays(carried: MeasureRecords, case: Case, rows: list[int]) -> None:
    standing, names, demand_mw = undervoltage_records(case), labels(case.loads), case.gross_demand().real
    if rows := [row for row in rows if demand_mw[row] > 0]:
        carried.records += [standing[row] for row in rows]
        carried.comments.append(f"Undervoltage shedding, as LVSHBL records: loads {', '.join(names[k] for k in rows)}.")


def _add_limiters(carried: MeasureRecords, case: Case, rows: list[int], given: Sequence[DyrRecord]) -> None:
    in_file, running, names = standing_records(given), unit_records(case), labels(case.generators)
    written, listed = [], []
    for row in rows:
        if not (limiter := running[row].get(Role.LIMITER)) or limiter.model != "UELTYP":
            continue
        own = in_file.get((limiter.bus or 0, limiter.id), {})
        as_given = Role.EXCITER in own and own[Role.EXCITER].model in MODELS and Role.LIMITER not in own
        device = generators_of(case)[row].devices.get(Role.EXCITER)
        if as_given and device and isinstance(device.model, Exciter) and not device.model.has_gate:
            carried.records.append(as_uel2(limiter, case.generators["p_mw"].iat[row]))
            written.append(names[row])
        else:
            listed.append(names[row])
    if written:
        check = "Check the order of their values against the data sheet of your PSS-E"
        carried.comments.append(f"TYPICAL limiters, as UEL2 records: units {', '.join(written)}. {check}.")
    if listed:
        carried.comments.append(f"{_NO_PLAIN_INPUT} {', '.join(listed)}.")


def _in_full(measure: Measure) -> str:
    """A measure's own sentence cuts long lists short."""
    text = str(measure)
    if measure.overvoltage_pu or measure.undervoltage_pu:
        text += f", with a breaker time of {measure.breaker_s:g} s"
    if measure.kind == "slip tripping":
        text += f" or fall below {OUT_OF_STEP_PU:g} pu, up to {100 * SLIPPING_SHARE:g} % of the running MVA"
    names = measure.places or [f"({name})" for name in measure.contingencies]
    return text if ", ".join(names) in text else f"{text}. All of them: {', '.join(names)}"
