"""The order and the words in which every output lists contingencies."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ufls_toolkit.model.coverage import Contingency


def outcome_of(contingency: Contingency) -> str:
    """Its verdict in a word or two."""
    if contingency.beyond:
        return "accepted" if contingency.accepted else "BEYOND"
    return "pass" if contingency.passed else "no verdict" if contingency.assessment.undecided else "FAIL"


def worst_first(contingencies: Iterable[Contingency]) -> list[Contingency]:
    """Those that fail, those beyond load shedding, and those that pass; each by its margin to a frequency limit."""
    order = ("FAIL", "no verdict", "BEYOND", "accepted", "pass")

    def severity(contingency: Contingency) -> tuple[int, float, float]:
        found = contingency.assessment
        margin_hz = -math.inf if found.failure or math.isnan(found.frequency_margin_hz) else found.frequency_margin_hz
        return order.index(outcome_of(contingency)), margin_hz, -contingency.event.lost_mw

    return sorted(contingencies, key=severity)
