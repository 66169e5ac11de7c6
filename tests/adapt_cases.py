"""A study short enough for many periods, and what the tests of adaptive runs look at."""

import contextlib
import json
import subprocess
import sys
import time

from distributed import Client

from ufls_toolkit.workflows.adapt import adapt_scheme

STUDY = """
[criteria]
duration_s = 2
nadir_hz = 59.1
settling_min_hz = 59.1
[solver]
replay = false
compare = false
"""
LOADS = [0.7, 0.72, 1.0, 1.1, 1.08, 0.95, 0.9, 0.6]


def write_inputs(folder, rows=LOADS, header="load", first=0, study=STUDY):
    """Hourly rows. It returns the arguments of `ufls adapt`, less the output folder."""
    folder.mkdir(exist_ok=True)
    lines = [f"2026-06-21 {hour:02}:00,{row}" for hour, row in enumerate(rows, first)]
    (folder / "p.csv").write_text("\n".join([f"time,{header}", *lines]))
    (folder / "s.toml").write_text(study)
    return ["adapt", "wscc9", "--profile", folder / "p.csv", "--study", folder / "s.toml", "--chain-hours", 3]


def adapt(folder, rows=LOADS, header="load", first=0, study=STUDY, **options):
    write_inputs(folder, rows, header, first, study)
    files = {"profile": folder / "p.csv", "study": folder / "s.toml", "out": folder / "out"}
    return adapt_scheme("wscc9", **files, **{"chain_hours": 3, **options})


def tables(out):
    """Every CSV file of a result folder, by its place."""
    return {path.relative_to(out).as_posix(): path.read_text() for path in out.rglob("*.csv")}


def wait_for(condition, seconds=180):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.05)


class Cluster(contextlib.ExitStack):
    """Dask's own scheduler and worker commands on the loopback address, in a folder that holds no input."""

    def __init__(self, folder, workers):
        super().__init__()
        self.folder, self.count = folder / "cluster", workers

    def __enter__(self):
        self.folder.mkdir()
        found = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", found)
        wait_for(lambda: found.exists() and found.read_text().rstrip().endswith("}"))
        self.address = json.loads(found.read_text())["address"]
        options = ("--no-nanny", "--nthreads", "1", "--local-directory", self.folder)
        self.workers = {
            str(k): self._start("worker", self.address, "--name", f"w{k}", *options) for k in range(self.count)
        }
        self.client = self.enter_context(Client(self.address, set_as_default=False))
        self.client.wait_for_workers(self.count, timeout=180)
        return self

    def _start(self, *arguments):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
        process = self.enter_context(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        self.callback(process.kill)
        return process

    def kill_busy_worker(self):
        """One that has a task in hand, if any has."""
        tasks, workers = self.client.processing(), self.client.scheduler_info()["workers"]
        self.workers[workers[max(tasks, key=lambda address: len(tasks[address]))]["name"][1:]].kill()
