"""The search: a trust region with a ratio test on exact runs, for one loss or hundreds.

Each step minimises a cheap model that agrees with the exact runs of the present design, within a radius of that
design. The result is run exactly, and taken if it is better; the ratio of the real to the predicted gain sets the next
radius. A step that is refused gets one correction, by the model about the refused design itself.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ufls_toolkit.assessment.blocks import OFF, Blocks, Design
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.design.tuning.kernel.anneal import anneal
from ufls_toolkit.design.tuning.layout import Layout
from ufls_toolkit.design.tuning.lessons import Lessons
from ufls_toolkit.design.tuning.merit import Frame
from ufls_toolkit.design.tuning.pace import FEW_EVENTS, TINY_BLOCKS, Pace
from ufls_toolkit.design.tuning.points import Member, Point, mean_cost
from ufls_toolkit.design.tuning.proposals import Effort, distance_mw, propose
from ufls_toolkit.design.tuning.surrogate import Surrogate
from ufls_toolkit.model.case import Flags
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.simulation.kernel.cache import is_compiled

_POOR_RATIO, _GOOD_RATIO = 0.25, 0.75
_RESTART_EFFORT = 0.35
_STALE_SHARE = 0.2  # of the armed MW: a design that has moved this far is linearised again
_FAULT_SHARE = 0.1  # of the armed MW: the least radius about a design that fails, since a fault goes all at once


@dataclass
class _Region:
    """The model is taken about the anchor: the centre, or a refused step that is being corrected."""

    blocks: Blocks
    centre: Point
    anchor: Point
    least_mw: float
    radius_mw: float = math.inf

    def _from_centre_mw(self, point: Point) -> float:
        return distance_mw(self.blocks, point.design, self.centre.design)

    @property
    def reach_mw(self) -> float:
        """How far the next step may go from the anchor."""
        reach_mw = self.radius_mw if self.anchor is self.centre else self._from_centre_mw(self.anchor) / 2
        armed_mw = float(self.blocks.mw[self.anchor.design != OFF].sum())
        return max(reach_mw, self.least_mw, _FAULT_SHARE * armed_mw * bool(self.anchor.miss))

    def accept(self, trial: Point, predicted: float) -> None:
        """`predicted` is the model's merit of the trial."""
        ratio = (self.centre.merit - trial.merit) / max(self.centre.merit - predicted, 1e-9)
        step_mw = self._from_centre_mw(trial)
        if ratio > _GOOD_RATIO:
            self.radius_mw = max(self.radius_mw, 2 * step_mw)
        else:
            self.radius_mw = step_mw / 2 if ratio < _POOR_RATIO else step_mw
        self.centre = self.anchor = trial

    def refuse(self, trials: Sequence[Point]) -> None:
        """The trial to correct is one that saves load, if any does."""
        if self.anchor is not self.centre:
            self.radius_mw, self.anchor = self._from_centre_mw(self.anchor) / 2, self.centre
        elif trials:
            self.anchor = min(trials, key=lambda point: (point.cost >= self.centre.cost, point.merit))


