"""The one screen that the terminal shows of a result."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ufls_toolkit.cli.app import out, verdict_line
from ufls_toolkit.cli.screen import ONE_ROW, THREE_ROWS, Line, Need, fit
from ufls_toolkit.export.contingencies import outcome_of
from ufls_toolkit.export.headline import Headline, headline
from ufls_toolkit.export.point_summary import PointSummary, point_summaries
from ufls_toolkit.export.points import Located, all_contingencies, point_results, settings_place, worst_anywhere_first
from ufls_toolkit.export.programme_summary import changes_text, is_designed, table_text
from ufls_toolkit.export.yardsticks import baseline_of, foresight_text, saving_text
from ufls_toolkit.model.coverage import Coverage, Fresh
from ufls_toolkit.model.notes import Note, counted, sentence, some
from ufls_toolkit.model.result import Result, Search

_DESIGN_ROWS = 4  # more than a replay has, for the method and the other schemes
_WORST = 3  # contingencies of a planning study
_FIRST = 2  # grounds of a failure, and warnings, that get room before any line is shown whole
_FIRST_POINTS = 5  # that pass and get room before the warnings: a case and its four hardest hours
_CITES_A_LINE = re.compile(r"\blines? \d")


def print_summary(result: Result, folder: Path, accepting: str = "") -> None:
    """The headline, the worst contingencies, the final test and the notes, as far as they fit. `accepting` is the
    command that accepts the proposed measures."""
    contingencies = worst_anywhere_first(result)
    judged = [each for each in contingencies if not each.contingency.beyond]  # the conditions name the others
    shown = (judged or contingencies)[:_WORST] if result.coverage or result.points[1:] else contingencies
    lines = [*_headline(result, headline(result))]
    if not result.obstacles:
        lines += [*_programme(result), *_points(result)]
        lines.append(Line(_armed(result), Need.HEADLINE))
        lines += _contingencies(result, shown)
        lines += _coverage(result, result.coverage) if result.coverage else ()
    if result.between:
        passed = sum(trial.assessment.passed for trial in result.between)
        text = f"Further losses tried in the simulator: {passed} of {len(result.between)} pass."
        lines.append(Line(text, Need.FINDING if passed == len(result.between) else Need.HEADLINE))
    if result.search and not result.obstacles:
        lines.append(Line(f"Method: {_method(result.search, result)}", Need.FINDING))
    lines += _notes([*result.notes, *_model_notes(result)])
    if result.conditional and accepting:
        lines.append(Line(f"The results are in {folder}. Read measures.toml; to accept it, run:", Need.ALWAYS))
        lines.append(Line(accepting, Need.ALWAYS, style="bold"))
    else:
        files = "The report is" if result.obstacles else f"{_settings_files(result)}, relay records and report.html are"
        lines.append(Line(f"{files} in {folder}", Need.ALWAYS))
    elsewhere = Counter(contingency=len(contingencies) - len(shown))
    for text, style in fit(lines, elsewhere, _DESIGN_ROWS if result.search else 0):
        out.print(text, style=style)


def _headline(result: Result, head: Headline) -> Iterator[Line]:
    verdict, style = verdict_line(head)
    yield Line(verdict, Need.ALWAYS, style=style)
    for number, text in enumerate(head.grounds):
        if result.obstacles:
            yield Line(text, Need.HEADLINE, "obstacle", least=THREE_ROWS, whole=Need.HEADLINE)
        elif head.tone == "fail":
            yield Line(text, Need.HEADLINE if number < _FIRST else Need.FINDING, "reason", whole=Need.FINDING)
    if head.conditions:
        yield Line("Conditions:", Need.ALWAYS)
    for number, text in enumerate(head.conditions):
        whole = Need.WHOLE_HEADLINE if number else Need.HEADLINE  # the first names the losses above the range
        yield Line(f"- {text}", Need.HEADLINE, "condition", least=ONE_ROW, whole=whole)


def _settings_files(result: Result) -> str:
    return "The work list, feeders.csv" if is_designed(result) else "hours.csv" if result.programme else "Settings"


def _programme(result: Result) -> Iterator[Line]:
    if result.programme:
        yield Line(table_text(result.programme), Need.HEADLINE)
        if is_designed(result):
            yield Line(changes_text(result.programme), Need.HEADLINE, whole=Need.WHOLE_HEADLINE)


def _points(result: Result) -> Iterator[Line]:
    """Where room is short, those that fail or have no verdict get it first."""
    if result.points:
        tests = "contingencies and draws passed; range covered" if result.coverage else "contingencies passed"
        yield Line(f"Points (net load, inertia; {tests}):", Need.HEADLINE)
    for number, point in enumerate(point_summaries(result)):
        need = Need.FIRST_WARNINGS if number < _FIRST_POINTS else Need.WARNING
        need = need if point.standing in ("pass", "not yet") else Need.HEADLINE
        yield Line(_point_text(point), need, "operating point", whole=Need.WARNING)


def _point_text(point: PointSummary) -> str:
    text = f"{point.standing}  {point.name} ({point.origin.removeprefix('the hour ')}): "
    if not point.result:
        return text + point.reason
    state = f"{point.net_load_mw:,.0f} MW" + (f", {point.inertia_mws:,.0f} MW s" if point.inertia_mws else "")
    passed = ", ".join(count.replace(" of ", "/") for count in (point.contingencies, point.draws) if count)
    covered = "" if point.covered_imbalance is None else f"{100 * point.covered_imbalance:g} %"
    return text + "; ".join(filter(None, (state, passed, covered)))


def _armed(result: Result) -> str:
    armed = f"{result.armed_mw:,.1f} MW armed in {counted(len(result.scheme.blocks), 'block')}"
    if result.passed and not any(own.scheme.blocks for _, own in point_results(result)):
        armed = "nothing needs shedding"
    elif result.search and not (result.passed or result.conditional or result.undecided):
        armed = f"no scheme was found that passes; the closest has {armed}"
    if result.points[1:]:
        armed += f" {settings_place(result)}"
    if (result.coverage or result.points[1:]) and (each := all_contingencies(result)):
        passed, where = sum(one.contingency.passed for one in each), " at all points" * bool(result.points[1:])
        return f"{sentence(armed)} Contingencies{where}: {passed} of {len(each)} pass. The worst:"
    return sentence(armed)


def _contingencies(result: Result, shown: list[Located]) -> Iterator[Line]:
    for number, (point, own, each) in enumerate(shown):
        runs = {} if own.coverage else {scenario.event: scenario for scenario in own.scenarios}
        found, event, run = each.assessment, each.event, runs.get(each.event)
        text = f"{outcome_of(each)}  {event.short_label}{' (added)' * bool(run and run.added)}"
        text += f" at {point}: " if result.points[1:] else ": "
        text += f"{event.lost_mw:,.0f} MW lost, "
        if each.beyond:
            text += each.reason
        elif found.failure or (result.coverage and not each.passed):
            text += f"{found.shed_mw:,.1f} MW shed, {each.reason}"
        else:
            text += f"{found.shed_mw:,.1f} MW shed, nadir {found.nadir_hz:.3f} Hz, ends at {found.settling_hz:.3f} Hz"
            if run and run.difference_hz is not None:
                text += f"; the simulator is within {run.difference_hz:.3f} Hz of ANDES"
        yield Line(
            text, Need.HEADLINE if not number else Need.FINDING if number < _WORST else Need.DETAIL, "contingency"
        )


def _coverage(result: Result, coverage: Coverage) -> Iterator[Line]:
    """Of several points: their draws together, the own case's yardsticks, and what fails where least is covered."""
    several = bool(result.points[1:])
    if several and (test := result.fresh) and test.runs:
        text = f"Final test at all points, up to {100 * test.imbalance:g} %: {test.passed} of {test.runs} pass"
        yield Line(f"{text}, mean shed {test.mean_shed_mw:,.1f} MW.", Need.HEADLINE)
    else:
        yield from _draws("Final test", coverage.asked, Need.HEADLINE)
        if coverage.shown != coverage.asked:
            yield from _draws("Draws", coverage.shown, Need.FINDING)
    at = f"At {result.points[0].name}: " if several else ""
    for other in coverage.rivals:
        test, compared = other.fresh, saving_text(result) if other is baseline_of(coverage) else ""
        text = f"{other.name}: {test.passed} of {test.runs} pass, mean shed {test.mean_shed_mw:,.1f} MW. {compared}"
        yield Line(at + text.strip(), Need.FINDING)
    if (least_mw := coverage.shown.foresight_mw) is not None:
        text = f"With each loss known in advance, a mean of {least_mw:,.1f} MW would do. {foresight_text(coverage)}"
        yield Line(at + text.strip(), Need.FINDING)
    name, narrowest = min(point_results(result), key=lambda pair: pair[1].covered_imbalance or 0.0)
    coverage, at = narrowest.coverage or coverage, f" at {name}" * bool(several and narrowest.coverage)
    for lead, texts in (("What fails", coverage.binding), ("What would help", coverage.advice)):
        for number, text in enumerate(texts):
            yield Line(f"{lead}{at}: {text}.", Need.DETAIL if number else Need.WHOLE_HEADLINE)


