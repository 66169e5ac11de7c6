"""Relay settings: which share of which load opens at which frequency."""

from __future__ import annotations

from dataclasses import astuple, dataclass, fields

import pandas as pd


@dataclass(frozen=True, order=True)
class Block:
    """One armed stage of one load. `fraction` and `mw` are of the load's initial gross demand."""

    bus: int
    load_id: str
    stage: int
    threshold_hz: float
    pickup_s: float
    breaker_s: float
    fraction: float
    mw: float


@dataclass(frozen=True)
class Scheme:
    """All armed blocks. Below `undervoltage_block_pu` at its own bus a relay does not pick up; 0 never blocks."""

    blocks: tuple[Block, ...] = ()
    undervoltage_block_pu: float = 0.0

    @property
    def armed_mw(self) -> float:
        """The MW that would go if every block tripped."""
        return float(sum(block.mw for block in self.blocks))

    def to_frame(self) -> pd.DataFrame:
        """One row per block, with the columns of settings.csv."""
        return pd.DataFrame([astuple(block) for block in self.blocks], columns=[f.name for f in fields(Block)])
