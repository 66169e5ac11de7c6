"""result.json: the whole outcome but for the trajectories, as strict JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from ufls_toolkit.export.headline import Headline
from ufls_toolkit.export.point_summary import PointSummary, Within, point_summaries
from ufls_toolkit.export.points import point_results, replayed_everywhere
from ufls_toolkit.export.programme_summary import hours_unchecked, is_designed, row_summaries
from ufls_toolkit.export.steps import steps_of
from ufls_toolkit.export.study_names import with_file_names
from ufls_toolkit.export.yardsticks import baseline_of, saving
from ufls_toolkit.model.coverage import Contingency, Coverage, Fresh, OtherScheme
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.programme import Programme
from ufls_toolkit.model.result import Comparison, Result, Scenario, Trial

FORMAT_VERSION = 1


def json_text(content: Mapping[str, Any]) -> str:
    """Versioned JSON that any parser takes: ASCII only, and null for a number that is not finite."""
    return json.dumps(_plain({"format_version": FORMAT_VERSION, **content}), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value]


def judge_name(replayed: bool) -> str:
    """Who gave a verdict."""
    return "ANDES" if replayed else "simulator"


def headline_keys(headline: Headline) -> dict[str, Any]:
    """What every result.json opens with."""
    return {"headline": str(headline), "conditions": headline.conditions}


def result_json(result: Result, headline: Headline, checksums: Mapping[str, str] | None = None) -> str:
    """The keys are listed in docs/outputs.md."""
    content = {**headline_keys(headline), **_standing(result), **_findings(result)}
    if result.points:
        content["operating_points"] = [_point(point) for point in point_summaries(result)]
    if result.programme:
        content["programme"] = _programme(result.programme, designed=is_designed(result))
    return json_text(content | ({"files": checksums} if checksums else {}))


def point_json(own: Result, within: Within) -> str:
    """Of one operating point. `passed` and the keys beside it are the whole study's; `operating_point` has its own."""
    verdicts = {**headline_keys(within.headline), **_standing(within.whole), "operating_point": _point(within.point)}
    return json_text(verdicts | _findings(own))


def _standing(result: Result) -> dict[str, Any]:
    return {key: getattr(result, key) for key in ("obstacles", "passed", "conditional", "undecided", "reason")}


def _findings(result: Result) -> dict[str, Any]:
    search, case = result.search, result.case
    return {
        "judge": judge_name(replayed_everywhere(result)),
        "method": search.method if search else "replay",
        "engine": search.engine if search else None,
        "armed_mw": result.armed_mw,
        "untuned_mw": search and search.untuned_mw,
        "relaxed_mw": search and search.relaxed_mw,
        "blocks": len(result.scheme.blocks),
        "steps": steps_of(result.scheme, case),
        "undervoltage_block_pu": result.scheme.undervoltage_block_pu,
        "transfer_trips": [
            {"bus": b.bus, "load_id": b.load_id, "stage": b.stage, "unit": b.transfer}
            for b in result.scheme.blocks
            if b.transfer
        ],
        "unmet": result.unmet,
        "notes": result.notes,
        "case": {
            "name": case.name,
            "frequency_hz": case.frequency_hz,
            "buses": int((~case.buses["internal"]).sum()),
            "load_mw": case.gross_demand().real.sum(),
        },
        "inputs": case.sources,
        "versions": result.versions,
        "seconds": result.seconds,
        "criteria": result.criteria,
        "contingencies": _of_every_point(result, lambda own: list(map(_contingency, own.contingencies))),
        "measures": [
            {**measure.model_dump(mode="json"), "text": str(measure), "accepted": measure not in result.proposed}
            for measure in result.measures
        ],
        "above_range": _of_every_point(result, lambda own: _above_range(own.coverage) if own.coverage else []),
        "scenarios": [_scenario(scenario) for scenario in result.scenarios],
        "fresh": result.fresh and _own_test(result.fresh),
        "baseline": _baseline(result),
        "set_aside": _of_every_point(result, _set_aside),
        "covered_imbalance": result.covered_imbalance,
        "coverage": result.coverage and _coverage(result.coverage),
        "between": [_trial(trial) for trial in result.between],
        "comparisons": [_comparison(comparison) for comparison in result.comparisons],
        "backfeeding_buses": result.backfeeding_buses,
        "search": search,
        "design_models": result.design_models,
        "replay_models": result.replay_models,
        "own_models": result.own_models,
        "study": with_file_names(result.study),
    }


def _of_every_point(result: Result, entries: Callable[[Result], list[dict[str, Any]]]) -> list[dict[str, Any]]:
    if not result.points:
        return entries(result)
    return [{"operating_point": name, **entry} for name, own in point_results(result) for entry in entries(own)]


def _point(point: PointSummary) -> dict[str, Any]:
    fresh = point.result and point.result.fresh
    return {
        "name": point.name,
        "origin": point.origin,
        "passed": point.standing == "pass",
        "verdict": point.standing,
        "reason": point.reason,
        "judge": judge_name(point.result.replayed) if point.result else None,
        "covered_imbalance": point.covered_imbalance,
        "fresh": fresh and _own_test(fresh),
        **{key: getattr(point, key) for key in ("load_mw", "net_load_mw", "inertia_mws", "folder")},
    }


