"""The paper's inverter and backfeed studies: the tables and pictures of docs/examples.md."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from doc_tables import DOCS, markdown, publish
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scale import files

import ufls_toolkit as ufls
from ufls_toolkit.report.placement import place

EXAMPLES = DOCS.parent / "cases" / "examples"
INVERTERS = {
    "no inverters": None,
    "two grid-forming, one grid-following": EXAMPLES / "savnw-three-inverters.toml",
    "two grid-forming, three grid-following": EXAMPLES / "savnw-five-inverters.toml",
}
COLOURS = ("#0072b2", "#e69f00", "#009e73")


def save(figure: Figure, name: str) -> None:
    (DOCS / "images").mkdir(exist_ok=True)
    figure.savefig(DOCS / "images" / name, dpi=100, metadata={"Software": None})


def inverters(data: Path) -> None:
    figure, rows = Figure((8, 4), layout="constrained"), []
    axes = figure.subplots()
    for (name, study), colour in zip(INVERTERS.items(), COLOURS, strict=True):
        result = ufls.design_scheme(data / "paper/savnw_full.xlsx", trip="101,3018", study=study, method="direct")
        (scenario,) = result.scenarios
        run, found = scenario.verdict.trajectory, scenario.verdict.assessment
        lowest = run.frequency_hz.min(axis=1)
        axes.plot(run.time_s, lowest, color=colour, label=f"{name}: {found.shed_mw:,.0f} MW shed")
        nadir = f"{found.nadir_hz:.3f} at {run.time_s[lowest.argmin()]:.2f} s"
        figures = (f"{found.shed_mw:,.0f}", nadir, f"{found.settling_hz:.3f}", f"{scenario.difference_hz:.3f}")
        rows.append([name, *figures, "pass" if result.passed else "FAIL"])
    axes.axhline(59.0, color="#b00020", linestyle="--", linewidth=1)
    axes.plot([9.5, 10], [59.5, 59.5], color="#b00020")
    axes.set(xlabel="Time (s)", ylabel="Lowest bus frequency in ANDES (Hz)", xlim=(0, 10))
    axes.legend(loc="upper right", frameon=False)
    save(figure, "inverters.png")
    header = ["case", "MW shed", "nadir, Hz", "settling, Hz", "simulator from ANDES, Hz", "ANDES"]
    publish("examples.md", "inverters", markdown(header, rows))


def backfeed(data: Path) -> None:
    result = ufls.design_scheme(*files(data, 500), study=EXAMPLES / "activsg500-backfeed.toml")
    case, settings = result.case, result.scheme.to_frame()
    start, end = case.rows_of(case.branches["from_bus"]), case.rows_of(case.branches["to_bus"])
    at = place(len(case.buses), start, end)
    xy = np.column_stack([at.real, at.imag])
    figure = Figure((8, 5.5), layout="constrained")
    axes = figure.subplots()
    axes.add_collection(LineCollection(np.stack([xy[start], xy[end]], axis=1), colors="#c8c8c8", linewidths=0.6))
    last_stage = settings.groupby("bus")["stage"].max()
    for stage, buses in last_stage.groupby(last_stage):
        axes.scatter(
            *xy[case.rows_of(buses.index)].T, 22, COLOURS[stage - 1], label=f"armed to stage {stage}", zorder=2
        )
    axes.scatter(*xy[case.rows_of(result.backfeeding_buses)].T, 40, "#b00020", "^", label="backfeeding", zorder=3)
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save(figure, "backfeed.png")
    (even,) = result.comparisons
    armed = len(set(settings["bus"]) & set(result.backfeeding_buses))
    text = (
        f"{len(result.backfeeding_buses)} buses backfeed, and the design arms {armed} of them. It sheds "
        f"{result.scenarios[0].verdict.assessment.shed_mw:,.0f} MW and {'passes' if result.passed else 'fails'} in "
        f"ANDES. A fixed even scheme sheds {even.trials[0].assessment.shed_mw:,.0f} MW in the simulator, and its "
        f"blocks at those buses hold {even.backfeed_mw:,.0f} MW of net export."
    )
    publish("examples.md", "backfeed", text)


def run(data: Path) -> None:
    inverters(data)
    backfeed(data)
