"""Which of a folder's results are current, and the overview of them."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ufls_toolkit.adaptive import overview
from ufls_toolkit.adaptive.periods import Period, Plan, digest
from ufls_toolkit.adaptive.records import Fixed, Record, Reference, settings_of
from ufls_toolkit.adaptive.run import fixed_digest
from ufls_toolkit.adaptive.store import EARLIER, Store
from ufls_toolkit.export.result_json import json_text
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.report.page import plotly_script
from ufls_toolkit.report.timeline import PLOTLY_FILE, render_timeline
from ufls_toolkit.version import VERSION
from ufls_toolkit.workflows.bench import versions

_HELD = "held"
_FROM_EARLIER = Note(f"The first changes start from the last good settings before these periods, in {EARLIER}/.")


class Ledger:
    """The records of the periods that are done, and the fixed scheme's verdicts on them."""

    def __init__(self, plan: Plan, reference: Reference, store: Store, compare: bool) -> None:
        self.reference, self._plan, self._store, self._compare = reference, plan, store, compare
        study = reference.study.model_dump_json()
        plan.periods[:] = (replace(period, digest=digest(VERSION, study, period.digest)) for period in plan.periods)
        stored = ((period, store.record(period.name)) for period in plan.periods)
        self.records = {p.name: r for p, r in stored if r and r.digest == p.digest and not r.again}
        self.fixed: dict[str, Fixed] = {}
        self.held: Scheme | None = None
        self._notes: list[Note] = []

    def clear_stale(self) -> None:
        """Take away whatever is not current, and find the settings in force before the first period."""
        store, plan = self._store, self._plan
        present = store.names()
        gone = sorted(present - {period.name for period in plan.periods})
        if gone or len(self.records) < len(plan.periods):
            store.withdraw_overview()
        for name in present.difference(self.records, gone):
            store.withdraw(name)
        # A profile that rolls forward drops its first periods, but the relays still hold the last of their settings.
        earlier = [*map(store.record, gone), store.load(_HELD, Record)]
        good = [r for r in earlier if r and r.verdict.passed and r.order < plan.periods[0].moment.order]
        if last := max(good, key=lambda record: record.order, default=None):
            self.held = last.scheme
            store.save(_HELD, last)
        for name in gone:
            store.retire(name, PLOTLY_FILE)
        if gone:
            self._notes.append(Note(f"Periods that are no longer in the input moved to {EARLIER}/: {some(gone, 3)}."))
        if len(self.records) < len(plan.periods) or not (store.folder / PLOTLY_FILE).is_file():
            store.update({PLOTLY_FILE: plotly_script()})

    def peak(self) -> tuple[Period, Scheme] | None:
        """The fixed scheme: that of the passing period with the highest net load, once all periods are done."""
        if not self._compare or len(self.records) < len(self._plan.periods):
            return None
        passing = (period for period in self._plan.periods if self.records[period.name].verdict.passed)
        top = max(passing, key=lambda p: round(self.records[p.name].conditions.net_load_mw or 0.0, 6), default=None)
        return (top, self.records[top.name].scheme or Scheme()) if top else None

    def unjudged(self) -> list[Period]:
        """The periods on which the fixed scheme has still to be run. It loads the verdicts on the others."""
        if not (peak := self.peak()):
            return []
        due = []
        for period in self._plan.periods:
            record, key = self.records[period.name], fixed_digest(period, peak[1])
            if not record.verdict.judge:
                continue
            if record.verdict.passed and settings_of(record.scheme or Scheme()) == settings_of(peak[1]):
                self.fixed[period.name] = Fixed(key, record.verdict)
            elif (stored := self._store.load(f"{period.name}.fixed", Fixed)) and stored.digest == key:
                self.fixed[period.name] = stored
            else:
                due.append(period)
        return due

    def write(self) -> tuple[pd.DataFrame, tuple[Note, ...]]:
        """Bring the overview up to date, and return its summary and notes."""
        plan, peak = self._plan, self.peak()
        summary, changes = overview.tabulate(plan.periods, self.records, self.fixed, self.held)
        said = (*plan.notes, *self.reference.notes, *overview.period_warnings(plan.periods, self.records))
        notes = tuple(dict.fromkeys(said)) + (_FROM_EARLIER,) * (self.held is not None)
        label, used = peak and peak[0].moment.label, versions()
        content = {
            "passed": bool(summary["passed"].all()),
            "judge": "ANDES" if self.reference.study.solver.replay else "simulator",
            "periods": len(summary),
            "failed": summary["period"][summary["status"] == "failed"].tolist(),
            "pending": summary["period"][summary["status"] == "pending"].tolist(),
            "changes": summary["changes"].sum(),
            "fixed_period": peak and peak[0].name,
            "notes": notes,
            "inputs": plan.sources,
            "versions": used,
            "study": self.reference.study,
        }
        files = {
            "summary.csv": overview.summary_csv(summary),
            "changes.csv": changes,
            "report.html": render_timeline(
                plan.name, summary, notes, self.reference.limit_hz, label, plan.sources, used
            ),
            "result.json": json_text(content),
        }
        self._store.update(files)
        return summary, (*notes, *self._notes)
