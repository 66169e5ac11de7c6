"""The planning study on every raw and dyr pair: the tables of docs/planning.md.

python benchmarks/planning.py --data DIR [--keep DIR] [NAME ...]
"""

from __future__ import annotations

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from doc_tables import markdown, publish
from measure import apart, cpu_s, peak_mb
from pairs import pairs

import ufls_toolkit as ufls
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.scenario.family import Family
from ufls_toolkit.validation.andes.replay import replay

TIMED = ("savnw", "ACTIVSg500", "ACTIVSg2000")
IN_ANDES = {"ACTIVSg500": 30}
OTHER_SEED = 99


def study(name: str, files: tuple[Path | str, ...]) -> dict[str, Any]:
    """From the files to the written report; then, outside that time, more draws in ANDES."""
    wall, cpu = time.monotonic(), cpu_s()
    result = ufls.design_scheme(*files, study="planning", progress=lambda line: print(f"{name}: {line}", flush=True))
    with tempfile.TemporaryDirectory() as folder:
        ufls.save_result(result, folder)
    found: dict[str, Any] = {"wall_s": time.monotonic() - wall, "cpu_s": cpu_s() - cpu, "mb": peak_mb()}
    coverage = result.coverage
    assert coverage and result.search
    even = coverage.rivals[0] if coverage.rivals else None
    found |= {
        "passed": result.passed,
        "covered": coverage.imbalance,
        "fresh": [coverage.shown.passed, coverage.shown.runs, len(coverage.shown.set_aside)],
        "mean_mw": coverage.shown.mean_shed_mw,
        "even": even and [even.fresh.passed, even.fresh.mean_shed_mw, "slips" in even.name],
        "why": next(iter(coverage.binding), ""),
        "runs": result.search.simulations,
    }
    if name in TIMED:
        setup = Setup(result.case, result.study)
        assert result.study.planning
        family, count = Family(setup.case, result.study.planning, setup.grid.step_ups), IN_ANDES.get(name, 0)
        drawn = family.draws(coverage.imbalance, count, np.random.default_rng(OTHER_SEED))[:count] if count else []
        events, started = drawn or [scenario.event for scenario in result.scenarios[:2]], time.monotonic()
        runs = [replay(setup.case, event, result.scheme, setup.study, setup.bench.end_s) for event in events]
        found["andes_s"] = (time.monotonic() - started) / len(events)
        passes = [setup.bench.judged(run, event).assessment.passed for run, event in zip(runs, events, strict=True)]
        found["in_andes"] = drawn and [sum(passes), len(passes)]
    return found


def _row(name: str, found: dict[str, Any]) -> list[str]:
    (passed, runs, aside), even, saving = found["fresh"], "", ""
    if found["even"] and found["even"][1] >= 1:
        count, mw, lenient = found["even"]
        even = f"{mw:,.1f}{'*' * lenient}" + f", fails {runs - count}" * (count < 0.99 * runs)
        saving = f"{100 * (1 - found['mean_mw'] / mw):.0f}" * bool(found["covered"])
    verdict = "pass" if found["passed"] else "no pass"
    figures = (f"{100 * found['covered']:g}", f"{passed} of {runs}", str(aside), f"{found['mean_mw']:,.1f}")
    return [name, verdict, *figures, even, saving, found["why"]]


def tables(found: dict[str, dict[str, Any]]) -> None:
    heads = ["case", "verdict", "covers, %", "fresh draws", "set aside", "mean MW", "even ladder, MW", "saving, %"]
    publish("planning.md", "grids", markdown([*heads, "what binds most"], (_row(*each) for each in found.items())))
    rows = [
        [
            name,
            f"{own['wall_s']:.0f}",
            f"{own['wall_s'] / own['andes_s']:.0f}",
            f"{own['runs']:,}",
            f"{own['mb']:,.0f}",
            "{} of {}".format(*own["in_andes"]) if own["in_andes"] else "",
        ]
        for name in TIMED
        if (own := found.get(name))
    ]
    heads = ["case", "wall time, s", "in ANDES runs", "simulator runs", "peak MB", "draws of another seed in ANDES"]
    publish("planning.md", "cost", markdown(heads, rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    parser.add_argument("--keep", type=Path, help="keep each case's figures here; empty it after changing the code")
    options = parser.parse_args()
    cases: dict[str, tuple[Path | str, ...]] = {"isle": ("isle",), **pairs(options.data, grids_only=True)}
    with tempfile.TemporaryDirectory() as scratch:
        kept = {name: Path(options.keep or scratch, f"{name.replace('/', '-')}.json") for name in cases}
        for name in options.names or cases:
            if not kept[name].exists():
                kept[name].parent.mkdir(parents=True, exist_ok=True)
                kept[name].write_text(json.dumps(apart(study, name, cases[name])))
        tables({name: json.loads(path.read_text()) for name, path in kept.items() if path.exists()})


if __name__ == "__main__":
    main()