class Tuner:
    """`events` are those that it will meet, or are like them. With `aim_hz` it prefers that much margin, at a price."""

    def __init__(
        self,
        simulator: Simulator,
        blocks: Blocks,
        events: Sequence[Event],
        clock: Clock,
        progress: Progress = silent,
        *,
        aim_hz: float = 0.0,
        in_field: Design | None = None,
    ) -> None:
        self.blocks, self.clock, self.progress = blocks, clock, progress
        floor_hz = 0.001 if len(events) == 1 else 0.005  # staggered relays make the margins less smooth
        layout = Layout(simulator, blocks, events, 24 if len(events) <= FEW_EVENTS else 6)
        self.frame = Frame(simulator, blocks, layout, self._reachable(~blocks.critical), floor_hz, aim_hz, in_field)
        self.lessons = Lessons(self.frame)
        self.iterations = 0
        self._linearised: Design | None = None

    def _reachable(self, wanted: Flags) -> Flags:
        """Without the blocks that follow one which is not wanted."""
        usable, previous = wanted & self.blocks.settable_blocks, self.blocks.previous
        for _ in self.blocks.study.stage:
            usable &= (previous < 0) | usable[previous]
        return usable

    def search(
        self, members: Sequence[Member], start: Design | None = None, effort: float = 1.0, optimised: bool = False
    ) -> Point:
        """The cheapest passing design found, or the one nearest to a pass. Critical load is used only if nothing
        passes without it, and something passes with it. An `optimised` start has had all blocks in view, and needs
        no other beside it if it leads to a pass."""
        best = self.improve(members, self.blocks.nothing() if start is None else start, effort)
        tiny = len(members) <= FEW_EVENTS and self.frame.usable.sum() <= TINY_BLOCKS
        if tiny and effort >= 1 and not (optimised and best.passed):
            best = self._restarted(members, best)
        plain, everything = self.frame.usable, self._reachable(self.blocks.settable_blocks)
        if not best.passed and (everything & ~plain).any() and not self.clock.is_up():
            self.progress("nothing passes without critical load: trying with it")
            self.frame.usable = everything
            with self.clock.interruptible():
                if (found := self.improve(members, best.design, effort)).passed:
                    return found
            self.frame.usable = plain
        return best

    def _restarted(self, members: Sequence[Member], best: Point) -> Point:
        """With few, large blocks the best design may lie where the model about any other is blind. So each load's
        first block alone is a start too."""
        for block in np.flatnonzero(self.frame.usable & (self.blocks.previous < 0)):
            if not best.merit or self.clock.is_up():
                break
            start = self.blocks.nothing()
            start[block] = self.blocks.first_level[block]
            with self.clock.interruptible():
                found = self.improve(members, start, _RESTART_EFFORT)
                best = found if found.beats(best) else best
        return best

    def improve(self, members: Sequence[Member], start: Design, effort: float = 1.0) -> Point:
        """The best design met on the way from `start`. The clock ends the way, though not before its first step."""
        frame, usable = self.frame, self.frame.usable | (start != OFF)
        (best,) = frame.evaluate([start], members)
        if not usable.any() or not best.merit or not any(run.traces for run in best.runs):
            return best
        if not is_compiled(anneal):
            self.progress("compiling the search; this takes up to half a minute, once")
        pace = Pace.of(len(frame.simulator.grid.buses), self.blocks.mw[usable], len(members))
        region, idle, met = _Region(self.blocks, best, best, pace.least_radius_mw), 0, {start.tobytes()}
        with self.clock.interruptible():
            self.lessons.learn(members, [best])
            for _ in range(round(effort * pace.most_steps)):
                self.iterations += 1
                model, before = self._model(members, region), region.centre
                designs = propose(model, usable, Effort(self.iterations, region.reach_mw, *pace.annealing))
                trials = self._tried(designs, pace.proposals, met, members, region.anchor)
                for trial in trials:
                    best = trial if trial.beats(best) else best
                self.lessons.learn(members, trials)
                if (trial := min(trials, key=lambda point: point.merit, default=before)).merit < before.merit:
                    region.accept(trial, self._predicted(model, trial))
                else:
                    region.refuse(trials)
                idle = 0 if pace.gained(before, region.centre) else idle + 1
                self.progress(f"tuning step {self.iterations}: {_state(best, members)}")
                if idle >= effort * pace.patience(best.passed) or not best.merit or self.clock.is_up():
                    break
        return best

    def _model(self, members: Sequence[Member], region: _Region) -> Surrogate:
        design, last = region.anchor.design, self._linearised
        stale_mw = _STALE_SHARE * float(self.blocks.mw[design != OFF].sum())
        if region.anchor is region.centre and (last is None or distance_mw(self.blocks, design, last) > stale_mw):
            self.lessons.linearise(members, region.anchor)
            self._linearised = design
        return self.lessons.surrogate(members, region.anchor)

    def _tried(
        self, designs: Sequence[Design], most: int, met: set[bytes], members: Sequence[Member], anchor: Point
    ) -> list[Point]:
        """The exact runs of the first few designs that are new."""
        new = list({design.tobytes(): design for design in designs if design.tobytes() not in met}.values())[:most]
        met.update(design.tobytes() for design in new)
        return [self.frame.pruned(point, members) for point in self.frame.evaluate(new, members, anchor)]

    def _predicted(self, model: Surrogate, trial: Point) -> float:
        more_overhead = self.frame.overhead(trial.design) - self.frame.overhead(model.point.design)
        return model.point.merit + model.change(trial.plan) + more_overhead


def _state(point: Point, members: Sequence[Member]) -> str:
    shed_mw = mean_cost(members, [run.assessment.shed_mw for run in point.runs])
    failing = sum(not run.assessment.passed for member, run in zip(members, point.runs, strict=True) if member.strict)
    verdict = "passes" if point.passed else f"fails {failing} of {len(members)}" if len(members) > 1 else "fails"
    return f"{shed_mw:,.1f} MW shed{' on average' * (len(members) > 1)}, {verdict}"
