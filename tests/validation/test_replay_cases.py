"""The replay on public cases, and against PSS/E's own traces."""

from pathlib import Path

import andes
import numpy as np
import pytest
from grids import setup_of

from ufls_toolkit.assessment.replays import difference_hz
from ufls_toolkit.importers.channels.reader import read_channels
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.case import labels
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Simulation, Study
from ufls_toolkit.powerflow.energised import energised_case
from ufls_toolkit.scenario.changes import with_psse_torque
from ufls_toolkit.scenario.dynamics.own_models import own_models
from ufls_toolkit.simulation.simulator import simulate
from ufls_toolkit.validation.andes.replay import replay

IMPEDANCE_LOADS = Study(simulation=Simulation(load_p=(1, 0, 0)))


def working(folder, dyr="*.dyr"):
    return energised_case(load_case(min(folder.glob("*.[rR][aA][wW]")), min(folder.glob(dyr))))


def lose(case, unit):
    return Event(unit, generators=(labels(case.generators).index(unit),))


def assert_replays_a_trip(case):
    output = case.generators["p_mw"]
    row = (output[output > 0] - 0.02 * output.sum()).abs().idxmin()
    result = replay(case, Event("a unit", generators=(row,)), Scheme(), Study(), 1.5)
    assert result.failure is None
    assert np.abs(result.frequency_hz[result.time_s <= 1] - case.frequency_hz).max() < 1e-4
    assert np.nanmean(result.speed_hz[-1]) < case.frequency_hz - 0.005


@pytest.mark.parametrize(
    "name", ["ACTIVSg200", "ACTIVSg500", "ACTIVSg2000", "Hawaii40", "ieee39_conto", "ieee9_kios", "wecc240"]
)
def test_a_public_case_starts_flat_and_replays_a_trip(data, name):
    assert_replays_a_trip(working(data / "cases" / name))


@pytest.mark.parametrize(
    ("raw", "dyr"),
    [
        ("ieee14/ieee14", "ieee14"),
        ("npcc/npcc", "npcc_full"),
        ("wecc/wecc", "wecc_full"),
        ("nordic44/N44_BC", "N44_BC"),
    ],
)
def test_a_case_of_andes_starts_flat_and_replays_a_trip(raw, dyr):
    path = Path(andes.__file__).parent / "cases" / f"{raw}.raw"
    assert_replays_a_trip(energised_case(load_case(path, path.with_name(f"{dyr}.dyr"))))


def test_savnw_speeds_follow_psse(data):
    case = with_psse_torque(working(data / "savnw"))
    theirs = read_channels(data / "psse_runs" / "savnw" / "dyntools_demo_bus3018_gentrip.out")
    ours = replay(case, lose(case, "3018:1"), Scheme(), Study(), 5)
    for name, unit in {"NUC-A": "101:1", "HYDRO": "211:1", "URBGEN": "206:1", "MINE": "3011:1"}.items():
        speed_hz = np.interp(theirs.index, ours.time_s, ours.speed_hz[:, ours.machines.index(unit)])
        assert np.abs(speed_hz - 60 * (1 + theirs[f"SPD1{name}"])).max() < 0.002


def test_the_loss_of_an_inverter_follows_psse(data):
    folder = data / "psse_runs" / "psid" / "MultiGen"
    case, theirs = with_psse_torque(working(folder)), np.loadtxt(folder / "gen_trip_results.csv", delimiter=",")
    ours = replay(case, lose(case, "102:SW"), Scheme(), IMPEDANCE_LOADS, 20)
    assert np.abs(np.interp(theirs[:, 0], ours.time_s, ours.speed_hz[:, 0]) - 60 * (1 + theirs[:, 4])).max() < 0.01


@pytest.mark.parametrize(
    ("folder", "dyr", "trace", "quantity", "within"),
    [
        ("GENROU", "*_HIGH_SAT.dyr", "TEST_GENROU_HIGH_SAT.csv", "angle_deg", 0.1),
        ("GENROU", "*_NO_SAT.dyr", "TEST_GENROU_NO_SAT.csv", "angle_deg", 0.1),
        ("TGOV1", "*.dyr", "TEST_TGOV1.csv", "angle_deg", 0.2),
        ("SEXS", "*_noTE.dyr", "SEXS_RESULTS_NoTE.csv", "voltage_pu", 2e-4),
    ],
)
def test_a_line_trip_follows_psse(data, folder, dyr, trace, quantity, within):
    folder = data / "psse_runs" / "psid" / folder
    case, theirs = working(folder, dyr), np.loadtxt(folder / trace, delimiter=",")
    line = case.branches.query("from_bus == 101 and to_bus == 102").index[0]
    ours = replay(case, Event("line", branches=(line,)), Scheme(), IMPEDANCE_LOADS, 8)
    theirs = theirs[(theirs[:, 0] <= 8) & (np.abs(theirs[:, 0] - 1) > 0.011)]
    assert np.abs(np.interp(theirs[:, 0], ours.time_s, getattr(ours, quantity)[:, 1]) - theirs[:, 1]).max() < within


def test_the_loss_of_a_unit_far_across_its_transformer_is_solved_as_in_the_simulator(data):
    """Its bus turns by 65 degrees at once, which leads Newton's method on powers and angles astray."""
    case = working(data / "cases" / "texas2000_gridpack")
    overloaded = labels(case.generators).index("7098:1")
    event = Event("many", generators=tuple(sorted({overloaded, *range(0, len(case.generators), 12)})))
    theirs, ours = (run(case, event, Scheme(), Study(), 1.1) for run in (replay, simulate))
    assert theirs.failure is ours.failure is None
    assert np.abs(theirs.voltage_pu[-1] - ours.voltage_pu[-1]).max() < 1e-3


def test_in_every_public_pair_nearly_all_that_has_records_runs_on_its_own_models(data):
    folders = {path.parent for path in data.rglob("*.dyr") if any(path.parent.glob("*.[rR][aA][wW]"))}
    assert len(folders) > 30
    for dyr in sorted(path for folder in folders for path in folder.glob("*.dyr")):
        case = working(dyr.parent, dyr.name)
        lacking = own_models(case).other_units
        unrecorded_mw = sum(unit.mw for unit in lacking if "no machine or converter record" in unit.why)
        whole_mw = case.generators["p_mw"].abs().sum() - unrecorded_mw
        assert sum(unit.mw for unit in lacking) - unrecorded_mw <= 0.01 * whole_mw, (dyr, lacking)


def test_a_regulator_of_high_gain_leaves_its_limit_also_in_long_steps(data):
    """An SVC reaches its limit after this loss, and must come off it while the steps are at their longest."""
    folder = data / "psse_runs/au14_ufls"
    (raw,) = (path for path in folder.iterdir() if path.suffix.lower() == ".raw")
    on = setup_of(load_case(raw, folder / "qv_as_run.dyr"), "503:1")
    ours, theirs = (run(on.case, on.events[0], Scheme(), on.study, 5.0) for run in (simulate, replay))
    assert difference_hz(ours, theirs) < 0.001
