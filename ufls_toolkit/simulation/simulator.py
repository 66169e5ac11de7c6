"""The time-domain simulator: any number of runs on one grid, each with its own loss, settings and data."""

from __future__ import annotations

import math
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait

import psutil

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Simulation, Study
from ufls_toolkit.model.trajectory import Trajectory
from ufls_toolkit.simulation.batch import Batch
from ufls_toolkit.simulation.experiment import Experiment, Keep, Outcome, Shedding
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.kernel.cache import is_compiled
from ufls_toolkit.simulation.kernel.steps import advance
from ufls_toolkit.simulation.kernel.vectors import LANES
from ufls_toolkit.simulation.system import System

_SEGMENT_TICKS = 500  # the kernel hands back this often, so that Ctrl-C is felt
_WAKE_S = 0.2  # on Windows a wait with no end does not feel it
_MOST_THREADS = 8  # each holds a batch in memory


def announce_compiling(progress: Progress) -> None:
    """Tell the user if the next run must compile the kernel first."""
    if not is_compiled(advance):
        progress("compiling the simulator; this takes up to a minute, once")


def run_all(experiments: Sequence[Experiment], end_s: float, keep: Keep = Keep()) -> list[Outcome]:
    """Run experiments on one grid from the event to `end_s`, or to the failure that ends each."""
    return list(run_each(experiments, end_s, keep))


def run_each(experiments: Sequence[Experiment], end_s: float, keep: Keep = Keep()) -> Iterator[Outcome]:
    """The same, a few batches at a time, so that many large outcomes need not be held at once."""
    under_way, stop, count = deque[tuple[Batch, Future[None]]](), threading.Event(), threads()

    def finished(ahead: int) -> Iterator[Outcome]:
        while len(under_way) > ahead:
            batch, future = under_way.popleft()
            while not wait([future], _WAKE_S).done:
                pass
            future.result()
            yield from batch.outcomes()

    with ThreadPoolExecutor(count) as pool:
        try:
            for first in range(0, len(experiments), LANES):
                some = experiments[first : first + LANES]
                settings = some[0].system.study.simulation
                batch = Batch(some, _ticks(settings, end_s), keep)
                advance(batch.arrays, 0, 0)  # here, where compiling can be interrupted
                under_way.append((batch, pool.submit(_run, batch, settings, end_s, keep, stop)))
                yield from finished(count if count > 1 else 0)
            yield from finished(0)
        finally:
            stop.set()


def _run(batch: Batch, settings: Simulation, end_s: float, keep: Keep, stop: threading.Event) -> None:
    ticks, done = _ticks(settings, end_s), 0
    wanted = {min(_ticks(settings, time_s), ticks) for time_s in keep.snapshots_s}
    for row in sorted({*wanted, *range(_SEGMENT_TICKS, ticks, _SEGMENT_TICKS), ticks}):
        if stop.is_set():
            return
        advance(batch.arrays, done + 1, row)
        if row in wanted:
            batch.take_snapshots(round(settings.event_s + row * settings.step_s, 9))
        done = row


def simulate(case: Case, event: Event | None, scheme: Scheme, study: Study, end_s: float) -> Trajectory:
    """One run on an energised case. With no event the steady state is integrated, and stays flat."""
    grid = Grid(case, study)
    experiment = Experiment(System(grid, event or Event("no event")), Shedding.of(grid, scheme))
    trajectory = run_all([experiment], end_s, Keep(every=1))[0].trajectory
    assert trajectory
    return trajectory


def _ticks(settings: Simulation, time_s: float) -> int:
    return max(math.ceil((time_s - settings.event_s) / settings.step_s - 1e-6), 0)


def threads() -> int:
    """One for each core that the process may use. A run's result does not depend on it."""
    if (asked := os.environ.get("UFLS_THREADS", "")).isdecimal():
        return max(int(asked), 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else psutil.cpu_count(logical=False)
    return min(cores or 1, _MOST_THREADS)