def _draws(name: str, test: Fresh, need: Need) -> Iterator[Line]:
    if test.runs:
        least = math.floor(1000 * test.bound) / 10
        text = (
            f"{name} up to {100 * test.imbalance:g} %: {test.passed} of {test.runs} pass "
            f"(at least {least:.1f} % with 95 % confidence), mean shed {test.mean_shed_mw:,.1f} MW."
        )
        yield Line(text, need)


def _notes(notes: list[Note]) -> Iterator[Line]:
    """Warnings before notes, and of each first those that point to a line of the user's files."""
    for number, note in enumerate(sorted(notes, key=lambda n: (not n.warning, not _CITES_A_LINE.search(n.text)))):
        if note.warning and number < _FIRST:
            yield Line(f"Warning: {note.text}", Need.FIRST_WARNINGS, "warning", "yellow", ONE_ROW, Need.FIRST_WARNINGS)
        elif note.warning:
            whole = Need.WARNING if _CITES_A_LINE.search(note.text) else Need.FINDING  # a cut could take the line
            yield Line(f"Warning: {note.text}", Need.WARNING, "warning", "yellow", whole=whole)
        else:
            yield Line(f"Note: {note.text}", Need.NOTE, "note", "dim", whole=Need.NOTE)


def _model_notes(result: Result) -> list[Note]:
    notes = []
    for treatment in ("substituted", "ignored"):
        uses = [use for use in result.replay_models or result.design_models if use.treatment == treatment and use.mw]
        if uses:
            names = some((f"{use.model} ({use.count}, {use.mw:,.0f} MW)" for use in uses), 12)
            notes.append(Note(f"Models {treatment} in the {'replay' if result.replayed else 'simulator'}: {names}."))
    return notes


def _method(search: Search, result: Result) -> str:
    if result.programme:
        return f"feeders chosen by {search.engine}; {search.simulations} simulations, {result.seconds:.0f} s."
    parts = [f"{search.method} on {search.engine}" if search.method == "collocation" else "direct search"]
    if search.epochs:
        parts.append(f"{search.form} form, {search.binaries:,} on-off choices, {counted(len(search.epochs), 'epoch')}")
    if search.untuned_mw is not None:
        parts.append(f"{search.untuned_mw:,.1f} MW armed before the search, {result.armed_mw:,.1f} MW after")
    parts.append(f"{search.simulations} simulations, {search.replays} replays, {result.seconds:.0f} s")
    return "; ".join(parts) + "."
