"""The simulator against GridDyn 0.13 on ACTIVSg500: how fast, and how near. Makes a table of docs/simulator.md.

python benchmarks/griddyn_peer.py --data DIR --griddyn PYTHON

GridDyn is optional and needs Python 3.13, so PYTHON is another interpreter, after `pip install griddyn==0.13.0`.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from doc_tables import markdown, publish
from measure import apart
from pairs import pairs

from ufls_toolkit import load_case
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.model.case import Case, Floats
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study
from ufls_toolkit.simulation.experiment import Experiment, Keep, Shedding
from ufls_toolkit.simulation.simulator import run_all, simulate

CASE = "ACTIVSg500"
TRIP_BUSES = (144, 351)  # each has one unit: the one gives 8 % of the load, and the other next to nothing
EVENT_S, END_S = 1.0, 61
SAMPLE_S = 0.01
BATCH = 16
REPEATS = 3
FINE_STEP_S = 0.002
LOOSE_TOLERANCE = 1e-4  # a looser one costs GridDyn accuracy, and saves it few steps
SAME_END_HZ = 0.001  # between GridDyn's runs with and without output

HEADER = ["MW lost", "GridDyn, s", "alone", "in a batch", "alone, strides", "in a batch, strides"]
HEADER += ["gap, Hz", f"gap at {FINE_STEP_S:g} s, Hz"]

LEFT_OUT = ("IEEEST",)  # GridDyn skips the numerator of its filter where A4 is zero, as it is in this case
NO_LIMIT_PU = 99.0
LEAKAGE_SHARE = 0.8  # of X''d; the toolkit's stand-in for an Xl that is not below X''d
# Places among the values of a dyr record.
GENROU_XD2, GENROU_XL = 10, 11
TGOV1_VMAX, TGOV1_T2 = 2, 4


@dataclass(frozen=True)
class Speeds:
    """Rotor speeds through one run, by the bus of each unit."""

    time_s: Floats
    hz: dict[int, Floats]

    def gap_hz(self, other: Speeds, buses: Iterable[int]) -> float:
        """The largest difference at any of these units, at the other's instants."""
        gaps = [np.interp(other.time_s, self.time_s, self.hz[bus]) - other.hz[bus] for bus in buses]
        return float(np.abs(gaps).max())


def _changed(record: DyrRecord, changes: dict[int, float]) -> DyrRecord:
    return replace(record, values=tuple(changes.get(place, value) for place, value in enumerate(record.values)))


def for_both(record: DyrRecord) -> DyrRecord:
    """Without the data that the two simulators treat differently."""
    if record.model == "TGOV1":  # once a valve has reached VMAX, GridDyn settles at too high a frequency
        return _changed(record, {TGOV1_VMAX: NO_LIMIT_PU})
    if record.model == "GENROU" and float(record.values[GENROU_XL]) >= (xd2 := float(record.values[GENROU_XD2])):
        return _changed(record, {GENROU_XL: LEAKAGE_SHARE * xd2})
    return record


def for_griddyn(record: DyrRecord) -> DyrRecord:
    """The same model, as GridDyn must be told it."""
    if record.model == "TGOV1":  # its reheater is (1 - s T2) / (1 + s T3)
        return _changed(record, {TGOV1_T2: -float(record.values[TGOV1_T2])})
    return record


def write_dyr(records: Iterable[DyrRecord], path: Path) -> Path:
    lines = (f"{r.bus} '{r.model}' {r.id} {' '.join(f'{float(v):.12g}' for v in r.values)} /\n" for r in records)
    path.write_text("".join(lines), encoding="utf-8")
    return path


@dataclass(frozen=True)
class GridDyn:
    """The case, and the interpreter that runs it."""

    python: str
    raw: Path
    case: Case
    trip_bus: int

    def run(self, tolerance: float | None, sample_s: float | None) -> tuple[float, Speeds]:
        """Processor time and speeds. With no `sample_s` nothing is recorded, and the speeds are those at the end."""
        with TemporaryDirectory() as folder:
            dyr, job, result = (Path(folder, name) for name in ("case.dyr", "job.json", "result.json"))
            write_dyr(map(for_griddyn, self.case.dyr), dyr)
            files = {"raw": str(self.raw.resolve()), "dyr": str(dyr)}
            event = {"trip_bus": self.trip_bus, "event_s": EVENT_S, "end_s": END_S}
            job.write_text(json.dumps({**files, **event, "tolerance": tolerance, "sample_s": sample_s}), "utf-8")
            command = [self.python, "-I", str(Path(__file__).with_name("griddyn_run.py")), str(job), str(result)]
            if subprocess.run(command, env=os.environ | {"OMP_NUM_THREADS": "1"}, check=False).returncode:
                raise SystemExit(f"GridDyn did not run in {self.python}; it needs griddyn 0.13 and Python 3.13")
            found = json.loads(result.read_text(encoding="utf-8"))
        given = {(record.bus, record.model) for record in self.case.dyr}
        if differing := given ^ {(bus, model) for bus, model in found["models"]}:
            raise SystemExit(f"GridDyn's models differ from the dyr's in (bus, model) {sorted(differing)}")
        time_s, *speeds_pu = np.array(found["samples"]).T
        hz = {bus: pu * self.case.frequency_hz for bus, pu in zip(found["buses"], speeds_pu, strict=True)}
        return found["cpu_s"], Speeds(time_s, hz)

    def measure(self, tolerance: float | None, buses: list[int]) -> tuple[float, Speeds]:
        """The best time with no output, and the speeds of one more run, which must end as the timed ones do."""
        timed = [self.run(tolerance, sample_s=None) for _ in range(REPEATS)]
        _, speeds = self.run(tolerance, SAMPLE_S)
        if not all(speeds.gap_hz(end, buses) <= SAME_END_HZ for _, end in timed):
            raise SystemExit("GridDyn ends at another frequency with no output than with it")
        return min(seconds for seconds, _ in timed), speeds


