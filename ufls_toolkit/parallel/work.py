"""Where the dear calls of one study are made: here or on workers, unless the journal has their outcome."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Protocol, TypeVar

from ufls_toolkit.model.errors import UflsError
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.parallel.journal import Journal, fingerprint, fingerprints
from ufls_toolkit.parallel.pool import ClusterLost, Pool, TaskCrashed, open_pool
from ufls_toolkit.parallel.sharing import by_task, share_out


class Host(Protocol):
    """What many calls have in common, and is dear to send and to build. A worker gets it once, as a pickle."""

    @property
    def key(self) -> str: ...


OwnHost = TypeVar("OwnHost", bound=Host)
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass
class Work:
    """No outcome depends on the pool or the journal."""

    pool: Pool | None = None
    journal: Journal | None = None
    runs: int = 0  # of the simulator

    def map(
        self,
        host: OwnHost,
        function: Callable[[OwnHost, Sequence[Item]], Iterator[Outcome]],
        items: Sequence[Item],
        size: int = 1,
        progress: Progress = silent,
    ) -> list[Outcome]:
        """`function` yields an outcome for each item that it is given. So many items make one task."""
        tasks = [items[first : first + size] for first in range(0, len(items), size)]
        keys = fingerprints((host.key, function), tasks) if self.journal else []
        found = {k: own for k, key in enumerate(keys) if self.journal and (own := self.journal.recall(key))}
        due = {k: task for k, task in enumerate(tasks) if k not in found}
        if self.pool and len(due) > 1:
            made = share_out(self.pool, host.key, host, function, due)
        else:
            made = by_task(host, function, due)
        for k, own in made:
            found[k] = own
            if self.journal:
                self.journal.keep(keys[k], own)
            progress(f"{len(found)} of {len(tasks)} done")
        return [outcome for k in range(len(tasks)) for outcome in found[k]]

    def once(self, make: Callable[[], Outcome], *depends_on: object) -> Outcome:
        """A call that is made here, or taken from the journal."""
        if not self.journal:
            return make()
        key = fingerprint(*depends_on)
        if not (found := self.journal.recall(key)):
            self.journal.keep(key, found := [make()])
        outcome: Outcome = found[0]
        return outcome


@contextlib.contextmanager
def open_work(
    jobs: int, scheduler: str | None, folder: str | PathLike[str] | None, progress: Progress
) -> Iterator[Work]:
    """The journal stays in `folder` until a result is saved there, or an error shows that there will be none."""
    journal, is_needed = None if folder is None else Journal(Path(folder), progress), True
    try:
        with open_pool(jobs, scheduler) as pool:
            yield Work(pool, journal)
    except UflsError as error:
        is_needed = isinstance(error, ClusterLost | TaskCrashed) or not (journal and journal.is_new)
        raise
    finally:
        if journal:
            journal.close(is_needed=is_needed)
