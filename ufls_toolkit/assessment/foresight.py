"""Foresight: the least even shed that would keep the frequency up, if each loss were known in advance.

The same share of every armable load opens at once, by the fastest relay that the study allows. For each draw, bisection
finds the least share that keeps the lower curve and the lower edge of the settling band. It is a yardstick, not a
bound: a scheme that chooses its loads can need less.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.simulator import Asked, Simulator
from ufls_toolkit.model.coverage import Fresh
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.trajectory import FailureKind
from ufls_toolkit.simulation.experiment import Keep, Shedding

_DRAWS_BY_BUSES = ((100, 64), (600, 32), (np.inf, 16))  # on a grid of up to so many buses, so many draws stand for all
_FIRST_TRY, _STRIDE, _TOLERANCE = 0.6, 0.3, 0.04  # of the draw's lost MW; most draws then take five or six runs
_MOST_ROUNDS = 12
_MOST_UNANSWERED = 0.25  # of the draws that are bisected
_SLIPPING_SHARE = 0.02  # of all units' rating may slip and trip
_LOWER_LIMITS = ("nadir", "settling low")


def foresight_mw(setup: Setup, fresh: Fresh) -> float | None:
    """The mean over a test's draws, from some of them that are spaced evenly in size. MW count as a design's do: with
    the draw's error in the blocks, and with undervoltage shedding.

    Even shedding cannot spare a small unit that slips. Such units trip and the run goes on, so
    the figure is higher by up to their output. A run that still slips, or sags or collapses in voltage, says nothing of
    frequency, and a draw has an answer only between two runs that do. One without, such as one that all the armable
    load cannot save, is mostly a large one, so it is not left out: the grid is taken to make up as many of its MW as it
    does for the draws next to it in size. If more than a quarter have no answer, there is no figure.
    """
    if not (fresh.trials and setup.blocks.size):
        return None
    loads = np.unique(setup.blocks.load)
    demand_mw, relay, each = setup.case.gross_demand().real[loads], setup.screen.relay, np.ones(len(loads))

    def even(armed_mw: float) -> Shedding:
        share, inhibit_pu = armed_mw / demand_mw.sum(), setup.study.relay.undervoltage_block_pu
        settings = (relay.threshold_hz * each, relay.pickup_s * each, relay.breaker_s * each)
        return Shedding(loads, share * each, share * demand_mw, *settings, inhibit_pu)

    allowance_mva = setup.study.simulation.slip_allowance_mva + _SLIPPING_SHARE * setup.grid.units_mva
    simulator = setup.simulator.letting_slip(allowance_mva)
    brackets = [_Bracket(event, float(demand_mw.sum())) for event in _evenly_in_size(fresh, len(setup.case.buses))]
    for _ in range(_MOST_ROUNDS):
        tries = [(bracket, armed_mw) for bracket in brackets if (armed_mw := bracket.next_mw()) is not None]
        asked = [Asked(bracket.event, even(armed_mw), Simulator.verdict) for bracket, armed_mw in tries]
        for (bracket, armed_mw), verdict in zip(tries, simulator.read(asked, Keep(strides=True)), strict=True):
            bracket.narrow(armed_mw, verdict)
    return _mean_mw(brackets)


def _evenly_in_size(fresh: Fresh, buses: int) -> list[Event]:
    """The middle draw of each of some equal groups, the smallest first."""
    events = sorted((trial.event for trial in fresh.trials), key=lambda event: event.lost_mw)
    count = min(next(draws for most_buses, draws in _DRAWS_BY_BUSES if buses <= most_buses), len(events))
    return [events[int((k + 0.5) * len(events) / count)] for k in range(count)]


def _mean_mw(brackets: list[_Bracket]) -> float | None:
    lost_mw = np.array([bracket.event.lost_mw for bracket in brackets])
    shed_mw = np.array([bracket.least_mw() for bracket in brackets], dtype=float)
    answered = ~np.isnan(shed_mw)
    if np.mean(~answered) > _MOST_UNANSWERED:
        return None
    made_up_mw = np.interp(lost_mw, lost_mw[answered], (lost_mw - shed_mw)[answered])
    return float(np.where(answered, shed_mw, np.maximum(lost_mw - made_up_mw, 0.0)).mean())


class _End(NamedTuple):
    """One run, at an end of a bracket."""

    armed_mw: float
    shed_mw: float
    margin_hz: float | None  # to the lower limits; None if the run says nothing of frequency


@dataclass
class _Bracket:
    """The least shed of one draw lies between `low` and `high`."""

    event: Event
    armable_mw: float
    low: _End | None = None
    high: _End | None = None

    def next_mw(self) -> float | None:
        """What to arm next: in strides until there are two ends, then halfway between them. None when done."""
        low, high, lost_mw = self.low, self.high, self.event.lost_mw
        if low and high:
            is_wide = high.armed_mw - low.armed_mw > _TOLERANCE * lost_mw
            return (low.armed_mw + high.armed_mw) / 2 if is_wide else None
        if high:
            return max(high.armed_mw - _STRIDE * lost_mw, 0.0) if high.armed_mw and high.shed_mw else None
        if low and low.armed_mw >= self.armable_mw:
            return None
        return min(low.armed_mw + _STRIDE * lost_mw if low else _FIRST_TRY * lost_mw, self.armable_mw)

    def narrow(self, armed_mw: float, verdict: Assessment) -> None:
        """Where frequency does not tell, a voltage that gave way asks for more, and a slip for less: shedding raises
        the voltage, and under-excited units slip."""
        end = _End(armed_mw, verdict.shed_mw, _lower_margin_hz(verdict))
        slipped = verdict.failure is not None and verdict.failure.kind == FailureKind.LOSS_OF_SYNCHRONISM
        if slipped if end.margin_hz is None else end.margin_hz >= 0:
            self.high = end
        else:
            self.low = end

    def least_mw(self) -> float | None:
        """Where the margin is zero, on a straight line between the ends."""
        low, high = self.low, self.high
        if high is None or high.margin_hz is None or self.next_mw() is not None:
            return None
        if low is None:
            return high.shed_mw
        if low.margin_hz is None:
            return None
        return float(np.interp(0.0, [low.margin_hz, high.margin_hz], [low.shed_mw, high.shed_mw]))


def _lower_margin_hz(verdict: Assessment) -> float | None:
    """A run that ends early has no settling frequency, but may have crossed the lower curve before."""
    margins = {margin.limit: margin.margin for margin in verdict.margins if margin.limit in _LOWER_LIMITS}
    if verdict.failure:
        return margins["nadir"] if margins["nadir"] < 0 else None
    least_hz = min(margins.values())
    return None if verdict.collapsed and least_hz >= 0 else least_hz
