"""The relays and the stages of a study."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ufls_toolkit.model.section import Hertz, Positive, Section, Share

_MOST_CHOICES = 8  # of pickup times, and of rates of change; each one multiplies the settings that are searched
_PROMPT_DELAY_S = 0.5  # 30 cycles at 60 Hz: load that goes later does little to stop a fast fall
_ROUNDING_S = 1e-9


class Relay(Section):
    """What the relays can be set to."""

    pickup_s: float = Field(default=0.10, ge=0, le=60)
    breaker_s: float = Field(default=0.05, ge=0, le=5)
    min_pickup_s: float = Field(default=0.0, ge=0, le=60)  # no block may pick up sooner
    max_threshold_hz: Hertz | None = None  # default: 59.5 Hz, scaled
    min_threshold_hz: Hertz | None = None  # default: the lowest point of the nadir limit
    threshold_step_hz: float = Field(default=0.01, ge=0.001, le=0.5)
    stage_gap_hz: float = Field(default=0.1, ge=0, le=2)
    common_thresholds: bool = False
    undervoltage_block_pu: float = Field(default=0.0, ge=0, lt=1)
    filter_s: float = Field(default=0.02, ge=0.005, le=1)
    washout_s: float = Field(default=0.1, ge=0.005, le=1)
    steps: Annotated[int, Field(ge=1, le=100)] | None = None  # the most different settings in the whole scheme
    other_pickups_s: tuple[Annotated[float, Field(ge=0, le=60)], ...] = Field(default=(), max_length=_MOST_CHOICES)
    rates_hz_s: tuple[Annotated[float, Field(gt=0, le=10)], ...] = Field(default=(), max_length=_MOST_CHOICES)

    @model_validator(mode="after")
    def _none_too_soon(self) -> Self:
        if min(self.other_pickups_s, default=self.min_pickup_s) < self.min_pickup_s:
            raise ValueError(f"other_pickups_s has a time below min_pickup_s = {self.min_pickup_s:g}")
        return self


class Stage(Section):
    """One block of every load. With `longest_pickup_s` it is a slow stage, against a stall: its threshold is fixed,
    by default just inside the settling band, and the design gives each load its own pickup time."""

    fraction: Share
    critical: bool = False  # armed only if nothing passes without it
    threshold_hz: Hertz | None = None  # fixed, and then free of the stage order and the gap
    pickup_s: Annotated[float, Field(ge=0, le=600)] | None = None
    longest_pickup_s: Annotated[float, Field(gt=0, le=600)] | None = None
    least_share: Share = 0.0  # of the whole load; what this row of a regional table adds to the total of those above
    max_delay_s: Positive | None = None  # pickup and breaker together, of a block that counts towards this row
    most_total: Share | None = None  # the most at this threshold and above

    @model_validator(mode="before")
    @classmethod
    def _sized_by_its_row(cls, given: Any) -> Any:
        """Feeders have their own sizes, so a row of a table need not give one."""
        is_row = isinstance(given, dict) and "least_share" in given
        return {"fraction": given["least_share"]} | given if is_row else given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.least_share and self.threshold_hz is None:
            raise ValueError("least_share needs the stage's threshold_hz")
        if self.most_total is not None and not self.least_share:
            raise ValueError("most_total needs the stage's least_share")
        if self.max_delay_s is not None and not self.least_share:
            raise ValueError("max_delay_s needs the stage's least_share, since it says which blocks count towards that")
        if self.least_share > self.fraction:
            raise ValueError("least_share is above fraction, so even every load's block would not reach it")
        if self.longest_pickup_s is not None and not 1 <= (self.pickup_s or 0) <= self.longest_pickup_s:
            raise ValueError("a slow stage needs a pickup_s from 1 s up to its longest_pickup_s")
        return self

    @property
    def free(self) -> bool:
        """Whether the design chooses its thresholds."""
        return self.threshold_hz is None and self.longest_pickup_s is None

    def shortest_pickup_s(self, relay: Relay) -> float:
        """Of its blocks in a design."""
        return relay.pickup_s if self.pickup_s is None else self.pickup_s

    def longest_delay_s(self, relay: Relay) -> float:
        """Pickup and breaker together, of its blocks in a design."""
        return (self.longest_pickup_s or self.shortest_pickup_s(relay)) + relay.breaker_s

    def allowed_delay_s(self, relay: Relay) -> float:
        """`max_delay_s`; by default half a second, or the stage's own delay if that is longer."""
        return self.max_delay_s or max(_PROMPT_DELAY_S, self.longest_delay_s(relay))

    def counts_towards(self, row: Stage, relay: Relay) -> bool:
        """Whether its load is part of a row's total: it is armed at that threshold or above, and is prompt enough."""
        is_above = (self.threshold_hz or 0.0) >= (row.threshold_hz or 0.0)
        return is_above and self.longest_delay_s(relay) <= row.allowed_delay_s(relay) + _ROUNDING_S
