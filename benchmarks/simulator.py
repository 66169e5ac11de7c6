"""The simulator against ANDES: how near, how fast, and in how much memory."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
from doc_tables import markdown, publish
from measure import apart, cpu_s, peak_mb
from pairs import pairs

from ufls_toolkit import UflsError, load_case
from ufls_toolkit.assessment.replays import difference_hz
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.even import even_scheme
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study
from ufls_toolkit.model.trajectory import Trajectory, end_alike
from ufls_toolkit.simulation.experiment import Experiment, Keep, Shedding
from ufls_toolkit.simulation.simulator import run_all, simulate
from ufls_toolkit.validation.andes.replay import replay

BATCH = 16
RICH_IN_INVERTERS = 0.3  # of the MW
FINE_STEP_S = 0.001


def ladder(setup: Setup, total: float) -> Scheme:
    """Three even stages, high enough for a loss of 15 % to reach."""
    return even_scheme(setup.blocks, [round(setup.case.frequency_hz * hz / 60, 2) for hz in (59.7, 59.5, 59.3)], total)


def _gap(ours: Trajectory, theirs: Trajectory) -> str:
    """Runs that fail alike are compared up to a second before their end, from where any two runs part."""
    if not end_alike(ours.failure, theirs.failure):
        return _ends(ours, theirs)
    if not ours.failure:
        return f"{difference_hz(ours, theirs):.4f}"
    end_s = min(ours.time_s[-1], theirs.time_s[-1]) - 1.0
    return f"{difference_hz(ours, theirs, max(end_s, 1.0)):.4f}, {_ends(ours, theirs)}"


def _ends(ours: Trajectory, theirs: Trajectory) -> str:
    own, other = ours.failure, theirs.failure
    if own and other and (own.kind, own.place) == (other.kind, other.place):
        return f"{own.kind} of {own.place} at {own.time_s:.2f} and {other.time_s:.2f} s"
    return f"ours: {own or 'lasts'}; ANDES: {other or 'lasts'}"


def agreement_of(raw: Path, dyr: Path) -> list[str]:
    """The gaps for losses of 5 and 15 %, then the gap and the MW for the larger with relays."""
    cells = []
    for percent, total in ((5, 0.0), (15, 0.0), (15, 0.12)):
        generate = {"count": 1, "least_percent": percent, "most_percent": percent}
        setup = Setup.of(load_case(raw, dyr), Study.model_validate({"generate": generate}))
        scheme, (event,) = ladder(setup, total), setup.events
        ours, theirs = (run(setup.case, event, scheme, setup.study, 10.0) for run in (simulate, replay))
        cells.append(_gap(ours, theirs))
    return [*cells, f"{ours.shed_mw:,.1f}", f"{theirs.shed_mw:,.1f}"]


def agreement(data: Path) -> None:
    rows, beds, grids = [], [], pairs(data, grids_only=True)
    for name, files in pairs(data).items():
        try:
            cells = agreement_of(*files)
        except UflsError as error:
            print(f"{name} does not run: {error}")
            continue
        print(name, *cells, sep="  ", flush=True)
        if name in grids:
            rows.append([name, *cells])
        else:
            beds.append([float(cell.split(",")[0]) for cell in cells[:3]])
    worst = [f"{max(column):.4f}" for column in zip(*beds, strict=True)]
    rows.append([f"worst of {len(beds)} test beds", *worst, "", ""])
    heads = ["case", "5 % loss, Hz", "15 % loss, Hz", "15 % with relays, Hz", "MW shed, simulator", "MW shed, ANDES"]
    publish("simulator.md", "agreement", markdown(heads, rows))
    inverter_grids(data)


def _inverter_share(setup: Setup) -> float:
    mw = np.maximum(setup.grid.output.real, 0.0) * setup.grid.is_unit
    return float(mw @ [Role.CONVERTER in unit.devices for unit in setup.grid.wiring.generators] / mw.sum())


def inverter_grids(data: Path) -> None:
    """Deficits over a minute: with no relays, with a ladder of their size, and so with slipping units tripped."""
    rows = []
    for name, files in pairs(data / "cases").items():
        for deficit in (0.05, 0.15):
            strict, lenient = (
                Setup.of(load_case(*files), Study.model_validate({"disturbance": [{"deficit": deficit}], **more}))
                for more in ({}, {"simulation": {"slip_allowance_mva": 1e4}})
            )
            if (share := _inverter_share(strict)) < RICH_IN_INVERTERS:
                break
            cells = [
                _gap(*(run(on.case, on.events[0], ladder(on, total), on.study, 61.0) for run in (simulate, replay)))
                for on, total in ((strict, 0.0), (strict, deficit), (lenient, deficit))
            ]
            rows.append([name, f"{100 * share:.0f}", f"{100 * deficit:g}", *cells])
            print(*rows[-1], sep="  ", flush=True)
    heads = ["case", "inverters, %", "deficit, %", "no relays, Hz", "even ladder, Hz", "and slipping units tripped, Hz"]
    publish("simulator.md", "inverter-grids", markdown(heads, rows))


def step_error(data: Path) -> None:
    """Against a tenth of the step, after the loss of each of the largest units."""
    rows = []
    for name, files in pairs(data / "cases").items():
        case = load_case(*files)
        largest = case.generators[case.generators["in_service"]].nlargest(min(len(case.generators) - 1, 8), "p_mw")
        trips, runs = [{"trip": f"{unit.bus}:{unit.id}"} for unit in largest.itertuples()], []
        for step_s in (Study().simulation.step_s, FINE_STEP_S):
            on = Setup.of(case, Study.model_validate({"disturbance": trips, "simulation": {"step_s": step_s}}))
            experiments = [
                Experiment(on.simulator.system(event), Shedding.of(on.grid, Scheme())) for event in on.events
            ]
            runs.append(run_all(experiments, 10.0, Keep(round(Study().simulation.step_s / step_s))))
        both = [(a, b) for a, b in zip(*runs, strict=True) if not (a.envelope.failure or b.envelope.failure)]
        if both:
            errors = (
                max(np.nanmax(np.abs(getattr(a.trajectory, key) - getattr(b.trajectory, key))) for a, b in both)
                for key in ("frequency_hz", "speed_hz")
            )
            steps = max(a.steps / (len(a.envelope.time_s) - 1) for a, _ in both)
            rows.append([name, str(len(both)), *(f"{error:.4f}" for error in errors), f"{steps:.2f}"])
    heads = ["case", "losses that last", "at a bus, Hz", "of a rotor, Hz", "most steps for each 0.01 s"]
    publish("simulator.md", "step-error", markdown(heads, rows))


def _batch(files: tuple[Path, ...], with_andes: bool) -> tuple[int, float, float, float, int]:
    os.environ["UFLS_THREADS"] = "1"
    generate, simulation = {"count": BATCH, "least_percent": 5, "most_percent": 15}, {"slip_allowance_mva": 1e4}
    setup = Setup.of(
        load_case(files[0], files[1:]), Study.model_validate({"generate": generate, "simulation": simulation})
    )
    scheme = ladder(setup, 0.12)
    experiments = [Experiment(setup.simulator.system(event), Shedding.of(setup.grid, scheme)) for event in setup.events]
    run_all(experiments[:1], 1.1)
    started = cpu_s()
    outcomes = run_all(experiments, 61.0)
    ours_s, megabytes, theirs_s = (cpu_s() - started) / len(outcomes), peak_mb(), 0.0
    whole = [outcome.experiment.system.event for outcome in outcomes if not outcome.envelope.failure]
    if with_andes:
        replay(setup.case, whole[0], scheme, setup.study, 1.1)
        started = cpu_s()
        for event in (whole[0], whole[-1]):
            replay(setup.case, event, scheme, setup.study, 61.0)
        theirs_s = (cpu_s() - started) / 2
    return len(setup.case.buses), ours_s, theirs_s, megabytes, len(whole)


def speed(data: Path) -> None:
    rows, files = [], pairs(data)
    cases: dict[str, tuple[Path, ...]] = {name: files[name] for name in ("ACTIVSg500", "ACTIVSg2000")}
    for name, own in (cases | {"ACTIVSg10k": (data / "cases/ACTIVSg10k/case_ACTIVSg10k.m",)}).items():
        buses, ours_s, theirs_s, megabytes, whole = apart(_batch, own, name in cases)
        andes = [f"{theirs_s:.1f}", f"{theirs_s / ours_s:.0f}"] if theirs_s else ["", ""]
        rows.append([name, f"{buses:,}", f"{whole} of {BATCH}", f"{ours_s:.3f}", *andes, f"{megabytes:.0f}"])
    heads = ["case", "buses", "runs that last", "simulator, s a run", "ANDES, s a run", "ratio", "peak MB"]
    publish("simulator.md", "speed", markdown(heads, rows))
