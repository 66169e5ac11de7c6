"""The files that speak of all periods: summary.csv, changes.csv, result.json and the timeline."""

from __future__ import annotations

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from ufls_toolkit.adaptive.periods import Period
from ufls_toolkit.adaptive.records import EXCESS, Conditions, Fixed, Record, Verdict, settings_of
from ufls_toolkit.export.headline import PeriodVerdict, standing_of
from ufls_toolkit.export.settings import plain_number, text_cell
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import Scheme

_FIGURES = ("armed_mw", "shed_mw", "nadir_hz", "settling_hz")
_SETTING = ("threshold_hz", "pickup_s", "breaker_s", "fraction")
_CHANGE_COLUMNS = ("period", "bus", "load_id", "stage", "action", "old_threshold_hz", *_SETTING)
_MOST_WARNINGS = 20


def changes(old: Scheme | None, new: Scheme) -> Iterator[tuple[Any, ...]]:
    """The commands that turn one scheme into another: (bus, load id, stage, action, old threshold, new values)."""
    before, after = settings_of(old or Scheme()), settings_of(new)
    for key in sorted(before.keys() | after.keys()):
        if before.get(key) != after.get(key):
            action = "arm" if key not in before else "disarm" if key not in after else "reset"
            yield (*key, action, before[key][0] if key in before else None, *after.get(key, (None,) * 4))


def tabulate(
    periods: Sequence[Period], records: Mapping[str, Record], fixed: Mapping[str, Fixed], held: Scheme | None
) -> tuple[pd.DataFrame, str]:
    """The summary, and the text of changes.csv. A period that failed commands a change only under a planning study."""
    rows, text = [], io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_CHANGE_COLUMNS)
    known = True  # what the relays hold: not after a period that is still to be done
    for period in periods:
        record = records.get(period.name)
        verdict = record.verdict if record else Verdict(reason="not done yet")
        commands = []
        known = known and record is not None
        if record and record.scheme and record.commanded and known:
            commands, held = list(changes(held, record.scheme)), record.scheme
            writer.writerows(map(_cell, (period.name, *command)) for command in commands)
        other = fixed[period.name].verdict if period.name in fixed else Verdict()
        rows.append(
            {
                "period": period.name,
                "passed": verdict.passed,
                **{name: getattr(verdict, name) for name in _FIGURES},
                "changes": len(commands) if known else None,
                "time": period.moment.label,
                "status": "pending" if record is None else "passed" if verdict.passed else "failed",
                "judge": verdict.judge,
                "settings": record.origin if record else "none",
                **asdict(record.conditions if record else Conditions()),
                "fixed_outcome": _fixed_outcome(other, verdict),
                **{f"fixed_{name}": getattr(other, name) for name in (*_FIGURES, "backfeed_mw")},
                "reason": verdict.reason,
                "covered_imbalance": verdict.covered_imbalance,
            }
        )
    summary = pd.DataFrame(rows)
    kinds = {name: float for name in summary if name.endswith(("_mw", "_mws", "_hz", "_imbalance"))}
    return summary.astype(kinds | dict.fromkeys(("changes", "backfeeding_buses"), "Int64")), text.getvalue()


def period_verdicts(periods: Sequence[Period], records: Mapping[str, Record]) -> list[PeriodVerdict]:
    """What the headline is summed up from. A period that could not be simulated leans on nothing."""

    def verdict_of(period: Period) -> PeriodVerdict:
        if period.name not in records:
            return PeriodVerdict(period.moment.label, "pending")
        verdict = records[period.name].verdict
        standing = "not studied" if verdict.obstructed else standing_of(verdict)
        return PeriodVerdict(period.moment.label, standing, verdict.reason, verdict.leans_on if verdict.judge else ())

    return list(map(verdict_of, periods))


def _fixed_outcome(fixed: Verdict, own: Verdict) -> str:
    if not fixed.judge:
        return ""
    if not fixed.passed:
        return "overshoots" if fixed.too_high else "fails"
    excessive = own.passed and (fixed.mean_shed_mw or 0.0) > (1 + EXCESS) * (own.mean_shed_mw or 0.0) + 1e-6
    return "sheds more" if excessive else "passes"


def _cell(value: Any) -> Any:
    return text_cell(value) if isinstance(value, str) else plain_number(value) if isinstance(value, float) else value


def summary_csv(summary: pd.DataFrame) -> str:
    """Text stays text in a spreadsheet."""
    texts = {name: summary[name].map(text_cell) for name in ("period", "time", "reason")}
    return summary.assign(**texts).round(4).to_csv(index=False, lineterminator="\n")


def period_warnings(periods: Sequence[Period], records: Mapping[str, Record], known: Sequence[Note]) -> list[Note]:
    """Each kind of warning in the periods' own reports once, with where it holds and its other wordings as details.

    A record keeps only the texts, so a warning that is among the `known` takes its whole list from there.
    """
    kinds: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for period in periods:
        for text in records[period.name].warnings if period.name in records else ():
            kinds[re.sub(r"[^a-zA-Z]", "", text)[:32]].append((period.moment.label, text))
    notes, simulated = [], sum(bool(record.verdict.judge) for record in records.values())
    lists = {note.text: note.details for note in known}
    for (label, text), *others in kinds.values():
        alike = f" Likewise at {some((label for label, _ in others), 2)}." if others else ""
        everywhere = len(others) + 1 == simulated and all(other == text for _, other in others)
        details = lists.get(text, ())
        if others and not everywhere:
            details += _by_wording([(label, text), *others])
        notes.append(Note(text if everywhere else f"At {label}: {text}{alike}", True, details))
    if rest := tuple(note.text for note in notes[_MOST_WARNINGS:]):
        notes[_MOST_WARNINGS:] = [Note(f"The report lists {len(rest)} more kinds of warning.", True, rest)]
    return notes


def _by_wording(warnings: Sequence[tuple[str, str]]) -> tuple[str, ...]:
    places: dict[str, list[str]] = defaultdict(list)
    for label, text in warnings:
        places[text].append(label)
    return tuple(f"At {', '.join(labels)}: {text}" for text, labels in places.items())
