"""The verdict on hourly stages of feeders, in words: of the whole year, and of each hour."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ufls_toolkit.adaptive.feeder_folder import FIXED_FOLDER, PROOF_FOLDER
from ufls_toolkit.adaptive.feeder_proof import FeederAdaptation
from ufls_toolkit.adaptive.feeder_saving import saving_of, switchings_of
from ufls_toolkit.export.headline import Headline, PeriodVerdict, headline, standing_of
from ufls_toolkit.export.measures import MEASURES_FILE
from ufls_toolkit.model.notes import counted
from ufls_toolkit.model.programme import Programme

_NO_PASS = {"not yet": "waits for measures", "no verdict": "has no verdict", "FAIL": "fails"}
_QUOTAS = "The study's quotas are in MW of the command's own case, so the hourly stages are NOT held to them."


def hourly_headline(found: FeederAdaptation) -> Headline:
    """Its grounds end with the saving and the switchings."""
    head, times = headline(replace(found.proof, programme=Programme(found.staging))), found.staging.feeders.hours.times
    named = "; ".join(f"{own.hourly.name}, {times[own.hour]}" for own in found.hours)
    scope = f"The dynamic proof covers only these hours: {named}. Any other is checked against the table alone."
    grounds = (*head.grounds, *[_QUOTAS] * bool(found.fixed.study.quota), *_findings(found))
    return replace(head, verdict=f"{head.verdict} {scope}", grounds=grounds)


def _findings(found: FeederAdaptation) -> Iterator[str]:
    rows = zip(found.staging.rows, found.least_totals.tolist(), strict=True)
    if raised := [f"{100 * total:.1f} % at {row.threshold_hz:g} Hz" for row, total in rows if total > row.least_total]:
        yield f"For the dynamics, the least totals of all hours were raised to {', '.join(raised)}."
    yield _saving_text(found)
    cost = switchings_of(found.staging)
    yield (
        f"The hourly stages take {counted(cost.total, 'relay switching')}: {cost.per_hour:,.1f} an hour, "
        f"and {cost.per_feeder:,.1f} for each feeder."
    )
    results = ((FIXED_FOLDER, found.fixed), (PROOF_FOLDER, found.proof))
    if waiting := [f"{folder}/{MEASURES_FILE}" for folder, result in results if result.conditional]:
        yield f"To accept the measures, run again with one more --study for each of: {', '.join(waiting)}."


def _saving_text(found: FeederAdaptation) -> str:
    if not (saving := saving_of(found)):
        results = (("the fixed programme", found.fixed), ("the hourly scheme", found.proof))
        why = (f"{name} {_NO_PASS[standing_of(result)]}" for name, result in results if not result.passed)
        return f"No saving is given, since {' and '.join(why)}."
    text = f"Beside the fixed programme, the hourly stages arm {_less(saving.armed_mw, saving.armed_share)} on average"
    if saving.shed_mw is not None:
        text += f", and shed {_less(saving.shed_mw, saving.shed_share)} in the same runs at the proved hours"
    return f"{text}."


def _less(mw: float, share: float | None) -> str:
    percent = "" if share is None else f" ({100 * abs(share):.1f} %)"
    return f"{abs(mw):,.1f} MW{percent} {'less' if mw >= 0 else 'MORE'}"


def hour_verdicts(found: FeederAdaptation) -> list[PeriodVerdict]:
    """An hour that keeps its bands stands as the dynamic proof does."""
    staging, dynamics = found.staging, found.dynamics
    standing, reason = "not studied" if dynamics.obstacles else standing_of(dynamics), dynamics.reason
    return [
        PeriodVerdict(time, "FAIL", "the table is not kept") if is_outside else PeriodVerdict(time, standing, reason)
        for time, is_outside in zip(staging.feeders.hours.times, staging.is_outside, strict=True)
    ]
