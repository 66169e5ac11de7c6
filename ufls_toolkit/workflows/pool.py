"""Workers on Dask distributed: local processes, or a cluster that the user names."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Pool:
    """Runs a function on many items."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """The outcomes in the order of the items."""
        return self.client.gather(self.client.map(function, items, pure=False))


@contextlib.contextmanager
def open_pool(jobs: int, scheduler: str | None) -> Iterator[Pool | None]:
    """None when the work is to stay in this process."""
    if jobs == 1 and scheduler is None:
        yield None
        return
    from distributed import Client

    local = {"n_workers": jobs, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(scheduler) if scheduler else Client(**local) as client:
        yield Pool(client)
