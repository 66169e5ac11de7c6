"""What the toolkit assumed, changed or left out. Every note reaches the result and the report."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

Item = TypeVar("Item")
Progress = Callable[[str], None]
"""Receives one short line whenever long work moves on."""


class Step(str):
    """A line of progress that also tells the share of the whole work that is done."""

    done: float

    def __new__(cls, text: str, done: float) -> Step:
        step = super().__new__(cls, text)
        step.done = done
        return step


class Meter:
    """Progress in phases. How many lines a phase has is not known, so each goes a part of the way to its end."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._done, self._end, self._pace = progress, 0.0, 0.0, 0.0

    def phase(self, start: float, end: float, lines: int) -> None:
        """About `lines` lines follow."""
        self._done, self._end, self._pace = max(self._done, start), max(self._done, end), min(2 / lines, 0.5)

    def __call__(self, text: str) -> None:
        self._progress(Step(text, self._done))
        self._done += self._pace * (self._end - self._done)


def silent(_message: str) -> None:
    """The progress callback that shows nothing."""


@dataclass(frozen=True)
class Note:
    """One statement for the user. A warning is a note that may change their trust in the result.

    The text stays short on any grid. Where it gives only examples, `details` has the whole list, for the report.
    """

    text: str
    warning: bool = False
    details: tuple[str, ...] = ()


@dataclass(frozen=True)
class Condition:
    """One thing that a verdict leans on. Of several periods' conditions on one `topic`, the largest is quoted."""

    topic: str
    text: str
    size: float = 0.0


@dataclass(frozen=True)
class ModelUse:
    """How a simulation treats all dyr records of one model."""

    model: str
    treatment: Literal["exact", "reduced", "substituted", "ignored"]
    count: int
    mw: float
    used_as: str = ""
    rule: str = ""


@dataclass(frozen=True)
class Lacking:
    """A unit or a load that does not run on models of its own."""

    name: str
    mw: float
    why: str


@dataclass(frozen=True)
class OwnModels:
    """The shares of MW that run on the models of the dynamic data, and the rest, the largest first."""

    generation: float
    load: float
    other_units: tuple[Lacking, ...] = ()
    other_loads: tuple[Lacking, ...] = ()

    def __str__(self) -> str:
        generation, load = (math.floor(1000 * share + 1e-6) / 10 for share in (self.generation, self.load))
        if not self.load:
            return f"{generation:g} % of generation runs on its own models, and all loads use the study's"
        return f"{generation:g} % of generation and {load:g} % of load run on their own models"


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spaced from the first to the last."""
    count = min(most, len(items))
    return [items[k * (len(items) - 1) // max(count - 1, 1)] for k in range(count)]


def some(items: Iterable[object], most: int = 6) -> str:
    """List the first few items and count the rest, so that a note stays one sentence on any grid."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    """`1 measure`, `2 contingencies`."""
    plural = f"{noun[:-1]}ies" if noun.endswith("cy") else f"{noun}es" if noun.endswith("s") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def sentence(text: str) -> str:
    """With a capital and one full stop."""
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."
