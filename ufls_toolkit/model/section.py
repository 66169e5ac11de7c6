"""What the tables of a study file are made of."""

from __future__ import annotations

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=0.2, le=5)]
Gain = Annotated[float, Field(ge=-10, le=10)]
Hertz = Annotated[float, Field(gt=30, lt=80)]
Names = Annotated[str, BeforeValidator(lambda v: ",".join(map(str, v)) if isinstance(v, list | tuple) else str(v))]
"""A comma-separated list, which a file may also give as a number or as an array."""


class Section(BaseModel):
    """A table of the study file: immutable, and strict about its keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
