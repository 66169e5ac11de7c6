"""What the search's model learns of places from adjoint passes: how much each load relieves, how each block moves the
tightest margins, and which way leads out of a fault."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ufls_toolkit.assessment.blocks import Plan
from ufls_toolkit.design.tuning.faults import Fault, Watched
from ufls_toolkit.design.tuning.kernel.arrays import CUT, FAULT, SLOPE
from ufls_toolkit.design.tuning.merit import Frame
from ufls_toolkit.design.tuning.points import Member, Point, Trace, Tried
from ufls_toolkit.design.tuning.surrogate import Correction, Surrogate
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.event import Event
from ufls_toolkit.simulation.adjoint import Probe, Sensitivities, sensitivities
from ufls_toolkit.simulation.experiment import Keep, Outcome, Snapshots

_USUAL_RELIEF = 0.85  # of a block's MW: the voltage rises, and the other loads with it
_STRETCHES_S = (1.0, 2.0, 3.0, 4.5, 6.5, 9.0, 14.0, 22.0, 35.0)
_NEAR_HZ = 0.3
_MOST_RUNS, _MOST_SLOPES, _MOST_PLACES, _NEW_PLACES = 4, 4, 24, 4
_KEPT_SHARE = 0.4  # of the step out of a fault, that later designs must still keep from it
_EARLY_S = 2.0  # after the shedding, when the governors have not yet answered it


class Lessons:
    """It outlasts one search, since all of it is kept by event and by place."""

    def __init__(self, frame: Frame) -> None:
        self.frame, blocks, grid = frame, frame.blocks, frame.simulator.grid
        self._net_mw = grid.load_power.real[blocks.load] * blocks.fraction * grid.case.base_mva
        self.relief = _USUAL_RELIEF * self._net_mw
        self._slopes: dict[Event, list[Correction]] = {}
        self._weights: dict[tuple[Watched, int], Floats] = {}  # by block; positive helps
        self._cuts: dict[Event, dict[tuple[Watched, int], Correction]] = {}

    def surrogate(self, members: Sequence[Member], point: Point) -> Surrogate:
        """The model about a point, with all that is known."""
        corrections = []
        for k, (member, run) in enumerate(zip(members, point.runs, strict=True)):
            own = {
                fault.key: replace(cut, kind=FAULT) for fault in run.faults if (cut := self._cut(member, run, fault))
            }
            slopes = [] if run.assessment.failure else self._slopes.get(member.event, [])
            known = (*slopes, *(self._cuts.get(member.event, {}) | own).values())
            corrections += [replace(correction, member=k) for correction in known]
        return Surrogate(self.frame, members, point, self.relief, corrections)

    def _rerun(self, runs: Sequence[tuple[Event, Plan]]) -> list[Outcome]:
        simulator, since = self.frame.simulator, [0.0]
        spacing = 0.1 if len(simulator.grid.buses) < 100 else 0.3
        while since[-1] < simulator.criteria.duration_s:
            since.append(since[-1] + spacing * max(since[-1], 1.0))
        keep = Keep(snapshots_s=tuple(simulator.event_s + s for s in since))
        return list(simulator.outcomes([(event, self.frame.blocks.shedding(plan)) for event, plan in runs], keep))

    def _adjoint(self, outcome: Outcome, probes: Sequence[Probe]) -> Sensitivities:
        grid = self.frame.simulator.grid
        if grid.undamped and len(grid.buses) < 1000:  # the phase of the swings at the end matters
            return sensitivities(outcome, probes, self.frame.simulator.criteria.duration_s / 450)
        return sensitivities(outcome, probes, 0.05, growth=0.04)

    def _by_block(self, found: Sensitivities, since_s: Floats) -> Floats:
        blocks = self.frame.blocks
        return found.at(blocks.load, self.frame.simulator.event_s + since_s) * blocks.fraction

    def linearise(self, members: Sequence[Member], point: Point) -> None:
        """Take the reliefs and the slopes from a few runs of a point."""
        whole = [k for k, run in enumerate(point.runs) if not run.assessment.failure and run.traces]
        whole = sorted(
            (k for k in whole if point.runs[k].cost or point.runs[k].margin_hz < _NEAR_HZ),
            key=lambda k: -point.runs[k].cost,
        )
        if len(whole) > _MOST_RUNS:
            whole = [whole[k] for k in np.linspace(0, len(whole) / 2, _MOST_RUNS - 1).astype(int)]
        if not whole:
            return
        model, passes, reliefs = Surrogate(self.frame, members, point, self.relief, ()), [], []
        for k, outcome in zip(whole, self._rerun([(members[k].event, point.plan) for k in whole]), strict=True):
            run = point.runs[k]
            trace = min(run.traces, key=lambda trace: trace.hz.min())
            responses, opens_s = model.step_responses(model.parts.index((k, trace))), self._opens_s(run, trace)
            early_s = float(np.median(opens_s[np.isfinite(opens_s)])) if np.isfinite(opens_s).any() else 0.0
            early_s = min(early_s, self.frame.layout.time_s[-1] / 3)
            tight = list(self._tightest(outcome, trace))
            found = self._adjoint(outcome, [*self._mean_probes(trace, early_s), *(probe for probe, _ in tight)])
            reliefs.append(self._relief(found, responses, early_s, trace))
            passes.append((members[k].event, found, responses, opens_s, [slope for _, slope in tight]))
        known = np.isfinite(reliefs).any(axis=0)
        self.relief, self._slopes = self.relief.copy(), {}
        self.relief[known] = np.nanmedian(np.array(reliefs)[:, known], axis=0)
        for event, found, responses, opens_s, slopes in passes:
            self._slopes[event] = []
            for slope, exact in zip(slopes, self._by_block(found, opens_s)[2:], strict=True):
                own = self.relief * np.interp(opens_s, self.frame.layout.time_s, responses[:, slope.until])
                self._slopes[event].append(replace(slope, weights=(exact - own) * (1 - 2 * slope.side)))

    def _mean_probes(self, trace: Trace, early_s: float) -> list[Probe]:
        simulator, layout = self.frame.simulator, self.frame.layout
        buses, soon_s = layout.metered[trace.island[layout.metered]], layout.time_s[layout.step_at(early_s + _EARLY_S)]
        return [
            Probe.frequency(simulator.grid, buses, time_s) for time_s in (simulator.event_s + soon_s, simulator.end_s)
        ]

    def _relief(self, found: Sensitivities, responses: Floats, early_s: float, trace: Trace) -> Floats:
        """Its level is that which fits the first seconds, and its spread over the loads that which fits the end."""
        layout, blocks = self.frame.layout, self.frame.blocks
        inside = trace.island[self.frame.simulator.grid.load_bus[blocks.load]] & (self._net_mw > 0)
        times = early_s + np.linspace(0.0, _EARLY_S / 2, 8)  # the mean over a swing
        soon, late = np.mean([self._by_block(found, np.full(blocks.size, time_s))[:2] for time_s in times], axis=0)
        own = np.interp(times, layout.time_s, responses[:, layout.step_at(early_s + _EARLY_S)]).mean()
        total_mw = self._net_mw[inside].sum()
        if not (own > 0 and late[inside].sum() > 0):
            return np.full(blocks.size, np.nan)
        level = np.clip(soon[inside].sum() / (own * total_mw), 0.4, 1.3)
        relief = np.clip(late * total_mw / late[inside].sum(), 0.1 * self._net_mw, 2.5 * self._net_mw)
        return np.where(inside, level * relief, np.nan)

    def _opens_s(self, run: Tried, trace: Trace) -> Floats:
        """When each block opened, or else would at its first level."""
        layout, blocks = self.frame.layout, self.frame.blocks
        view = layout.channels["sees"][layout.channel]
        reached = np.minimum.accumulate(trace.seen + trace.hz[layout.back, None])[:, view]
        tripped = reached < blocks.highest_hz - blocks.case.frequency_hz
        step = tripped.argmax(axis=0)
        opens_s = np.where(tripped.any(axis=0), (layout.time_s[step] + layout.time_s[step - 1]) / 2, np.inf)
        opens_s[view < 0] = ((blocks.pickup_s + blocks.longest_pickup_s) / 2)[view < 0]
        opened = np.isfinite(run.opened_s)
        opens_s[run.plan.block[opened]] = run.opened_s[opened]
        return opens_s

    def _tightest(self, outcome: Outcome, trace: Trace) -> Iterator[tuple[Probe, Correction]]:
        """The stretches of time with least margin, since a nadir moves when the design changes."""
        layout, grid, run = self.frame.layout, self.frame.simulator.grid, outcome.envelope
        steps = len(layout.time_s)
        margins = trace.room + np.outer([1, -1], np.r_[trace.hz, trace.hz[-1]])
        edges = np.unique([1, *np.searchsorted(layout.time_s, _STRETCHES_S, "right"), steps, steps + 1])
        stretches = [(side, slice(*ends)) for side in (0, 1) for ends in pairwise(edges)]
        for side, span in sorted(stretches, key=lambda stretch: margins[stretch].min())[:_MOST_SLOPES]:
            if margins[side, span].min() < max(_NEAR_HZ, margins[:, 1:].min() + 1e-9) or span.start == steps:
                step = min(span.start + int(margins[side, span].argmin()), steps - 1)
                ticks = np.arange(layout.ticks[step - 1] + 1, layout.ticks[step] + 1)
                hz, bus = (-run.high_hz, run.high_bus) if side else (run.low_hz, run.low_bus)
                tick = ticks[-1] if span.start == steps else ticks[hz[ticks].argmin()]
                row = np.flatnonzero(grid.buses == bus[tick])
                slope = Correction(0, int(row[0]), self.relief, SLOPE, step, side, span)
                if trace.island[row[0]]:
                    yield Probe.frequency(grid, row, float(run.time_s[tick])), slope

    def learn(self, members: Sequence[Member], points: Sequence[Point]) -> None:
        """Turn the faults of some points into cuts. A place that is new needs an adjoint pass."""
        found = [
            (member, run, fault)
            for point in points
            for member, run in zip(members, point.runs, strict=True)
            for fault in run.faults
            if fault.watched != "frequency" and run.margin_hz > -_NEAR_HZ
        ]
        new: dict[tuple[Watched, int], tuple[Member, Tried, Fault]] = {}
        for member, run, fault in sorted(found, key=lambda each: (not each[0].strict, -each[2].since_s)):
            if fault.key not in self._weights and len(new) < min(_NEW_PLACES, _MOST_PLACES - len(self._weights)):
                new.setdefault(fault.key, (member, run, fault))
        outcomes = self._rerun([(member.event, run.plan) for member, run, _ in new.values()])
        for (_, run, fault), outcome in zip(new.values(), outcomes, strict=True):
            if (weights := self._way_out(outcome, run, fault)) is not None:
                self._weights[fault.key] = weights
        for member, run, fault in found:
            if cut := self._cut(member, run, fault):
                self._cuts.setdefault(member.event, {})[fault.key] = cut

    def _way_out(self, outcome: Outcome, run: Tried, fault: Fault) -> Floats | None:
        """How each block moves what is at fault. A run that fails is probed before it runs away."""
        simulator, kept = self.frame.simulator, outcome.snapshots
        until_s = simulator.event_s + fault.since_s * (0.85 if fault.miss_pu is None else 1.0)
        if (count := int(np.searchsorted(kept.time_s, until_s + 1e-6))) < 2:
            return None
        snapshots = Snapshots(kept.time_s[:count], kept.states[:count], kept.signals[:count])
        signals, weights = np.array([fault.row]), np.array([1.0 if fault.watched == "low voltage" else -1.0])
        if fault.watched == "angle":
            system, units = outcome.experiment.system, simulator.grid.units
            island = system.island[units["bus"]] == system.island[simulator.grid.wiring.terminals[fault.row]]
            inertia = units["inertia"] * system.share[simulator.grid.modelled] * island
            signals = units["angle"][inertia > 0]
            weights = (inertia / inertia.sum() - (simulator.grid.modelled == fault.row))[inertia > 0]
            weights *= np.sign(weights @ (snapshots.signals[0] - snapshots.signals[-1])[signals]) or 1.0
        found = self._adjoint(replace(outcome, snapshots=snapshots), [Probe(signals, weights, snapshots.time_s[-1])])
        span_s = snapshots.time_s[-1] - simulator.event_s
        first_s = min(run.opened_s.min(initial=np.inf), span_s / 2)
        times = np.linspace(first_s, max(first_s, 0.6 * span_s), 8)
        by_block = np.mean([self._by_block(found, np.full(len(self.relief), time_s))[0] for time_s in times], axis=0)
        return by_block.astype(float) if np.isfinite(by_block).all() and by_block.any() else None

    def _cut(self, member: Member, run: Tried, fault: Fault) -> Correction | None:
        """Go beyond this run along the way out: by its miss, or for a failure the further the sooner it came."""
        if (weights := self._weights.get(fault.key)) is None or run.margin_hz <= -_NEAR_HZ:
            return None
        simulator, layout = self.frame.simulator, self.frame.layout
        bus = int(simulator.grid.wiring.terminals[fault.row]) if fault.watched == "angle" else fault.row
        until = layout.step_at(fault.since_s)
        tripped = (
            (run.opened_s <= layout.time_s[until]) * run.plan.multiple * simulator.system(member.event).errors.block_mw
        )
        need = fault.miss_pu
        if need is None:
            usual = abs(member.event.lost_mw) * np.abs(weights).sum() / self.frame.blocks.mw.sum()
            soon = 1 - fault.since_s / simulator.criteria.duration_s
            need = (0.06 + 0.3 * soon**2) * max(np.abs(weights[run.plan.block]) @ tripped, 0.3 * usual, 1e-12)
        hz = next((trace.hz[until] for trace in run.traces if trace.island[bus]), 0.0)
        offset = -_KEPT_SHARE - (weights[run.plan.block] @ tripped + fault.per_hz * hz) / need
        values = {"scale": 1 / need, "per_hz": fault.per_hz, "offset": offset, "severity_hz": fault.severity_hz}
        return Correction(0, bus, weights, CUT, until, **values)
