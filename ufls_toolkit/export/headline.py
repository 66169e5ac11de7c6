"""The headline that every output opens with: the verdict, its grounds, and what it leans on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from ufls_toolkit.export.conditions import conditions_of, summed_conditions
from ufls_toolkit.export.contingencies import loss_name
from ufls_toolkit.export.points import all_contingencies, point_results, replayed_everywhere
from ufls_toolkit.export.programme_summary import table_text, where_outside
from ufls_toolkit.model.notes import Condition, counted, sentence, some
from ufls_toolkit.model.result import PointResult, Result

Tone = Literal["pass", "caution", "fail"]
Standing = Literal["pass", "not yet", "FAIL", "no verdict", "not studied", "pending"]

_NO_VERDICT = "NO VERDICT: a simulator failed to converge{}, which says nothing of the grid."
_NOT_REPLAYED = "ANDES did not judge these settings."
_DO_NOT_APPLY = "Do not apply these settings."
_MOST_PERIODS = 8  # whose reasons a headline gives
_MOST_POINTS = 3  # that a verdict names


@dataclass(frozen=True)
class Headline:
    """All in whole sentences. `grounds` say why it is no pass, or what a planning study's pass was tested on."""

    verdict: str
    tone: Tone
    grounds: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()

    @property
    def paragraphs(self) -> tuple[str, ...]:
        return (self.verdict, *self.grounds, *(f"Condition: {text}" for text in self.conditions))

    def __str__(self) -> str:
        return " ".join((self.verdict, *self.grounds, *["Conditions:"] * bool(self.conditions), *self.conditions))


class Judged(Protocol):
    """A result, or what is kept of one."""

    @property
    def passed(self) -> bool: ...
    @property
    def conditional(self) -> bool: ...
    @property
    def undecided(self) -> bool: ...


def standing_of(judged: Judged) -> Standing:
    """The verdict in a word or two, of a case that could be studied."""
    if judged.passed:
        return "pass"
    return "not yet" if judged.conditional else "no verdict" if judged.undecided else "FAIL"


def point_standing(point: PointResult) -> Standing:
    """The verdict at one operating point, taken alone."""
    if not point.result:
        return "no verdict"
    return "not studied" if point.result.obstacles else standing_of(point.result)


def headline(result: Result) -> Headline:
    """Of a design or a replay, at all its operating points."""
    conditions, standing = tuple(condition.text for condition in conditions_of(result)), standing_of(result)
    if result.obstacles:
        first, *others = map(sentence, result.obstacles)
        return Headline(
            f"CANNOT BE STUDIED: {first}", "fail", (*others, "No settings were tested. Apply none."), conditions
        )
    if standing == "no verdict":
        return Headline(f"{_NO_VERDICT.format('')} {_DO_NOT_APPLY}", "fail", tuple(_failures(result)), conditions)
    if standing == "FAIL":
        return Headline(_failed(result), "fail", tuple(_failures(result)), conditions)
    scope, replayed = _scope(result), replayed_everywhere(result)
    if standing == "not yet":
        measures = counted(len(result.proposed), "measure")
        verdict = f"NOT YET PASSED: these settings hold {scope} only with {measures} that you have not accepted."
        verdict += f" {_NOT_REPLAYED}" * (not replayed)
        return Headline(verdict, "caution", tuple(_tests(result)), conditions)
    return _passed(scope, tuple(_tests(result)), conditions, replayed=replayed)


def _scope(result: Result) -> str:
    if result.covered_imbalance is not None:
        scope = f"up to an imbalance of {100 * result.covered_imbalance:g} %"
    else:
        count = sum(len(own.scenarios) for _, own in point_results(result))
        scope = f"for {'the one disturbance' if count == 1 else f'all {count} disturbances'} studied"
    return f"{scope} at {len(result.points)} operating points" if result.points[1:] else scope


def _passed(scope: str, grounds: tuple[str, ...], conditions: tuple[str, ...], *, replayed: bool) -> Headline:
    scope += f", with {counted(len(conditions), 'condition')}" * bool(conditions)
    if replayed:
        return Headline(f"Passed in ANDES {scope}.", "pass", grounds, conditions)
    verdict = f"NOT REPLAYED: passed in the built-in simulator only, {scope}. {_NOT_REPLAYED}"
    return Headline(verdict, "caution", grounds, conditions)


def _failed(result: Result) -> str:
    failing = [point.name for point in result.points if point_standing(point) in ("FAIL", "not studied")]
    where = ""
    if failing and result.points[1:]:
        where = f" at {len(failing)} of {len(result.points)} operating points ({some(failing, _MOST_POINTS)})"
    if fault := _programme_fault(result):
        also = f", and the dynamic proof fails{where}" * bool(failing)
        return f"FAILED: {fault}{also}. {_DO_NOT_APPLY}"
    covered, coverage = result.covered_imbalance or 0.0, result.coverage
    if coverage and 0 < covered < coverage.asked.imbalance:
        shown, asked = (f"{100 * imbalance:g} %" for imbalance in (covered, coverage.asked.imbalance))
        return f"FAILED{where}: these settings hold only up to an imbalance of {shown}, and the study asks for {asked}."
    failed = [own for _, own in point_results(result) if not all(scenario.passed for scenario in own.scenarios)]
    if not failed:
        return f"FAILED{where}: these settings do not meet the study. Do not apply them."
    judge = "in ANDES" if all(own.replayed for own in failed) else "in the built-in simulator"
    return f"FAILED {judge}{where}: these settings do not meet the criteria. Do not apply them."


