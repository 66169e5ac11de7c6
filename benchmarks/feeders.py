"""A utility's programme on made-up feeders and a year of hours: the tables of docs/feeders.md.

python benchmarks/feeders.py --data DIR [studies] [size]

`studies` also makes the grids' rows in docs/planning.md, since each feeder study is timed against its planning study.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import pandas as pd
import planning
from doc_tables import markdown, publish, publish_rows
from made_up_feeders import YEAR, make
from measure import apart, cpu_s, peak_mb
from pairs import pairs

import ufls_toolkit as ufls
from ufls_toolkit.design.feeders.choice import choose
from ufls_toolkit.export.headline import standing_of
from ufls_toolkit.importers.feeders.reader import read_feeders
from ufls_toolkit.importers.study.reader import read_study
from ufls_toolkit.model.programme import rows_of
from ufls_toolkit.model.study import Feeders

Files = tuple[Path | str, ...]

STUDIES = {"isle": 200, "ACTIVSg500": 1_000}
SIZES = (1_000, 3_000, 10_000)
STUDY = ["case", "feeders", "hours outside: today, designed", "changes", "solver's bound", "added by the proof"]
STUDY += ["verdict", "time over the planning study's"]
SIZE = [
    "feeders",
    "changes",
    "bound",
    "reading, s",
    "choosing, s",
    "time for each feeder, over the first row",
    "peak MB",
]


def write_year(folder: Path, files: Files, count: int) -> ufls.Study:
    """ERCOT's table with bands 10 % wide, on a list of about so many feeders."""
    case = ufls.load_case(*files)
    make(folder, case, case.whole_load_mw() / count, pd.date_range(f"{YEAR}-01-01", periods=8760, freq="h"))
    table, load, generation = (str(folder / f"{case.name}-{name}.csv") for name in ("feeders", "load", "generation"))
    feeders = Feeders(table=table, load=load, generation=generation)
    return read_study("isle-feeders")[0].model_copy(update={"feeders": feeders})


def designed(files: Files, study: ufls.Study) -> tuple[list[str], float]:
    """From the files to the written report."""
    started = cpu_s()
    result = ufls.design_scheme(*files, study=study)
    with tempfile.TemporaryDirectory() as folder:
        ufls.save_result(result, folder)
    found = result.programme
    assert found and found.before
    outside = f"{found.before.hours_outside:,}, {found.staging.hours_outside:,}"
    changes = len(found.changed), found.least_changes, len(found.for_the_proof)
    return [f"{len(found.staging.feeders):,}", outside, *map(str, changes), standing_of(result)], cpu_s() - started


def studies(cases: dict[str, Files]) -> None:
    for name, count in STUDIES.items():
        verdict, cost = apart(planning.study, name, cases[name], True)
        planning.publish_study(verdict, cost)
        with tempfile.TemporaryDirectory() as folder:
            cells, seconds = apart(designed, cases[name], apart(write_year, Path(folder), cases[name], count))
        planning_s = float(cost[planning.COST.index("processor time, s")].replace(",", ""))
        publish_rows("feeders.md", "studies", STUDY, [[name, *cells, f"{seconds / planning_s:.1f}"]])


def chosen(files: Files, study: ufls.Study) -> tuple[int, int, int | None, float, float, float]:
    case, started = ufls.load_case(*files), cpu_s()
    assert study.feeders
    feeders = read_feeders(study.feeders, case, len(study.stage))
    read = cpu_s()
    choice = choose(feeders, rows_of(study))
    assert not choice.staging.hours_outside
    changes = int((choice.staging.stages != feeders.today).sum())
    return len(feeders), changes, choice.least_changes, read - started, cpu_s() - read, peak_mb()


def size(cases: dict[str, Files]) -> None:
    files, found = cases["ACTIVSg500"], []
    for count in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            found.append(apart(chosen, files, apart(write_year, Path(folder), files, count)))
    first = (found[0][3] + found[0][4]) / found[0][0]
    rows = (
        [
            f"{count:,}",
            changes,
            bound,
            f"{read:.0f}",
            f"{choice:.1f}",
            f"{(read + choice) / count / first:.2f}",
            f"{mb:,.0f}",
        ]
        for count, changes, bound, read, choice, mb in found
    )
    publish("feeders.md", "size", markdown(SIZE, rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="studies or size; default: both")
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    options = parser.parse_args()
    for table in options.tables or ("studies", "size"):
        {"studies": studies, "size": size}[table]({"isle": ("isle",), **pairs(options.data, grids_only=True)})


if __name__ == "__main__":
    main()
