"""The periods of a run, each with a digest of its own inputs."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from ufls_toolkit.adaptive import dispatch
from ufls_toolkit.dynamics.steady_state import solve_power_flow
from ufls_toolkit.dynamics.typical import with_dynamics
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.importers.profile import Step, profile_path, read_profile
from ufls_toolkit.importers.profile_snapshots import Snapshot, find_snapshots
from ufls_toolkit.importers.profile_times import Moment
from ufls_toolkit.importers.text import FilePath, source_file
from ufls_toolkit.model.case import Case, SourceFile
from ufls_toolkit.model.errors import InputError, UflsError
from ufls_toolkit.model.notes import Note


def digest(*parts: object) -> str:
    """Of values whose `repr` is complete."""
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


def case_digest(case: Case) -> str:
    """Of what a case holds, however its files spell it."""
    values = (getattr(case, column.name) for column in fields(case))
    tables = [value.to_csv(lineterminator="\n") for value in values if isinstance(value, pd.DataFrame)]
    records = [(r.bus, r.model, r.id, r.values) for r in case.dyr]
    return digest(tables, case.base_mva, case.frequency_hz, records)


@dataclass(frozen=True, slots=True)
class Period:
    """A step of a profile, or a snapshot."""

    moment: Moment
    digest: str
    source: Step | Snapshot

    @property
    def name(self) -> str:
        """That of its folder."""
        return self.moment.name


@dataclass(frozen=True)
class Point:
    """What a worker needs to set up a period: a case with the step to apply to it, or why there is none."""

    label: str
    case: Case | None
    step: Step | None = None
    fault: str = ""


@dataclass
class Plan:
    """The periods in order. `base` is None for snapshots; `shared` is what reading the study added to any case."""

    name: str
    periods: list[Period]
    notes: list[Note]
    base: Case | None = None
    sources: tuple[SourceFile, ...] = ()
    shared: tuple[Note, ...] = ()

    @cached_property
    def _solved(self) -> Case:
        assert self.base is not None
        return with_dynamics(solve_power_flow(self.base))  # typical data must not vary with the dispatch

    def references(self) -> Iterator[tuple[str, Period | None]]:
        """The digests of the cases that may serve as the reference: the base case, or each snapshot in turn."""
        if self.base is not None:
            yield case_digest(self.base), None
        else:
            yield from ((period.digest, period) for period in self.periods)

    def case(self, period: Period | None) -> Case:
        """A snapshot as read, or else the solved base case."""
        if period is None or isinstance(period.source, Step):
            return self._solved
        case = load_case(period.source.case, period.source.dyr)
        return replace(case, notes=case.notes + self.shared, sources=case.sources + self.sources)

    def point(self, period: Period) -> Point:
        """Files are read here and not on a worker."""
        label, step = period.moment.label, period.source if isinstance(period.source, Step) else None
        try:
            return Point(label, self.case(period), step, step.fault if step else "")
        except UflsError as error:
            return Point(label, None, fault=str(error))


def profile_plan(base: Case, profile: FilePath, date_order: str | None, timezone: str | None) -> Plan:
    """A name in the profile that the case lacks is bad input, not a failed period."""
    path = profile_path(profile)
    steps, notes = read_profile(path, date_order, timezone)
    checked: set[object] = set()
    for step in steps:
        try:
            for series in step.values.keys() - checked:
                dispatch.members(base, series)
            if units := step.running.keys() - checked:
                dispatch.running_units(base, dict.fromkeys(units, True))
        except InputError as error:
            raise InputError(error.cause.replace(" in service; it has", "; it has"), path, step.line) from None
        checked.update(step.values, step.running)
    whole = case_digest(base)
    periods = [
        Period(step.moment, digest(whole, sorted(step.values.items()), sorted(step.running.items()), step.fault), step)
        for step in steps
    ]
    return Plan(base.name, periods, [*notes, dispatch.RULE], base, (*base.sources, source_file(path)))


def snapshot_plan(folder: Path, dyr: FilePath | None, shared: Case) -> Plan:
    """`shared` carries the notes and the files of the study."""
    snapshots, notes = find_snapshots(folder, None if dyr is None else Path(dyr))
    dyrs = {path: source_file(path).sha256 for path in {snapshot.dyr for snapshot in snapshots} if path}
    periods = [Period(s.moment, digest(source_file(s.case).sha256, s.dyr and dyrs[s.dyr]), s) for s in snapshots]
    return Plan(folder.resolve().name, periods, notes, None, shared.sources, shared.notes)
