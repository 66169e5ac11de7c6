"""The best even ladder: the same share of every load at each stage, with thresholds and times common to all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import differential_evolution

from ufls_toolkit.assessment.blocks import Blocks, Plan
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.planning.planner import aim_hz
from ufls_toolkit.design.tuning.points import Member, Point
from ufls_toolkit.design.tuning.tuner import Tuner
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.coverage import Fresh, OtherScheme
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.scheme import Scheme

NAME = "Best even ladder"

_STEPS = 7
_SLIPPING_SHARE = 0.02  # of all units' rating
_LEAST_SHARE = 0.002


class _Ladders:
    """A ladder is five numbers from 0 to 1: the first threshold, the spacing and the share of the free stages, and the
    pickup and the share of the others."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._stages = blocks, [stage for stage in blocks.study.stage if not stage.critical]
        self._free = [k for k, stage in enumerate(blocks.study.stage) if stage.free and not stage.critical]
        self._first = np.flatnonzero(blocks.free & (blocks.rank == 0) & ~blocks.critical)
        self._load_mw = float(np.maximum(blocks.case.gross_demand().real, 0.0).sum())

    def plan(self, x: Floats) -> Plan:
        blocks, most, parts = self._blocks, 0.95 / len(self._stages), []
        last, gaps = int(blocks.levels[self._first].max(initial=1)) - 1, max(len(self._free) - 1, 1)
        spacing = blocks.gap_levels + round(x[1] * max(last // gaps - blocks.gap_levels, 0))
        top = round(x[0] * max(last - spacing * (len(self._free) - 1), 0))
        for k, stage in enumerate(blocks.study.stage):
            if k in self._free and (level := top + spacing * self._free.index(k)) <= last:
                own, share = self._first, x[2] * most
            elif not (stage.free or stage.critical) and (own := np.flatnonzero(blocks.stage == k)).size:
                least = stage.least_share * self._load_mw / (blocks.mw[own] / blocks.fraction[own]).sum()
                level, share = round(x[3] * (blocks.levels[own[0]] - 1)), least + x[4] * max(most - least, 0.0)
            else:
                continue
            if share >= _LEAST_SHARE:
                share = np.ceil(share * 1e4) / 1e4
                parts.append((own, np.full(len(own), level), share / blocks.fraction[own], np.full(len(own), k + 1)))
        return Plan(*map(np.concatenate, zip(blocks.plan(blocks.nothing()), *parts, strict=True)))


def best_even(setup: Setup, members: Sequence[Member], shown: Fresh, clock: Clock, progress: Progress) -> OtherScheme:
    """On the draws that judged a design. Even shedding cannot spare a small unit that slips, so the ladder is sized
    with such units let trip. If any does, it is judged that way too, and its name says so."""
    allowance_mva = _SLIPPING_SHARE * setup.grid.units_mva
    lenient = setup.simulator.letting_slip(setup.study.simulation.slip_allowance_mva + allowance_mva)
    events = [member.event for member in members]
    scheme = _sized(Tuner(lenient, setup.blocks, events, clock, progress, aim_hz=aim_hz(setup)), members)
    rungs = sorted({(b.pickup_s, -b.threshold_hz, round(100 * b.fraction, 2)) for b in scheme.blocks})
    timed = [f"{share:g} % at {-hz:g} Hz" + f" after {s:g} s" * (s >= 1) for s, hz, share in rungs]
    detail = f"Of every load: {', '.join(timed) or 'nothing'}."

    progress("trying the same draws on the even ladder")
    trials = setup.simulator.trials(scheme, [trial.event for trial in shown.trials])
    slips = [t.event for t in trials if t.assessment.failure and t.assessment.failure.kind == "loss of synchronism"]
    if not slips:
        return OtherScheme(NAME, scheme, Fresh(shown.imbalance, tuple(trials)), detail)
    again = {trial.event: trial for trial in lenient.trials(scheme, slips)}
    detail += f" Units lose synchronism under it in {len(slips)} draws, which it alone is let off, up to"
    fresh = Fresh(shown.imbalance, tuple(again.get(trial.event, trial) for trial in trials))
    return OtherScheme(f"{NAME}, with slips allowed", scheme, fresh, f"{detail} {allowance_mva:,.0f} MVA.")


def _sized(tuner: Tuner, members: Sequence[Member]) -> Scheme:
    """By the design's own model and merit, on its own working set, in a region that shrinks."""
    frame, blocks, ladders, arming = tuner.frame, tuner.blocks, _Ladders(tuner.blocks), tuner.frame.prices.arming

    def overhead(plan: Plan) -> float:
        return arming * float(blocks.cost[plan.block] @ plan.multiple)

    def evaluate(x: Floats) -> Point:
        plan = ladders.plan(x)
        return frame.point(blocks.nothing(), plan, frame.run([plan], members, [{}])[0], members, overhead(plan))

    x, radius = np.array([0.5, 0.3, 0.35, 0.3, 0.2]), 1.0
    best = anchor = evaluate(x)
    for step in range(_STEPS):
        if tuner.clock.is_up():
            break
        tuner.progress(f"sizing the best even ladder, step {step + 1} of {_STEPS}")
        tuner.lessons.learn(members, [anchor])
        model = tuner.lessons.surrogate(members, anchor)
        box = np.clip([x - radius, x + radius], 0.0, 1.0).T
        found = differential_evolution(
            lambda y, model=model: model.change(plan := ladders.plan(y)) + overhead(plan),
            box,
            popsize=6,
            maxiter=20,
            tol=0,
            polish=False,
            seed=step,
            x0=x,
        ).x
        anchor = evaluate(found)
        x, best, radius = (found, anchor, radius / 1.5) if anchor.beats(best) else (x, best, radius / 2.5)
    return blocks.scheme(best.plan)
