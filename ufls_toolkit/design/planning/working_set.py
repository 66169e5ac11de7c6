"""The losses that a planning study's search runs on."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ufls_toolkit.assessment.beyond import Screen
from ufls_toolkit.assessment.planning import STEP
from ufls_toolkit.assessment.planning_tests import PlanningTests
from ufls_toolkit.design.tuning.points import Member
from ufls_toolkit.model.event import Event

_LIGHT = 0.05  # the weight in the mean MW of a run that is no fair draw
_FEWEST_DRAWS, _MOST_DRAWS, _DRAWS_ON_ONE_BUS = 40, 96, 260  # they fall with the fourth root of the buses
_LARGEST_LISTED = 6  # of the units, plants and imports; the others join if they fail


class WorkingSet:
    """Fair draws, the largest contingencies, the study's own disturbances, and every loss that has been taken in since
    it failed. Losses with the errors at their worst are there too, but may fail, at a price."""

    def __init__(self, tests: PlanningTests) -> None:
        self._tests, self._taken = tests, list[Event]()
        count = np.clip(_DRAWS_ON_ONE_BUS / len(tests.setup.grid.buses) ** 0.25, _FEWEST_DRAWS, _MOST_DRAWS)
        self._count = min(int(count), max(tests.planning.draws // 3, 12))
        self.hopeless: set[Event] = set()
        """Those that neither the search nor a measure has mended. They may fail, so that the rest can be improved."""

    def draws(self, top: float) -> list[Event]:
        return self._tests.sample.spread(top, self._count, self._tests.practice_random())

    def deficits(self, top: float) -> list[Event]:
        listed = (event for event, kind in self._tests.listed.within(top).items() if kind == "deficit")
        return [*listed, *(event for event in self.draws(top) if event.deficit)]

    def take_in(self, events: Iterable[Event]) -> None:
        self._taken += [event for event in events if event not in self._taken]

    def narrow(self, top: float) -> None:
        """What was hopeless beside larger losses may be mended without them."""
        self.hopeless = {event for event in self.hopeless if self._tests.listed.imbalance(event) > top}

    def members(self, top: float, screen: Screen) -> list[Member]:
        """For a narrower range than the study's, the larger losses stay in. So a scheme which cannot cover them all
        still holds those that it can."""
        tests, listed, draws = self._tests, self._tests.listed, self.draws(top)
        kinds, widest = listed.within(top), tests.planning.imbalance
        largest = sorted((e for e in kinds if kinds[e] != "deficit"), key=lambda event: -event.lost_mw)
        larger = [event for event in self.draws(widest) if listed.imbalance(event) > top + STEP / 2]
        tops = (listed.deficit(listed.lost_mw(own)) for own in (top, widest))
        needed = dict.fromkeys([*tops, *largest[:_LARGEST_LISTED], *self._taken, *larger])
        hard = tests.sample.corners(top, self._count // 2, tests.practice_random())
        beyond = screen.set_aside([*draws, *needed, *hard])
        members = [
            *(Member(event) for event in tests.setup.events),
            *(Member(event, 1.0, strict=event not in self.hopeless) for event in draws if event not in beyond),
            *(Member(event, _LIGHT, strict=event not in self.hopeless) for event in needed if event not in beyond),
            *(Member(event, _LIGHT, strict=False) for event in hard if event not in beyond),
        ]
        return members or [Member(draws[0], strict=False)]
