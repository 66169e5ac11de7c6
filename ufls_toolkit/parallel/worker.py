"""A local worker: `python -m ufls_toolkit.parallel.worker ADDRESS PARENT_PID SCRATCH`.

Dask's own local workers import the caller's main script again, which a script with no `__main__` guard does not
survive, and leave their scratch folders when the parent is killed.
"""

from __future__ import annotations

import asyncio
import contextlib
import importlib
import os
import shutil
import sys
import tempfile
import threading
import time

import psutil


def _end_with(parent_pid: int, scratch: str) -> None:
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


async def _serve(address: str, scratch: str) -> None:
    import dask
    from distributed import Worker

    from ufls_toolkit.parallel.local import DASK_SETTINGS
    from ufls_toolkit.powerflow.pandapower_net import quiet_pandapower

    with quiet_pandapower():  # the slow imports, while the parent has no task for it yet
        importlib.import_module("ufls_toolkit.validation.andes.replay")
    dask.config.set(DASK_SETTINGS)
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(address, nthreads=1, memory_limit=0, local_directory=scratch, **local) as worker:
        worker.http_server.stop()
        await worker.finished()


def main(address: str, parent_pid: str, scratch: str) -> None:
    """Work until the parent ends, however it ends."""
    tempfile.tempdir = scratch  # so that a half-written workbook or GEKKO's model goes with it
    threading.Thread(target=_end_with, args=(int(parent_pid), scratch)).start()
    try:
        asyncio.run(_serve(address, scratch))
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
    time.sleep(1)  # a scheduler that is gone usually means a parent that is gone, and then the watcher tidies up
    os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
