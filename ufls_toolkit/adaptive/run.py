"""The order of the work, such that no result depends on how many workers there are or when a run was stopped.

Periods are cut into chains by their own times. A chain's first design starts from the reference design and each
later one from the one before, so chains run side by side. These drafts are then published strictly in order of time.
That pass knows the settings in force, and tries them wherever a draft did not start from them, or failed. It
also does again a period that an earlier run published under other settings in force.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ufls_toolkit.adaptive import tasks
from ufls_toolkit.adaptive.periods import Period, Periods, digest, settings_digest, study_digest
from ufls_toolkit.adaptive.records import Fixed, PeriodResult, Record, Reference, settings_of
from ufls_toolkit.adaptive.store import Store
from ufls_toolkit.adaptive.tasks import Task
from ufls_toolkit.design.start import Handover
from ufls_toolkit.model.errors import UflsError
from ufls_toolkit.model.notes import Progress, Step
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study
from ufls_toolkit.parallel.pool import Pool, one_thread, task_error
from ufls_toolkit.version import VERSION


class Schedule:
    """`records` holds the periods that are done, and grows. `published` counts those that this run did."""

    def __init__(
        self,
        plan: Periods,
        reference: Reference,
        store: Store,
        records: dict[str, Record],
        pool: Pool | None,
        progress: Progress,
    ) -> None:
        self._plan, self._reference, self._store, self._records = plan, reference, store, records
        self._pool, self._progress = pool, progress
        self.published = 0
        self._kept = frozenset(records)
        self._in_hand = 0
        self._next = 0  # the first period that is not published
        self._held: Scheme | None = None
        self._trying = False
        self._drafted: set[str] = set()
        self._chains: deque[deque[Period]] = deque()

    def design(self, held: Scheme | None) -> None:
        """Design and publish every period that is not done. `held` is what the relays hold before the first."""
        self._held = held
        for period in self._plan.periods:
            if not self._chains or (period.start and period.start.is_reference):
                self._chains.append(deque())
            self._chains[-1].append(period)
        while self._next < len(self._plan.periods):
            self._publish()
            if self._chains and self._has_room():
                self._advance(self._chains.popleft())
            elif self._in_hand:
                self._collect()

    def compare(self, scheme: Scheme, periods: list[Period], fixed: dict[str, Fixed]) -> None:
        """Judge the fixed scheme on these periods."""

        def keep(period: Period, found: Fixed | UflsError) -> None:
            if isinstance(found, Fixed):
                key = fixed_digest(period, self._reference.study, scheme)
                fixed[period.name] = replace(found, digest=key, valid_for=VERSION)
                self._store.save(f"{period.name}.fixed", fixed[period.name])

        for number, period in enumerate(periods, start=1):
            while not self._has_room():
                self._collect()
            self._progress(f"trying the fixed scheme on {period.moment.label} ({number} of {len(periods)})")
            self._start(tasks.judge_fixed, self._task(period, Handover(scheme)), partial(keep, period))
        while self._in_hand:
            self._collect()

    def _task(self, period: Period, last: Handover | None, own: Record | None = None) -> Task:
        return Task(self._plan.point(period), self._reference.study, last, own)

    def _has_room(self) -> bool:
        return not self._in_hand or bool(self._pool and self._in_hand < self._pool.size)

    def _start(self, function: Callable[[Task], Any], task: Task, then: Callable[[Any], None]) -> None:
        if self._pool:
            self._pool.submit(function, task, then)
            self._in_hand += 1
            return
        try:
            with one_thread():
                outcome = function(task)
        except Exception as error:  # as a worker would report it
            outcome = task_error(error)
        then(outcome)

    def _collect(self) -> None:
        assert self._pool
        then, outcome = self._pool.take()
        self._in_hand -= 1
        then(outcome)

    def _draft(self, period: Period) -> PeriodResult | None:
        draft = self._store.load(f"{period.name}.draft", PeriodResult)
        return draft if draft and (draft.record.digest, draft.record.version) == (period.digest, VERSION) else None

    def _advance(self, chain: deque[Period]) -> None:
        """Start a chain's first period that has no design yet."""
        while chain:
            period = chain.popleft()
            if period.name in self._kept:
                continue
            if not self._draft(period):
                self._design(period, chain)
                return
            self._drafted.add(period.name)

    def _handover(self, period: Period) -> Handover | None:
        start = period.start
        if start is None or start.is_reference or period is self._plan.periods[0]:
            return self._reference.handover
        draft = self._store.load(f"{start.period}.draft", PeriodResult)
        if draft and (draft.record.digest, draft.record.version) == (start.digest, VERSION):
            return draft.handover
        return self._store.load(f"{start.period}.start", Handover)

    def _design(self, period: Period, chain: deque[Period]) -> None:
        """Start a period's draft. `chain` goes on after it."""
        task = self._task(period, self._handover(period))

        def keep(outcome: PeriodResult | UflsError) -> None:
            if isinstance(outcome, UflsError):
                outcome = tasks.unsolved(task, outcome, task.standby)
            record = replace(outcome.record, digest=period.digest, order=period.moment.order, version=VERSION)
            self._store.save(f"{period.name}.draft", replace(outcome, record=record))
            self._drafted.add(period.name)
            # Early chains go on first, but the last few take turns, so that all workers finish together.
            turns = self._pool and len(self._chains) < 2 * self._pool.size
            if chain:
                self._chains.insert(len(self._chains) if turns else 0, chain)

        done, count = len(self._records), len(self._plan.periods)
        self._progress(Step(f"designing {period.moment.label} ({done} of {count} done)", done / count))
        self._start(tasks.design_period, task, keep)

    def _publish(self) -> None:
        periods = self._plan.periods
        while self._next < len(periods) and not self._trying:
            period = periods[self._next]
            record = self._records.get(period.name)
            if record and record.in_force == settings_digest(self._held):
                self._held = record.scheme if record.commanded else self._held
                self._next += 1
            elif record and self._has_room():
                del self._records[period.name]
                self._store.withdraw_overview()
                self._store.withdraw(period.name, "other settings are in force before them")
                self._design(period, deque())
            elif period.name in self._drafted and self._has_room():
                self._settle(period)
            else:
                return

    def _settle(self, period: Period) -> None:
        """Publish a draft, or in its place the settings in force."""
        draft, held = self._draft(period), self._held
        if draft is None:
            raise UflsError(f"the work on {period.name} has gone from {self._store.folder}; run again")
        own = draft.record

        def publish(tried: PeriodResult | UflsError | None) -> None:
            if isinstance(tried, UflsError):
                tried = None if own.verdict.passed else tasks.unsolved(task, tried, held)
            final = draft
            if tried:
                record = replace(tried.record, digest=own.digest, order=own.order, cpu_s=own.cpu_s + tried.record.cpu_s)
                final = PeriodResult(record, tried.files, draft.handover)
            record = replace(final.record, start=period.start, in_force=settings_digest(held), version=VERSION)
            self._records[period.name] = self._store.publish(period.name, replace(final, record=record))
            self.published += 1
            self._trying = False

        weighed = [settings_of(scheme) for scheme in (own.scheme, draft.started_from) if scheme]
        if held is None or (own.verdict.passed and settings_of(held) in weighed):
            publish(None)
            return
        self._progress(f"trying the last good settings on {period.moment.label}")
        self._trying = True
        task = self._task(period, Handover(held), own)
        self._start(tasks.keep_settings if own.verdict.passed else tasks.fall_back, task, publish)


def fixed_digest(period: Period, study: Study, scheme: Scheme) -> str:
    """Of the inputs to the fixed scheme's verdict on a period."""
    return digest(period.inputs, study_digest(study), settings_digest(scheme))
