"""The one screen that the terminal shows of a result."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ufls_toolkit.cli.app import out, verdict_line
from ufls_toolkit.cli.screen import ONE_ROW, THREE_ROWS, Line, Need, fit
from ufls_toolkit.export.contingencies import outcome_of, worst_first
from ufls_toolkit.export.headline import Headline, headline
from ufls_toolkit.export.yardsticks import baseline_of, foresight_text, saving_text
from ufls_toolkit.model.coverage import Contingency, Coverage
from ufls_toolkit.model.notes import Note, counted, sentence, some
from ufls_toolkit.model.result import Result, Search

_DESIGN_ROWS = 4  # more than a replay has, for the method and the other schemes
_WORST = 3  # contingencies of a planning study
_FIRST = 2  # grounds of a failure, and warnings, that get room before any line is shown whole
_CITES_A_LINE = re.compile(r"\blines? \d")


def print_summary(result: Result, folder: Path, accepting: str = "") -> None:
    """The headline, the worst contingencies, the final test and the notes, as far as they fit. `accepting` is the
    command that accepts the proposed measures."""
    contingencies = worst_first(result.contingencies)
    judged = [each for each in contingencies if not each.beyond]  # the conditions name the others
    shown = (judged or contingencies)[:_WORST] if result.coverage else contingencies
    lines = [*_headline(result, headline(result))]
    if not result.obstacles:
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
        files = "The report is" if result.obstacles else "Settings, relay records and report.html are"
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


def _armed(result: Result) -> str:
    armed = f"{result.armed_mw:,.1f} MW armed in {counted(len(result.scheme.blocks), 'block')}"
    if result.passed and not result.scheme.blocks:
        armed = "nothing needs shedding"
    elif result.search and not (result.passed or result.conditional or result.undecided):
        armed = f"no scheme was found that passes; the closest has {armed}"
    if result.coverage and result.contingencies:
        passed = sum(each.passed for each in result.contingencies)
        return f"{sentence(armed)} Contingencies: {passed} of {len(result.contingencies)} pass. The worst:"
    return sentence(armed)


def _contingencies(result: Result, shown: list[Contingency]) -> Iterator[Line]:
    runs = {} if result.coverage else {scenario.event: scenario for scenario in result.scenarios}
    for number, each in enumerate(shown):
        found, event, run = each.assessment, each.event, runs.get(each.event)
        text = f"{outcome_of(each)}  {event.short_label}{' (added)' * bool(run and run.added)}: "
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
    for test in (test for test in dict.fromkeys((coverage.asked, coverage.shown)) if test.runs):
        final = test is coverage.asked
        least = math.floor(1000 * test.bound) / 10
        text = (
            f"{'Final test' if final else 'Draws'} up to {100 * test.imbalance:g} %: {test.passed} of {test.runs} pass "
            f"(at least {least:.1f} % with 95 % confidence), mean shed {test.mean_shed_mw:,.1f} MW."
        )
        yield Line(text, Need.HEADLINE if final else Need.FINDING)
    for other in coverage.rivals:
        test, compared = other.fresh, saving_text(result) if other is baseline_of(coverage) else ""
        text = f"{other.name}: {test.passed} of {test.runs} pass, mean shed {test.mean_shed_mw:,.1f} MW. {compared}"
        yield Line(text.strip(), Need.FINDING)
    if (least_mw := coverage.shown.foresight_mw) is not None:
        text = f"With each loss known in advance, a mean of {least_mw:,.1f} MW would do. {foresight_text(coverage)}"
        yield Line(text.strip(), Need.FINDING)
    for lead, texts in (("What fails", coverage.binding), ("What would help", coverage.advice)):
        for number, text in enumerate(texts):
            yield Line(f"{lead}: {text}.", Need.DETAIL if number else Need.WHOLE_HEADLINE)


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
    parts = [f"{search.method} on {search.engine}" if search.method == "collocation" else "direct search"]
    if search.epochs:
        parts.append(f"{search.form} form, {search.binaries:,} on-off choices, {counted(len(search.epochs), 'epoch')}")
    if search.untuned_mw is not None:
        parts.append(f"{search.untuned_mw:,.1f} MW armed before the search, {result.armed_mw:,.1f} MW after")
    parts.append(f"{search.simulations} simulations, {search.replays} replays, {result.seconds:.0f} s")
    return "; ".join(parts) + "."
