"""The figures of docs/adaptive.md.

python benchmarks/adaptive.py --data DIR [day] [warm] [workers] [memory] [--keep DIR]
"""

from __future__ import annotations

import argparse
import math
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean

import pandas as pd
from doc_tables import markdown, publish
from measure import apart, peak_mb

from ufls_toolkit.adaptive.periods import profile_plan
from ufls_toolkit.adaptive.records import Fixed, Record, Reference
from ufls_toolkit.adaptive.store import Store
from ufls_toolkit.adaptive.tasks import Task, design_period
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.start import Handover
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.importers.profile.table import profile_path
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.study import Study
from ufls_toolkit.parallel.pool import one_thread
from ufls_toolkit.powerflow.controls import swing_units
from ufls_toolkit.workflows.adapt import adapt_scheme

PAGE = "adaptive.md"
NADIR_HZ = 58.5
SOLAR_EVERY = 5  # every fifth load bus has solar, which at noon makes this share of its load in the base case:
SOLAR_SHARE = 1.3
STOPPED_SHARE = 0.5  # of the fall in net load from the base case is met by stopping the smallest units
SAMPLED_HOURS = range(1, 24, 3)
SHAPE = pd.read_csv(profile_path("sunny-day"))["load"].pipe(lambda load: load / load.max()).tolist()


def large_case(data: Path) -> Case:
    """ACTIVSg500 on its own dynamic models."""
    folder = data / "cases" / "ACTIVSg500"
    return load_case(folder / "ACTIVSg500.RAW", folder / "ACTIVSg500_dynamics.dyr")


