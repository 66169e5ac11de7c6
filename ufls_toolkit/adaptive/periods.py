"""The periods of a run, each with a digest of its own inputs."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata
from pathlib import Path

from ufls_toolkit.adaptive import dispatch
from ufls_toolkit.adaptive.records import PeriodStart, settings_of
from ufls_toolkit.importers.load import DyrFiles, dyr_paths, load_case
from ufls_toolkit.importers.profile.snapshots import Snapshot, find_snapshots
from ufls_toolkit.importers.profile.table import ProfileRow, profile_path, read_profile
from ufls_toolkit.importers.profile.times import Moment
from ufls_toolkit.importers.text import FilePath, source_file
from ufls_toolkit.model.case import SCHEMA, Case, SourceFile
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError, UflsError
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study
from ufls_toolkit.powerflow.steady_state import solve_power_flow
from ufls_toolkit.scenario.dynamics.typical import with_dynamics

_DIGEST_FORMAT = "0.2.0"
"""The release that first made digests this way. It stays: `corrections` tells which results a later one does again."""


def digest(*parts: object) -> str:
    """Of values whose `repr` is complete."""
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


def case_digest(case: Case) -> str:
    """Of what a case holds, however its files spell it. Columns at their defaults are left out, so that a new one
    makes nothing stale."""
    columns = [
        (name, column, values.tolist())
        for name in sorted(SCHEMA)
        for column in sorted(SCHEMA[name])
        if ((values := getattr(case, name)[column]) != SCHEMA[name][column].default).any()
    ]
    records = [(r.bus, r.model, r.id, r.values) for r in case.dyr]
    return digest(columns, case.base_mva, case.frequency_hz, records)


def judge_version(study: Study) -> str:
    """That of ANDES, where it gives the verdict."""
    return metadata.version("andes") if study.solver.replay else ""


def study_digest(study: Study) -> str:
    """Of a study and its judge. Keys at their defaults are left out, as a case's columns are, and so is the
    caveat, which changes no result."""
    values = json.dumps(study.model_dump(exclude_defaults=True, exclude={"caveat"}), sort_keys=True)
    return digest(_DIGEST_FORMAT, judge_version(study), values)


def settings_digest(scheme: Scheme | None) -> str:
    """Of what the relays are told."""
    return digest(scheme and sorted(settings_of(scheme).items()))


@dataclass(frozen=True, slots=True)
class Period:
    """A step of a profile, or a snapshot. `inputs` is the digest of its operating point; the ledger adds `start`,
    and `digest` of all that its design depends on."""

    moment: Moment
    inputs: str
    source: ProfileRow | Snapshot
    start: PeriodStart | None = None
    digest: str = ""

    @property
    def name(self) -> str:
        """That of its folder."""
        return self.moment.name


@dataclass(frozen=True)
class PeriodCase:
    """What a worker needs to set up a period: a case with the step to apply to it, or why there is none."""

    label: str
    case: Case | None
    step: ProfileRow | None = None
    problem: str = ""
    given_dyr: tuple[DyrRecord, ...] = ()  # as it was read, with no typical data


@dataclass
class Periods:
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
            yield from ((period.inputs, period) for period in self.periods)

    def case(self, period: Period | None) -> Case:
        """A snapshot as read, or else the solved base case."""
        if period is None or isinstance(period.source, ProfileRow):
            return self._solved
        case = load_case(period.source.case, period.source.dyr)
        return replace(case, notes=case.notes + self.shared, sources=case.sources + self.sources)

    def point(self, period: Period) -> PeriodCase:
        """Files are read here and not on a worker."""
        label, step = period.moment.label, period.source if isinstance(period.source, ProfileRow) else None
        try:
            case = self.case(period)
            return PeriodCase(label, case, step, step.problem if step else "", (self.base or case).dyr)
        except UflsError as error:
            return PeriodCase(label, None, problem=str(error))


def profile_plan(base: Case, profile: FilePath, date_order: str | None, timezone: str | None) -> Periods:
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
        Period(
            step.moment, digest(whole, sorted(step.values.items()), sorted(step.running.items()), step.problem), step
        )
        for step in steps
    ]
    return Periods(base.name, periods, [*notes, dispatch.RULE], base, (*base.sources, source_file(path)))


def snapshot_plan(folder: Path, dyr: DyrFiles, shared: Case) -> Periods:
    """`shared` carries the notes and the files of the study."""
    snapshots, notes = find_snapshots(folder, [Path(path) for path in dyr_paths(dyr)])
    dyrs = {path: source_file(path).sha256 for path in {path for s in snapshots for path in s.dyr}}
    periods = [Period(s.moment, digest(source_file(s.case).sha256, *map(dyrs.get, s.dyr)), s) for s in snapshots]
    return Periods(folder.resolve().name, periods, notes, None, shared.sources, shared.notes)
