"""Tasks that have a large host in common, such as a case. Each worker is sent the host once, and keeps it."""

from __future__ import annotations

import math
import pickle
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from ufls_toolkit.model.errors import UflsError
from ufls_toolkit.parallel.pool import Pool

Function = Callable[[Any, Sequence[Any]], Iterator[Any]]
Tasks = Mapping[int, Sequence[Any]]  # the items of each, by its number
Done = tuple[int, list[Any]]  # a task's number, and the outcomes of its items

_IN_HAND = 2  # parcels for each worker, so that it has the next when it ends one
_ROUND_SHARE = 0.5  # of the tasks that are left
_MOST_HOSTS = 16
_hosts: OrderedDict[str, Any] = OrderedDict()  # on a worker, the last used last


class _Parcel(NamedTuple):
    key: str
    host: bytes | None  # None for a worker that has it
    function: Function
    tasks: Tasks


def by_task(host: object, function: Function, tasks: Tasks) -> Iterator[Done]:
    """From one call, in this process."""
    outcomes = function(host, [item for task in tasks.values() for item in task])
    return ((number, list(islice(outcomes, len(task)))) for number, task in tasks.items())


def _on_host(parcel: _Parcel) -> list[Done] | None:
    """None if this worker has not the host after all: it took the parcel over from another, or has forgotten it."""
    if parcel.key not in _hosts:
        if parcel.host is None:
            return None
        _hosts[parcel.key] = pickle.loads(parcel.host)
    _hosts.move_to_end(parcel.key)
    if len(_hosts) > _MOST_HOSTS:
        _hosts.popitem(last=False)
    return list(by_task(_hosts[parcel.key], parcel.function, parcel.tasks))


def parcels(numbers: Sequence[int], workers: int) -> Iterator[tuple[int, ...]]:
    """Each round deals half of what is left, like cards. A parcel costs as much to send as a short task to run, so
    the first are large; the last are single tasks, so that the workers end together."""
    while numbers:
        count = workers * math.ceil(_ROUND_SHARE * len(numbers) / workers)
        dealt, numbers = numbers[:count], numbers[count:]
        yield from (tuple(dealt[first::workers]) for first in range(min(workers, len(dealt))))


def share_out(pool: Pool, key: str, host: object, function: Function, tasks: Tasks) -> Iterator[Done]:
    """The tasks as they end. A worker that ends a parcel gets the next."""
    workers, in_hand, holders = pool.workers(), Counter[str | None](), pool.holders[key]
    waiting, needs_host = deque(parcels([*tasks], max(pool.size, 1))), set[tuple[int, ...]]()
    try:
        while waiting or in_hand.total():
            for worker in [*workers] * _IN_HAND:
                # The last parcels go to whoever is free first.
                most = _IN_HAND if worker in holders and len(waiting) >= len(workers) else 1
                if waiting and in_hand[worker] < most:
                    numbers, in_hand[worker] = waiting.popleft(), in_hand[worker] + 1
                    packed = None if worker in holders and numbers not in needs_host else pickle.dumps(host)
                    parcel = _Parcel(key, packed, function, {number: tasks[number] for number in numbers})
                    pool.submit(_on_host, parcel, (numbers, worker), worker)
            (numbers, worker), done = pool.take()
            in_hand[worker] -= 1
            if isinstance(done, UflsError):
                raise done
            if done is None:
                waiting.appendleft(numbers)
                needs_host.add(numbers)
            elif worker:
                holders.add(worker)
            workers = pool.workers(anew=done is None)
            yield from done or ()
    finally:
        pool.abandon()
