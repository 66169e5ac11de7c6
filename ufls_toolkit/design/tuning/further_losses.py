"""Losses that a scheme was not made for. Frequency can stall between two thresholds, so each is tried."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ufls_toolkit.design.tuning.points import Member, Point
from ufls_toolkit.design.tuning.tuner import Tuner
from ufls_toolkit.model.event import Event

_ROUNDS = 5
_WEIGHT = 0.2  # in the cost: a loss taken in must pass, but the MW of the given ones matter more
_TAKEN_PER_ROUND = 3


def harden(
    tuner: Tuner, point: Point, members: Sequence[Member], draw: Callable[[int], Sequence[Event]]
) -> tuple[Point, list[Member], list[Event]]:
    """Draw further losses until a whole draw passes, and take in those that fail and can be mended.

    Returns the design, its members, and the losses tried that are not among them.
    """
    members, others, hopeless = list(members), list[Event](), set[Event]()
    for number in range(_ROUNDS):
        known = {event.generators for event in (*others, *(member.event for member in members))}
        others += {event.generators: event for event in draw(number) if event.generators not in known}.values()
        if not others or tuner.clock.is_up():
            break
        tuner.progress(f"trying {len(others)} further losses")
        trials = tuner.frame.simulator.trials(
            tuner.blocks.scheme(point.design), [e for e in others if e not in hopeless]
        )
        trials.sort(key=lambda trial: trial.assessment.frequency_margin_hz)
        failing = [trial.event for trial in trials if not trial.assessment.passed][:_TAKEN_PER_ROUND]
        if not failing:
            break
        for group in [failing, *([[one] for one in failing] if failing[1:] else [])]:
            wider = [*members, *(Member(event, _WEIGHT) for event in group)]
            if (found := tuner.improve(wider, point.design)).passed:
                point, members, others = found, wider, [event for event in others if event not in group]
                if group is failing:
                    break
            elif len(group) == 1:
                hopeless.add(group[0])
    return point, members, others
