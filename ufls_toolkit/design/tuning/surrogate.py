"""The search's model about one exact point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ufls_toolkit.assessment.blocks import Plan
from ufls_toolkit.design.tuning.kernel import arrays
from ufls_toolkit.design.tuning.kernel.predict import run_parts
from ufls_toolkit.design.tuning.merit import Frame
from ufls_toolkit.design.tuning.points import Member, Point
from ufls_toolkit.model.case import Floats

_NUDGE_HZ = 1e-4


@dataclass(frozen=True, eq=False)
class Correction:
    """One slot of the run of one member, on the island of a bus. A slope applies to some steps of one side."""

    member: int
    bus: int
    weights: Floats  # by block
    kind: int
    until: int
    side: int = 0
    steps: slice = field(default_factory=lambda: slice(0))
    scale: float = 1.0
    per_hz: float = 0.0
    offset: float = 0.0
    severity_hz: float = 0.0


class Surrogate:
    """`relief` is the MW that each block takes off the units."""

    def __init__(
        self, frame: Frame, members: Sequence[Member], point: Point, relief: Floats, corrections: Sequence[Correction]
    ) -> None:
        self.frame, self.point, self.prices = frame, point, frame.prices
        self.parts = [(k, trace) for k, run in enumerate(point.runs) for trace in run.traces]
        columns = {id(correction.weights): correction.weights for correction in corrections}
        self.features = np.column_stack([relief, frame.blocks.cost, *columns.values()])
        self.model = self._arrays(members, corrections, list(columns))
        self._scratch = self.scratch()
        self.anchored = self._run(self.ladder(point.plan), anchoring=True)
        """The model's own merit of the point, without its overhead."""

    def _arrays(self, members: Sequence[Member], corrections: Sequence[Correction], columns: list[int]) -> arrays.Model:
        layout, response, count = self.frame.layout, self.frame.response, len(self.parts)
        parts, governors = np.zeros(count, arrays.PART), np.zeros((count, 3, len(response.delay_s)))
        room = np.array([trace.room for _, trace in self.parts])
        most = np.bincount([correction.member for correction in corrections], minlength=1).max()
        slot_of, slots = np.zeros(room.shape, dtype=np.int64), np.zeros((count, max(most, 1)), arrays.SLOT)
        total = sum(member.weight for member in members)
        for s, (k, trace) in enumerate(self.parts):
            event, weight, strict = members[k]
            system = self.frame.simulator.system(event)
            inertia, damping, governors[s] = response.of(system, trace.island)
            own = [c for c in corrections if c.member == k and trace.island[c.bus]]
            errors, lost_mw = system.errors, event.lost_mw / len(self.point.runs[k].traces)
            values = (errors.block_mw, errors.threshold_hz, weight / total, lost_mw, strict, trace.known, len(own))
            parts[s] = (inertia, damping, *values)
            for j, c in enumerate(own):
                column = arrays.CORRECTIONS + columns.index(id(c.weights))
                slots[s, j] = (c.kind, column, c.until, c.scale, c.per_hz, c.offset, c.severity_hz)
                slot_of[s, c.side, c.steps] = j + 1
        return arrays.Model(
            layout.time_s,
            layout.back,
            -np.expm1(-np.diff(layout.time_s, prepend=0.0)[:, None] / response.delay_s),
            layout.channels,
            layout.rungs,
            parts,
            governors,
            np.array([trace.island[layout.metered[layout.channel_group]] for _, trace in self.parts]),
            np.array([trace.hz for _, trace in self.parts]),
            np.zeros((count, len(layout.time_s))),
            np.array([trace.seen for _, trace in self.parts]),
            room,
            slot_of,
            slots,
        )

    def scratch(self) -> arrays.Scratch:
        """Working room for one thread."""
        model, channels = self.model, len(self.model.channels)
        return arrays.Scratch(
            np.zeros(len(model.time_s) + 1),
            np.zeros(model.rate.shape[1]),
            np.zeros(channels, dtype=np.int64),
            np.zeros(channels),
            np.zeros((2, len(model.rungs)), dtype=np.int64),
            np.zeros(model.slots.shape[1] + 1),
        )

    def ladder(self, plan: Plan) -> Floats:
        ladder = np.zeros((len(self.model.rungs), self.features.shape[1]))
        rungs = self.frame.layout.rung[plan.block] + plan.level
        np.add.at(ladder, rungs, self.features[plan.block] * plan.multiple[:, None])
        return ladder

    def _run(self, ladder: Floats, anchoring: bool = False) -> float:
        return float(run_parts(self.model, ladder, self.prices, self._scratch, 0, len(self.parts), anchoring))

    def change(self, plan: Plan) -> float:
        """How much the runs' merit would rise from the point's."""
        return self._run(self.ladder(plan)) - self.anchored

    def step_responses(self, part: int) -> Floats:
        """[step of the shedding, step]: the Hz that one more MW gives with no relay answering, about the exact run."""
        model, empty = self.model._replace(defect=self.model.defect.copy()), np.zeros((len(self.model.rungs), 2))
        model = model._replace(parts=model.parts.copy())
        model.parts["slots"], nudge_mw = 0, _NUDGE_HZ * model.parts["inertia"][part]

        def frequency(anchoring: bool) -> Floats:
            run_parts(model, empty, self.prices, self._scratch, part, part + 1, anchoring)
            return self._scratch.hz[:-1].copy()

        exact, responses = frequency(True), [np.zeros(len(model.time_s))]
        for step in range(len(model.time_s) - 1, 0, -1):
            model.defect[part, step] += nudge_mw
            responses.append((frequency(False) - exact) / nudge_mw)
        return np.array(responses[::-1])
