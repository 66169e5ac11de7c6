"""A user's program for version 0.2.0. It reads the files beside it, and writes into the current folder."""

import dataclasses
import json
from pathlib import Path

import ufls_toolkit as ufls

HERE = Path(__file__).parent
said: list[str] = []
found = {"version": ufls.__version__}

case = ufls.load_case(case="wscc9", dyr=None)
tables = {name: getattr(case, name) for name in ("buses", "branches", "generators", "loads", "shunts", "injections")}
rebuilt = ufls.Case(case.name, **tables, base_mva=case.base_mva, frequency_hz=case.frequency_hz, dyr=case.dyr)
rebuilt = dataclasses.replace(rebuilt, name="mine", notes=case.notes)
found["sizes"] = [len(table) for table in tables.values()]
found["pandapower_load_mw"] = float(ufls.to_pandapower(case=rebuilt).load["p_mw"].sum())
found["inspected_load_mw"] = ufls.inspect_case(case=rebuilt, dyr=None).to_dict()["load_mw"]
notes = ufls.convert_case(case="wscc9", out="copy.raw", dyr=None, raw_version=35)
found["convert_notes"] = [[note.text, bool(note.warning)] for note in notes]

common = {"trip": ["3"], "criteria": "paper", "nadir_hz": 59.0, "models": "dyr", "jobs": 1, "scheduler": None}
result = ufls.design_scheme(
    "copy.raw",
    ["copy.dyr"],
    study=ufls.Study.model_validate({"solver": {"compare": False}}),
    method="direct",
    engine="casadi",
    form="compact",
    replay=True,
    time_limit_s=600,
    progress=said.append,
    **common,
)
ufls.save_result(result=result, folder="saved")
scenario = result.scenarios[0]
assessment, trajectory = scenario.verdict.assessment, scenario.verdict.trajectory
found["design"] = {
    "is_result": isinstance(result, ufls.Result),
    "verdict": [result.passed, result.replayed, scenario.passed, result.reason],
    "armed_mw": [result.armed_mw, result.scheme.armed_mw, float(result.scheme.to_frame()["mw"].sum())],
    "columns": list(result.scheme.to_frame()),
    "undervoltage_block_pu": result.scheme.undervoltage_block_pu,
    "notes": [[note.text, bool(note.warning)] for note in result.notes],
    "event": [scenario.event.label, scenario.event.lost_mw],
    "assessment": [assessment.shed_mw, assessment.nadir_hz, assessment.settling_hz, assessment.reason],
    "shapes": [trajectory.frequency_hz.shape, trajectory.voltage_pu.shape],
    "axes": [len(trajectory.time_s), len(trajectory.buses)],
}

block = ufls.Block(bus=5, load_id="1", stage=1, threshold_hz=59.5, pickup_s=0.1, breaker_s=0.05, fraction=0.2, mw=25)
scheme = ufls.Scheme(blocks=(block,), undervoltage_block_pu=0.0)
weak = ufls.replay_scheme(rebuilt, None, settings=scheme, study=HERE / "short.toml", progress=said.append, **common)
found["replay"] = [weak.passed, weak.reason, weak.scheme.blocks[0].mw, weak.scenarios[0].verdict.assessment.nadir_hz]

channels = ufls.read_channels(path=HERE / "channels.csv")
check = ufls.validate_case(
    "wscc9",
    None,
    against=HERE / "channels.csv",
    trip="3",
    trip_branch=None,
    mapping=HERE / "map.csv",
    tolerance_hz=0.02,
    tolerance_deg=1.0,
    tolerance_pu=0.01,
    event_s=1.0,
    study=None,
    progress=said.append,
)
check.write("checked")
found["channels"] = [channels.index.name, list(channels), len(channels)]
found["validation"] = [check.passed, check.max_frequency_error_hz]

day = ufls.adapt_scheme(
    "wscc9",
    None,
    out="day",
    profile=HERE / "profile.csv",
    study=[HERE / "short.toml"],
    replay=False,
    timezone="UTC",
    date_order="ymd",
    chain_hours=12,
    progress=said.append,
    **common | {"nadir_hz": 59.1},
)
found["day"] = [day.passed, day.summary[["period", "armed_mw", "changes"]].to_numpy().tolist()]

listed = ufls.replay_scheme("wscc9", settings=[HERE / "design" / "settings.csv"], trip="1,2", study=HERE / "short.toml")
failure = listed.scenarios[0].verdict.assessment.failure
found["failure"] = [failure.kind, failure.kind == "voltage collapse", failure.place, failure.time_s]

# On its long lines, the loss of unit 1 is a voltage collapse whatever is shed.
plan = ufls.design_scheme(HERE / "weak.ufls.json", study=HERE / "planning.toml")
ufls.save_result(plan, "planned")
found["planning"] = {
    "passed": plan.passed,
    "set_aside": [[a.event.label, a.event.lost_mw, a.kind, a.place, a.time_s, a.cause] for a in plan.set_aside],
    "fresh": [plan.fresh.runs, plan.fresh.passed, plan.fresh.bound],
    "covered_imbalance": [plan.covered_imbalance, plan.coverage.imbalance],
    "coverage": [plan.coverage.load_mw, plan.coverage.asked.runs, plan.coverage.shown.mean_shed_mw],
    "others": [result.fresh, result.covered_imbalance, result.coverage, list(result.set_aside)],
}

try:
    ufls.load_case("absent.raw")
except ufls.InputError as error:
    found["errors"] = [str(error), isinstance(error, ufls.UflsError), issubclass(ufls.SolverError, ufls.UflsError)]
found["progress"] = len(said)
Path("found.json").write_text(json.dumps(found))
