"""Where V/Hz is judged, and limits that are broken before the event."""

from dataclasses import replace

import pytest
from grids import setup_of
from weak_grids import grid

from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.model.scheme import Scheme


def verdicts(case, deficit, **criteria):
    """Of the simulator and of ANDES, with the notes."""
    limits = {"name": "prc-006", "duration_s": 6, "volts_per_hz": [(1.1, 3.0)], "settling_min_hz": 57, "nadir_hz": 55}
    on = setup_of(case, disturbance=[{"deficit": deficit}], criteria=limits | criteria, planning={})
    (scenario,) = Replays(on).scenarios(Scheme(), on.events)
    return scenario.simulated.assessment, scenario.replayed.assessment, on.notes


def far_unit(mva, v_pu, count=1):
    case = grid([(1, 300.0, 400.0), *[(2, 5.0, mva)] * count], [(1, 300.0 + 5 * count, 0.0)], [(1, 2, 1.5)])
    return replace(case, generators=case.generators.assign(v_set_pu=[1.0, *[v_pu] * count]))


@pytest.mark.parametrize(("mva", "count", "is_judged"), [(20.0, 1, False), (21.0, 1, True), (20.0, 4, True)])
def test_volts_per_hertz_is_judged_at_large_units_and_plants(mva, count, is_judged):
    on = setup_of(far_unit(mva, 1.0, count), planning={}, criteria={"name": "prc-006"}, disturbance=[{"deficit": 0.1}])
    assert on.simulator.system(on.events[0]).judged.at_step_ups.tolist() == [True, is_judged]
    assert any("which leaves out" in note.text for note in on.notes) != is_judged


def test_a_study_can_judge_it_at_every_unit():
    assert verdicts(far_unit(18.0, 1.095), 0.08)[1].passed
    assert verdicts(far_unit(18.0, 1.095), 0.08, volts_per_hz_above_mva=(0, 0))[1].binding.limit == "volts per hertz"


def test_a_bus_above_the_limit_from_the_start_is_a_flaw_and_is_judged_on_its_rise():
    *slight, notes = verdicts(far_unit(40.0, 1.12), 0.04)
    assert all(run.passed for run in slight)
    assert [note.details for note in notes if "flaw of the case" in note.text] == [("2 (1.120 pu)",)]
    for run in verdicts(far_unit(40.0, 1.12), 0.16, volts_per_hz=[(1.1, 0.5)], nadir_hz=54.1, settling_min_hz=54.1)[:2]:
        assert not run.failure and (run.binding.bus, run.binding.unit) == (2, "s above 1.17 pu")


def test_a_load_below_the_least_voltage_from_the_start_may_not_fall_much_further():
    case = grid([(1, 200.0, 300.0), (2, 50.0, 70.0)], [(1, 150.0, 0.0), (3, 100.0, 60.0)], [(1, 2, 0.3), (2, 3, 0.21)])
    on = setup_of(case, disturbance=[{"deficit": 0.01}, {"trip": "2"}], planning={}, criteria={"duration_s": 3})
    start_pu = on.case.buses["vm_pu"].iloc[2]
    slight, deep = (trial.assessment.margins[-1] for trial in on.simulator.trials(Scheme(), on.events))
    assert start_pu < 0.85 and slight.margin > 0 > deep.margin
    assert (deep.bus, deep.bound) == (3, pytest.approx(start_pu - 0.1))
