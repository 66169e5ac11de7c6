"""The losses that a planning study lists, and the imbalance by which it measures any loss."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.coverage import ContingencyKind
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.study import Planning
from ufls_toolkit.scenario.contingencies.events import SEPARATION, deficit_label, separated
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.islands.cut import import_mw, ties_of
from ufls_toolkit.scenario.plants import plants

_LEAST_SHARE = 0.01  # of the load, for a unit, plant or import to be listed
_MOST_OF_A_KIND = 40
_DEFICIT_STEP = 0.05
_MOST_DEFICIT = 0.9  # of every unit
_ROUNDING = 1e-3  # of imbalance: a loss this near the top is in the range


class Contingencies:
    """The imbalance is PRC-006's, (load - generation) / load just after the event. Generation covered the network's
    losses too, so a loss must be that much larger than the same share of the load. In an island every event opens the
    ties too, and its lost MW include what they brought."""

    def __init__(self, case: Case, planning: Planning) -> None:
        self._case, self._names, demand_mw = case, labels(case.generators), case.net_demand().real
        self.output_mw = np.maximum(case.generators["p_mw"].to_numpy(), 0.0)
        self.load_mw = float(np.maximum(demand_mw, 0.0).sum())
        if not (self.load_mw and self.output_mw.any()):
            raise InputError(f"a planning study needs net load and generation, and {case.name} lacks one")
        supplied_mw = case.generators["p_mw"].sum() + case.injections["p_mw"].sum()
        self.losses_mw = max(float(supplied_mw - demand_mw.sum()), 0.0) * planning.count_losses
        self.losable = (self.output_mw > 0) & [unit.inertia_s < np.inf for unit in generators_of(case)]
        """Of each unit: an infinite bus stands for another grid, not for a unit."""
        self.separation = Event(SEPARATION, injections=ties_of(case), lost_mw=import_mw(case))

    def imbalance(self, event: Event) -> float:
        return (event.lost_mw - self.losses_mw) / self.load_mw

    def lost_mw(self, imbalance: float) -> float:
        """No event loses less than the separation alone."""
        return max(imbalance * self.load_mw + self.losses_mw, self.separation.lost_mw)

    def _separated(self, loss: Event) -> Event:
        ties, lost_mw = self.separation.injections, self.separation.lost_mw + loss.lost_mw
        return replace(loss, label=separated(loss.label, ties), injections=(*loss.injections, *ties), lost_mw=lost_mw)

    def trip(self, rows: Iterable[int]) -> Event:
        """The loss of these units."""
        rows = sorted(rows)
        label, lost_mw = ",".join(self._names[row] for row in rows), float(self.output_mw[rows].sum())
        return self._separated(Event(label, tuple(rows), lost_mw=lost_mw))

    def deficit(self, lost_mw: float) -> Event:
        """Spread over all units."""
        share = float(min((lost_mw - self.separation.lost_mw) / self.output_mw.sum(), _MOST_DEFICIT))
        if share <= 0 and self.separation.injections:
            return self.separation
        return self._separated(Event(deficit_label(share), lost_mw=float(share * self.output_mw.sum()), deficit=share))

    def within(self, top: float) -> dict[Event, ContingencyKind]:
        """Those up to an imbalance, kind by kind and the largest first. The deficit at the top leads."""
        steps = np.arange(_DEFICIT_STEP, top - _ROUNDING, _DEFICIT_STEP)[::-1].tolist()
        found: dict[Event, ContingencyKind] = {self.deficit(self.lost_mw(size)): "deficit" for size in (top, *steps)}
        if self.separation.lost_mw > 0:
            found[self.separation] = "import"
        least_mw = max(self.separation.lost_mw + _LEAST_SHARE * self.load_mw, 0.0)
        for kind, events in self._single().items():
            listed = [
                event for event in events if self.imbalance(event) <= top + _ROUNDING and event.lost_mw >= least_mw
            ]
            found |= dict.fromkeys(listed[:_MOST_OF_A_KIND], kind)
        return found

    def above(self, top: float) -> list[Event]:
        """The units, plants and imports that are larger than the range, the largest first."""
        larger = (e for events in self._single().values() for e in events if self.imbalance(e) > top + _ROUNDING)
        return sorted(larger, key=lambda event: -event.lost_mw)

    def _single(self) -> dict[ContingencyKind, list[Event]]:
        case, groups = self._case, ([row for row in rows if self.losable[row]] for rows in plants(self._case))
        infeeds = enumerate(zip(labels(case.injections), case.injections["p_mw"].tolist(), strict=True))
        negative = enumerate(zip(labels(case.loads), (-case.net_demand().real).tolist(), strict=True))
        imports = [
            *(Event(f"import {name}", injections=(row,), lost_mw=mw) for row, (name, mw) in infeeds if mw > 0),
            *(Event(f"import {name}", loads=(row,), lost_mw=mw) for row, (name, mw) in negative if mw > 0),
        ]
        found: dict[ContingencyKind, list[Event]] = {
            "unit": [self.trip([row]) for row in np.flatnonzero(self.losable).tolist()],
            "plant": [self.trip(rows) for rows in groups if rows[1:]],
            "import": [
                self._separated(loss) for loss in imports if not {*loss.injections} & {*self.separation.injections}
            ],
        }
        return {kind: sorted(events, key=lambda event: -event.lost_mw) for kind, events in found.items()}
