"""Workers on Dask distributed: local processes, or a cluster that the user names."""

from __future__ import annotations

import contextlib
import logging
import pickle
import queue
import sys
import threading
import time
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

from ufls_toolkit.model.errors import InputError, SolverError, UflsError
from ufls_toolkit.parallel.local import LocalWorkers, local_workers
from ufls_toolkit.version import VERSION

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_CONNECT_S = 10
_NO_WORKER_S = 120
_LISTED_S = 1.0
_one_at_a_time = threading.RLock()  # ANDES and pandapower keep state for the whole process


class TaskCrashed(SolverError):
    """A task raised an error that is not ours, or ended every worker that took it. The pool still works."""


class ClusterLost(SolverError):
    """The pool can do no more."""


@lru_cache(maxsize=1)
def _libraries(_modules: int) -> Any:
    """The search for them can cost more than a short task, so it is repeated only when an import may have added one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread, so that sums come out the same in every process."""
    import scipy.linalg  # noqa: F401 - only a library that is loaded can be limited

    with _one_at_a_time, _libraries(len(sys.modules)).limit(limits=1):
        yield


def _work(version: str, task: bytes) -> bytes:
    """On a worker. Its name and arguments must stay, so that any two versions can tell that they differ."""
    if version != VERSION:
        raise InputError(f"a worker has ufls-toolkit {VERSION} and this machine {version}; install the same on both")
    try:
        function, item = pickle.loads(task)
        with one_thread():
            return pickle.dumps(function(item))
    except Exception as error:
        return pickle.dumps(task_error(error))


def task_error(error: Exception) -> UflsError:
    """Our own errors as they are. Any other becomes text, since its class may not exist at the other end."""
    return error if isinstance(error, UflsError) else TaskCrashed(f"internal error: {type(error).__name__}: {error}")


class _Call:
    """Unpickling this makes the call. The scheduler thus handles only bytes, and needs no toolkit."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self._task = pickle.dumps((function, item))

    def __reduce__(self) -> tuple[Any, ...]:
        return _work, (VERSION, self._task)


class Pool:
    """Runs a function on many items. Items and outcomes travel over the wire, so workers need no shared disk."""

    def __init__(self, client: Any, local: LocalWorkers | None = None) -> None:
        self._client, self._local = client, local
        self._running: dict[str, tuple[Any, Any]] = {}
        self._finished: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._workers, self._listed = list[str](), 0.0
        self.holders: defaultdict[str, set[str]] = defaultdict(set)
        """The workers that have been sent each host."""

    @property
    def size(self) -> int:
        """How many workers there are now."""
        if self._local:
            return self._local.count
        with _cluster_errors():
            return len(self._client.nthreads())

    def workers(self, anew: bool = False) -> Sequence[str | None]:
        """Their addresses, as they were a moment ago. None stands for any, while there is none yet."""
        if anew or not self._workers or time.monotonic() - self._listed > _LISTED_S:
            with _cluster_errors():
                self._workers, self._listed = sorted(self._client.nthreads()), time.monotonic()
        return self._workers or [None]

    def abandon(self) -> None:
        """Forget the tasks that have not been taken."""
        with contextlib.suppress(Exception):  # whatever ended the work has the better message
            for future, _ in self._running.values():
                future.release()
        self._running, self._finished = {}, queue.SimpleQueue()

    def submit(self, function: Callable[[Item], Any], item: Item, tag: Any, worker: str | None = None) -> None:
        """Start one task, which `take` returns under this tag. Another worker takes it if the one named has gone."""
        key, call = f"ufls-{uuid.uuid4().hex}", pickle.dumps(_Call(function, item))
        where, finished = {"workers": [worker], "allow_other_workers": True} if worker else {}, self._finished
        with _cluster_errors(), warnings.catch_warnings(action="ignore"):  # Dask advises against large tasks
            future = self._client.submit(pickle.loads, call, key=key, **where)
        self._running[key] = (future, tag)
        future.add_done_callback(lambda _: finished.put(key))

    def take(self) -> tuple[Any, Any]:
        """Wait for any task: its tag, and its outcome or its own UflsError. A fault of the cluster is raised."""
        from distributed import KilledWorker

        key = self._patiently(self._finished.get)
        future, tag = self._running.pop(key)
        with _cluster_errors():
            try:
                outcome = pickle.loads(self._fetch(future))
            except KilledWorker:
                outcome = TaskCrashed("every worker that took this task died, perhaps for lack of memory")
            except ImportError as error:
                raise InputError(f"a worker lacks ufls-toolkit {VERSION}: {error}") from None
        future.release()
        if self._local:
            self._local.starts = 0
        return tag, outcome

    def _fetch(self, future: Any) -> bytes:
        """A worker may die between finishing a task and handing it over. Dask then waits for another to run the
        task again, with no time limit, so the pool must be tended meanwhile."""
        thread = ThreadPoolExecutor(1)
        coming = thread.submit(future.result)
        thread.shutdown(wait=False)
        self._patiently(coming.exception)
        return coming.result()

    def _patiently(self, wait: Callable[..., Outcome]) -> Outcome:
        """Wait for as long as there are workers."""
        seen = time.monotonic()
        while time.monotonic() - seen < _NO_WORKER_S:
            with _cluster_errors():
                if self._local:
                    self._local.tend()
            with contextlib.suppress(queue.Empty, TimeoutError):
                return wait(timeout=0.5)
            with _cluster_errors():
                if self._client.status != "running":
                    raise ConnectionError("the connection closed")
                seen = time.monotonic() if self._client.nthreads() else seen
        raise ClusterLost(f"the Dask scheduler has had no worker for {_NO_WORKER_S} s")


@contextlib.contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except SolverError as error:
        raise ClusterLost(str(error)) from None
    except Exception as error:  # Dask has many ways of saying so
        raise ClusterLost(f"the Dask scheduler was lost: {str(error) or type(error).__name__}") from None


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    loggers += [logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if "distributed." in name]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def check_workers(jobs: int, scheduler: str | None) -> None:
    """Refuse a choice of workers that makes no sense."""
    if jobs < 1:
        raise InputError(f"jobs is {jobs}; it must be at least 1")
    if scheduler is not None and jobs > 1:
        raise InputError("give --jobs for local workers or --scheduler for a cluster, not both")
    if scheduler is not None and not scheduler.strip():
        raise InputError("the scheduler's address is empty; write it as tcp://HOST:PORT")


@contextlib.contextmanager
def open_pool(jobs: int, scheduler: str | None) -> Iterator[Pool | None]:
    """None when the work is to stay in this process."""
    check_workers(jobs, scheduler)
    if jobs == 1 and scheduler is None:
        yield None
        return
    from distributed import Client

    with _quiet(), contextlib.ExitStack() as stack:
        local = None if scheduler else stack.enter_context(local_workers(jobs))
        address = local.address if local else scheduler
        try:
            with warnings.catch_warnings(action="ignore"):  # about the versions of other packages
                client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except Exception as error:  # OSError, or whatever the address parser raises
            raise InputError(f"no Dask scheduler answers at {address} (tcp://HOST:PORT): {error}") from None
        stack.callback(_close, client)
        yield Pool(client, local)


def _close(client: Any) -> None:
    with contextlib.suppress(Exception):  # the work is done or has failed with a better message
        client.close(timeout=5)
