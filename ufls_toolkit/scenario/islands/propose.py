"""Islands worth a study, from a case's areas and its weak cuts, in the order of their need for a scheme."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ufls_toolkit.model.case import Case, Flags, Ints
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.island import Island
from ufls_toolkit.model.notes import counted
from ufls_toolkit.scenario.islands.balance import Balance, Balances, Need
from ufls_toolkit.scenario.islands.outline import Outlines
from ufls_toolkit.scenario.islands.weak_cuts import WeakCuts

_MOST_SHARE = 0.6  # of the buses: about half, with room for the larger side of a small grid
_LEAST_SHARE = 0.01  # of the buses; up to 10,000 of them, the square root of their number is the larger bound
_SIZE_SPAN = 1.5  # the factor by which an island may miss the size that was asked for
_LEAST_LOAD = 0.2  # of the case's mean for so many buses: less is a power station with its lines
_LEAST_STORED_S = 1.0  # inertia over load; a real grid has 2 to 10 s
_FEW_MACHINES = 3  # an island needs so many for a study to lose some
_MACHINE_SHARE = 0.1  # or this share of those of a small case
_MOST_COMPARED = 500  # each is compared with all the others
_SAME_OVERLAP = 0.75  # buses in both over buses in either, from which two islands are near-duplicates


@dataclass(frozen=True, eq=False)
class Proposal:
    """An island, its bus rows and its figures."""

    inside: Flags
    balance: Balance
    area: int | None  # that it was made from; None for a weak cut


@dataclass(frozen=True, eq=False)
class Proposals:
    """Those of an energised case with dynamic data, by their names in a study."""

    case: Case
    islands: dict[Island, Proposal]
    group: Ints  # the node of each bus row in a contracted network, small enough to draw


def propose(case: Case, most: int, buses: int | None = None) -> Proposals:
    """Of an energised case with dynamic data. `buses` is a size to aim at."""
    balances = Balances(case)
    whole = balances.of(np.ones(len(case.buses), dtype=bool))
    _refuse_hopeless(case, whole, buses)
    cuts, sizes = WeakCuts(case), _sizes(whole.buses, buses)
    found = list(_candidates(case, balances, cuts, sizes))
    if not (usable := [each for each in found if _can_be_studied(each.balance)]):
        raise InputError(f"no island of {case.name} can be proposed: {_why_none(found, sizes)}")
    chosen = _spread([each for each in usable if not _is_trivial(each.balance, whole)] or usable, most)
    chosen.sort(key=lambda each: (list(Need).index(each.balance.need), -each.balance.imbalance))
    named = {_named(f"island-{number}", each.inside, case): each for number, each in enumerate(chosen, 1)}
    return Proposals(case, named, cuts.group)


def _refuse_hopeless(case: Case, whole: Balance, buses: int | None) -> None:
    causes = {
        "it has no branch in service to open": case.branches.empty,
        "it has no load in service": not whole.net_load_mw,
        "its dynamic data give no unit in service a machine that sets voltage": not whole.machines,
        f"it has {counted(whole.buses, 'bus')} in service, and an island is at most about half of them; ask for "
        "fewer with --buses": buses and not _sizes(whole.buses, buses),
    }
    if cause := next(filter(causes.get, causes), None):
        raise InputError(f"no island of {case.name} can be proposed: {cause}")


def _sizes(whole: int, wanted: int | None) -> range:
    """The numbers of buses that an island may have."""
    most = int(_MOST_SHARE * whole)
    if wanted:
        wanted = min(wanted, whole)
        return range(math.ceil(wanted / _SIZE_SPAN), min(int(wanted * _SIZE_SPAN), most) + 1)
    return range(int(max(math.sqrt(whole), _LEAST_SHARE * whole)), most + 1)


def _candidates(case: Case, balances: Balances, cuts: WeakCuts, sizes: range) -> Iterator[Proposal]:
    outlines, area_of = Outlines(case, balances.machines > 0), case.buses["area"].to_numpy()
    is_own = ~case.buses["internal"].to_numpy()
    areas = ((area, area_of == area) for area in np.unique(area_of[is_own]).tolist())
    parts = ((None, part) for part in cuts.parts(sizes.start) if np.count_nonzero(part & is_own) < sizes.stop)
    for area, rough in chain(areas, parts):
        each = (Proposal(inside, balances.of(inside), area) for inside in outlines.of(rough))
        if fitting := next((own for own in each if own.balance.buses in sizes), None):
            yield fitting


def _can_be_studied(own: Balance) -> bool:
    return own.net_load_mw > 0 and own.generation_mw > 0 and own.machines > 0 and own.inertia_mws < math.inf


def _why_none(found: Sequence[Proposal], sizes: range) -> str:
    size = f"{sizes.start:,} to {sizes.stop - 1:,} buses" if sizes[1:] else counted(sizes.start, "bus")
    if not found:
        return f"no area or weak cut has {size}; try another size with --buses, or write an [[island]] yourself"
    infinite = ", and no infinite bus" * any(each.balance.inertia_mws == math.inf for each in found)
    return f"no area or weak cut of {size} has load, generation and a machine that sets voltage{infinite}"


def _is_trivial(own: Balance, whole: Balance) -> bool:
    return (
        own.load_mw / own.buses < _LEAST_LOAD * whole.load_mw / whole.buses
        or own.machines < min(_FEW_MACHINES, _MACHINE_SHARE * whole.machines)
        or 0 < own.inertia_mws < _LEAST_STORED_S * own.load_mw
    )


def _merit(each: Proposal) -> tuple[int, float]:
    """The least is best. The edge of a region, and so its ties, grows as the square root of its buses."""
    return list(Need).index(each.balance.need), len(each.balance.ties) / math.sqrt(each.balance.buses)


def _spread(candidates: Sequence[Proposal], most: int) -> list[Proposal]:
    """The best area and the best weak cut of each doubling of size, then the second best of each, and so on."""
    distinct, turn, taken = list[Proposal](), dict[Proposal, int](), Counter[tuple[bool, int]]()
    for each in sorted(candidates, key=lambda each: (each.area is None, _merit(each)))[: max(_MOST_COMPARED, most)]:
        if not any(_is_near(each, other) for other in distinct):
            distinct.append(each)
    for each in sorted(distinct, key=_merit):
        taken[kind := (each.area is None, each.balance.buses.bit_length())] += 1
        turn[each] = taken[kind]
    return sorted(distinct, key=lambda each: (turn[each], _merit(each)))[:most]


def _is_near(one: Proposal, other: Proposal) -> bool:
    return bool(
        np.count_nonzero(one.inside & other.inside) >= _SAME_OVERLAP * np.count_nonzero(one.inside | other.inside)
    )


def _named(name: str, inside: Flags, case: Case) -> Island:
    """By its areas if it is all that is in service of them."""
    own = ~case.buses["internal"].to_numpy()
    buses = case.buses[inside & own]
    if case.buses["area"][~inside & own].isin(buses["area"]).any():
        return Island(name=name, buses=tuple(sorted(buses["bus"].tolist())))
    return Island(name=name, areas=tuple(sorted(set(buses["area"].tolist()))))
