"""The main job: from a case to relay settings with their proof."""

from __future__ import annotations

import time
from dataclasses import replace

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.operating_points import at_every_point, given_points, joint_setup, judge_with
from ufls_toolkit.assessment.programme import Utility
from ufls_toolkit.assessment.replays import idle_workers
from ufls_toolkit.design.feeders.job import design_programme
from ufls_toolkit.design.job import design_on
from ufls_toolkit.importers.inputs import Studies, Trips, read_inputs
from ufls_toolkit.importers.load import DyrFiles
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.study import Engine, Form, Method, Models
from ufls_toolkit.parallel.pool import open_pool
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
) -> Result:
    """Find the settings that shed fewest MW and keep the criteria, and prove them in ANDES.

    `case` is a Case, a path or a built-in name. `trip` is one disturbance, `"BUS[:ID],..."`, or a list of them.
    `study` is a Study, a file, or "planning"; an argument that is given overrides it. With [feeders] in the study, it
    gives each feeder a stage. A design that cannot pass is
    returned with `passed` false; bad input raises InputError, and a solver's failure SolverError. Ctrl-C ends the
    search, and the best scheme so far is judged.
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
    if study.feeders:
        utility = Utility(read, study, progress)
        with open_pool(jobs, scheduler) as pool:
            result = design_programme(utility, study, progress, pool, clock)
    else:
        points = given_points(read, study)
        setup = joint_setup(points, study)
        setup.notes += idle_workers(setup, jobs, scheduler)
        with open_pool(jobs, scheduler) as pool:
            own = design_on(setup, progress, pool, clock=clock, seek_measures=True)[0]
            result = at_every_point(own, points, setup, judge_with(progress, pool, clock))
    return replace(result, seconds=time.monotonic() - started)
