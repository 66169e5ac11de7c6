"""Fit lines of output into one screen, the most needed first, and count what is left out."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from ufls_toolkit.model.notes import counted

SCREENS = ((100, 24), (80, 30))
"""Columns and rows. The output fits each."""

ONE_ROW, TWO_ROWS, THREE_ROWS = 79, 148, 220
"""Characters that fill so many rows of the narrower screen, broken between words."""

_CUT = " [...]"


class Need(IntEnum):
    """The order in which lines get room."""

    ALWAYS = 0
    HEADLINE = 1
    FIRST_WARNINGS = 2
    WHOLE_HEADLINE = 3
    WARNING = 4
    FINDING = 5
    NOTE = 6
    DETAIL = 7


@dataclass(frozen=True)
class Line:
    """Where room is short it is cut to `least` characters, until the lines more needed than `whole` have theirs."""

    text: str
    need: Need
    kind: str = "finding"  # what it is counted as, if it is left out
    style: str = ""
    least: int = TWO_ROWS
    whole: Need = Need.DETAIL

    @property
    def short(self) -> str:
        if self.need is Need.ALWAYS or len(self.text) <= self.least:
            return self.text
        return textwrap.shorten(self.text, self.least, placeholder=_CUT)


def fit(lines: Sequence[Line], elsewhere: Counter[str], extra_rows: int = 0) -> list[tuple[str, str]]:
    """Text and style of what fits, in the given order. A last line counts the rest, with what is only `elsewhere`."""

    def output(chosen: dict[int, str]) -> list[tuple[str, str]]:
        left = elsewhere + Counter(line.kind for k, line in enumerate(lines) if k not in chosen)
        cut = any(text != lines[k].text for k, text in chosen.items())
        return [*((chosen[k], lines[k].style) for k in sorted(chosen)), *_rest(left, cut=cut)]

    def fits(chosen: dict[int, str]) -> bool:
        texts = [text for text, _ in output(chosen)]
        return all(
            sum(len(textwrap.wrap(text, columns)) for text in texts) <= rows + extra_rows for columns, rows in SCREENS
        )

    if fits(everything := {k: line.text for k, line in enumerate(lines)}):
        return output(everything)
    chosen = {k: line.text for k, line in enumerate(lines) if line.need is Need.ALWAYS}
    steps = [(line.need, False, k) for k, line in enumerate(lines)]
    steps += [(max(line.whole, line.need), True, k) for k, line in enumerate(lines)]
    full = False  # once a line finds no room, none that is less needed takes its place
    for _, in_whole, k in sorted(steps):
        if in_whole and k in chosen and fits(longer := chosen | {k: lines[k].text}):
            chosen = longer
        elif not (in_whole or full or k in chosen):
            full = not fits(more := chosen | {k: lines[k].short})
            chosen = chosen if full else more
    return output(chosen)


def _rest(left: Counter[str], *, cut: bool) -> list[tuple[str, str]]:
    parts = [counted(count, f"more {kind}") for kind, count in sorted(left.items(), key=lambda i: i[0] != "warning")]
    parts += [f"the lines cut at{_CUT}"] * cut
    return [(f"In the report: {', '.join(parts)}.", "yellow" if left["warning"] else "")] if parts else []
