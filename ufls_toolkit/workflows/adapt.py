"""Settings for every period of a profile or of a folder of snapshots, or for every hour of a utility's feeders."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from ufls_toolkit.adaptive.feeder_files import hourly_files, hourly_summary
from ufls_toolkit.adaptive.feeder_folder import FIXED_FOLDER, PROOF_FOLDER, claim_folder, refuse_hourly_folder
from ufls_toolkit.adaptive.feeder_headline import hour_verdicts, hourly_headline
from ufls_toolkit.adaptive.feeder_proof import adapt_feeders
from ufls_toolkit.adaptive.ledger import Ledger
from ufls_toolkit.adaptive.periods import profile_plan, snapshot_plan
from ufls_toolkit.adaptive.reference import design_reference, find_reference
from ufls_toolkit.adaptive.run import Schedule
from ufls_toolkit.adaptive.store import open_store
from ufls_toolkit.assessment.programme import Utility
from ufls_toolkit.export.earlier import refuse_to_replace_inputs
from ufls_toolkit.export.headline import Headline, PeriodVerdict
from ufls_toolkit.importers.inputs import Studies, Trips, read_inputs
from ufls_toolkit.importers.load import DyrFiles
from ufls_toolkit.importers.profile.times import unused_time_options
from ufls_toolkit.importers.study.reader import read_studies
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.case import Case, table
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, Progress, silent, some
from ufls_toolkit.model.study import Feeders, Models, Study
from ufls_toolkit.parallel.pool import check_workers, open_pool
from ufls_toolkit.simulation.simulator import announce_compiling
from ufls_toolkit.workflows.save import save_together

_CHAIN_HOURS = 12


@dataclass(frozen=True, eq=False)
class Adaptation:
    """`summary` has the rows and columns of summary.csv. `designed` counts the periods that this run did."""

    summary: pd.DataFrame
    notes: tuple[Note, ...]
    designed: int
    undecided: bool  # only numerical failures keep it from a pass
    headline: Headline
    verdicts: list[PeriodVerdict]  # one for each row of the summary

    @property
    def passed(self) -> bool:
        """True when every period passed."""
        return bool(self.summary["passed"].all())


def adapt_scheme(
    case: Case | FilePath,
    dyr: DyrFiles = None,
    *,
    out: FilePath,
    profile: FilePath | None = None,
    trip: Trips = None,
    study: Studies = None,
    criteria: str | None = None,
    nadir_hz: float | None = None,
    models: Models | None = None,
    replay: bool | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    chain_hours: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Adaptation:
    """Design, verify and write into `out` the settings of each period that is not there yet.

    `case` is a base case for the `profile`, or a folder of snapshots. Designs start from each other within spans of
    `chain_hours`, 12 by default, and these spans run side by side. A period that cannot be solved is marked failed and
    raises nothing. The other arguments are those of `design_scheme`.

    With [feeders] in the study, give no profile: each feeder gets a stage in each hour of its file of load. That is
    compared with the fixed programme of `design_scheme`, and a second run does all of it again.
    """
    check_workers(jobs, scheduler)
    if chain_hours is not None and chain_hours < 1:
        raise InputError(f"a chain spans at least 1 hour, not {chain_hours}")
    folder = _snapshot_folder(case, profile, study, Path(out))
    progress("reading the inputs")
    read, study = read_inputs(
        Case("", table("buses")) if folder else case,
        None if folder else dyr,
        study,
        trip,
        criteria={"name": criteria, "nadir_hz": nadir_hz},
        simulation={"models": models},
        solver={"replay": replay},
    )
    if study.island:
        raise InputError("adapt takes a whole case; design or replay a study with [[island]]")
    if study.feeders:
        if folder or profile is not None:
            other = "a folder of snapshots" if folder else "--profile"
            cause = f"a study with [feeders] takes its hours from their file of load, so it cannot go with {other}"
            raise InputError(f"{cause}; give one base case and no profile, or a study with no [feeders]")
        study, notes = _with_time_options(study, study.feeders, timezone, date_order)
        if chain_hours is not None:
            notes += (Note("--chain-hours is not used: with feeders, each hour starts from the one before.", True),)
        return _on_feeders(read, study, Path(out), notes, jobs, scheduler, progress)
    refuse_hourly_folder(Path(out))
    plan = snapshot_plan(folder, dyr, read) if folder else profile_plan(read, profile or "", date_order, timezone)
    if folder:
        plan.notes += unused_time_options(date_order, timezone, "snapshots take their times from their names")
    if points := study.operating_point:
        text = f"The study's [[operating_point]] entries ({some(point.label for point in points)}) are not used"
        plan.notes += [Note(f"{text}: here the periods are the operating points.", warning=True)]
        study = study.model_copy(update={"operating_point": ()})
    method = "direct" if study.solver.method == "auto" else study.solver.method
    lean = study.model_copy(update={"solver": study.solver.model_copy(update={"compare": False, "method": method})})

    announce_compiling(progress)
    with open_store(Path(out)) as store, contextlib.ExitStack() as stack:
        reference, setup = find_reference(plan, lean, store)
        ledger = Ledger(plan, reference, store, study.solver.compare, chain_hours or _CHAIN_HOURS)
        due = len(plan.periods) - len(ledger.records)
        busy = bool(due or ledger.unjudged())
        pool = stack.enter_context(open_pool(jobs, scheduler)) if busy else None
        ledger.clear_stale()  # only now, so that a mistyped option costs no results
        try:
            if due:
                ledger.write()
            if due and setup:
                ledger.reference = design_reference(reference, setup, store, pool, progress)
            run = Schedule(plan, ledger.reference, store, ledger.records, pool, progress)
            run.design(ledger.held)
            if busy and (unjudged := ledger.unjudged()) and (peak := ledger.peak()):
                ledger.write()  # the settings are ready, and need not wait for the comparison
                run.compare(peak[1], unjudged, ledger.fixed)
        finally:
            summary, notes = ledger.write()
    if not busy and (jobs > 1 or scheduler):
        notes += (Note(f"There was nothing to do, so {'--scheduler' if scheduler else '--jobs'} is not used."),)
    failed = [record.verdict for record in ledger.records.values() if not record.verdict.passed]
    undecided = bool(failed) and all(verdict.undecided for verdict in failed)
    return Adaptation(summary, notes, run.published, undecided, *ledger.verdicts())


def _snapshot_folder(case: Case | FilePath, profile: FilePath | None, study: Studies, out: Path) -> Path | None:
    if profile is not None:
        return None
    if not isinstance(case, str | PathLike) or not Path(case).is_dir():
        if _has_feeders(study):
            return None
        raise InputError("give --profile FILE with a base case (sunny-day is an example), or a folder of snapshots")
    if out.resolve() == Path(case).resolve():
        raise InputError("holds the snapshots, so the results need another folder", out)
    return Path(case)


def _has_feeders(study: Studies) -> bool:
    if study and not isinstance(study, Study):
        study = read_studies([study] if isinstance(study, str | PathLike) else study)[0]
    return isinstance(study, Study) and study.feeders is not None


def _with_time_options(
    study: Study, files: Feeders, timezone: str | None, date_order: str | None
) -> tuple[Study, tuple[Note, ...]]:
    """They are for the feeders' files, and override the study's."""
    given = {key: value for key, value in (("timezone", timezone), ("date_order", date_order)) if value}
    try:
        feeders = Feeders.model_validate(files.model_dump() | given)
    except ValidationError:
        raise InputError(f"the order of dates is dmy, mdy or ymd, not {date_order!r}") from None
    notes = tuple(
        Note(f"--{key.replace('_', '-')} {value} takes the place of {getattr(files, key)} under [feeders].")
        for key, value in given.items()
        if getattr(files, key) not in ("", value)
    )
    return study.model_copy(update={"feeders": feeders}), notes


def _on_feeders(
    case: Case, study: Study, out: Path, notes: tuple[Note, ...], jobs: int, scheduler: str | None, progress: Progress
) -> Adaptation:
    """Every file is made before any is moved into place, and the top result.json goes last."""
    if not (study.feeders and study.feeders.load):
        cause = 'adapt needs the feeders\' MW in each hour: give load = "FILE" under [feeders]'
        raise InputError(f"{cause}, or use `ufls design` for one fixed programme")
    for name in (FIXED_FOLDER, PROOF_FOLDER):
        refuse_to_replace_inputs(study, (), out / name)
    announce_compiling(progress)
    utility = Utility(case, study, progress)
    with claim_folder(out):
        with open_pool(jobs, scheduler) as pool:
            utility.work.pool = pool
            found = adapt_feeders(utility, study, progress)
        progress("writing the reports")
        notes = tuple(dict.fromkeys((*notes, *case.notes, *utility.feeders.notes, *found.notes)))
        summary, head = hourly_summary(found), hourly_headline(found)
        top = {out / name: text for name, text in hourly_files(found, summary, head, notes).items()}
        save_together({out / FIXED_FOLDER: found.fixed, out / PROOF_FOLDER: found.proof}, top)
    return Adaptation(summary, notes, len(summary), found.proof.undecided, head, hour_verdicts(found))
