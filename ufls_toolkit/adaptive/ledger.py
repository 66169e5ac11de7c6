"""Which of a folder's results are current, and the overview of them."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ufls_toolkit.adaptive import overview
from ufls_toolkit.adaptive.first_format import FirstFormat, kept_note
from ufls_toolkit.adaptive.periods import Period, Periods, digest, settings_digest, study_digest
from ufls_toolkit.adaptive.records import Fixed, PeriodStart, Record, Reference, settings_of
from ufls_toolkit.adaptive.run import fixed_digest
from ufls_toolkit.adaptive.store import EARLIER, Store
from ufls_toolkit.adaptive.upgrade import Upgrade
from ufls_toolkit.export.headline import Headline, PeriodVerdict, periods_headline
from ufls_toolkit.export.result_json import headline_keys, json_text
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.report.page import plotly_script
from ufls_toolkit.report.timeline import PLOTLY_FILE, render_timeline
from ufls_toolkit.version import VERSION, versions

_HELD = "held"
_FROM_EARLIER = Note(f"The first changes start from the last good settings before these periods, in {EARLIER}/.")


class Ledger:
    """The records of the periods that are done, and the fixed scheme's verdicts on them."""

    def __init__(self, plan: Periods, reference: Reference, store: Store, compare: bool, chain_hours: int) -> None:
        self.reference, self._plan, self._store, self._compare = reference, plan, store, compare
        self._gone = sorted(store.names() - {period.name for period in plan.periods})
        # A profile that rolls forward drops its first periods, but the relays still hold the last of their settings.
        earlier = [*map(store.record, self._gone), store.load(_HELD, Record)]
        good = [r for r in earlier if r and r.commanded and r.order < plan.periods[0].moment.order]
        self._last_good = max(good, key=lambda record: record.order, default=None)
        self.held = self._last_good.scheme if self._last_good else None
        self.records: dict[str, Record] = {}
        self.fixed: dict[str, Fixed] = {}
        self._migrated: list[str] = []
        self._notes: list[Note] = []
        self._upgrade = Upgrade(plan, reference.study, store)
        self._find_current(chain_hours, FirstFormat(plan, reference.study, store))

    def _find_current(self, chain_hours: int, first_format: FirstFormat) -> None:
        """Give each period its start and its digest, and keep the records that have that digest."""
        periods, setup = self._plan.periods, (study_digest(self.reference.study), chain_hours)
        names = {period.name for period in periods}
        held = self.held
        whole, sound = True, True  # every period so far is current; the chain so far is as it was designed
        for place, period in enumerate(periods):
            record, before = self._store.record(period.name), periods[place - 1]
            if place and len({p.moment.clock_s // (3600 * chain_hours) for p in (before, period)}) == 1:
                start = PeriodStart(before.name, before.digest, False)
            else:
                start, sound = PeriodStart(self.reference.period, self.reference.digest, True), True
            # Input that rolls forward drops what its periods started from, and changes nothing that they were given.
            if record and (old := record.start) and old.period and old.period not in names:
                start = old if not place or (old.is_reference and start.is_reference) else start
            period = periods[place] = replace(period, start=start, digest=digest(period.inputs, setup, start.digest))
            if record and record.valid_for != VERSION:
                sound = self._upgrade.holds(period, record) and sound
                if record.start is None and (sound := sound and first_format.matches(period, record)):
                    record = replace(record, digest=period.digest, first_digest=record.digest)
                    record = replace(record, start=start, in_force=settings_digest(held))
                record = replace(record, checked_by=VERSION)
                self._migrated.append(period.name)
            sound = sound and not (record and record.again)
            # After a period that is still to be done, only the run can tell which settings will be in force.
            current = (
                record and record.digest == period.digest and (not whole or record.in_force == settings_digest(held))
            )
            if record and sound and current:
                self.records[period.name] = record
            whole = whole and period.name in self.records
            if record and record.commanded:
                held = record.scheme

    def clear_stale(self) -> None:
        """Take away whatever is not current."""
        store, plan, gone = self._store, self._plan, self._gone
        if gone or len(self.records) < len(plan.periods):
            store.withdraw_overview()
        for name in store.names().difference(self.records, gone):
            store.withdraw(name, self._upgrade.cause(name))
        for name in self.records.keys() & self._migrated:
            self._upgrade.save(name, self.records[name])
        if self._last_good:
            store.save(_HELD, self._last_good)
        for name in gone:
            store.retire(name)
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
            record, key = self.records[period.name], fixed_digest(period, self.reference.study, peak[1])
            keys = [key]
            if record.first_digest and not self.reference.study.quota:  # version 0.1.0 did not hold it to quotas
                keys.append(digest(record.first_digest, sorted(settings_of(peak[1]).items())))
            if not record.verdict.judge:
                continue
            if record.verdict.passed and settings_of(record.scheme or Scheme()) == settings_of(peak[1]):
                self.fixed[period.name] = Fixed(key, record.verdict)
            elif (stored := self._upgrade.fixed(period.name)) and stored.digest in keys:
                self.fixed[period.name] = stored
            else:
                due.append(period)
        return due

    def verdicts(self) -> tuple[Headline, list[PeriodVerdict]]:
        """Of all periods together, and of each."""
        each, study = overview.period_verdicts(self._plan.periods, self.records), self.reference.study
        return periods_headline(each, replayed=study.solver.replay, planning=bool(study.planning)), each

    def write(self) -> tuple[pd.DataFrame, tuple[Note, ...]]:
        """Bring the overview up to date, and return its summary and notes."""
        plan, peak = self._plan, self.peak()
        summary, changes = overview.tabulate(plan.periods, self.records, self.fixed, self.held)
        warnings = overview.period_warnings(plan.periods, self.records, self.reference.warnings)
        if old := [
            p.moment.label for p in plan.periods if p.name in self.records and self.records[p.name].first_digest
        ]:
            warnings += [*self.reference.warnings, kept_note(old)]  # their own reports lack today's warnings
        said = (*plan.notes, *self.reference.notes, *warnings)
        notes = tuple(dict.fromkeys(said)) + (_FROM_EARLIER,) * (self.held is not None)
        label, used = peak and peak[0].moment.label, versions(*["andes"] * self.reference.study.solver.replay)
        headline, each = self.verdicts()
        content = {
            **headline_keys(headline),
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
                plan.name, headline, each, summary, notes, self.reference.limit_hz, label, plan.sources, used
            ),
            "result.json": json_text(content),
        }
        self._store.update(files)
        return summary, (*notes, *self._upgrade.notes(), *self._notes)
