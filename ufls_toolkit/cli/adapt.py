"""`ufls adapt`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ufls_toolkit.cli import options
from ufls_toolkit.cli.app import DyrArgument, OutOption, app, out, print_notes, progress, verdict_line
from ufls_toolkit.model.errors import SolverError

if TYPE_CHECKING:
    from ufls_toolkit.workflows.adapt import Adaptation

_MOST_LINES = 48


@app.command()
def adapt(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="A base case, by file or name, or a folder of snapshots.")
    ],
    folder: OutOption,
    dyr: DyrArgument = None,
    profile: Annotated[
        str | None, typer.Option(metavar="FILE", help="csv or xlsx: time, load, der, units_off. Example: sunny-day.")
    ] = None,
    trip: options.Trip = None,
    study: options.StudyFile = None,
    criteria: options.CriteriaName = None,
    nadir: options.Nadir = None,
    models: options.ModelsName = None,
    no_replay: options.NoReplay = False,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Of the profile, as Europe/Berlin.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates like 01/02/2026.")] = None,
    chain_hours: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Hours designed in a row: more makes fewer relay changes. Default: 12."),
    ] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Design and verify settings for every period of a profile. Run again, it does only what is new.

    With [feeders] in the study and no profile, it reassigns the feeders in every hour of their year.
    """
    options.check_folder(folder)
    from ufls_toolkit.workflows.adapt import adapt_scheme

    chosen: dict[str, Any] = {"criteria": criteria, "nadir_hz": nadir, "models": models}  # Study checks them
    with progress() as tell:
        outcome = adapt_scheme(
            case,
            dyr,
            out=folder,
            profile=profile,
            trip=trip,
            study=study,
            replay=False if no_replay else None,
            timezone=timezone,
            date_order=date_order,
            chain_hours=chain_hours,
            jobs=jobs,
            scheduler=scheduler,
            progress=tell,
            **chosen,
        )
    if "switchings" in outcome.summary:
        _print_feeders(outcome, folder)
    else:
        _print(outcome)
        out.print(f"summary.csv, changes.csv, report.html and a folder for each period are in {folder}")
    raise typer.Exit(0 if outcome.passed else SolverError.exit_status if outcome.undecided else 1)


def _print_feeders(outcome: Adaptation, folder: Path) -> None:
    headline = outcome.headline
    verdict, style = verdict_line(headline)
    out.print(verdict, style=style)
    out.print(*headline.grounds, sep="\n")
    if headline.conditions:
        out.print("Conditions:", *(f"- {text}" for text in headline.conditions), sep="\n")
    print_notes(outcome.notes)
    out.print(f"summary.csv, assignments.csv, report.html and the folders fixed and proof are in {folder}")


def _print(outcome: Adaptation) -> None:
    summary, headline = outcome.summary, outcome.headline
    verdict, style = verdict_line(headline)
    out.print(verdict, style=style)
    if headline.conditions:
        out.print("Conditions:", *(f"- {text}" for text in headline.conditions), sep="\n")
    rows = summary.assign(standing=[each.standing for each in outcome.verdicts])
    if len(rows) > _MOST_LINES:
        rows = rows[~rows["passed"]][:_MOST_LINES]
    for row in rows.to_dict("records"):
        figures = "{armed_mw:,.1f} MW armed, nadir {nadir_hz:.3f} Hz, changes {changes}".format(**row)
        covers = f"holds up to {row['covered_imbalance']:.0%}" * (row["covered_imbalance"] > 0)
        details = filter(None, (figures if row["passed"] else covers, row["reason"]))
        out.print(f"{row['standing']}  {row['time']}: {'; '.join(details)}")
    if len(rows) < len(summary):
        out.print(f"summary.csv has the other {len(summary) - len(rows)} periods.")
    if counts := summary["fixed_outcome"][summary["fixed_outcome"] != ""].value_counts().to_dict():
        listed = ", ".join(f"{name} in {count}" for name, count in sorted(counts.items()))
        out.print(f"A fixed scheme designed at peak {listed} of the periods.")
    out.print(f"Periods done in this run: {outcome.designed}; already there: {len(summary) - outcome.designed}.")
    out.print(f"Changes of settings in all: {summary['changes'].sum()}.")
    if any(each.standing == "not yet" for each in outcome.verdicts):
        out.print("To accept a period's measures, run again with one more --study: the measures.toml in its folder.")
    print_notes(outcome.notes)