def _programme(programme: Programme, *, designed: bool) -> dict[str, Any]:
    staging, before, feeders = programme.staging, programme.before, programme.staging.feeders
    return {
        "rows": [
            {"stage": s.stage, **s.row._asdict(), "feeders": s.feeders, "after": s.after, "before": s.before}
            for s in row_summaries(programme)
        ],
        "has_designed_table": programme.has_designed_table,
        "feeders": len(feeders),
        "hours": len(feeders.hours.times),
        "step_h": feeders.year.step_h if feeders.year else None,
        "hours_unchecked": hours_unchecked(staging),
        "hours_outside": staging.hours_outside,
        "hours_outside_before": before.hours_outside if before else None,
        "changes": len(programme.changed) if designed else None,
        "least_changes": programme.least_changes,
        "changes_for_bands": programme.changes_for_bands,
        "for_the_proof": [feeders.names[k] for k in programme.for_the_proof],
        "weighted_mw": staging.weighted_mw,
        "least_weighted_mw": programme.least_weighted_mw,
    }


def _set_aside(result: Result) -> list[dict[str, Any]]:
    return [{**_event(aside.event), "cause": aside.cause} for aside in result.set_aside]


def _verdict(assessment: Assessment) -> dict[str, Any]:
    failure = assessment.failure
    return {
        "passed": assessment.passed,
        "shed_mw": assessment.shed_mw,
        "nadir_hz": assessment.nadir_hz,
        "settling_hz": assessment.settling_hz,
        "reason": assessment.reason,
        "failure": failure and {**asdict(failure), "place": failure.place},
        "margins": assessment.margins,
    }


def _event(event: Event) -> dict[str, Any]:
    return {"trip": event.label, "lost_mw": event.lost_mw, "deficit": event.deficit, "errors": event.errors}


def _trial(trial: Trial) -> dict[str, Any]:
    return {**_event(trial.event), **_verdict(trial.assessment)}


def _contingency(contingency: Contingency) -> dict[str, Any]:
    found = _trial(Trial(contingency.event, contingency.assessment))
    return {
        **{key: value for key, value in found.items() if key != "errors"},
        "reason": contingency.reason,
        "kind": contingency.kind,
        "judge": judge_name(contingency.replayed),
        "beyond": contingency.beyond is not None,
        "accepted": contingency.accepted,
    }


def _above_range(coverage: Coverage) -> list[dict[str, Any]]:
    return [
        {"trip": e.label, "lost_mw": e.lost_mw, "imbalance": coverage.imbalance_of(e)} for e in coverage.above_range
    ]


def _fresh(fresh: Fresh) -> dict[str, Any]:
    return {key: getattr(fresh, key) for key in ("runs", "passed", "bound", "imbalance", "mean_shed_mw")}


def _own_test(fresh: Fresh) -> dict[str, Any]:
    return {**_fresh(fresh), "foresight_mw": fresh.foresight_mw}


def _baseline(result: Result) -> dict[str, Any] | None:
    if not (result.coverage and (baseline := baseline_of(result.coverage))):
        return None
    return {**_other_scheme(baseline), "saving": saving(result), "steps": steps_of(baseline.scheme, result.case)}


def _other_scheme(other: OtherScheme) -> dict[str, Any]:
    return {"name": other.name, "detail": other.detail, "armed_mw": other.scheme.armed_mw, **_fresh(other.fresh)}


def _coverage(coverage: Coverage) -> dict[str, Any]:
    draws = dict.fromkeys((*coverage.shown.trials, *coverage.asked.trials))
    return {
        "load_mw": coverage.load_mw,
        "losses_mw": coverage.losses_mw,
        "covered": coverage.covered and _own_test(coverage.covered),
        "binding": coverage.binding,
        "advice": coverage.advice,
        "influences": coverage.influences,
        "rivals": [_other_scheme(other) for other in coverage.rivals],
        "draws": [{key: value for key, value in _trial(trial).items() if key != "margins"} for trial in draws],
    }


def _scenario(scenario: Scenario) -> dict[str, Any]:
    run = scenario.verdict.trajectory
    return {
        **_trial(Trial(scenario.event, scenario.verdict.assessment)),
        "judge": judge_name(scenario.replayed is not None),
        "added": scenario.added,
        "least_mw": scenario.least_mw,
        "difference_hz": scenario.difference_hz,
        "simulator": _verdict(scenario.simulated.assessment),
        "unit_trips": [{"unit": unit, "time_s": time_s} for unit, time_s in run.unit_trips],
        "trips": [
            {
                "bus": t.block.bus,
                "load_id": t.block.load_id,
                "stage": t.block.stage,
                "time_s": t.time_s,
                "mw": t.block.mw,
                "undervoltage": bool(t.undervoltage_pu),
            }
            for t in run.trips
        ],
    }


def _comparison(comparison: Comparison) -> dict[str, Any]:
    return {
        "name": comparison.name,
        "judge": comparison.judge,
        "passed": bool(comparison.trials) and all(trial.assessment.passed for trial in comparison.trials),
        "armed_mw": comparison.scheme.armed_mw,
        "backfeed_mw": comparison.backfeed_mw,
        "scenarios": [_trial(trial) for trial in comparison.trials],
    }
