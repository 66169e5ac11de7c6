"""What a planner adds, or accepts, where load shedding alone cannot pass."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ufls_toolkit.model.notes import some
from ufls_toolkit.model.section import Names, Section, Share

SLIPPING_SHARE = 0.03
"""Of the MVA that still runs after the event: the most that slip tripping may take in one run."""

UNASKED_BEYOND_SHARE = 0.1
"""Of the drawn sets of units: so many may be beyond load shedding without a measure that accepts it."""

Kind = Literal["capacitor tripping", "limiter", "slip tripping", "undervoltage shedding", "beyond load shedding"]

_KEYS: dict[Kind, set[str]] = {
    "capacitor tripping": {"at", "with_load", "overvoltage_pu", "pickup_s", "breaker_s"},
    "limiter": {"at"},
    "slip tripping": {"at"},
    "undervoltage shedding": {"at", "undervoltage_pu", "fraction", "pickup_s", "breaker_s"},
    "beyond load shedding": {"contingencies", "drawn_share"},
}


class Measure(Section):
    """One `[[measure]]` of a study. It changes the grid at named places, or accepts a finding; never a criterion."""

    kind: Kind
    at: Names = ""  # BUS[:ID],... of shunts, units or loads
    with_load: bool = False  # each capacitor loses the share that the load at its bus does
    overvoltage_pu: Annotated[float, Field(gt=1, le=2)] | None = None
    undervoltage_pu: Annotated[float, Field(gt=0.5, lt=1)] | None = None
    fraction: Share = 0.0  # of each load
    pickup_s: float = Field(default=1.0, ge=0, le=600)
    breaker_s: float = Field(default=0.05, ge=0, le=5)
    contingencies: tuple[str, ...] = ()  # by their names in the report
    drawn_share: Share = 0.0  # of the drawn sets of units
    without: str = ""  # what fails without it

    @field_validator("at")
    @classmethod
    def _one_spelling(cls, at: str) -> str:
        """So that equal measures compare equal, however a file lists their places."""
        return ",".join(name for part in at.replace(";", ",").split(",") if (name := part.strip()))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if foreign := self.model_dump(exclude_defaults=True).keys() - _KEYS[self.kind] - {"kind", "without"}:
            raise ValueError(f"{self.kind} takes no {some(sorted(foreign))}")
        if "at" in _KEYS[self.kind] and not self.places:
            raise ValueError(f'{self.kind} needs its places, as at = "BUS:ID, BUS:ID"')
        if self.kind == "capacitor tripping" and not (self.with_load or self.overvoltage_pu):
            raise ValueError("capacitor tripping needs overvoltage_pu or with_load = true")
        if self.kind == "undervoltage shedding" and not (self.undervoltage_pu and self.fraction):
            raise ValueError("undervoltage shedding needs undervoltage_pu and fraction")
        if self.kind == "beyond load shedding" and not (self.contingencies or self.drawn_share):
            raise ValueError("beyond load shedding needs contingencies or drawn_share")
        return self

    @property
    def places(self) -> list[str]:
        return [name for part in self.at.replace(";", ",").split(",") if (name := part.strip())]

    def __str__(self) -> str:
        places, after = some(self.places, 4), f"after {self.pickup_s:g} s"
        if self.kind == "capacitor tripping":
            above = self.overvoltage_pu and f"above {self.overvoltage_pu:g} pu {after}"
            ways = " and ".join(way for way in (self.with_load and "with the load at their bus", above) if way)
            return f"capacitors {places} trip {ways}"
        if self.kind == "limiter":
            return f"units {places} have a typical under-excitation limiter"
        if self.kind == "slip tripping":
            return f"units {places} trip when they lose synchronism"
        if self.kind == "undervoltage shedding":
            return f"loads {places} shed {100 * self.fraction:g} % below {self.undervoltage_pu:g} pu {after}"
        named = self.contingencies and f"contingencies {some((f'({name})' for name in self.contingencies), 4)}"
        drawn = self.drawn_share and f"up to {100 * self.drawn_share:g} % of the drawn sets of units"
        return f"{' and '.join(part for part in (named, drawn) if part)} are beyond load shedding"
