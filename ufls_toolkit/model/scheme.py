"""Relay settings: which share of which load opens at which frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

LDSH_STAGES = 3
OTHER_NOMINAL = "If the grid has another nominal frequency, give it in the case or as frequency_hz under [simulation]"
"""The advice for a relay that does not fit the case's frequency, which may be an assumed one."""
EVERY_UNIT = "-1"  # as PSS/E spells it in a transfer trip

_ROUNDING = 1e-9  # of the shares of a load
_COLUMNS = ("bus", "load_id", "stage", "threshold_hz", "pickup_s", "breaker_s", "fraction", "mw")
_OPTIONAL_COLUMNS = ("rate_hz_s", "undervoltage_block_pu")


@dataclass(frozen=True, order=True)
class TransferTrip:
    """The unit that a relay also trips, `breaker_s` after a stage of it has picked up."""

    bus: int
    unit_id: str  # or EVERY_UNIT
    breaker_s: float

    def __str__(self) -> str:
        return f"every unit at bus {self.bus}" if self.unit_id == EVERY_UNIT else f"unit {self.bus}:{self.unit_id}"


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
    rate_hz_s: float = 0.0  # if not 0, it picks up only while the frequency also falls at least this fast
    undervoltage_block_pu: float = 0.0  # if not 0, its relay's own, in place of the scheme's
    transfer: TransferTrip | None = field(default=None, repr=False)  # only relay records hold it, and no table

    @property
    def setting(self) -> tuple[float, float, float]:
        """Threshold, pickup and rate of change. Blocks with the same setting make one step of a scheme."""
        return self.threshold_hz, self.pickup_s, self.rate_hz_s

    def at_most(self, fraction: float) -> Block:
        """The block as it opens when no more than this is left of its load."""
        if self.fraction <= fraction + _ROUNDING:
            return self
        return replace(self, fraction=fraction, mw=self.mw * fraction / self.fraction)


def fits_three_stages(blocks: Sequence[Block]) -> bool:
    """Whether one load's blocks fit an LDSH or DLSH record, which has one breaker time."""
    return max(block.stage for block in blocks) <= LDSH_STAGES and len({block.breaker_s for block in blocks}) == 1


@dataclass(frozen=True)
class Scheme:
    """All armed blocks. Below `undervoltage_block_pu` at its own bus a relay does not pick up; 0 never blocks."""

    blocks: tuple[Block, ...] = ()
    undervoltage_block_pu: float = 0.0

    @property
    def armed_mw(self) -> float:
        """The MW that would go if every block tripped."""
        return float(sum(block.mw for block in self.blocks))

    @property
    def inhibits_pu(self) -> list[float]:
        """For each block, the voltage below which its relay does not pick up."""
        return [block.undervoltage_block_pu or self.undervoltage_block_pu for block in self.blocks]

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of its settings table: an optional one only if a block needs it."""
        return (*_COLUMNS, *(name for name in _OPTIONAL_COLUMNS if any(getattr(b, name) for b in self.blocks)))

    def to_frame(self) -> pd.DataFrame:
        """One row per block, with the columns of settings.csv."""
        columns = self.columns
        return pd.DataFrame(
            [[getattr(block, name) for name in columns] for block in self.blocks], columns=list(columns)
        )
