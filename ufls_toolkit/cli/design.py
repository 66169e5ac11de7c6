"""`ufls design` and `ufls replay`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ufls_toolkit.cli import options
from ufls_toolkit.cli.accept import Given, accepting_command
from ufls_toolkit.cli.app import CaseArgument, DyrArgument, OutOption, app, progress
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.notes import Progress

if TYPE_CHECKING:
    from ufls_toolkit.model.result import Result


@app.command()
def design(
    case: CaseArgument,
    out: OutOption,
    dyr: DyrArgument = None,
    trip: options.Trip = None,
    study: options.StudyFile = None,
    criteria: options.CriteriaName = None,
    nadir: options.Nadir = None,
    method: Annotated[str | None, typer.Option(metavar="auto|collocation|direct", help="Default: auto.")] = None,
    engine: Annotated[str | None, typer.Option(metavar="gekko|casadi", help="For collocation. Default: gekko.")] = None,
    form: Annotated[
        str | None, typer.Option(metavar="compact|stepwise|published", help="For collocation. Default: compact.")
    ] = None,
    models: options.ModelsName = None,
    no_replay: options.NoReplay = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop searching then, and verify the best scheme so far.")
    ] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Find the relay settings that shed fewest MW, and prove them in ANDES."""
    options.check_folder(out)
    _spare_inputs(study, out)
    from ufls_toolkit.workflows.design import design as run

    chosen: dict[str, Any] = {"method": method, "engine": engine, "form": form, "models": models}  # Study checks them
    with progress() as tell:
        result = run(
            case,
            dyr,
            trip=trip,
            study=study,
            criteria=criteria,
            nadir_hz=nadir,
            replay=False if no_replay else None,
            time_limit_s=time_limit,
            jobs=jobs,
            scheduler=scheduler,
            progress=tell,
            progress_folder=out,
            **chosen,
        )
        _save(result, out, tell)
    given = _study_options(trip, criteria, nadir, models, study)
    _finish(result, out, [case, *(dyr or ())], given)


@app.command()
def replay(
    case: CaseArgument,
    out: OutOption,
    dyr: DyrArgument = None,
    settings: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="csv, xlsx or dyr; repeat it for more. Default: the relay records in DYR."),
    ] = None,
    trip: options.Trip = None,
    study: options.StudyFile = None,
    criteria: options.CriteriaName = None,
    nadir: options.Nadir = None,
    models: options.ModelsName = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Judge given settings in ANDES."""
    options.check_folder(out)
    if not settings:
        _spare_inputs(study, out)
    from ufls_toolkit.workflows.replay import replay as run

    chosen: dict[str, Any] = {"criteria": criteria, "nadir_hz": nadir, "models": models}
    with progress() as tell:
        result = run(
            case,
            dyr,
            settings=settings,
            trip=trip,
            study=study,
            jobs=jobs,
            scheduler=scheduler,
            progress=tell,
            progress_folder=out,
            **chosen,
        )
        _save(result, out, tell)
    given = _study_options(trip, criteria, nadir, models, study)
    _finish(result, out, [case, *(dyr or ())], {**given, "--settings": settings})


def _study_options(
    trip: list[str] | None, criteria: str | None, nadir: float | None, models: str | None, study: options.StudyFile
) -> Given:
    return {"--trip": trip, "--criteria": [criteria], "--nadir": [nadir], "--models": [models], "--study": study}


def _spare_inputs(studies: options.StudyFile, out: Path) -> None:
    """Refuse before the long work a folder in which a programme's files would replace the study's own."""
    from ufls_toolkit.export.earlier import refuse_to_replace_inputs
    from ufls_toolkit.importers.study.reader import read_studies

    if studies and out.is_dir():
        refuse_to_replace_inputs(read_studies(studies)[0], studies, out)


def _save(result: Result, out: Path, tell: Progress) -> None:
    from ufls_toolkit.workflows.save import save

    tell("writing the report")
    save(result, out)


def _finish(result: Result, out: Path, inputs: list[str | Path], given: Given) -> None:
    from ufls_toolkit.cli.summary import print_summary
    from ufls_toolkit.export.programme_summary import is_designed

    feeders: Literal["designed", "today's"] = "designed" if is_designed(result) else "today's"
    accepting = accepting_command(inputs, given, result.scheme, out, feeders if result.programme else None)
    print_summary(result, out, accepting)
    raise typer.Exit(0 if result.passed else SolverError.exit_status if result.undecided else 1)
