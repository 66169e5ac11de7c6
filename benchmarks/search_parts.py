"""What each optional part of the search is worth, and what a choice of timing buys: the tables of docs/method.md.

python benchmarks/search_parts.py --data DIR [parts] [timing]

Each part is taken out in turn, on six grids, in the simulator alone and from nothing armed.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from statistics import fmean
from typing import Any

from doc_tables import markdown, publish
from measure import apart, cpu_s
from pairs import pairs

import ufls_toolkit as ufls
from ufls_toolkit.assessment.foresight import foresight_mw
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.job import design_on
from ufls_toolkit.design.search.options import DEFAULT, Options

GRIDS = ("isle", "savnw", "kundur", "Hawaii40", "nordic44", "ACTIVSg500")
ALONE = {"method": "direct", "replay": False, "compare": False}
SHORT_PLANNING = {"extends": "planning", "planning": {"draws": 120, "pass_share": 0.98}, "solver": ALONE}
ONE_ROUND = {"loop": {"rounds": 1, "searches": 1, "narrower_ranges": 0, "trial_tests": (), "confirming_buses": 0}}

PARTS: dict[str, dict[str, dict[str, Any]]] = {
    "relief by load": {"sensitivities": {"relief_runs": 0}},
    "groups of loads": {"model": {"groups": 1}},
    "constraints on voltage and angle": {"sensitivities": {"most_places": 0}},
    "moves led by sensitivity": {"annealing": {"most_compared": 0.0}},
    "hard losses and thin margins": {"loop": {"hard_share": 0.0}, "objective": {"aim_pu": 0.0}},
}
THREE_STAGES = [{"fraction": fraction} for fraction in (0.15, 0.2, 0.25)]
PICKUPS, RATES = {"other_pickups_s": [2.0, 6.0, 15.0, 35.0]}, {"rates_hz_s": [0.5, 1.0]}
TIMINGS = {
    "the planning study": {},
    "with other pickups": {"relay": PICKUPS},
    "three stages, other pickups": {"stage": THREE_STAGES, "relay": PICKUPS},
    "three stages, other pickups and rates": {"stage": THREE_STAGES, "relay": PICKUPS | RATES},
}


def changed(*changes: dict[str, dict[str, Any]]) -> Options:
    options = DEFAULT
    for section, values in (each for change in changes for each in change.items()):
        options = options._replace(**{section: getattr(options, section)._replace(**values)})
    return options


def one(files: tuple[Path | str, ...], options: Options) -> tuple[float, int, float]:
    """The mean MW, the draws that fail, and the processor time."""
    setup, started = Setup.of(ufls.load_case(*files), ufls.Study.model_validate(SHORT_PLANNING)), cpu_s()
    fresh = design_on(setup, options=options)[0].fresh
    assert fresh
    return fresh.mean_shed_mw, len(fresh.failing), cpu_s() - started


def every_part(files: tuple[Path | str, ...]) -> dict[str, tuple[tuple[float, int, float], ...]]:
    """With each part, and without it."""
    whole = one(files, changed(ONE_ROUND))
    return {name: (whole, one(files, changed(ONE_ROUND, out))) for name, out in PARTS.items()}


def parts(cases: dict[str, tuple[Path | str, ...]]) -> None:
    found, rows = [apart(every_part, cases[name]) for name in GRIDS], []
    for name in PARTS:
        with_it, without = zip(*(grid[name] for grid in found), strict=True)
        more = [100 * (b[0] / a[0] - 1) for a, b in zip(with_it, without, strict=True) if a[0]]
        failing = f"{sum(a[1] for a in with_it)}, {sum(b[1] for b in without)}"
        time = sum(b[2] for b in without) / sum(a[2] for a in with_it)
        rows.append([name, f"{fmean(more):+.1f}", f"{min(more):+.1f} to {max(more):+.1f}", failing, f"{time:.2f}"])
    header = ["without", "more MW, %", "range, %", "draws that fail: with, without", "time over the whole's"]
    publish("method.md", "parts", markdown(header, rows))


def timed(study: dict[str, Any]) -> list[str]:
    setup = Setup.of(
        ufls.load_case("isle"), ufls.Study.model_validate({"extends": "planning", "solver": ALONE, **study})
    )
    fresh = design_on(setup)[0].fresh
    assert fresh
    over = fresh.mean_shed_mw / (foresight_mw(setup, fresh) or float("nan"))
    return [f"{fresh.passed} of {fresh.runs}", f"{fresh.mean_shed_mw:.1f}", f"{over:.2f}"]


def timing(_: object) -> None:
    rows = [[name, *apart(timed, study)] for name, study in TIMINGS.items()]
    publish("planning.md", "timing", markdown(["isle", "final test", "mean MW", "over foresight"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="parts or timing; default: both")
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    options = parser.parse_args()
    for table in options.tables or ("parts", "timing"):
        {"parts": parts, "timing": timing}[table]({"isle": ("isle",), **pairs(options.data, grids_only=True)})


if __name__ == "__main__":
    main()
