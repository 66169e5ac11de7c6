"""Tasks that have a large host in common, such as a case. Each worker is sent the host once, and keeps it."""

from __future__ import annotations

import pickle
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ufls_toolkit.model.errors import UflsError
from ufls_toolkit.parallel.pool import Pool

_IN_HAND = 2  # tasks for each worker, so that it has the next when it ends one
_MOST_HOSTS = 16
_hosts: OrderedDict[str, Any] = OrderedDict()  # on a worker, the last used last


class _Task(NamedTuple):
    key: str
    host: bytes | None  # None for a worker that has it
    function: Callable[[Any, Sequence[Any]], Iterator[Any]]
    items: Sequence[Any]


def _on_host(task: _Task) -> list[Any] | None:
    """None if this worker has not the host after all: it took the task over from another, or has forgotten it."""
    if task.key not in _hosts:
        if task.host is None:
            return None
        _hosts[task.key] = pickle.loads(task.host)
    _hosts.move_to_end(task.key)
    if len(_hosts) > _MOST_HOSTS:
        _hosts.popitem(last=False)
    return list(task.function(_hosts[task.key], task.items))


def share_out(
    pool: Pool,
    key: str,
    host: object,
    function: Callable[[Any, Sequence[Any]], Iterator[Any]],
    tasks: Mapping[int, Sequence[Any]],
) -> Iterator[tuple[int, list[Any]]]:
    """The number and the outcomes of each task, as it ends. A worker that ends one gets the next."""
    waiting, in_hand, holders = deque(tasks), Counter[str | None](), pool.holders[key]
    workers, needs_host = pool.workers(), set[int]()
    try:
        while waiting or in_hand.total():
            for worker in [*workers] * _IN_HAND:
                # The last tasks go to whoever is free first.
                most = _IN_HAND if worker in holders and len(waiting) >= len(workers) else 1
                if waiting and in_hand[worker] < most:
                    number, in_hand[worker] = waiting.popleft(), in_hand[worker] + 1
                    packed = None if worker in holders and number not in needs_host else pickle.dumps(host)
                    pool.submit(_on_host, _Task(key, packed, function, tasks[number]), (number, worker), worker)
            (number, worker), outcomes = pool.take()
            in_hand[worker] -= 1
            if isinstance(outcomes, UflsError):
                raise outcomes
            if outcomes is None:
                waiting.appendleft(number)
                needs_host.add(number)
            elif worker:
                holders.add(worker)
            workers = pool.workers(anew=outcomes is None)
            if outcomes is not None:
                yield number, outcomes
    finally:
        pool.abandon()
