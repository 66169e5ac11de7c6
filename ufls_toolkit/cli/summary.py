"""The few lines that the terminal shows of a result."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from ufls_toolkit.cli.app import out, print_notes
from ufls_toolkit.export.result import headline
from ufls_toolkit.model.coverage import Coverage
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.result import Result, Scenario, Search

_NARROW = "The pass covers only the losses listed, on exact data. For all up to 25 %, with errors: --study planning"


def print_summary(result: Result, folder: Path) -> None:
    """Notes, the method, one entry for each disturbance, and last the verdict."""
    print_notes([*result.notes, *_model_notes(result)])
    if result.search:
        out.print(f"Method: {_method(result.search, result)}")
    for scenario in result.scenarios:
        out.print(_scenario(scenario))
    if result.between:
        passed = sum(trial.assessment.passed for trial in result.between)
        out.print(f"Further losses tried in the simulator: {passed} of {len(result.between)} pass.")
    if result.coverage:
        out.print(*_coverage(result.coverage), sep="\n")
    judge = "in ANDES" if result.replayed else "in the built-in simulator only"
    armed = f"{result.armed_mw:,.1f} MW armed in {len(result.scheme.blocks)} blocks"
    own = f" {result.own_models}." if result.own_models else ""
    if result.passed:
        what = armed if result.scheme.blocks else "nothing needs shedding"
        out.print(f"PASSED {judge}: {what}.{own}", style="bold green")
        if not result.coverage:
            out.print(_NARROW)
    elif result.undecided:
        out.print(f"{headline(result)} {result.reason}.", style="bold red")
    elif result.coverage and 0 < result.coverage.imbalance < result.coverage.asked.imbalance:
        out.print(f"{headline(result)} They have {armed}.{own}", style="bold red")
        out.print(*(f"{rule[0].upper()}{rule[1:]}." for rule in result.unmet), sep="\n")
    else:
        closest = f"No scheme was found that passes; the closest has {armed}" if result.search else armed
        out.print(f"FAILED {judge}. {closest}. {result.reason}.{own}", style="bold red")
    out.print(f"Settings, relay records and report.html are in {folder}")


def _coverage(coverage: Coverage) -> Iterator[str]:
    for fresh in dict.fromkeys((coverage.asked, coverage.shown)):
        yield (
            f"Fresh draws up to an imbalance of {100 * fresh.imbalance:g} %: {fresh.passed} of {fresh.runs} pass "
            f"(at least {100 * fresh.bound:.1f} % with 95 % confidence), {fresh.mean_shed_mw:,.1f} MW shed on average"
            + f"; {len(fresh.set_aside)} set aside" * bool(fresh.set_aside)
            + "."
        )
    for rival in coverage.rivals:
        fresh = rival.fresh
        yield f"{rival.name}: {fresh.passed} of the same {fresh.runs} pass, {fresh.mean_shed_mw:,.1f} MW on average."
    yield from (f"What binds: {text}." for text in coverage.binding[:3])
    yield from (f"What would help: {text}." for text in coverage.advice)


def _model_notes(result: Result) -> list[Note]:
    notes = []
    for treatment in ("substituted", "ignored"):
        uses = [use for use in result.replay_models or result.design_models if use.treatment == treatment and use.mw]
        if uses:
            names = some((f"{use.model} ({use.count}, {use.mw:,.0f} MW)" for use in uses), 12)
            notes.append(Note(f"Models {treatment} in the {'replay' if result.replayed else 'simulator'}: {names}."))
    return notes


def _method(search: Search, result: Result) -> str:
    parts = [f"{search.method} on {search.engine}" if search.method == "collocation" else "direct, by a trust region"]
    if search.epochs:
        last = search.epochs[-1].integrality
        parts.append(f"{search.form} form, {search.binaries:,} z, {len(search.epochs)} epochs to z(1-z) = {last:.1e}")
    if search.untuned_mw is not None:
        parts.append(f"{search.untuned_mw:,.1f} MW before tuning, {result.armed_mw:,.1f} MW after")
    parts.append(f"{search.simulations} simulations, {search.replays} replays, {result.seconds:.0f} s")
    return "; ".join(parts) + "."


def _scenario(scenario: Scenario) -> str:
    found, event = scenario.verdict.assessment, scenario.event
    text = (
        f"{'pass' if found.passed else '????' if found.undecided else 'FAIL'}  {event.short_label}"
        f"{' (added)' if scenario.added else ''}: {event.lost_mw:,.0f} MW lost, {found.shed_mw:,.1f} MW shed, "
    )
    if found.failure:
        return f"{text}{found.failure}"
    text += f"nadir {found.nadir_hz:.3f} Hz, ends at {found.settling_hz:.3f} Hz"
    if scenario.difference_hz is not None:
        text += f"; our simulator lies within {scenario.difference_hz:.3f} Hz of ANDES"
    return text
