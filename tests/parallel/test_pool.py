"""The pool of workers. Every scheduler here is one that the test starts, on the loopback address."""

import socket
import subprocess
import sys

import pytest
import threadpoolctl
from adapt_cases import Cluster

from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.parallel import pool as pools
from ufls_toolkit.parallel.pool import one_thread, open_pool

SCRIPT = """
from ufls_toolkit.parallel.pool import open_pool
import chores

print("once")
with open_pool(2, None) as pool:
    for function, item in ((chores.threads, 0), (chores.die_once, "mark"), (abs, -3)):
        pool.submit(function, item, item)
    print(sorted(str(pool.take()[1]) for _ in range(3)))
"""
CHORES = """
import os, pathlib, threadpoolctl

def threads(_):
    return max(library["num_threads"] for library in threadpoolctl.threadpool_info())

def die_once(name):
    if not pathlib.Path(name).exists():
        pathlib.Path(name).touch()
        os._exit(1)
    return "again"
"""


def call(pool, function, item):
    pool.submit(function, item, None)
    if isinstance(outcome := pool.take()[1], Exception):
        raise outcome
    return outcome


def test_a_script_with_no_main_guard_gets_quiet_workers_that_survive_a_death(tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "chores.py").write_text(CHORES)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (run.stdout, run.stderr) == ("once\n['1', '3', 'again']\n", "")
    assert not list((tmp_path / "scratch").iterdir())


def test_errors_versions_and_the_loss_of_the_scheduler(tmp_path, monkeypatch):
    from ufls_toolkit.importers.text import read_bytes

    with Cluster(tmp_path, workers=1) as cluster, open_pool(1, cluster.address) as pool:
        with pytest.raises(InputError) as caught:
            call(pool, read_bytes, "absent.raw")
        assert (caught.value.cause, caught.value.path) == ("no such file", "absent.raw")
        with pytest.raises(SolverError, match="internal error: ValueError"):
            call(pool, int, "x")
        with monkeypatch.context() as patch, pytest.raises(InputError, match=r"this machine 0\.0\.0"):
            patch.setattr(pools, "VERSION", "0.0.0")
            call(pool, abs, 1)
        cluster.client.close()
        cluster.scheduler.kill()
        with pytest.raises(SolverError, match="scheduler was lost"):
            call(pool, abs, 1)


def test_a_port_with_no_scheduler(monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_S", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"), open_pool(1, address):
            pass
        with pytest.raises(InputError, match="not both"), open_pool(2, address):
            pass


def test_blas_is_held_for_each_task_and_looked_for_again_only_after_an_import(monkeypatch):
    for _ in range(2):  # the first makes imports of its own
        with one_thread():
            pass
    seen, searches = threadpoolctl.ThreadpoolController(), []
    with seen.limit(limits=2):
        monkeypatch.setattr(threadpoolctl, "ThreadpoolController", lambda: searches.append(1) or seen)
        before = seen.info()
        with one_thread():
            assert {library["num_threads"] for library in seen.info()} == {1}
        assert seen.info() == before
        assert not searches
        monkeypatch.setitem(sys.modules, "newly_imported", sys)
        with one_thread():
            assert searches == [1]
