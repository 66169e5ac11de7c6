"""One record of dynamic data, kept as written whether or not its model is known."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

CHECK_EVERY_VALUE = (
    "Values are read by their place, and one that is missing, stray or split by a decimal comma shifts all after it. "
    "Export the record again, or check it against the model's data sheet from its first value on"
)
"""The advice for a record of the wrong length. One that is merely brought to the right length would be misread."""


@dataclass(frozen=True)
class Surroundings:
    """What a file holds around a record, so that it can be written again as it was."""

    before: str  # the comments since the last record, and the indent
    after: str  # from the end of the values to the end of the line; after a file's last record, all the rest
    encoding: str = "utf-8"
    newline: str = "\n"


@dataclass(frozen=True)
class DyrRecord:
    """`bus 'MODEL' id values... /`.

    `bus` is the first field: an area, zone or owner for the wide relay models and an instance number for FRQTPAT.
    It is None when that field is neither a number nor the name of one bus; `text` then still holds the record.
    `model` and `id` are stripped and in upper case. A value is text where the file has a quoted or otherwise
    non-numeric field.
    """

    bus: int | None
    model: str
    id: str
    values: tuple[float | str, ...] = ()
    text: str = field(default="", compare=False)  # as in the file, up to the slash; empty for a record made here
    path: str | None = field(default=None, compare=False)
    line: int | None = field(default=None, compare=False)
    surroundings: Surroundings | None = field(default=None, compare=False, repr=False)
    user_code: int | None = field(default=None, compare=False, repr=False)  # the IC of a wrapper that was taken off
    user_scope: str = field(default="", compare=False, repr=False)  # BL, OW, ZN, AR or AL, by a load wrapper's IT
    header_fault: str = field(default="", compare=False, repr=False)  # why that wrapper does not fit the values

    @property
    def citation(self) -> str:
        """The record as a note names it: `101:1 TGOV1 (case.dyr, line 12)`."""
        name = f"{self.model}" if self.bus is None else f"{self.bus}:{self.id} {self.model}"
        return f"{name} ({Path(self.path).name}, line {self.line})" if self.path and self.line else name
