"""Which load of the case each feeder is a part of, and whether the parts add up."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ufls_toolkit.importers.feeders.findings import naming
from ufls_toolkit.importers.tables import Row
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Note, some

Place = tuple[int, str]
"""A load's bus and id."""

_SUM_TOLERANCE = 0.02
_ROUNDING_MW = 0.005


class CaseLoads:
    """The loads of a case, by bus and id."""

    def __init__(self, case: Case) -> None:
        places = list(zip(case.loads["bus"].tolist(), case.loads["id"], strict=True))
        self._gross_mw: dict[Place, float] = dict(zip(places, case.gross_demand().real.tolist(), strict=True))
        self._net_mw: dict[Place, float] = dict(zip(places, case.net_demand().real.tolist(), strict=True))
        self._in_service: dict[Place, bool] = dict(zip(places, case.loads["in_service"].tolist(), strict=True))
        self._bus_names: dict[int, str] = dict(zip(case.buses["bus"].tolist(), case.buses["name"], strict=True))
        self._ids: dict[int, list[str]] = defaultdict(list)
        for bus, id_ in places:
            self._ids[bus].append(id_)

    def bus_label(self, bus: int) -> str:
        """The name and number of a bus."""
        name = self._bus_names.get(bus, "").strip()
        return f"{name} ({bus})" if name else f"bus {bus}"

    def id_at(self, row: Row, bus: int, given: str) -> str:
        """The case's spelling of a load's id. None need be given where the bus has one load in service."""
        ids = self._ids.get(bus, [])
        if given:
            alike = [id_ for id_ in ids if id_.lstrip("0") == given.lstrip("0")]  # a spreadsheet turns 01 into 1
            return alike[0] if given not in ids and len(alike) == 1 else given
        ids = [id_ for id_ in ids if self._in_service[bus, id_]] or ids[:1]
        if len(ids) > 1:
            raise row.error(f"bus {bus} has the loads {some(ids)}; say which in a column load_id")
        return ids[0] if ids else ""

    def why_unplaced(self, place: Place) -> str:
        """Empty if the case has this load in service."""
        bus, id_ = place
        if bus not in self._bus_names:
            return f"the case has no bus {bus}"
        if place not in self._in_service:
            return f"bus {bus} has no load {id_}".strip()
        return "" if self._in_service[place] else f"load {bus}:{id_} is out of service"

    def notes(self, names: Sequence[str], places: Sequence[Place], mw: Sequence[float]) -> list[Note]:
        """Warnings of feeders with no load, of loads with no feeder, and of sums that differ."""
        unplaced, less, more = [], [], []
        parts: dict[Place, dict[str, float]] = defaultdict(dict)
        for name, place, own_mw in zip(names, places, mw, strict=True):
            if why := self.why_unplaced(place):
                unplaced.append(f"{name} ({own_mw:g} MW; {why})")
            else:
                parts[place][name] = own_mw
        for place, feeders in parts.items():
            sum_mw, gross_mw = sum(feeders.values()), self._gross_mw[place]
            if not _agrees(sum_mw, gross_mw) and not _agrees(sum_mw, self._net_mw[place]):
                text = f"load {place[0]}:{place[1]} ({gross_mw:.6g} MW; {sum_mw:.6g} MW on {', '.join(feeders)})"
                if sum_mw < gross_mw:
                    less.append(text)
                else:
                    more.append(text)
        bare = [
            f"load {bus}:{id_} ({gross_mw:.6g} MW)"
            for (bus, id_), gross_mw in self._gross_mw.items()
            if gross_mw > _ROUNDING_MW and (bus, id_) not in parts
        ]
        return [
            *naming("Feeders with no load in service in the case keep their stage and count in no row", unplaced),
            *naming("Where feeders add up to less than their load, the rest of the load is never armed", less),
            *naming("Feeders that add up to more than their load are scaled down to it in the simulation", more),
            *naming("Loads with no feeder are never armed", bare),
        ]


def _agrees(sum_mw: float, load_mw: float) -> bool:
    return abs(sum_mw - load_mw) <= max(_SUM_TOLERANCE * abs(load_mw), _ROUNDING_MW)