def write_profile(path: Path, case: Case, hours: int, stopped_share: float = STOPPED_SHARE) -> Path:
    """The shipped example's load curve, peaking at the case's own load. No two days are quite alike."""
    demand_mw = pd.Series(case.gross_demand().real).groupby(case.loads["bus"]).sum()
    solar_mw = SOLAR_SHARE * demand_mw[demand_mw > 0].iloc[::SOLAR_EVERY]
    units = case.generators[case.generators["in_service"] & ~swing_units(case)].query("p_mw > 0")
    lost = Setup.of(case, Study()).events[0].label.split(",")
    units = units[[name not in lost for name in labels(units)]].sort_values("p_mw", kind="stable")
    lines = [",".join(["time", "load", "units_off", *(f"der_bus_{bus}_mw" for bus in solar_mw.index)])]
    for hour in range(hours):
        sun = max(math.sin(math.pi * (hour % 24 - 5.5) / 14), 0.0) ** 1.5
        load = SHAPE[hour % 24] * (1 - 0.002 * (hour // 24))
        fall_mw = (1 - load) * demand_mw.sum() + sun * solar_mw.sum()
        stopped = " ".join(labels(units[units["p_mw"].cumsum() <= stopped_share * fall_mw]))
        when = datetime(2026, 6, 21) + timedelta(hours=hour)
        lines.append(
            ",".join([f"{when:%Y-%m-%d %H:%M}", f"{load:.4f}", stopped, *(f"{sun * mw:.2f}" for mw in solar_mw)])
        )
    path.write_text("\n".join(lines) + "\n")
    return path


def large_day(data: Path, scratch: Path) -> tuple[pd.DataFrame, Store]:
    """The day that `day` and `warm` share; the second finds it done."""
    case, out = large_case(data), scratch / "day"
    profile = write_profile(scratch / "day.csv", case, 24)
    return adapt_scheme(case, profile=profile, nadir_hz=NADIR_HZ, out=out, progress=print).summary, Store(out)


def day(data: Path, scratch: Path) -> None:
    """Every hour beside the fixed scheme, and what a year would cost."""
    summary, store = large_day(data, scratch)
    header = [
        "hour",
        "net load, MW",
        "inertia, GW s",
        "backfeeding buses",
        "lost, MW",
        "ANDES",
        "shed, MW",
        "nadir, Hz",
        "changes",
    ]
    header += ["fixed scheme", "its shed, MW", "its nadir, Hz", "its final, Hz", "export it cuts, MW"]
    cells = "{time}|{net_load_mw:,.0f}|{inertia_gws:.1f}|{backfeeding_buses}|"
    cells += "{lost_mw:,.0f}|{status}|{shed_mw:,.0f}|{nadir_hz:.2f}|"
    cells += "{changes}|{fixed_outcome}|{fixed_shed_mw:,.0f}|{fixed_nadir_hz:.2f}|{fixed_settling_hz:.2f}|"
    cells += "{fixed_backfeed_mw:,.0f}"
    rows = summary.assign(time=summary["time"].str[-5:], inertia_gws=summary["inertia_mws"] / 1000).to_dict("records")
    counts = summary["fixed_outcome"].value_counts()
    text = (
        f"{summary['passed'].sum()} of 24 hours pass in ANDES, shedding {summary['shed_mw'].mean():,.0f} MW on "
        f"average, with {summary['changes'][1:].sum()} changes after the first hour. The fixed scheme sheds "
        f"{summary['fixed_shed_mw'].mean():,.0f} MW on average; it fails in {counts.get('fails', 0)} hours and "
        f"overshoots in {counts.get('overshoots', 0)}."
    )
    shown = (cells.format(**rows[hour]).split("|") for hour in SAMPLED_HOURS)
    publish(PAGE, "day", f"{text}\n\n{markdown(header, shown)}")

    records = [record for name in summary["period"] if (record := store.load(f"{name}.period", Record))]
    fixed = [found for name in summary["period"] if (found := store.load(f"{name}.fixed", Fixed))]
    design_s, fixed_s = fmean(record.cpu_s for record in records), sum(found.cpu_s for found in fixed) / 24
    kept = (*store.folder.glob("2026*/*"), *store.folder.glob(".state/2026*"))
    year = [
        ["designing and verifying, CPU", f"{design_s:.1f} s", f"{8760 * design_s / 3600:.0f} h"],
        ["the fixed scheme beside it, CPU", f"{fixed_s:.1f} s", f"{8760 * fixed_s / 3600:.0f} h"],
        ["disk", f"{(mb := sum(path.stat().st_size for path in kept) / 24e6):.2f} MB", f"{8.76 * mb:.1f} GB"],
    ]
    publish(PAGE, "year", markdown(["ACTIVSg500", "mean period", "8,760 periods"], year))


def warm(data: Path, scratch: Path) -> None:
    """Some hours of the day, each designed from nothing and then from the hour before, in one process."""
    summary, store = large_day(data, scratch)
    plan, reference = (
        profile_plan(large_case(data), scratch / "day.csv", None, None),
        store.load("reference", Reference),
    )
    assert reference
    rows, totals = [], [0.0, 0.0]
    with one_thread():
        for number, hour in enumerate(SAMPLED_HOURS):
            point = plan.point(plan.periods[hour])
            last = store.load(f"{summary['period'][hour - 1]}.start", Handover)
            if not number:  # imports and ANDES's generated code are no part of a period
                design_period(Task(point, reference.study, last))
            cold, hot = (design_period(Task(point, reference.study, start)).record for start in (None, last))
            totals = [totals[0] + cold.cpu_s, totals[1] + hot.cpu_s]
            seconds = (f"{cold.cpu_s:.1f}", f"{hot.cpu_s:.1f}", f"{hot.cpu_s / cold.cpu_s:.2f}")
            rows.append([f"{hour:02}:00", *seconds, *(f"{record.verdict.shed_mw:,.0f}" for record in (cold, hot))])
    rows.append(["all", f"{totals[0]:.1f}", f"{totals[1]:.1f}", f"**{totals[1] / totals[0]:.2f}**", "", ""])
    header = ["hour", "cold, CPU s", "warm, CPU s", "warm / cold", "cold sheds, MW", "warm sheds, MW"]
    publish(PAGE, "warm", markdown(header, rows))


def timed_example(out: Path, jobs: int) -> tuple[float, pd.DataFrame]:
    """Wall time of the shipped example, the start of the workers included."""
    started = time.monotonic()
    summary = adapt_scheme("wscc9", profile="sunny-day", out=out, jobs=jobs).summary
    return time.monotonic() - started, summary


def workers(_data: Path, _scratch: Path) -> None:
    """Needs two idle cores."""
    with tempfile.TemporaryDirectory() as folder:
        (one_s, one), (two_s, two) = (apart(timed_example, Path(folder, str(jobs)), jobs) for jobs in (1, 2))
    row = [f"{one_s:.0f} s", f"{two_s:.0f} s", f"**{one_s / two_s:.2f}**", "yes" if one.equals(two) else "NO"]
    publish(PAGE, "workers", markdown(["one worker", "two workers", "ratio", "same summary"], [row]))


def small_run(folder: Path, hours: int) -> tuple[float, float]:
    """Peak memory of a run, and the processor time of running it again."""
    study = Study.model_validate({"criteria": {"duration_s": 3, "settling_min_hz": 59.0}, "solver": {"compare": False}})
    profile = write_profile(folder / f"{hours}.csv", load_case("wscc9"), hours, stopped_share=0.0)
    seconds = 0.0
    for _ in range(2):
        started = time.process_time()
        adapt_scheme("wscc9", profile=profile, study=study, replay=False, out=folder / str(hours))
        seconds = time.process_time() - started
    return peak_mb(), seconds


def memory(_data: Path, _scratch: Path) -> None:
    """One day against ten."""
    with tempfile.TemporaryDirectory() as folder:
        found = {hours: apart(small_run, Path(folder), hours) for hours in (24, 240)}
    rows = [
        [hours, f"{mb:.0f}", f"{mb / found[24][0]:.2f}", f"{again_s:.2f}"] for hours, (mb, again_s) in found.items()
    ]
    publish(PAGE, "memory", markdown(["periods", "peak MB", "ratio", "running again, CPU s"], rows))


def main() -> None:
    """Run the parts asked for, or all."""
    parts = {part.__name__: part for part in (day, warm, workers, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--data", type=Path, help="the folder of public cases, for day and warm")
    parser.add_argument("--keep", type=Path, help="keep the day's results here; empty it after changing the code")
    options = parser.parse_args()
    chosen = options.parts or list(parts)
    if set(chosen) - set(parts) or ({"day", "warm"} & set(chosen) and not options.data):
        parser.error(f"the parts are {', '.join(parts)}; day and warm need --data")
    with tempfile.TemporaryDirectory() as folder:
        scratch = options.keep or Path(folder)
        scratch.mkdir(parents=True, exist_ok=True)
        for name in chosen:
            parts[name](options.data, scratch)


if __name__ == "__main__":
    main()
