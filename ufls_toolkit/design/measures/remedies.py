"""The measures that are tried: for each kind, a few settings from the mildest up, at every place that can take them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.search.violations import Quantity, Violation
from ufls_toolkit.model.case import Floats, labels
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import SLIPPING_SHARE, Kind, Measure
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.trajectory import SLIP_DEG
from ufls_toolkit.scenario.dynamics.load_models import feeders_at
from ufls_toolkit.scenario.measures.capacitive_loads import as_capacitors

Places = dict[tuple[Kind, str], Measure]
"""Measures of one place each, by their kind and that place."""


class Probed(NamedTuple):
    """What a run shows of the need for measures."""

    event: Event
    violations: tuple[Violation, ...]
    load_angle_deg: Floats  # the largest of each unit
    final_v: Floats
    tripped: tuple[str, ...]  # units and shunts
    shed_on_voltage: tuple[tuple[int, str], ...]  # loads


Runs = Sequence[Probed]

_LIMITER_ACTS_DEG = 65.0  # a little short of the load angle at which the typical limiter begins
_NEAR_SLIP_DEG = 85.0
_UNDERVOLTAGE = (
    (0.90, 2.0, 0.15),
    (0.90, 0.5, 0.3),
    (0.92, 0.2, 0.3),
    (0.94, 0.1, 0.5),
)  # pu, seconds, share of a load
_OVERVOLTAGE_PU = (1.09, 1.05)
_SLIGHT_FALL_PU = 0.1  # a run whose voltages fall less says little of where a sag lies
_ABOVE_START_PU = 0.01  # the least that a capacitor's bus must rise before it trips


class Remedy(NamedTuple):
    """`variants` may go by the measures so far, and the runs with them. `need` ranks the places of a variant, from the
    runs without it and with it. It leaves out those at which the variant did nothing."""

    kind: Kind
    mends: tuple[Quantity, ...]
    variants: Callable[[Setup, Places, Runs], Iterator[Places]]
    need: Callable[[Setup, Places, Runs, Runs], dict[str, float]]
    is_harmless: bool = False  # a longer list costs nothing: it acts only on a unit about to slip, or adds no place


def _at(kind: Kind, place: str, **settings: Any) -> tuple[tuple[Kind, str], Measure]:
    return (kind, place), Measure(kind=kind, at=place, **settings)


def _limiters(setup: Setup, *_: object) -> Iterator[Places]:
    units = zip(setup.grid.unit_names, setup.grid.wiring.generators, strict=True)
    yield dict(_at("limiter", name) for name, u in units if Role.EXCITER in u.devices and Role.LIMITER not in u.devices)


def _limiter_need(setup: Setup, _: Places, before: Runs, after: Runs) -> dict[str, float]:
    highest_deg = np.max([run.load_angle_deg[: len(setup.case.generators)] for run in (*before, *after)], axis=0)
    return {setup.grid.unit_names[row]: highest_deg[row] for row in np.flatnonzero(highest_deg > _LIMITER_ACTS_DEG)}


def _slip_trips(setup: Setup, *_: object) -> Iterator[Places]:
    grid = setup.grid
    small = (row for row in grid.machines if grid.rating[row] * setup.case.base_mva <= SLIPPING_SHARE * grid.units_mva)
    yield dict(_at("slip tripping", grid.unit_names[row]) for row in small)


def _slip_need(setup: Setup, _: Places, __: Runs, after: Runs) -> dict[str, float]:
    """Those that slip most often, and then those that come near to it."""
    highest_deg = np.max([run.load_angle_deg for run in after], axis=0)
    near = {
        setup.grid.unit_names[row]: highest_deg[row] / SLIP_DEG for row in np.flatnonzero(highest_deg > _NEAR_SLIP_DEG)
    }
    return near | _tripped(after)


def _capacitor_trips(setup: Setup, *_: object) -> Iterator[Places]:
    case = as_capacitors(setup.case)
    own = case.shunts[case.shunts["b_mvar"] > 0]
    start_pu = case.buses["vm_pu"].to_numpy()[case.rows_of(own["bus"])]
    fed = feeders_at(case, own["bus"], own["id"]) >= 0
    each = list(zip(labels(own), start_pu.tolist(), fed.tolist(), strict=True))
    yield dict(_at("capacitor tripping", name, with_load=True) for name, _, has_load in each if has_load)
    for level_pu in _OVERVOLTAGE_PU:
        yield dict(
            _at("capacitor tripping", name, overvoltage_pu=max(level_pu, math.ceil(100 * (v0 + _ABOVE_START_PU)) / 100))
            for name, v0, _ in each
        )


def _capacitor_need(setup: Setup, places: Places, before: Runs, after: Runs) -> dict[str, float]:
    """Those that trip most often; or, of those that go with the load, the ones whose bus ends highest."""
    if not any(measure.with_load for measure in places.values()):
        return _shunt_trips(after)
    shunts, highest_pu = as_capacitors(setup.case).shunts, np.nanmax([run.final_v for run in before], axis=0)
    return dict(zip(labels(shunts), highest_pu[setup.case.rows_of(shunts["bus"])].tolist(), strict=True))


def _capacitors_spared(_: Setup, places: Places, runs: Runs) -> Iterator[Places]:
    """Capacitors that trip together on the crest of a swing leave a sag. Those that did get the mildest setting."""
    tripped, mildest_pu = _sagging_trips(runs), max(_OVERVOLTAGE_PU)
    yield {
        key: measure.model_copy(update={"overvoltage_pu": max(measure.overvoltage_pu, mildest_pu)})
        for key, measure in places.items()
        if measure.overvoltage_pu and key[1] in tripped
    }


def _spared_need(_: Setup, __: Places, before: Runs, ___: Runs) -> dict[str, float]:
    return _sagging_trips(before)


def _sagging_trips(runs: Runs) -> dict[str, float]:
    return _shunt_trips([run for run in runs if any(own.place[0] == "low voltage" for own in run.violations)])


def _shunt_trips(runs: Runs) -> dict[str, float]:
    return {name.removeprefix("shunt "): count for name, count in _tripped(runs).items() if " " in name}


def _undervoltage_shedding(setup: Setup, *_: object) -> Iterator[Places]:
    """A threshold lies at most half way from a load's least voltage up to its initial one."""
    grid, rows, names = setup.grid, np.unique(setup.blocks.load), labels(setup.case.loads)
    buses = grid.load_bus[rows]
    least_pu = grid.sag_floor_pu[buses]
    highest_pu = (
        np.floor(100 * np.maximum(grid.wiring.start[buses] - 0.03, (grid.wiring.start[buses] + least_pu) / 2)) / 100
    )
    for level_pu, pickup_s, fraction in _UNDERVOLTAGE:
        settings = {"pickup_s": pickup_s, "fraction": fraction}
        yield dict(
            _at("undervoltage shedding", names[row], undervoltage_pu=min(level_pu, own_pu), **settings)
            for row, own_pu in zip(rows.tolist(), highest_pu.tolist(), strict=True)
        )


