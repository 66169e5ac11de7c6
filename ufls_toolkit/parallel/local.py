"""A Dask scheduler in this process with worker processes beside it, all on the loopback address."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ufls_toolkit.model.errors import SolverError

DASK_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.worker.memory.monitor-interval": "60s",
    "distributed.scheduler.active-memory-manager.start": False,
}
"""There is no dashboard to feed and no memory limit to keep, and the watching would take time from the workers."""

_WORKER_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "UFLS_THREADS"), "1")
_RESTARTS = 8  # for each worker, since the last task that finished


class LocalWorkers:
    """Worker processes, each replaced when it dies."""

    def __init__(self, address: str, count: int, scratch: str) -> None:
        self.address, self.count, self._scratch = address, count, scratch
        self._log = Path(scratch, "workers.log")
        self._processes: list[subprocess.Popen[bytes]] = []
        self.starts = 0

    def tend(self) -> None:
        """Start the workers that are missing."""
        self._processes = [process for process in self._processes if process.poll() is None]
        while len(self._processes) < self.count:
            if (starts := self.starts + 1) > _RESTARTS * self.count:
                last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise SolverError(f"the local workers keep ending ({last or 'no message'}); try --jobs 1")
            self.starts = starts
            module = "ufls_toolkit.parallel.worker"
            command = [sys.executable, "-P", "-m", module, self.address, str(os.getpid()), self._scratch]
            paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
            environment = os.environ | _WORKER_ENVIRONMENT | {"PYTHONPATH": paths}
            with self._log.open("ab") as log:
                self._processes.append(
                    subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment)
                )

    def stop(self) -> None:
        """End them at once; they hold nothing that is not also here."""
        for process in self._processes:
            process.kill()
            process.wait()


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[LocalWorkers]:
    """The workers start while the caller goes on."""
    import dask
    from distributed import Scheduler, SpecCluster

    options = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory(prefix="ufls-workers-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({"temporary-directory": scratch, **DASK_SETTINGS}),
        SpecCluster(scheduler={"cls": Scheduler, "options": options}) as cluster,
    ):
        cluster.loop.add_callback(cluster.scheduler.http_server.stop)  # Dask serves HTTP even with no dashboard
        workers = LocalWorkers(cluster.scheduler_address, count, scratch)
        try:
            workers.tend()
            yield workers
        finally:
            workers.stop()
