"""The few lines that the terminal shows of a result."""

from __future__ import annotations

from pathlib import Path

from ufls_toolkit.cli.app import out, print_notes
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.result import Result, Scenario, Search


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
    judge = "in ANDES" if result.replayed else "in the built-in simulator only"
    armed = f"{result.armed_mw:,.1f} MW armed in {len(result.scheme.blocks)} blocks"
    if result.passed:
        out.print(f"PASSED {judge}: {armed if result.scheme.blocks else 'nothing needs shedding'}.", style="bold green")
    else:
        closest = f"No scheme was found that passes; the closest has {armed}" if result.search else armed
        out.print(f"FAILED {judge}. {closest}. {result.reason}.", style="bold red")
    out.print(f"Settings, relay records and report.html are in {folder}")


def _model_notes(result: Result) -> list[Note]:
    notes = []
    for treatment in ("substituted", "ignored"):
        uses = [use for use in result.replay_models or result.design_models if use.treatment == treatment and use.mw]
        if uses:
            names = some((f"{use.model} ({use.count}, {use.mw:,.0f} MW)" for use in uses), 12)
            notes.append(Note(f"Models {treatment} in the {'replay' if result.replayed else 'simulator'}: {names}."))
    return notes


def _method(search: Search, result: Result) -> str:
    parts = [f"{search.method} on {search.engine}"]
    if search.epochs:
        last = search.epochs[-1].integrality
        parts.append(f"{search.form} form, {search.binaries:,} z, {len(search.epochs)} epochs to z(1-z) = {last:.1e}")
    if search.untuned_mw is not None:
        parts.append(f"{search.untuned_mw:,.1f} MW before tuning, {result.armed_mw:,.1f} MW after")
    if search.relaxed_mw is not None:
        mean = " on average" if len(result.scenarios) > 1 else ""
        parts.append(f"divisible blocks would shed about {search.relaxed_mw:,.1f} MW{mean} (an estimate, not a bound)")
    parts.append(f"{search.simulations} simulations, {search.replays} replays, {result.seconds:.0f} s")
    return "; ".join(parts) + "."


def _scenario(scenario: Scenario) -> str:
    found, event = scenario.verdict.assessment, scenario.event
    text = (
        f"{'pass' if found.passed else 'FAIL'}  {event.short_label}"
        f"{' (added)' if scenario.added else ''}: {event.lost_mw:,.0f} MW lost, {found.shed_mw:,.1f} MW shed, "
    )
    if found.failure:
        return f"{text}{found.failure}"
    text += f"nadir {found.nadir_hz:.3f} Hz, ends at {found.settling_hz:.3f} Hz"
    if scenario.difference_hz is not None:
        text += f"; our simulator lies within {scenario.difference_hz:.3f} Hz of ANDES"
    return text
