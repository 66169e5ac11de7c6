"""The planning study on every raw and dyr pair: the tables of docs/planning.md.

python benchmarks/planning.py --data DIR [NAME ...]

With names, only their rows are made anew. To resume a long run, name a folder in UFLS_BENCHMARK_KEEP.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

from doc_tables import publish_rows
from measure import apart, cpu_s, peak_mb
from pairs import pairs

import ufls_toolkit as ufls
from ufls_toolkit.assessment.planning_tests import PlanningTests
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.export.yardsticks import baseline_of, saving
from ufls_toolkit.model.result import Result
from ufls_toolkit.validation.andes.replay import replay

OTHER_SEED = 99
VERDICT = [
    "case",
    "verdict",
    "covers, %",
    "final test",
    "another seed",
    "contingencies beyond",
    "draws beyond",
    "measures",
]
COST = [
    "case",
    "mean MW",
    "baseline, MW",
    "saving, %",
    "foresight, MW",
    "processor time, s",
    "in ANDES runs",
    "peak MB",
]


def study(name: str, files: tuple[Path | str, ...], compare: bool) -> tuple[list[str], list[str]]:
    """From the files to the written report; then, outside that time, another seed's draws and one run of ANDES."""
    started, wall = cpu_s(), time.monotonic()

    def tell(line: str) -> None:
        print(f"{name}, {time.monotonic() - wall:.0f} s: {line}", flush=True)

    result = ufls.design_scheme(
        *files, study=ufls.Study(extends="planning", solver={"compare": compare}), progress=tell
    )
    with tempfile.TemporaryDirectory() as folder:
        ufls.save_result(result, folder)
    seconds, megabytes, coverage = cpu_s() - started, peak_mb(), result.coverage
    assert coverage and result.study.planning
    tell(f"{result.reason} {[str(measure) for measure in result.proposed]} {coverage.binding}")
    if result.obstacles:
        return [name, "cannot be studied", *[""] * 6], [
            name,
            "",
            "",
            "",
            "",
            f"{seconds:,.0f}",
            "",
            f"{megabytes:,.0f}",
        ]

    other_seed = result.study.planning.model_copy(update={"seed": OTHER_SEED})
    setup = Setup(result.case, result.study.model_copy(update={"planning": other_seed}))
    other, started = PlanningTests(setup).final_test(result.scheme), cpu_s()
    longest = max(result.scenarios, key=lambda scenario: scenario.verdict.trajectory.time_s[-1])
    replay(setup.case, longest.event, result.scheme, setup.study, setup.simulator.end_s)
    cost = [f"{seconds:,.0f}", f"{seconds / (cpu_s() - started):.0f}", f"{megabytes:,.0f}"]

    asked, beyond = coverage.asked, sum(each.beyond is not None for each in result.contingencies)
    verdict = "pass" if result.passed else "pass with measures" if result.conditional else "no pass"
    tests = (f"{fresh.passed} of {fresh.runs}" for fresh in (asked, other))
    counts = (
        f"{beyond} of {len(result.contingencies)}",
        f"{len(asked.set_aside)} of {asked.runs + len(asked.set_aside)}",
    )
    return [name, verdict, f"{100 * coverage.imbalance:g}", *tests, *counts, _measures(result)], [
        name,
        *_mw(result),
        *cost,
    ]


def _measures(result: Result) -> str:
    places = Counter[str]()
    for measure in result.proposed:
        places[measure.kind] += len(measure.places)
    return ", ".join(f"{kind} at {count}" for kind, count in places.items() if count)


def _mw(result: Result) -> list[str]:
    assert result.coverage
    own, baseline = result.coverage.shown, baseline_of(result.coverage)
    if not baseline:
        return [f"{own.mean_shed_mw:,.1f}", "", "", ""]
    even, share = baseline.fresh, saving(result)
    ladder = f"{even.mean_shed_mw:,.1f}" + "*" * ("measures of its own" in baseline.detail)
    ladder += f", fails {even.runs - even.passed}" * (share is None and even.passed < even.runs)
    foresight = "" if own.foresight_mw is None else f"{own.foresight_mw:,.1f}"
    return [f"{own.mean_shed_mw:,.1f}", ladder, "" if share is None else f"{100 * share:.0f}", foresight]


def publish_study(verdict: list[str], cost: list[str]) -> None:
    publish_rows("planning.md", "grids", VERDICT, [verdict])
    publish_rows("planning.md", "cost", COST, [cost])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    parser.add_argument("--no-baseline", action="store_true", help="leave out the baseline and foresight")
    options = parser.parse_args()
    cases: dict[str, tuple[Path | str, ...]] = {"isle": ("isle",), **pairs(options.data, grids_only=True)}
    if unknown := set(options.names) - set(cases):
        parser.error(f"unknown case {', '.join(sorted(unknown))}; choose from {', '.join(cases)}")
    for name in options.names or cases:
        publish_study(*apart(study, name, cases[name], not options.no_baseline))


if __name__ == "__main__":
    main()
