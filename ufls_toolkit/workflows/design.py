"""The main job: from a case to relay settings with their proof."""

from __future__ import annotations

import time
from dataclasses import replace

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.operating_points import at_every_point, joint_setup, judge_with, studied_points
from ufls_toolkit.assessment.programme import Utility
from ufls_toolkit.design.feeders.job import design_programme
from ufls_toolkit.design.job import design_on
from ufls_toolkit.importers.inputs import Studies, Trips, read_inputs
from ufls_toolkit.importers.load import DyrFiles
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.study import Engine, Form, Method, Models
from ufls_toolkit.parallel.work import open_work
from ufls_toolkit.simulation.simulator import announce_compiling


def design(
    case: Case | FilePath,
    dyr: DyrFiles = None,
    *,
    trip: Trips = None,
    study: Studies = None,
    criteria: str | None = None,
    nadir_hz: float | None = None,
    method: Method | None = None,
    engine: Engine | None = None,
    form: Form | None = None,
    models: Models | None = None,
    replay: bool | None = None,
    time_limit_s: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
    progress_folder: FilePath | None = None,
) -> Result:
    """Find the settings that shed fewest MW and keep the criteria, and prove them in ANDES.

    `case` is a Case, a path or a built-in name. `trip` is one disturbance, `"BUS[:ID],..."`, or a list of them.
    `study` is a Study, a file, or "planning"; an argument that is given overrides it. With [feeders] in the study, it
    gives each feeder a stage. A design that cannot pass is
    returned with `passed` false; bad input raises InputError, and a solver's failure SolverError. Ctrl-C ends the
    search, and the best scheme so far is judged.

    With `progress_folder` the study saves its progress there, and the same call resumes it after a kill. Saving the
    result to that folder removes the progress.
    """
    started = time.monotonic()
    progress("reading the case")
    read, study = read_inputs(
        case,
        dyr,
        study,
        trip,
        criteria={"name": criteria, "nadir_hz": nadir_hz},
        simulation={"models": models},
        solver={"method": method, "engine": engine, "form": form, "replay": replay, "time_limit_s": time_limit_s},
    )
    announce_compiling(progress)
    clock = Clock(study.solver.time_limit_s, started, catches=True)
    with open_work(jobs, scheduler, progress_folder, progress) as work:
        if study.feeders:
            result = design_programme(Utility(read, study, progress, work), study, progress, clock)
        else:
            points = studied_points(read, study)
            setup = joint_setup(points, study, work)
            own, found = design_on(setup, progress, clock=clock, seek_measures=True)
            result = at_every_point(own, points, setup, found.scheme, judge_with(progress, clock))
    return replace(result, seconds=time.monotonic() - started)
