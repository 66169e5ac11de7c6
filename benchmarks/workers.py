"""ACTIVSg500's planning study on one thread and on two workers: the table of docs/performance.md.

python benchmarks/workers.py --data DIR

It needs two idle cores, and code that an earlier run has compiled.
"""

from __future__ import annotations

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from doc_tables import markdown, publish
from measure import apart
from pairs import pairs

import ufls_toolkit as ufls
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.parallel import work

MANY = 100


def timed(files: tuple[Path, ...], jobs: int) -> tuple[float, float, Scheme]:
    """The time on the clock from the files to the report; and on one thread, an estimate of it on many cores.

    That takes each call that is shared out to last as long as one of its tasks, or as each hundred of them."""
    os.environ["UFLS_THREADS"] = "1"
    saved_s, share = [0.0], work.Work.map

    def measured(self: work.Work, host: Any, function: Any, items: Any, size: int = 1, **more: Any) -> Iterator[Any]:
        began, tasks = time.monotonic(), max(-(-len(items) // size), 1)
        found: Any = share(self, host, function, items, size, **more)
        if more:  # one thread makes the replays of a round one by one, and tells of each
            replays_s.append(time.monotonic() - began)
        saved_s[0] += (time.monotonic() - began) * (1 - -(-tasks // MANY) / tasks)
        return found

    replays_s: list[float] = []
    work.Work.map = measured  # type: ignore[assignment,method-assign]
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        result = ufls.design_scheme(*files, study="planning", jobs=jobs, progress_folder=folder)
        ufls.save_result(result, folder)
    seconds = time.monotonic() - started
    return seconds, seconds - saved_s[0] - sum(replays_s) + max(replays_s, default=0.0), result.scheme


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public cases")
    files = pairs(parser.parse_args().data)["ACTIVSg500"]
    (one_s, many_s, scheme), (two_s, _, same) = (apart(timed, files, jobs) for jobs in (1, 2))
    if same != scheme:
        raise SystemExit("two workers gave other settings than one thread")
    times = {"1": one_s, "2": two_s, f"{MANY}, estimated": many_s}
    rows = ([cores, f"{seconds:.0f}", f"{one_s / seconds:.2f}"] for cores, seconds in times.items())
    publish("performance.md", "workers", markdown(["workers of one thread", "time on the clock, s", "speed"], rows))


if __name__ == "__main__":
    main()
