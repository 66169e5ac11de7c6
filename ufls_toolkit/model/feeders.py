"""A utility's feeders, and their MW in every hour of a year."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ufls_toolkit.model.case import Flags, Floats, Ints, SourceFile
from ufls_toolkit.model.notes import Note

Hourly = NDArray[np.float32]
"""[hour, feeder]. An hour is one row of the year, which may last half an hour."""

UNARMED = 0
"""The stage of a feeder that no relay opens. The others count from 1, in the order of the study's stages."""


@dataclass(frozen=True, eq=False)
class Year:
    """Every value is finite. With no file of generation, `net_mw` is the file of load and `generation_mw` is None."""

    times: tuple[str, ...]  # in ISO 8601, rising; with their offset where a clock change repeats one
    net_mw: Hourly
    generation_mw: Hourly | None = None
    step_h: float = 1.0
    guessed: tuple[str, ...] = ()  # the feeders with a value that is not the file's own; the notes say which and why

    @cached_property
    def total_mw(self) -> Floats:
        """The net MW of all feeders in each hour."""
        return self.net_mw.sum(axis=1, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class FeederList:
    """Arrays have one entry for each feeder, in the order of its file."""

    names: tuple[str, ...]
    bus: Ints
    load_id: tuple[str, ...]
    mw: Floats  # in the command's own case
    is_placed: Flags  # whether that case has its load in service; if not, it keeps its stage and counts in no row
    protected: Flags
    weight: Floats
    reverse_blocking: Flags
    owner: tuple[str, ...]
    substation: tuple[str, ...]  # the file's own column, or else the name and number of the bus
    today: Ints | None  # None if the file has no column of stages
    given: pd.DataFrame  # the file's rows, all as text, under its own headings
    stage_heading: str = "stage"
    year: Year | None = None
    notes: tuple[Note, ...] = ()
    sources: tuple[SourceFile, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def hours(self) -> Year:
        """The year; or, with none, the list's own MW as one hour."""
        return self.year or Year(("the feeder list",), self.mw.astype(np.float32)[None])

    def relief_mw(self, net_mw: NDArray[np.floating]) -> NDArray[np.floating]:
        """What opening each feeder takes off the grid, from its net MW in one hour or in several."""
        return np.where((self.reverse_blocking & (net_mw < 0)) | ~self.is_placed, 0, net_mw)
