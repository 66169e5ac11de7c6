"""A number for each row's stage, from whatever a utility calls its stages."""

from __future__ import annotations

import re
from collections.abc import Sequence

_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0*)?", re.ASCII)
_DIGITS = re.compile(r"\d{1,9}", re.ASCII)


def stage_numbers(names: Sequence[str], thresholds_hz: Sequence[float]) -> tuple[list[int], list[str]]:
    """The number of each row's stage, and a phrase for each stage that had none.

    A number stays, and so does the one in a name such as UF-2 if no other stage has it. Other names follow by falling
    threshold. Rows with no name form a stage for each threshold.
    """
    labels = [_label(name, hz) for name, hz in zip(names, thresholds_hz, strict=True)]
    highest_first = dict.fromkeys(label for _, label in sorted(zip(thresholds_hz, labels, strict=True), key=_falling))
    inner = {label: _DIGITS.findall(label) if isinstance(label, str) else [] for label in highest_first}
    inside = {label: int(digits[0]) for label, digits in inner.items() if len(digits) == 1}
    claimed = list(inside.values())
    number = {label: own for label, own in inside.items() if label == str(own) or claimed.count(own) == 1}
    for label in highest_first:
        number.setdefault(label, max(number.values(), default=0) + 1)
    renumbered = [
        f"{label if isinstance(label, str) else f'the unnamed one at {label:g} Hz'} is {number[label]}"
        for label in highest_first
        if label != str(number[label])
    ]
    return [number[label] for label in labels], renumbered


def _label(name: str, threshold_hz: float) -> str | float:
    if whole := _WHOLE.fullmatch(name):
        return str(int(whole[1]))
    return " ".join(name.upper().split()) or threshold_hz


def _falling(row: tuple[float, str | float]) -> tuple[float, str]:
    return -row[0], str(row[1])
