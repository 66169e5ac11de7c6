"""Makes the tables of docs/performance.md, simulator.md and examples.md.

python benchmarks/run.py --data DIR [PART ...]

To resume a long run, name a folder in UFLS_BENCHMARK_KEEP; empty it after changing the code.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import graphs
import methods
import paper_studies
import scale
import simulator

PARTS = {
    "methods": methods.run,
    "table-ii": methods.table_two,
    "agreement": simulator.agreement,
    "step-error": simulator.step_error,
    "speed": simulator.speed,
    "large-grids": scale.large_grids,
    "large-collocation": scale.large_collocation,
    "graphs": graphs.run,
    "paper-studies": paper_studies.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {', '.join(sorted(unknown))}")
    for part in options.parts or PARTS:
        PARTS[part](options.data)


if __name__ == "__main__":
    main()
