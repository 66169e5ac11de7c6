"""How closely each public raw file's stored voltages are reproduced. The totals go into docs/power-flow.md.

python benchmarks/power_flow_table.py --data DIR
"""

from __future__ import annotations

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from doc_tables import markdown, publish

from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import UflsError
from ufls_toolkit.powerflow.controls import live_part
from ufls_toolkit.powerflow.network import branch_ends, tied_mismatch_mva
from ufls_toolkit.powerflow.steady_state import polish, shift, solve_power_flow

WITHIN_PU, WITHIN_DEG = 1e-4, 0.01


def where_it_fails(live: Case) -> str:
    """The largest mismatch, and the transformer that it points to, if its other end is off as well."""
    gap = tied_mismatch_mva(live)
    worst = int(np.abs(gap).argmax())
    text = (
        f"{gap[worst].real:+,.1f} MW and {gap[worst].imag:+,.1f} Mvar are unbalanced at bus {live.buses['bus'][worst]}"
    )
    start, end, _ = branch_ends(live)
    both_off = np.minimum(np.abs(gap[start]), np.abs(gap[end])) > 0.3 * abs(gap[worst])
    blamed = live.branches[((start == worst) | (end == worst)) & both_off & (live.branches["kind"] == "transformer")]
    if len(blamed):
        branch = blamed.iloc[0]
        text += f", across transformer {branch['from_bus']}-{branch['to_bus']} (ratio {branch['ratio']:.5f})"
    return text


def assess(path: Path) -> tuple[str, list[str]]:
    """The outcome for one file, and the cells of its row after the name."""
    try:
        case = load_case(path)
    except UflsError as error:
        return "refused", ["", "", "", f"refused: {getattr(error, 'cause', error)}"]
    live, size = live_part(case), f"{(~case.buses['internal']).sum():,}"
    if live.generators.empty:
        return "not solved", [size, "", "", "read; no generator is in service, so there is nothing to solve"]
    polished = polish(live)
    moved = shift(live, polished) if polished else None
    cells = [size, *([f"{moved.vm_pu:.0e}", f"{moved.va_deg:.0e}"] if moved else ["", ""])]
    if moved and moved.vm_pu <= WITHIN_PU and moved.va_deg <= WITHIN_DEG:
        return "reproduced", [*cells, "reproduced" + (" (with fixed injections)" if len(live.injections) else "")]
    try:
        notes = solve_power_flow(case).notes
    except UflsError:
        return "not solved", [*cells, f"not a solution, and none is found: {where_it_fails(live)}"]
    if any("is not a solved power flow" in note.text for note in notes):
        return "not solved", [*cells, f"not a solution, so solved afresh: {where_it_fails(live)}"]
    return "near", [*cells, f"kept, but outside the tolerance: {where_it_fails(live)}"]


def report(data: Path) -> None:
    """Print one row a file, and publish the totals."""
    files = sorted(path for path in data.rglob("*") if path.suffix.lower() in (".raw", ".rawx"))
    results = [(path.relative_to(data).as_posix(), *assess(path)) for path in files]
    header = ["file", "buses", "voltage, pu", "angle, degrees", "result"]
    print(markdown(header, ([name, *cells] for name, _, cells in results)), end="\n\n")
    count = Counter(outcome for _, outcome, _ in results)
    totals = (
        f"Of {len(files)} files, {count['reproduced']} are reproduced, {count['near']} come near, "
        f"{count['not solved']} hold no solution to reproduce, and {count['refused']} is refused."
    )
    publish("power-flow.md", "stored voltages", totals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    report(parser.parse_args().data)


if __name__ == "__main__":
    main()
