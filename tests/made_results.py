"""Results made by hand, so that the outputs can be tested without a simulator."""

from dataclasses import replace

import numpy as np

from ufls_toolkit.model.case import Case, SourceFile, table
from ufls_toolkit.model.coverage import BASELINE, Contingency, Coverage, Fresh, OtherScheme, SetAside
from ufls_toolkit.model.criteria import assess
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Lacking, ModelUse, Note, OwnModels
from ufls_toolkit.model.result import Comparison, Epoch, Result, Run, Scenario, Search, Trial
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.study import Limits, Planning, Study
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
        contingencies=tuple(Contingency(trial.event, "listed", trial.assessment, replayed) for trial in trials),
    )


MEASURES = (
    Measure(kind="capacitor tripping", at="2:1,3:1,4:1,5:1,6:1,7:1", with_load=True, without="bus 4 ends at 1.21 pu"),
    Measure(kind="limiter", at="1:1", without="unit 1:1 slips"),
    Measure(kind="slip tripping", at="8:1,9:1", without="unit 8:1 slips"),
    Measure(kind="undervoltage shedding", at="5:1", undervoltage_pu=0.9, fraction=0.2, without="bus 5 sags"),
    Measure(kind="beyond load shedding", contingencies=("plant 77",), drawn_share=0.2),
)
OBSTACLE = "no unit has a governor, so add governor records to the dyr"


def made_planning(standing="pass", name="BUS"):
    """A planning study of a large grid that leans on nearly everything: a `pass`, `conditional`, `failed` or with an
    `obstacle`. It has 90 thresholds, 60 contingencies and 40 notes."""
    base = made_result(made_case(91, name), (0.7, 1.3 if standing == "failed" else 0.9))
    runs = [made_run(made_case(), Scheme(), base.criteria, dip_hz).assessment for dip_hz in np.linspace(0.1, 0.8, 8)]

    def trial(label, share):
        found = replace(runs[int(7.9 * share)], shed_mw=2100 * share)
        return Trial(Event(label, lost_mw=100 + 2250 * share), found)

    def beyond(label, lost_mw):
        return SetAside(Event(label, lost_mw=lost_mw), "voltage collapse", 1.1, 7)

    plant, drawn = beyond("plant 77", 900.0), tuple(beyond(f"{k}:1,{k + 1}:1", 1500.0 + 40 * k) for k in range(20))
    units = [trial(f"{k}:1", k / 100) for k in range(57)]
    contingencies = (
        *(Contingency(each.event, "unit", each.assessment) for each in units),
        Contingency(plant.event, "plant", made_result(dips_hz=(3.0,)).contingencies[0].assessment, beyond=plant),
        *base.contingencies,
    )
    test = Fresh(0.25, tuple(trial(f"draw {k}", k / 300) for k in range(300)), drawn, foresight_mw=800.0)
    more = (replace(t, assessment=replace(t.assessment, shed_mw=1.25 * t.assessment.shed_mw)) for t in test.trials)
    baseline = OtherScheme(BASELINE, base.scheme, Fresh(0.25, tuple(more)))
    above = (Event(f"{name} import", lost_mw=4000.0), Event("plant 88", lost_mw=2600.0))
    coverage = Coverage(9000.0, test, test, (baseline,), above_range=above, losses_mw=100)
    blocks = [Block(2 + k, "1", 1, 59.5 - k / 100, 20.0 if k % 9 == 0 else 0.1, 0.05, 0.3, 30.0) for k in range(90)]
    notes = [Note(f"Remark {k} on the case. " + "It goes on at length. " * 8, warning=k % 3 == 0) for k in range(39)]
    accepted = MEASURES if standing == "pass" else ()
    result = replace(
        base,
        study=base.study.model_copy(update={"planning": Planning(), "measure": accepted}),
        scheme=Scheme(tuple(blocks)),
        search=None,
        between=(),
        comparisons=(),
        notes=(*notes, Note("A limit of zero holds 1:1 IEEEG1 (case.dyr, line 12).", warning=True)),
        coverage=coverage,
        contingencies=tuple(replace(each, accepted=bool(each.beyond and accepted)) for each in contingencies),
        set_aside=(plant, *drawn),
        proposed=() if accepted else MEASURES,
        own_models=OwnModels(0.875, 0.0, (Lacking("1:1", 9.0, "unknown WEHGOV"),), (Lacking("2:1", 9.0, "no record"),)),
    )
    if standing == "obstacle":
        coverage = replace(coverage, asked=Fresh(0.25, ()), covered=None, rivals=())
        nothing = dict.fromkeys(("scenarios", "contingencies", "set_aside", "proposed"), ())
        return replace(result, coverage=coverage, obstacles=(OBSTACLE,), **nothing)
    return result
