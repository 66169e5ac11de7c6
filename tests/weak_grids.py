"""Small grids that are made to fool a verdict, and quick planning studies of them."""

from ufls_toolkit import Study
from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.model.case import Case, table
from ufls_toolkit.model.scheme import Block, Scheme

QUICK = {"method": "direct", "replay": False, "compare": False}


def planning(solver=QUICK, draws=60, **more):
    own = {"draws": draws} | more.pop("planning", {})
    return Study.model_validate({"extends": "planning", "planning": own, "solver": solver, **more})


def judged(case, scheme, **study):
    """In the simulator alone, unless the study asks for ANDES."""
    return replay_on(Setup.of(case, planning(**study)), scheme)


def said(result, words):
    return any(words in note.text for note in result.notes)


def grid(units, loads, lines, shunts=(), injections=(), governors=True):
    """Units are (bus, MW, MVA), loads (bus, MW, Mvar), lines (from, to, X) and shunts (bus, Mvar). Each unit has
    3 % of headroom, and bus 1 is the swing."""

    def numbered(rows):
        return [
            (row[0], str(sum(other[0] == row[0] for other in rows[: k + 1])), *row[1:]) for k, row in enumerate(rows)
        ]

    records, buses = [], sorted({1, *(bus for line in lines for bus in line[:2])})
    for bus, id_, mw, mva in numbered(units):
        records += [make_record(bus, "GENROU", id_, H=4.5), make_record(bus, "SEXS", id_, EMIN=0.0, EMAX=5.0)]
        records += [make_record(bus, "TGOV1", id_, VMAX=1.03 * mw / mva, VMIN=0.0)] * governors
    kinds = [3 if bus == 1 else 2 if bus in {unit[0] for unit in units} else 1 for bus in buses]
    generators = [
        {"bus": b, "id": i, "p_mw": mw, "mbase_mva": mva, "p_max_mw": mva} for b, i, mw, mva in numbered(units)
    ]
    return Case(
        "made up",
        table("buses", {"bus": buses, "kind": kinds, "base_kv": 220.0}),
        table("branches", [{"from_bus": a, "to_bus": b, "x_pu": x} for a, b, x in lines]),
        table("generators", generators),
        table("loads", [{"bus": b, "id": i, "p_mw": mw, "q_mvar": mvar} for b, i, mw, mvar in numbered(loads)]),
        table("shunts", [{"bus": bus, "b_mvar": mvar} for bus, mvar in shunts]),
        table("injections", [{"bus": bus, "p_mw": mw} for bus, mw in injections]),
        dyr=tuple(records),
    )


def hub_and_pocket(unit, load, x, capacitor_mvar=0.0):
    """Nine units and 720 MW of load at bus 1, and a pocket at bus 2."""
    each_mw = (720 + load[0] - unit[0]) / 9
    units = [*[(1, each_mw, round(1.3 * each_mw))] * 9, (2, *unit)]
    return grid(units, [*[(1, 180.0, 30.0)] * 4, (2, *load)], [(1, 2, x)], [(2, capacitor_mvar)] * bool(capacitor_mvar))


def ladder(case, buses, share=0.05):
    """Seven fast steps and two slow ones of every load at these buses."""
    steps = [*((59.4 - 0.15 * k, 0.1) for k in range(7)), (59.35, 8.0), (59.35, 20.0)]
    loads = case.loads[case.loads["bus"].isin(buses) & (case.loads["p_mw"] > 0)]
    blocks = (
        Block(load.bus, load.id, stage, round(hz, 2), pickup_s, 0.05, share, share * load.p_mw)
        for load in loads.itertuples()
        for stage, (hz, pickup_s) in enumerate(steps, start=1)
    )
    return Scheme(tuple(blocks))
