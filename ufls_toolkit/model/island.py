"""An island as a study names it."""

from __future__ import annotations

from typing import Self

from pydantic import model_validator

from ufls_toolkit.model.section import Section

TIE = "tie"
"""The kind of the injections that stand for an island's ties until it separates."""


class Island(Section):
    """The buses of these areas and zones, and these buses."""

    name: str = "island"
    areas: tuple[int, ...] = ()
    zones: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.areas or self.zones or self.buses):
            raise ValueError("an island needs areas, zones or buses")
        if not self.name.strip():
            raise ValueError("an island's name cannot be empty")
        return self
