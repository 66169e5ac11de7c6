"""A study's measures, put on an energised case."""

from __future__ import annotations

from collections.abc import Sequence

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.study import ShuntRule
from ufls_toolkit.scenario.shunts import with_shunt_rules


def with_measures(case: Case, measures: Sequence[Measure]) -> Case:
    """The case with these measures too."""
    keys = {"with_load", "overvoltage_pu", "pickup_s", "breaker_s"}
    tripping = [measure for measure in measures if measure.kind == "capacitor tripping"]
    return with_shunt_rules(case, [ShuntRule(shunts=own.at, **own.model_dump(include=keys)) for own in tripping])
