"""Results made by hand, so that the outputs can be tested without a simulator."""

import numpy as np

from ufls_toolkit.model.case import Case, SourceFile, table
from ufls_toolkit.model.criteria import assess
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import ModelUse, Note
from ufls_toolkit.model.result import Comparison, Epoch, Result, Run, Scenario, Search, Trial
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import Limits, Study
from ufls_toolkit.model.trajectory import Envelope, JudgedBuses, Trajectory, Trip


def made_case(count=6, name="BUS", load_id="1"):
    """A tree with a few cross ties: a unit at bus 1, and 100 MW of load at every other bus."""
    buses = np.arange(1, count + 1)
    ties = buses[7::5]
    return Case(
        name,
        table("buses", {"bus": buses, "name": [name] * count}),
        table("branches", {"from_bus": np.r_[buses[1:], ties], "to_bus": np.r_[buses[1:] // 2, ties - 3]}),
        table("generators", [{"bus": 1, "p_mw": 100.0 * count}]),
        table("loads", {"bus": buses[1:], "id": load_id, "p_mw": 100.0}),
        sources=(SourceFile(f"{name}.raw", "ab" * 32),),
    )


def made_run(case, scheme, criteria, dip_hz, failure=None):
    time_s = np.linspace(0, 1 + criteria.duration_s, round(100 * (1 + criteria.duration_s)) + 1)
    since = np.maximum(time_s - 1, 0)[:, None] / 1.5
    shape = (since * np.exp(1 - since) * np.linspace(1, 0.95, len(case.buses))).astype(np.float32)
    none = np.empty((len(time_s), 0), np.float32)
    trips = tuple(Trip(block, 1.2 + 0.3 * block.stage) for block in scheme.blocks)
    buses = case.buses["bus"].to_numpy()
    run = Trajectory(time_s, buses, 60 - dip_hz * shape, 1 - 0.05 * shape, (), none, none, trips, (), failure)
    return Run(
        run,
        assess(
            Envelope.of(run, 60.0, JudgedBuses(buses == 1, 0.0 * buses, buses > 0, 0.0 * buses), criteria.flux_levels),
            criteria,
            1.0,
        ),
    )


def made_result(case=None, dips_hz=(0.8,), replayed=True, criteria="paper", failure=None):
    """Every free text in it is the case's name."""
    case = case or made_case()
    study, text = Study(criteria=Limits(name=criteria)), case.name
    limits = study.criteria.resolve(60)
    loads = list(zip(case.loads["bus"].tolist(), case.loads["id"], strict=True))
    blocks = [Block(bus, id_, 1, 59.5, 0.1, 0.05, 0.2, 20.0) for bus, id_ in loads[:-1]]
    blocks += [Block(bus, id_, 2, 59.31, 0.1, 0.05, 0.2, 20.0) for bus, id_ in loads[:-1:2]]
    scheme, scenarios = Scheme(tuple(blocks)), []
    for number, dip_hz in enumerate(dips_hz):
        run = made_run(case, scheme, limits, dip_hz, failure)
        event = Event(f"{text} {number}", (0,), lost_mw=200 * dip_hz)
        scenarios.append(Scenario(event, run, run if replayed else None, 0.01 if replayed else None, 90.0))
    trials = tuple(Trial(s.event, s.verdict.assessment) for s in scenarios)
    epochs = (Epoch(1, 0.1, 90, 0.2, 30, 1), Epoch(10, 0.01, 120, 0.0, 20, 1))
    return Result(
        case,
        study,
        limits,
        scheme,
        tuple(scenarios),
        Search("collocation", "gekko", "compact", epochs, 900, 12, untuned_mw=140.0, relaxed_mw=float("nan")),
        between=trials[:1],
        comparisons=(Comparison(text, scheme, trials, "simulator", 12.5),),
        backfeeding_buses=(loads[-1][0],),
        design_models=(ModelUse(text, "reduced", 1, 100.0, text, text),),
        notes=(Note(text), Note(text, warning=True)),
        versions={"andes": "2.0"},
    )
