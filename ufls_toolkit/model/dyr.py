"""One record of dynamic data, kept as written whether or not its model is known."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class DyrRecord:
    """`bus 'MODEL' id values... /`.

    `bus` is the first field: an area, zone or owner for the wide relay models and an instance number for FRQTPAT.
    It is None when that field is no number; `text` then still holds the record. `model` and `id` are stripped and in
    upper case. A value is text where the file has a quoted or otherwise non-numeric field.
    """

    bus: int | None
    model: str
    id: str
    values: tuple[float | str, ...] = ()
    text: str = field(default="", compare=False)  # as in the file, up to the slash; empty for a record made here
    path: str | None = field(default=None, compare=False)
    line: int | None = field(default=None, compare=False)