def _undervoltage_need(setup: Setup, _: Places, before: Runs, after: Runs) -> dict[str, float]:
    """The loads whose voltage falls furthest without it come first, and of two such the larger."""
    grid, names = setup.grid, labels(setup.case.loads)
    fall_pu = np.nan_to_num([grid.wiring.start[grid.load_bus] - run.final_v[grid.load_bus] for run in before]).clip(
        0, 1
    )
    depth = (fall_pu / np.maximum(fall_pu.max(axis=1, keepdims=True), _SLIGHT_FALL_PU)) ** 4
    acted = {grid.load_rows[load] for run in after for load in run.shed_on_voltage}
    return {names[row]: float(depth[:, row].sum() * grid.load_power[row].real) for row in sorted(acted)}


def _tripped(runs: Runs) -> dict[str, float]:
    """How often each unit or shunt tripped."""
    return dict(Counter(name for run in runs for name in run.tripped))


REMEDIES = (  # those that cost no customer anything come first
    Remedy("limiter", ("angle", "swing"), _limiters, _limiter_need, is_harmless=True),
    Remedy("capacitor tripping", ("high voltage", "angle", "swing"), _capacitor_trips, _capacitor_need),
    Remedy("capacitor tripping", ("low voltage",), _capacitors_spared, _spared_need, is_harmless=True),
    Remedy("slip tripping", ("angle", "swing", "low voltage"), _slip_trips, _slip_need, is_harmless=True),
    Remedy("undervoltage shedding", ("low voltage", "angle", "swing"), _undervoltage_shedding, _undervoltage_need),
)
