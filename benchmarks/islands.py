"""Planning studies inside proposed islands, beside a whole case of the same size: the table of docs/islands.md.

python benchmarks/islands.py --data DIR --matpower DIR [ROW ...]

The second folder holds MATPOWER's case files. The studies leave out the baseline.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from doc_tables import publish_rows
from measure import apart, cpu_s, peak_mb
from pairs import pairs

import ufls_toolkit as ufls
from ufls_toolkit.export.headline import standing_of

HEADER = ["study", "buses", "load, MW", "verdict", "covers, %", "final test", "runs", "processor time, s", "peak MB"]
ISLAND_BUSES = 2_000
ROWS = ("ACTIVSg2000, first island", "ACTIVSg70k, first island of its size", "ACTIVSg2000 whole, typical models")


def studied(name: str, files: tuple[Path, ...], more: list[Path]) -> list[str]:
    """From the case as it was read to the written report."""
    case, started = ufls.load_case(*files), cpu_s()
    with tempfile.TemporaryDirectory() as folder:
        (alone := Path(folder, "alone.toml")).write_text("[solver]\ncompare = false\n", encoding="utf-8")
        result = ufls.design_scheme(
            case, study=["planning", alone, *more], progress=lambda line: print(line, flush=True)
        )
        ufls.save_result(result, Path(folder, "out"))
    print(result.reason)
    assert result.coverage and result.fresh and result.search
    size = f"{len(result.case.buses):,}", f"{result.coverage.load_mw:,.0f}"
    verdict = (
        standing_of(result),
        f"{100 * result.coverage.imbalance:g}",
        f"{result.fresh.passed} of {result.fresh.runs}",
    )
    return [name, *size, *verdict, f"{result.search.simulations:,}", f"{cpu_s() - started:,.0f}", f"{peak_mb():,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", type=int, metavar="ROW", help="1, 2 or 3; default: all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    parser.add_argument("--matpower", type=Path, required=True, help="the folder of MATPOWER's cases")
    options = parser.parse_args()
    jobs: list[tuple[tuple[Path, ...], list[str] | None]] = [
        (pairs(options.data)["ACTIVSg2000"], []),
        ((options.matpower / "case_ACTIVSg70k.m",), ["--buses", str(ISLAND_BUSES)]),
        ((options.matpower / "case_ACTIVSg2000.m",), None),
    ]
    for row in options.rows or range(1, len(ROWS) + 1):
        files, proposing = jobs[row - 1]
        with tempfile.TemporaryDirectory() as folder:
            if proposing is not None:
                subprocess.run(
                    [sys.executable, "-m", "ufls_toolkit", "islands", *files, *proposing, "-o", folder], check=True
                )
            more = [Path(folder, "island-1.toml")] * (proposing is not None)
            publish_rows("islands.md", "islands", HEADER, [apart(studied, ROWS[row - 1], files, more)])


if __name__ == "__main__":
    main()
