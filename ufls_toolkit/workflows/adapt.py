"""Settings for every period of a profile, or of a folder of snapshots."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from ufls_toolkit.adaptive.ledger import Ledger
from ufls_toolkit.adaptive.periods import profile_plan, snapshot_plan
from ufls_toolkit.adaptive.reference import design_reference, find_reference
from ufls_toolkit.adaptive.run import Schedule
from ufls_toolkit.adaptive.store import open_store
from ufls_toolkit.export.headline import Headline, PeriodVerdict
from ufls_toolkit.importers.inputs import Studies, Trips, read_inputs
from ufls_toolkit.importers.load import DyrFiles
from ufls_toolkit.importers.profile.times import unused_time_options
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.case import Case, table
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, Progress, silent
from ufls_toolkit.model.study import Models
from ufls_toolkit.parallel.pool import check_workers, open_pool
from ufls_toolkit.simulation.simulator import announce_compiling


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
    chain_hours: int = 12,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Adaptation:
    """Design, verify and write into `out` the settings of each period that is not there yet.

    `case` is a base case for the `profile`, or a folder of snapshots. Designs start from each other within spans of
    `chain_hours`, and these spans run side by side. A period that cannot be solved is marked failed and raises
    nothing. The other arguments are those of `design_scheme`.
    """
    check_workers(jobs, scheduler)
    if chain_hours < 1:
        raise InputError(f"a chain spans at least 1 hour, not {chain_hours}")
    folder = _snapshot_folder(case, profile, Path(out))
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
    plan = snapshot_plan(folder, dyr, read) if folder else profile_plan(read, profile or "", date_order, timezone)
    if folder:
        plan.notes += unused_time_options(date_order, timezone, "snapshots take their times from their names")
    method = "direct" if study.solver.method == "auto" else study.solver.method
    lean = study.model_copy(update={"solver": study.solver.model_copy(update={"compare": False, "method": method})})

    announce_compiling(progress)
    with open_store(Path(out)) as store, contextlib.ExitStack() as stack:
        reference, setup = find_reference(plan, lean, store)
        ledger = Ledger(plan, reference, store, study.solver.compare, chain_hours)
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


def _snapshot_folder(case: Case | FilePath, profile: FilePath | None, out: Path) -> Path | None:
    if profile is not None:
        return None
    if not isinstance(case, str | PathLike) or not Path(case).is_dir():
        raise InputError("give --profile FILE with a base case (sunny-day is an example), or a folder of snapshots")
    if out.resolve() == Path(case).resolve():
        raise InputError("holds the snapshots, so the results need another folder", out)
    return Path(case)
