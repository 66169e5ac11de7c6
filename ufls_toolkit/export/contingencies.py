"""The order and the words in which every output lists contingencies."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from ufls_toolkit.model.coverage import Contingency
from ufls_toolkit.model.event import Event

_OUTCOMES = ("FAIL", "no verdict", "BEYOND", "accepted", "pass")
_UNITS = re.compile(r"\d+(:[^,]+)?(,\d+(:[^,]+)?)*")


def loss_name(event: Event) -> str:
    """What follows "the loss of" in a sentence. A name that the user gave stays as it is."""
    if event.deficit and event.label.endswith("% deficit") and not event.generators:
        return f"{event.label.removesuffix(' deficit')} of every unit"
    if event.generators and _UNITS.fullmatch(event.label):
        return f"{'units' if event.generators[1:] else 'unit'} {event.short_label}"
    return event.short_label


def outcome_of(contingency: Contingency) -> str:
    """Its verdict in a word or two."""
    if contingency.beyond:
        return "accepted" if contingency.accepted else "BEYOND"
    return "pass" if contingency.passed else "no verdict" if contingency.assessment.undecided else "FAIL"


def worst_first(contingencies: Iterable[Contingency]) -> list[Contingency]:
    """Those that fail, those beyond load shedding, and those that pass; each by its margin to a frequency limit."""
    return sorted(contingencies, key=severity)


def severity(contingency: Contingency) -> tuple[int, float, float]:
    """The key of that order."""
    found = contingency.assessment
    margin_hz = -math.inf if found.failure or math.isnan(found.frequency_margin_hz) else found.frequency_margin_hz
    return _OUTCOMES.index(outcome_of(contingency)), margin_hz, -contingency.event.lost_mw
