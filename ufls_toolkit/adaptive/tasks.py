"""The work on one period. It may run on any machine, so it reads and writes no file."""

from __future__ import annotations

import gc
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Literal

from ufls_toolkit.adaptive.der import without_given_der
from ufls_toolkit.adaptive.dispatch import operating_point
from ufls_toolkit.adaptive.periods import PeriodCase
from ufls_toolkit.adaptive.records import EXCESS, Conditions, Fixed, PeriodResult, Record, Verdict, settings_of
from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.job import design_on
from ufls_toolkit.design.start import Handover
from ufls_toolkit.export.complete_dyr import complete_dyr
from ufls_toolkit.export.conditions import conditions_of
from ufls_toolkit.export.headline import unsolved_headline
from ufls_toolkit.export.measure_records import absent
from ufls_toolkit.export.relay_records import relay_records
from ufls_toolkit.export.result import result_files
from ufls_toolkit.export.result_json import headline_keys, json_text, judge_name
from ufls_toolkit.export.settings import settings_csv
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.result import Result, Run
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study
from ufls_toolkit.parallel.pool import TaskCrashed, task_error
from ufls_toolkit.report.html import render_report
from ufls_toolkit.report.timeline import PLOTLY_FILE, render_unsolved
from ufls_toolkit.scenario.backfeed import backfeed_mw
from ufls_toolkit.scenario.dynamics.models import unit_summary
from ufls_toolkit.scenario.prepare import prepare_case
from ufls_toolkit.scenario.stopped import without_stopped


@dataclass(frozen=True)
class Task:
    """A period with the settings to start from or to try, and its own design once that is known."""

    point: PeriodCase
    study: Study
    last: Handover | None
    own: Record | None = None

    @property
    def standby(self) -> Scheme | None:
        """What a planning study gives a period that cannot be simulated, where the relays hold nothing yet."""
        return self.last.scheme if self.last and self.study.planning else None


def design_period(task: Task) -> PeriodResult:
    """New settings, starting from the last. A failed period passes its start on."""
    started = time.process_time()
    try:
        setup = _setup(task)
        result, handover = design_on(setup, last=task.last, excess=EXCESS)
        outcome = _outcome(result)
        record = replace(outcome.record, cost=_cost(setup, result))
        outcome = PeriodResult(record, outcome.files, handover if record.commanded else task.last)
    except Exception as error:  # no fault of one period may end a year's run
        outcome = unsolved(task, error, task.standby)
    return _timed(replace(outcome, started_from=task.last.scheme if task.last else None), started)


def keep_settings(task: Task) -> PeriodResult | None:
    """The last good settings on this period, if they pass and shed little more than its own design."""
    assert task.last and task.own
    started, most = time.process_time(), (1 + EXCESS) * task.own.cost + 1e-6
    setup, scheme = _setup(task), task.last.scheme
    if _broken_rules(setup, scheme) or scheme.undervoltage_block_pu != task.study.relay.undervoltage_block_pu:
        return None
    expected = [] if task.study.planning else setup.simulator.runs(scheme, setup.events)
    if expected and not (all(run.assessment.passed for run in expected) and _mean_cost(setup, expected) <= most):
        return None  # not worth a replay
    setup.notes.append(Note("The last period's settings are kept: they pass, and shed little more than new ones."))
    result = replay_on(setup, scheme)
    if not result.passed or _cost(setup, result) > most:
        return None
    return _timed(_outcome(result, "last good"), started)


def fall_back(task: Task) -> PeriodResult | None:
    """The last good settings on a period whose own design failed. They are what the relays still hold. None if the
    period's own settings cover a wider range of a planning study, or only wait for measures to be accepted."""
    assert task.last and task.own
    started, cause = time.process_time(), task.own.verdict.reason
    try:
        setup = _setup(task)
        setup.notes.append(Note(f"This period's design failed ({cause}), so these are the last good settings.", True))
        result = replay_on(setup, task.last.scheme)
        unmet = dict.fromkeys((*result.unmet, *_broken_rules(setup, task.last.scheme)))
        outcome = _outcome(replace(result, unmet=tuple(unmet)), "last good")
    except Exception as error:
        return unsolved(task, error, task.last.scheme)
    verdict = outcome.record.verdict
    covered = (verdict.covered_imbalance or 0.0) * (not _broken_rules(setup, task.last.scheme))
    narrower = task.own.protects and covered < (task.own.verdict.covered_imbalance or 0.0)
    if not verdict.passed and (narrower or task.own.verdict.conditional):
        return None
    reason = f"{cause}; the last good settings {'pass' if verdict.passed else f'fail too: {verdict.reason}'}"
    record = replace(outcome.record, verdict=replace(verdict, reason=reason), again=task.own.again)
    return _timed(replace(outcome, record=record), started)


def judge_fixed(task: Task) -> Fixed:
    """The fixed scheme on this period."""
    assert task.last
    started = time.process_time()
    try:
        verdict = _verdict(replay_on(_setup(task), task.last.scheme))
    except Exception as error:
        verdict = Verdict(reason=str(task_error(error)))
    gc.collect()
    return Fixed("", verdict, time.process_time() - started)


