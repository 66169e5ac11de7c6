"""Shunts that a study switches off: on over-voltage, or with the load beside them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.study import ShuntRule
from ufls_toolkit.scenario.dynamics.load_models import feeders_at
from ufls_toolkit.scenario.selection import device_rows

RULE = "rule"
"""A column of an energised case's shunt table, if a study switches any: each one's ShuntRule, Measure or None."""


def with_shunt_rules(case: Case, rules: Sequence[ShuntRule]) -> Case:
    """Of two rules for one shunt the later wins."""
    if not rules:
        return case
    shunts, notes = case.shunts, []
    own: list[ShuntRule | None] = [None] * len(shunts)
    fed = feeders_at(case, shunts["bus"], shunts["id"]) >= 0
    for rule in rules:
        if rule.shunts:
            rows = device_rows(case, shunts, rule.shunts, "shunt")
        elif not (rows := np.flatnonzero(shunts["switched"] & (shunts["b_mvar"] > 0)).tolist()):
            raise InputError(
                f"{case.name} has no switched capacitor in service for the study's [[shunt]]; name its shunts"
            )
        for row in rows:
            own[row] = rule
        if rule.overvoltage_pu:
            how = f"trip above {rule.overvoltage_pu:g} pu, after {rule.pickup_s + rule.breaker_s:g} s"
            notes.append(_note(case, rows, how))
        if rule.with_load:
            notes.append(_note(case, [row for row in rows if fed[row]], "go in step with the load at their bus"))
            notes.append(_note(case, [row for row in rows if not fed[row]], "have no load at their bus to go with"))
    return replace(case, shunts=shunts.assign(**{RULE: np.array(own, dtype=object)})).noting(*filter(None, notes))


def _note(case: Case, rows: list[int], how: str) -> Note | None:
    chosen = case.shunts.iloc[rows]
    names = tuple(labels(chosen))
    text = f"Shunts {some(names)} ({chosen['b_mvar'].sum():,.0f} Mvar) {how}."
    return Note(text, details=names if names[6:] else ()) if names else None
