"""Small grids whose answers can be worked out by hand, and benches on them."""

import numpy as np

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.case import Case, table
from ufls_toolkit.model.study import Study

CONSTANT_POWER = {"load_p": (0, 0, 1), "load_q": (0, 0, 1)}


def two_plants(h=5.0, droop=0.05, most=2.0, lost_mw=10.0, x=0.05):
    """A lossless line from a 200 MVA unit at bus 1 to 100 MW of load, and a small unit to lose, at bus 2."""
    records = [make_record(1, "GENCLS", "1", H=h, D=0), make_record(2, "GENCLS", "1", H=3, D=0)]
    if droop:
        records.append(make_record(1, "TGOV1", "1", R=droop, T1=0.3, VMAX=most, VMIN=0, T2=1, T3=1, Dt=0))
    units = {"bus": [1, 2], "p_mw": [100 - lost_mw, lost_mw], "mbase_mva": [200, 100], "x_source_pu": [0.2, 0.3]}
    return Case(
        "two plants",
        table("buses", {"bus": [1, 2], "kind": [3, 2], "base_kv": 110.0}),
        table("branches", [{"from_bus": 1, "to_bus": 2, "x_pu": x}]),
        table("generators", units),
        table("loads", [{"bus": 2, "p_mw": 100.0}]),
        dyr=tuple(records),
    )


def remote_load():
    """A quarter of the generation stands by a load that a weak line cannot feed alone."""
    units = {"bus": [1, 2], "p_mw": [300.0, 100.0], "p_max_mw": [330.0, 110.0], "mbase_mva": [370, 150]}
    return Case(
        "remote load",
        table("buses", {"bus": [1, 2], "kind": [3, 2], "base_kv": 110.0}),
        table("branches", [{"from_bus": 1, "to_bus": 2, "x_pu": 1.5}]),
        table("generators", units),
        table("loads", {"bus": [1, 1, 2], "id": ["1", "2", "1"], "p_mw": [170.0, 120.0, 110.0], "q_mvar": 20.0}),
    )


def ring(buses=16, seed=1):
    """A ring of two areas with a unit at every other bus, loads of mixed size, and no dynamic data."""
    random = np.random.default_rng(seed)
    number = np.arange(1, buses + 1)
    demand = random.uniform(20, 80, buses).round()
    output = random.uniform(0.6, 1.4, buses // 2) * np.where(number[::2] <= buses // 2, 1.15, 0.85)
    output *= demand.sum() / output.sum()
    area = 1 + (number > buses // 2)
    return Case(
        "ring",
        table("buses", {"bus": number, "kind": np.r_[3, 1 + number[1:] % 2], "area": area, "base_kv": 230.0}),
        table("branches", {"from_bus": number, "to_bus": np.roll(number, 1), "r_pu": 0.002, "x_pu": 0.02}),
        table("generators", {"bus": number[::2], "p_mw": output, "p_max_mw": 1.12 * output}),
        table("loads", {"bus": number, "p_mw": demand, "q_mvar": 0.15 * demand, "area": area}),
    )


def setup_of(case="wscc9", *trips, **study):
    """A setup on a case, a path or a name, with these disturbances and study tables."""
    study.setdefault("disturbance", [{"trip": trip} for trip in trips])
    return Setup.of(load_case(case), Study(**study))