def _setup(case: Case, trip_bus: int, step_s: float) -> Setup:
    loads = {"load_p": (0, 1, 0), "load_q": (1, 0, 0)}  # as griddyn_run.py converts them
    simulation = {"event_s": EVENT_S, "step_s": step_s, **loads}
    return Setup.of(case, Study.model_validate({"disturbance": [{"trip": str(trip_bus)}], "simulation": simulation}))


def own_speeds(case: Case, trip_bus: int, step_s: float) -> Speeds:
    """Of the units that stay in service."""
    setup = _setup(case, trip_bus, step_s)
    run = simulate(setup.case, setup.events[0], Scheme(), setup.study, END_S)
    if run.failure:
        raise SystemExit(f"the simulator's run ends in {run.failure}")
    hz = {int(unit.partition(":")[0]): speed for unit, speed in zip(run.machines, run.speed_hz.T, strict=True)}
    return Speeds(run.time_s, {bus: speed.astype(float) for bus, speed in hz.items() if bus != trip_bus})


def _own_times_s(raw: Path, dyr: Path, trip_bus: int) -> list[float]:
    """The best processor time for each run, alone and in a batch of copies; and so with strides."""
    os.environ["UFLS_THREADS"] = "1"
    setup = _setup(load_case(raw, dyr), trip_bus, Study().simulation.step_s)
    experiment = Experiment(setup.simulator.system(setup.events[0]), Shedding.of(setup.grid, Scheme()))
    run_all([experiment], EVENT_S + 0.1)  # loads the compiled code

    def each_s(count: int, keep: Keep) -> float:
        started = time.process_time()  # finer than measure.cpu_s, and the clock of griddyn_run.py
        run_all([experiment] * count, END_S, keep)
        return (time.process_time() - started) / count

    kinds = product((Keep(), Keep(strides=True)), (1, BATCH))
    return [min(each_s(count, keep) for _ in range(REPEATS)) for keep, count in kinds]


def row(raw: Path, given_dyr: Path, python: str, trip_bus: int) -> list[str]:
    """Times are set against GridDyn's fastest, and speeds against its most exact, at its default tolerance."""
    with TemporaryDirectory() as folder:
        records = (for_both(record) for record in load_case(raw, given_dyr).dyr if record.model not in LEFT_OUT)
        dyr = write_dyr(records, Path(folder, "case.dyr"))
        case = load_case(raw, dyr)
        ours = [own_speeds(case, trip_bus, step_s) for step_s in (Study().simulation.step_s, FINE_STEP_S)]
        peer, buses = GridDyn(python, raw, case, trip_bus), list(ours[0].hz)
        default_s, reference = peer.measure(None, buses)
        best_s = min(default_s, peer.measure(LOOSE_TOLERANCE, buses)[0])
        own_s = apart(_own_times_s, raw, dyr, trip_bus)
    lost_mw = case.generators["p_mw"][case.generators["bus"] == trip_bus].sum()
    gaps = (f"{speeds.gap_hz(reference, buses):.4f}" for speeds in ours)
    return [f"{lost_mw:.0f}", f"{best_s:.2f}", *(f"{best_s / seconds:.1f}" for seconds in own_s), *gaps]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    parser.add_argument("--griddyn", required=True, metavar="PYTHON", help="an interpreter that has griddyn")
    parser.add_argument("--print", action="store_true", help="print the table, and leave the docs as they are")
    options = parser.parse_args()
    if not shutil.which(options.griddyn):
        parser.error(f"{options.griddyn} is no program")
    if not (files := pairs(options.data).get(CASE)):
        parser.error(f"{options.data} holds no raw and dyr of {CASE}")
    text = markdown(HEADER, [row(*files, options.griddyn, bus) for bus in TRIP_BUSES])
    if options.print:
        print(text)
    else:
        publish("simulator.md", "peer", text)


if __name__ == "__main__":
    main()
