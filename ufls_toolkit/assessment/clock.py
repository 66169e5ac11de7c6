"""When long work must stop."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass
class Clock:
    """The time limit of a whole design."""

    limit_s: float | None = None
    started: float = field(default_factory=time.monotonic)
    catches: bool = False  # Ctrl-C ends only the work in hand, and strikes the clock
    struck: bool = False  # some work was cut short
    interrupted: bool = False

    @property
    def remaining_s(self) -> float:
        """Infinite when there is no limit."""
        return math.inf if self.limit_s is None else self.limit_s - (time.monotonic() - self.started)

    def is_up(self) -> bool:
        """Ask before starting more work."""
        self.struck = self.struck or self.remaining_s <= 0
        return self.struck

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """For work that leaves something to go on with."""
        try:
            yield
        except KeyboardInterrupt:
            if not self.catches:
                raise
            self.struck = self.interrupted = True
