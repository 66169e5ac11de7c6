"""Which periods that another release left in a folder are kept, and what the user is told of the others."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

from ufls_toolkit.adaptive.corrections import CORRECTIONS, StoredPeriod
from ufls_toolkit.adaptive.periods import Period, Periods
from ufls_toolkit.adaptive.records import Fixed, Record
from ufls_toolkit.adaptive.store import Store, place_of_release
from ufls_toolkit.model.errors import UflsError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.study import Study
from ufls_toolkit.version import VERSION

_CHANGED = "their inputs, disturbances or files are not those that it recorded, or a period before them is done again"


class Upgrade:
    """Checks a record once against the corrections that were made after it."""

    def __init__(self, plan: Periods, study: Study, store: Store) -> None:
        self._plan, self._study, self._store = plan, study, store
        self._causes: dict[str, str] = {}
        self._fixed: dict[str, Fixed] = {}

    def holds(self, period: Period, record: Record) -> bool:
        """Whether today's toolkit would judge the period alike, given the same inputs."""
        if cause := self._doubt(period, record):
            self._causes[period.name] = cause
            return False
        fixed = self._store.load(f"{period.name}.fixed", Fixed)
        checked_alike = fixed and fixed.valid_for == (record.checked_by or record.version)
        if fixed and checked_alike and not self._doubt(period, replace(record, verdict=fixed.verdict)):
            self._fixed[period.name] = replace(fixed, valid_for=VERSION)
        return True

    def save(self, name: str, record: Record) -> None:
        """Store a record that holds, with the fixed scheme's verdict on its period if that holds too."""
        if name in self._fixed:
            self._store.save(f"{name}.fixed", self._fixed[name])
        self._store.save(f"{name}.period", record)

    def fixed(self, name: str) -> Fixed | None:
        """The fixed scheme's stored verdict on a period, if it holds for this release."""
        stored = self._store.load(f"{name}.fixed", Fixed)
        return stored if stored and stored.valid_for == VERSION else self._fixed.get(name)

    def cause(self, name: str) -> str:
        """Why a period is not kept."""
        return self._causes.get(name, _CHANGED)

    def notes(self) -> list[Note]:
        """Of the results of other releases that this run has moved away."""
        labels: dict[tuple[str, str], list[str]] = defaultdict(list)
        for period in self._plan.periods:
            if period.name in self._store.superseded:
                labels[self._store.superseded[period.name]].append(period.moment.label)
        return [
            Note(
                f"The results of version {release} for {some(periods, 3)} are done again, since {cause}. "
                f"Its files moved to {place_of_release(release)}/.",
                warning=True,
            )
            for (release, cause), periods in labels.items()
        ]

    def _doubt(self, period: Period, record: Record) -> str:
        known = _in_order(record.valid_for)
        if known > _in_order(VERSION):
            return f"version {record.valid_for} is later than this one, {VERSION}"
        stored = StoredPeriod(self._plan, self._study, period, record, self._store.folder / period.name)
        conditions = (each for release, made in CORRECTIONS.items() if _in_order(release) > known for each in made)
        try:
            return next(filter(None, (condition(stored) for condition in conditions)), "")
        except UflsError:  # a snapshot that cannot be read
            return "their input is now refused" if record.verdict.judge else ""


def _in_order(release: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", release)))
