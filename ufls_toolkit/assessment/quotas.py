"""Least and most armed MW: the study's quotas by area, zone or owner, and the rows of its regional table."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ufls_toolkit.model.case import Case, Flags
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.study import Study
from ufls_toolkit.simulation.experiment import Shedding

_ROUNDING = 1e-6  # in MW, Hz or s: far below anything that a relay can be set to


@dataclass(frozen=True)
class ArmedRange:
    """The least and the most MW that may be armed of some loads."""

    rule: str
    name: str
    loads: Flags
    least_mw: float
    most_mw: float = math.inf

    def counts(self, armed: Shedding) -> Flags:
        """Which of the blocks count towards it."""
        return self.loads[armed.load] & self.fit(armed)

    def fit(self, armed: Shedding) -> Flags:
        """Which of them have a setting that counts, whatever their load."""
        return np.ones(len(armed.load), dtype=bool)

    def miss(self, armed: Shedding) -> tuple[float, str] | None:
        """By how many MW the rule is broken, and a sentence that says so."""
        armed_mw = float(armed.mw[self.counts(armed)].sum())
        where = f"the {self.rule} is broken: {self.name} has {armed_mw:,.1f} MW armed"
        if armed_mw < self.least_mw - _ROUNDING:
            return self.least_mw - armed_mw, f"{where}, below its least of {self.least_mw:g} MW{self._left_out(armed)}"
        if armed_mw > self.most_mw + _ROUNDING:
            return armed_mw - self.most_mw, f"{where}, above its most of {self.most_mw:g} MW"
        return None

    def _left_out(self, armed: Shedding) -> str:
        return ""


@dataclass(frozen=True, kw_only=True)
class TableRow(ArmedRange):
    """The least total that opens in time once the frequency is below a threshold, however slowly it fell."""

    threshold_hz: float
    min_pickup_s: float
    max_delay_s: float

    def fit(self, armed: Shedding) -> Flags:
        """Those at its threshold or above, with a delay inside its window."""
        counted = self._reached(armed)
        for unfit in self._unfit(armed).values():
            counted &= ~unfit
        return counted

    def _reached(self, armed: Shedding) -> Flags:
        return armed.threshold_hz >= self.threshold_hz - _ROUNDING

    def _unfit(self, armed: Shedding) -> dict[str, Flags]:
        quick = armed.pickup_s < self.min_pickup_s - _ROUNDING
        slow = armed.pickup_s + armed.breaker_s > self.max_delay_s + _ROUNDING
        return {
            f"pick up sooner than min_pickup_s = {self.min_pickup_s:g}": quick,
            f"take longer than max_delay_s = {self.max_delay_s:g}, breaker included": slow,
            "act only on a fast fall": np.broadcast_to(armed.rate_hz_s, armed.mw.shape) > 0,
        }

    def _left_out(self, armed: Shedding) -> str:
        reached = self.loads[armed.load] & self._reached(armed)
        unfit_mw = {why: armed.mw[reached & unfit].sum() for why, unfit in self._unfit(armed).items()}
        parts = [f"{mw:,.1f} MW that {why}" for why, mw in unfit_mw.items() if mw]
        return f" (not counted: {'; '.join(parts)})" if parts else ""


def quotas(case: Case, study: Study) -> Iterator[ArmedRange]:
    """One for each [[quota]]."""
    for quota in study.quota:
        column, value = quota.group
        if not (loads := case.loads[column].to_numpy() == value).any():
            raise InputError(f"the quota for {column} {value} matches no load of {case.name}")
        most_mw = math.inf if quota.max_mw is None else quota.max_mw
        yield ArmedRange("quota", f"{column} {value}", loads, quota.min_mw, most_mw)


def table_rows(case: Case, study: Study) -> Iterator[TableRow]:
    """One for each stage with a `least_share`. A row's total is the sum of the shares of all rows whose own blocks
    count towards it, so a slow row against a stall adds nothing to the fast rows below it."""
    relay, demand_mw = study.relay, np.maximum(case.gross_demand().real, 0.0)
    rows = [(stage, stage.threshold_hz) for stage in study.stage if stage.least_share and stage.threshold_hz]
    for stage, threshold_hz in rows:
        max_delay_s = stage.allowed_delay_s(relay)
        total = sum(other.least_share for other, _ in rows if other.counts_towards(stage, relay))
        yield TableRow(
            "table",
            f"the row at {threshold_hz:g} Hz, for a total of {100 * total:g} % of load,",
            demand_mw > 0,
            total * float(demand_mw.sum()),
            (stage.most_total or math.inf) * float(demand_mw.sum()),
            threshold_hz=threshold_hz,
            min_pickup_s=relay.min_pickup_s,
            max_delay_s=max_delay_s,
        )