def _programme_fault(result: Result) -> str:
    """What fails a programme whatever the imbalance, so that no narrower range may be claimed for it."""
    if not result.programme:
        return ""
    staging, feeders = result.programme.staging, result.programme.staging.feeders
    if staging.hours_outside:
        return f"the table is not kept {where_outside(staging)}"
    return "protected feeders are armed" * bool(staging.stages[feeders.protected & feeders.is_placed].any())


def _failures(result: Result) -> Iterator[str]:
    """`unmet` names the other points already, but not the command's own case."""
    name, own = point_results(result)[0]
    at = f"at {name}: " * bool(result.points[1:])
    yield from (sentence(at * (text in own.unmet) + text) for text in result.unmet)
    for scenario in result.scenarios:
        reason = scenario.verdict.assessment.reason
        said = any(scenario.event.short_label in text and reason in text for text in own.unmet)
        if not scenario.passed and not said:
            yield f"{'At ' + name + ': the' if at else 'The'} loss of {loss_name(scenario.event)}: {reason}."
    for point in result.points[1:]:
        obstacles = point.result.obstacles if point.result else ()
        unsaid = (text for text in obstacles if not any(text in unmet for unmet in result.unmet))
        yield from (sentence(f"at {point.name}: {text}") for text in unsaid)


def _tests(result: Result) -> Iterator[str]:
    if fresh := result.fresh:
        contingencies = [each.contingency for each in all_contingencies(result)]
        passed = sum(each.passed for each in contingencies)
        text = "At all points together, " * bool(result.points[1:])
        text += f"{passed} of {counted(len(contingencies), 'contingency')} and {fresh.passed} "
        text += f"of {fresh.runs} draws of the final test pass"
        if beyond := sum(each.beyond is not None for each in contingencies):
            text += f"; {counted(beyond, 'contingency')} cannot, being beyond load shedding"
        replays = sum(len(own.scenarios) for _, own in point_results(result) if own.replayed)
        yield text + f"; ANDES replayed {counted(replays, 'run')}" * bool(replays) + "."
    if result.programme:
        yield table_text(result.programme)


def unsolved_headline(cause: str) -> Headline:
    """Of a period that could not be simulated."""
    verdict = "FAILED: this period could not be solved, and no settings are verified for it."
    return Headline(verdict, "fail", (sentence(f"Cause: {cause}"),))


class PeriodVerdict(NamedTuple):
    """One period of an adaptive run. `conditions` is None if an earlier version did it, and kept none."""

    label: str
    standing: Standing
    reason: str = ""
    conditions: tuple[Condition, ...] | None = ()


def periods_headline(periods: Sequence[PeriodVerdict], *, replayed: bool, planning: bool) -> Headline:
    """Of an adaptive run. The gravest standing of any period gives the verdict."""
    conditions = tuple(_summed_conditions(periods))

    def among(standing: Standing) -> str:
        count = sum(period.standing == standing for period in periods)
        return f"{count} of {counted(len(periods), 'period')}" if count else ""

    open_periods = [period for period in periods if period.standing not in ("pass", "pending")]
    open_periods.sort(key=lambda period: (period.standing != "not studied", period.standing != "FAIL"))
    grounds = [sentence(f"At {period.label}: {period.reason}") for period in open_periods[:_MOST_PERIODS]]
    if rest := open_periods[_MOST_PERIODS:]:
        grounds.append(f"summary.csv has the reasons for {counted(len(rest), 'more period')}.")
    if pending := among("pending"):
        grounds.append(f"{pending} were still to be done when this was written.")
    tone: Tone = "fail"
    if blocked := among("not studied"):
        verdict = f"CANNOT BE STUDIED in {blocked}. {grounds.pop(0)}"
        verdict += f" Besides, {among('FAIL')} FAILED." * bool(among("FAIL"))
    elif among("FAIL"):
        lack = "are not covered over the study's whole range" if planning else "have no verified settings"
        verdict = f"FAILED: {among('FAIL')} {lack}."
        others = sum(period.standing != "FAIL" for period in open_periods)
        verdict += f" {others} more have no verdict, or wait for measures to be accepted." * bool(others)
    elif undecided := among("no verdict"):
        verdict = f"{_NO_VERDICT.format(f' in {undecided}')} Do not apply their settings."
    elif pending:
        verdict, tone = "NOT FINISHED.", "caution"
    elif waiting := among("not yet"):
        verdict, tone = f"NOT YET PASSED: {waiting} hold only with measures that you have not accepted.", "caution"
    else:
        return _passed("for every period", (), conditions, replayed=replayed)
    return Headline(verdict, tone, tuple(grounds), conditions)


def _summed_conditions(periods: Sequence[PeriodVerdict]) -> Iterator[str]:
    places = [(period.label, period.conditions or ()) for period in periods]
    yield from (condition.text for condition in summed_conditions(places, "In", "periods"))
    if unknown := [period.label for period in periods if period.conditions is None]:
        yield f"An earlier version did {some(unknown, 2)}, and kept no account of their conditions."
