"""The planning study's rules: what its contingencies and its final test must show, and what a user must accept."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ufls_toolkit.model.coverage import Contingency, Fresh, SetAside
from ufls_toolkit.model.measure import UNASKED_BEYOND_SHARE, Measure
from ufls_toolkit.model.notes import some
from ufls_toolkit.model.study import Planning

_ROUNDING = 1e-9
_DEVIATIONS, _SHARE_STEP = 3.0, 0.05  # a share that is proposed has room for another seed's draws


class Shortfall(NamedTuple):
    text: str
    numerical: bool = False  # it would not arise if the runs that the simulator could not finish had passed


def shortfalls(planning: Planning, contingencies: Sequence[Contingency], fresh: Fresh) -> list[Shortfall]:
    """Why a range is not covered. The first contingency is the deficit at its top."""
    return [*_of_contingencies(contingencies), *_of_draws(planning, fresh)]


def _of_contingencies(contingencies: Sequence[Contingency]) -> Iterator[Shortfall]:
    if failing := [each for each in contingencies if each.fails_the_scheme]:
        failing.sort(key=lambda each: each.kind == "deficit")
        names = [f"{each.kind} {each.event.short_label}".removeprefix("deficit ") for each in failing]
        text = f"{len(failing)} of {len(contingencies)} contingencies fail: {names[0]} ({failing[0].reason})"
        text += f", and {some(names[1:])}" * bool(names[1:])
        yield Shortfall(text, all(own.assessment.undecided for own in failing))
    if contingencies and (top := contingencies[0]).beyond:
        loss = top.event.label if top.event.deficit and not top.event.injections else f"loss of {top.event.label}"
        yield Shortfall(f"the {loss} at the top of the range is {top.reason}, so no scheme covers the range")


def _of_draws(planning: Planning, fresh: Fresh) -> Iterator[Shortfall]:
    up_to = f"up to an imbalance of {100 * fresh.imbalance:g} %"
    if not fresh.reaches(planning.pass_share):
        text = f"{fresh.passed} of {fresh.runs} draws {up_to} pass, and {100 * planning.pass_share:g} % must"
        yield Shortfall(text, fresh.reaches(planning.pass_share, sum(t.assessment.undecided for t in fresh.trials)))
    beyond, drawn = _beyond(fresh, deficits=True)
    if len(beyond) > UNASKED_BEYOND_SHARE * drawn:
        text = f"{len(beyond)} of {drawn} drawn deficits {up_to} are beyond load shedding"
        yield Shortfall(f"{text}, so no scheme can be shown to cover that range")


def _beyond(fresh: Fresh, *, deficits: bool) -> tuple[list[SetAside], int]:
    """The deficits, or the sets of units, that are beyond load shedding, and how many were drawn."""
    beyond = [each for each in fresh.set_aside if bool(each.event.generators) != deficits]
    return beyond, len(beyond) + sum(bool(trial.event.generators) != deficits for trial in fresh.trials)


def to_accept(accepted: Sequence[Measure], contingencies: Sequence[Contingency], fresh: Fresh) -> list[Measure]:
    """The findings that a pass would lean on, and that the study has not accepted."""
    found = []
    if named := [each.beyond for each in contingencies[1:] if each.beyond and not each.accepted]:
        labels = tuple(each.event.label for each in named)
        without = f"these contingencies fail, before any relay can act: {_causes(named)}"
        found.append(Measure(kind="beyond load shedding", contingencies=labels, without=without))
    beyond, drawn = _beyond(fresh, deficits=False)
    if len(beyond) > max([UNASKED_BEYOND_SHARE, *(own.drawn_share for own in accepted)]) * drawn + _ROUNDING:
        share = len(beyond) / drawn
        steps = math.ceil((share + _DEVIATIONS * math.sqrt(2 * share * (1 - share) / drawn)) / _SHARE_STEP - _ROUNDING)
        without = f"{len(beyond)} of {drawn} drawn sets fail, before any relay can act: {_causes(beyond)}"
        drawn_share = min(round(steps * _SHARE_STEP, 2), 1.0)
        found.append(Measure(kind="beyond load shedding", drawn_share=drawn_share, without=without))
    return found


def _causes(beyond: Sequence[SetAside]) -> str:
    counts = Counter(f"{each.kind} at {each.place}" for each in beyond).most_common()
    return some((f"{cause} ({count})" for cause, count in counts), 3)
