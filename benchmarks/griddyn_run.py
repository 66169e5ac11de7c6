"""One unit trip in GridDyn, for griddyn_peer.py. It runs in a Python that has griddyn, and needs nothing else.

python griddyn_run.py JOB.json RESULT.json
"""

from __future__ import annotations

import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import griddyn

SLOTS = ("genmodel", "exciter", "governor", "pss")
DYR_NAMES = {  # by the stem of the name that GridDyn gives a model
    "genrou": "GENROU",
    "exciterSEXS": "SEXS",
    "govTgov1": "TGOV1",
    "govGast": "GAST",
    "govHygov": "HYGOV",
}


@dataclass(frozen=True)
class Job:
    """Units are named by their bus, so a bus has at most one."""

    raw: str
    dyr: str
    trip_bus: int
    event_s: float
    end_s: int
    tolerance: float | None  # of the integration; None leaves GridDyn's own
    sample_s: float | None  # None records nothing


def unit_paths(simulation: griddyn.Simulation) -> dict[int, str]:
    """GridDyn's name for the unit at each bus."""
    return {simulation.buses[unit.bus].uid: f"{unit.bus}::{unit.name}" for unit in simulation.generators}


def loaded_models(simulation: griddyn.Simulation, units: dict[int, str]) -> list[tuple[int, str]]:
    """The bus and the dyr name of each model that a unit really has."""
    models = ((bus, simulation.find(f"{path}::{slot}")) for bus, path in units.items() for slot in SLOTS)
    return [(bus, DYR_NAMES.get(model.name.rpartition("_")[0], model.name)) for bus, model in models if model]


def write_input(job: Job, units: dict[int, str], path: Path) -> None:
    """Events and recorders can only be given in a file."""
    root = ElementTree.Element("griddyn")
    for file in (job.raw, job.dyr):
        ElementTree.SubElement(root, "import", file=file)
    if job.tolerance:
        ElementTree.SubElement(root, "tolerance").text = str(job.tolerance)
    ElementTree.SubElement(
        root, "event", target=units[job.trip_bus], field="connected", value="0", time=str(job.event_s)
    )
    if job.sample_s:
        fields, file = ", ".join(f"{unit}:freq" for unit in units.values()), str(path.with_suffix(".csv"))
        ElementTree.SubElement(root, "recorder", name="speeds", period=str(job.sample_s), field=fields, file=file)
    ElementTree.ElementTree(root).write(path)


def convert_loads(simulation: griddyn.Simulation) -> None:
    """To constant current for P and constant impedance for Q, at the voltages of the power flow."""
    for load in simulation.loads:
        if "_load_" in load.name:  # the others are switched shunts
            p, q, v = load.p, load.q, simulation.buses[load.bus].voltage
            load.set("p", 0.0).set("q", 0.0).set("ip", p / v).set("yq", q / v**2)


def run(job: Job, folder: Path) -> dict[str, Any]:
    """The processor time leaves out reading and the power flow. A sample is the time, then each unit's speed in pu."""
    units = unit_paths(griddyn.load(job.raw))
    write_input(job, units, folder / "input.xml")
    simulation = griddyn.load(folder / "input.xml")
    simulation.power_flow.run()
    convert_loads(simulation)

    started = time.process_time()
    simulation.time_domain.initialize()
    for second in range(1, job.end_s + 1):  # in one call, its solver runs into a limit on the number of steps
        simulation.time_domain.run_until(second)
    cpu_s = time.process_time() - started

    if simulation.time < job.end_s:
        raise SystemExit(f"GridDyn stopped at {simulation.time:.2f} s")
    if job.sample_s:
        samples = [list(sample.values()) for sample in simulation.recorders["speeds"].as_dicts()]
    else:
        samples = [[simulation.time, *(simulation.find(unit).get("freq") for unit in units.values())]]
    return {"cpu_s": cpu_s, "models": loaded_models(simulation, units), "buses": list(units), "samples": samples}


def main() -> None:
    job, result = map(Path, sys.argv[1:])
    found = run(Job(**json.loads(job.read_text(encoding="utf-8"))), result.parent)
    result.write_text(json.dumps(found), encoding="utf-8")


if __name__ == "__main__":
    main()
