"""ACTIVSg500's planning study on one thread and on two workers: the table of docs/performance.md.

python benchmarks/workers.py --data DIR

It needs two idle cores, and code that an earlier run has compiled. A shared machine's speed drifts from minute to
minute, so the two studies take turns: one is suspended while the other runs.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import psutil
from doc_tables import markdown, publish
from pairs import pairs

import ufls_toolkit as ufls
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.parallel.work import Work

MANY = 100
TURN_S = 10.0  # of one thread; two workers get half as long, so that the two studies end at about the same time


class Shares(NamedTuple):
    """Of a study's processor time on one thread."""

    undivided: float  # outside the calls that workers could share
    on_many: float  # that, and of each call one task, or one in every hundred


@contextmanager
def _timing_calls() -> Iterator[list[tuple[float, int]]]:
    """The processor time of each call that workers could share, with its number of tasks."""
    calls, share = list[tuple[float, int]](), Work.map

    def timed(self: Work, host: Any, function: Any, items: Any, size: int = 1, **more: Any) -> list[Any]:
        began = time.process_time()
        found = share(self, host, function, items, size, **more)
        calls.append((time.process_time() - began, max(math.ceil(len(items) / size), 1)))
        return found

    with patch.object(Work, "map", timed):
        yield calls


def _study(files: tuple[Path, ...], jobs: int, outcome: Connection) -> None:
    with _timing_calls() as calls, tempfile.TemporaryDirectory() as folder:
        result = ufls.design_scheme(*files, study="planning", jobs=jobs, progress_folder=folder)
        ufls.save_result(result, folder)
    whole_s = time.process_time()
    undivided_s = whole_s - sum(seconds for seconds, tasks in calls if tasks > 1)
    divided_s = sum(seconds * math.ceil(tasks / MANY) / tasks for seconds, tasks in calls if tasks > 1)
    outcome.send((result.scheme, Shares(undivided_s / whole_s, (undivided_s + divided_s) / whole_s)))


class Turns:
    """A study in a process of its own, which runs only when it has its turn."""

    def __init__(self, files: tuple[Path, ...], jobs: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._coming, sending = context.Pipe(duplex=False)
        self._process = context.Process(target=_study, args=(files, jobs, sending))
        self.jobs, self.clock_s = jobs, 0.0
        self.outcome: tuple[Scheme, Shares] | None = None
        self._process.start()
        sending.close()
        self._to_all("suspend")

    def _to_all(self, action: str) -> None:
        own = psutil.Process(self._process.pid)
        for process in (own, *own.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                getattr(process, action)()

    def take_turn(self) -> None:
        self._to_all("resume")
        began = time.monotonic()
        has_ended = self._coming.poll(TURN_S / self.jobs)
        self.clock_s += time.monotonic() - began
        if has_ended:
            self.outcome = self._coming.recv()
            self._process.join()
        else:
            self._to_all("suspend")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    files = pairs(parser.parse_args().data)["ACTIVSg500"]
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", UFLS_THREADS="1")
    one, two = Turns(files, 1), Turns(files, 2)
    while not (one.outcome and two.outcome):
        for study in (one, two):
            if not study.outcome:
                study.take_turn()
    (scheme, shares), (same, _) = one.outcome, two.outcome
    if same != scheme:
        raise SystemExit("two workers gave other settings than one thread")
    times = {"1": one.clock_s, "2": two.clock_s, f"{MANY}, estimated": shares.on_many * one.clock_s}
    rows = ([cores, f"{seconds:.0f}", f"{one.clock_s / seconds:.2f}"] for cores, seconds in times.items())
    table = markdown(["workers of one thread", "time on the clock, s", "speed"], rows)
    publish("performance.md", "workers", f"{table}\n\n{100 * shares.undivided:.1f} % of the time does not divide.")


if __name__ == "__main__":
    main()