def unsolved(task: Task, error: Exception, held: Scheme | None = None) -> PeriodResult:
    """A period that could not be simulated. With no settings to hold there is no settings.csv, for an empty one
    would tell the relays to disarm."""
    cause = str(task_error(error))
    if task.own and task.own.verdict.reason != cause:
        cause = f"{task.own.verdict.reason}; then, with the last good settings: {cause}"
    content = {"passed": False, "reason": cause, "judge": None, "method": None, "engine": None, "armed_mw": None}
    headline = unsolved_headline(cause)
    files: dict[str, str | bytes] = {"report.html": render_unsolved(task.point.label, headline, held is not None)}
    if held is not None:
        warning = f"NOT VERIFIED for {task.point.label}: {cause}. These are the last good settings."
        files |= {"settings.csv": settings_csv(held), "relays.dyr": relay_records(held, [warning])}
        if task.point.case is not None:
            files["complete.dyr"] = complete_dyr(task.point.given_dyr, held, [warning, *absent(task.study.measure)])
    files["result.json"] = json_text({**headline_keys(headline), **content, "scenarios": []})
    again = isinstance(task_error(error), TaskCrashed) or bool(task.own and task.own.again)
    record = Record(Verdict(reason=cause), scheme=held, origin="none" if held is None else "last good", again=again)
    record = replace(record, protects=bool(task.study.planning and held))
    return PeriodResult(record, _encoded(files), task.last)


def _setup(task: Task) -> Setup:
    point = task.point
    if point.problem or point.case is None:
        raise InputError(point.problem)
    case = replace(point.case, name=f"{point.case.name} at {point.label}") if point.step else point.case
    case = operating_point(case, point.step) if point.step else case
    study, notes = without_stopped(case, task.study)
    study, der_notes = without_given_der(point.case, point.step, study)
    return Setup(prepare_case(case.noting(*notes, *der_notes), study), study, given_dyr=point.given_dyr)


def _broken_rules(setup: Setup, scheme: Scheme) -> tuple[str, ...]:
    """What a design would not have done here, beside breaking the criteria."""
    blocks = setup.blocks
    design = blocks.design_of(scheme)
    armed = blocks.shedding(design)
    broken = [text for _, text in blocks.quota_misses(armed)]
    allowed = settings_of(blocks.scheme(design))
    if barred := sorted({key[:2] for key, values in settings_of(scheme).items() if allowed.get(key) != values}):
        names = some(f"{bus}:{id_}" for bus, id_ in barred)
        broken.append(f"loads {names} now feed back, have no demand, or are not set as the study allows")
    return tuple(broken)


def _cost(setup: Setup, result: Result) -> float:
    if result.coverage:
        return result.coverage.shown.mean_shed_mw
    return _mean_cost(setup, [scenario.verdict for scenario in result.scenarios if not scenario.added])


def _mean_cost(setup: Setup, runs: Sequence[Run]) -> float:
    return fmean(setup.blocks.cost_of(trip.block for trip in run.trajectory.trips) for run in runs)


def _verdict(result: Result) -> Verdict:
    runs = [scenario.verdict.assessment for scenario in result.scenarios]
    given_mw = [scenario.verdict.assessment.shed_mw for scenario in result.scenarios if not scenario.added]
    whole = [run.settling_hz for run in runs if run.failure is None]
    broken = {margin.limit for run in runs for margin in run.margins if not margin.margin >= 0}
    return Verdict(
        result.passed,
        "; ".join(result.obstacles) or result.reason,
        judge_name(result.replayed),
        result.armed_mw,
        max((run.shed_mw for run in runs), default=None),
        result.coverage.shown.mean_shed_mw if result.coverage else fmean(given_mw or [0.0]),
        min((run.nadir_hz for run in runs), default=None),
        max(whole, key=lambda hz: abs(hz - result.case.frequency_hz), default=None),
        float(backfeed_mw(result.case, result.scheme)),
        bool(broken) and broken <= {"peak", "settling high"} and len(whole) == len(runs) and not result.unmet,
        result.covered_imbalance,
        result.undecided,
        result.conditional,
        bool(result.obstacles),
        conditions_of(result),
    )


def _outcome(result: Result, origin: Literal["designed", "last good"] = "designed") -> PeriodResult:
    case = result.case
    load_mw, net_mw = float(case.gross_demand().real.sum()), float(case.net_demand().real.sum())
    inertia_mws = float(unit_summary(case)["inertia_mws"].sum())
    lost_mw = max((scenario.event.lost_mw for scenario in result.scenarios), default=None)
    conditions = Conditions(load_mw, load_mw - net_mw, net_mw, inertia_mws, len(result.backfeeding_buses), lost_mw)
    warnings = tuple(note.text for note in result.notes if note.warning)
    files = {"report.html": render_report(result, f"../{PLOTLY_FILE}"), **result_files(result)}
    record = Record(_verdict(result), conditions, result.scheme, origin, warnings, protects=bool(result.coverage))
    return PeriodResult(record, _encoded(files))


def _encoded(files: Mapping[str, str | bytes]) -> dict[str, bytes]:
    return {name: content.encode() if isinstance(content, str) else content for name, content in files.items()}


def _timed(outcome: PeriodResult, started: float) -> PeriodResult:
    gc.collect()  # an ANDES system is full of cycles, and large
    return replace(outcome, record=replace(outcome.record, cpu_s=time.process_time() - started))
