import os
from dataclasses import replace

import numpy as np
import pytest
from grids import CONSTANT_POWER, ring, setup_of, two_plants
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ufls

from ufls_toolkit.assessment.replays import difference_hz
from ufls_toolkit.design.even import even_scheme
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.case import table
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.event import DataErrors
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.simulation.adjoint import Probe, sensitivities
from ufls_toolkit.simulation.experiment import Experiment, Shedding
from ufls_toolkit.simulation.kernel import cache
from ufls_toolkit.simulation.kernel.steps import advance
from ufls_toolkit.simulation.simulator import Keep, run_all, simulate
from ufls_toolkit.simulation.system import System
from ufls_toolkit.validation.andes.replay import replay

INVERTERS = [{"units": "5", "kind": "grid-forming"}, {"units": "7,9", "kind": "grid-following"}]


def run(on, scheme=None, end_s=10.0):
    return simulate(on.case, on.events[0], scheme or Scheme(), on.study, end_s)


@pytest.mark.parametrize(("case", "inverter"), [("wscc9", []), (ring(), []), (ring(), INVERTERS)])
def test_with_no_event_nothing_moves(case, inverter):
    on = setup_of(case, "3", inverter=inverter)
    flat = simulate(on.case, None, Scheme(), on.study, 10.0)
    assert flat.failure is None
    assert np.abs(flat.frequency_hz - 60).max() < 1e-4
    assert np.ptp(flat.voltage_pu, axis=0).max() < 1e-5


@settings(max_examples=5)
@given(st.floats(2, 9), st.floats(2, 15))
def test_with_no_governor_frequency_falls_as_the_swing_equation_says(h, lost_mw):
    on = setup_of(two_plants(h, droop=0, lost_mw=lost_mw), "2", simulation=CONSTANT_POWER)
    assert 60 - run(on, end_s=2.0).speed_hz[-1, 0] == pytest.approx(60 * lost_mw / (2 * h * 200), rel=2e-3)


def test_a_governor_gives_the_second_order_step_response():
    found = run(setup_of(two_plants(), "2", simulation=CONSTANT_POWER))
    t = found.time_s[1:] - 1
    # speed = -dP (1 + T s) / (s (2H T s^2 + 2H s + 1/R)), by residues
    poles = np.roots([10 * 0.3, 10, 20])
    speed = -0.05 * (1 / 20 + sum((1 + 0.3 * p) / (p * (6 * p + 10)) * np.exp(p * t) for p in poles)).real
    assert found.speed_hz[1:, 0] == pytest.approx(60 * (1 + speed), abs=2e-4)


def test_a_governor_at_its_limit_leaves_the_rest_to_inertia():
    found = run(setup_of(two_plants(most=0.47), "2", simulation=CONSTANT_POWER))
    assert found.speed_hz[-101, 0] - found.speed_hz[-1, 0] == pytest.approx(60 * (100 - 94) / 2000, rel=2e-3)


@pytest.mark.parametrize(("p_max_pu", "expected_hz"), [(1.0, 60 * 0.05 / 40), (0.46, 60 * 0.04 / 20)])
def test_inverters_share_a_loss_by_their_droops_up_to_their_limit(p_max_pu, expected_hz):
    plants = two_plants()
    halves = plants.generators.iloc[[0, 0, 1]].assign(id=["1", "2", "1"], p_mw=[90.0, 90.0, 10.0])
    case = replace(plants, generators=halves.reset_index(drop=True), loads=plants.loads.assign(p_mw=190.0))
    for kind in ("grid-following", "grid-forming"):
        swap = [{"units": "1:2", "kind": kind, "p_max_pu": p_max_pu}]
        found = run(setup_of(case, "2", inverter=swap, simulation=CONSTANT_POWER), end_s=15.0)
        assert 60 - found.frequency_hz[-1] == pytest.approx(expected_hz, abs=1e-3)


def test_a_load_that_the_line_cannot_carry_is_a_collapse_with_time_and_place():
    on = setup_of(two_plants(lost_mw=70.0, x=0.7), "2", simulation=CONSTANT_POWER)
    found = on.simulator.trials(Scheme(), on.events)[0].assessment
    assert not found.passed
    assert str(found.failure) == "voltage collapse at 1.00 s, bus 2"


def test_a_machine_that_slips_is_a_loss_of_synchronism():
    plants = two_plants(h=0, droop=0, lost_mw=250.0)
    lines = plants.branches.iloc[[0, 0]].assign(circuit=["1", "2"], x_pu=[0.05, 1.0]).reset_index(drop=True)
    case = replace(plants, branches=lines, generators=plants.generators.assign(x_source_pu=0.05))
    found = run(setup_of(case, disturbance=[{"open": "1-2:1"}]))
    assert (found.failure.kind, found.failure.place) == ("loss of synchronism", "unit 2:1")


def test_rotor_angle_follows_psse_after_a_line_trip(data):
    folder = data / "psse_runs/psid/Test01"
    on = setup_of(load_case(folder / "OMIB.raw", folder / "OMIB.dyr"), disturbance=[{"open": "101-102:1"}])
    time_s, psse_deg = np.loadtxt(folder / "Test01_delta.csv", delimiter=",").T
    found = run(on, end_s=20.0)
    ours = np.interp(time_s, found.time_s, found.angle_deg[:, found.machines.index("102:1")])
    assert np.ptp(psse_deg) > 2
    assert np.abs(ours - psse_deg).max() < 0.03 * np.ptp(psse_deg)


def assert_agrees_with_andes(on, share):
    """No threshold grazes a nadir, where a thousandth of a hertz decides whether a relay trips."""
    scheme = even_scheme(on.blocks, [59.5, 59.4, 58.2], share)
    ours, theirs = run(on, scheme), replay(on.case, on.events[0], scheme, on.study, 10.0)
    assert 0 < len(ours.trips) < len(scheme.blocks)
    assert {trip.block for trip in ours.trips} == {trip.block for trip in theirs.trips}
    assert difference_hz(ours, theirs) < 0.01


def test_every_bus_agrees_with_andes_and_the_same_relays_trip():
    assert_agrees_with_andes(setup_of("wscc9", "3"), 0.4)
    assert_agrees_with_andes(setup_of(ring(), "3,9", simulation={"models": "classical"}), 0.3)
    assert_agrees_with_andes(setup_of(ring(), "3,13", inverter=INVERTERS, simulation={"load_frequency": (1, -1)}), 0.3)


@pytest.mark.parametrize(("name", "trip", "share"), [("savnw_full", "101,3018", 0.55), ("ACTIVSg500", "17,9,82", 0.02)])
def test_the_papers_cases_agree_with_andes(data, name, trip, share):
    assert_agrees_with_andes(setup_of(data / f"paper/{name}.xlsx", trip), share)


def test_an_island_and_a_units_own_relay_agree_with_andes():
    case = setup_of(ring(), "3").case
    relay = DyrRecord(1, "FRQTPAT", "5", (5.0, "1", 59.7, 63.0, 0.2, 0.05))
    for disturbance in ({"island_areas": [1]}, {"trip": "3"}):
        on = setup_of(replace(case, dyr=(*case.dyr, relay)), disturbance=[disturbance])
        scheme = even_scheme(on.blocks, [59.5, 59.4], 0.3)
        ours, theirs = run(on, scheme), replay(on.case, on.events[0], scheme, on.study, 10.0)
        assert ours.unit_trips == theirs.unit_trips != ()
        assert ours.trips and difference_hz(ours, theirs) < 0.01


def test_a_unit_that_is_negative_load_is_tripped_once_by_two_relays():
    plants = two_plants()
    units = table("generators", plants.generators.iloc[[0, 1, 1]].assign(id=["1", "1", "W"], p_mw=[85.0, 10.0, 5.0]))
    relays = (DyrRecord(k, "FRQTPAT", "2", (2.0, "W", 59.9, 63.0, 0.1 * k, 0.05)) for k in (1, 2))
    found = run(
        setup_of(replace(plants, generators=units, dyr=(*plants.dyr, *relays)), "2:1", simulation=CONSTANT_POWER)
    )
    assert [name for name, _ in found.unit_trips] == ["2:W"]
    assert found.frequency_hz[-1] == pytest.approx(60 * (1 - 15 / 4000), abs=1e-3)


def test_loads_that_follow_frequency_settle_where_their_relief_meets_the_loss():
    found = run(
        setup_of(two_plants(h=1, droop=0, lost_mw=2), "2", simulation=CONSTANT_POWER | {"load_frequency": (2, 0)}),
        end_s=30,
    )
    assert found.frequency_hz[-1] == pytest.approx(60 * (1 - 2 / 200), abs=1e-3)


def test_a_run_is_the_same_in_any_batch_and_beside_a_collapse():
    on = setup_of(ring(), "3", "5,9", "3,5,7,9,11,13", inverter=INVERTERS[:1])
    experiments = [
        Experiment(
            System(on.grid, replace(event, errors=DataErrors(inertia))),
            Shedding.of(on.grid, even_scheme(on.blocks, [59.6, 59.3], share)),
        )
        for event in on.events
        for share, inertia in ((0.0, 1.0), (0.2, 0.9), (0.3, 1.1), (0.1, 1.0))
    ]
    together = run_all(experiments, 8.0)
    assert {bool(outcome.envelope.failure) for outcome in together} == {True, False}
    for experiment, outcome in zip(experiments, together, strict=True):
        (alone,) = run_all([experiment], 8.0)
        assert np.array_equal(alone.envelope.low_hz, outcome.envelope.low_hz)
        assert np.array_equal(alone.opened_s, outcome.opened_s)


def test_each_run_has_its_own_inertia_governors_and_deficit():
    on = setup_of(two_plants(), "2", simulation=CONSTANT_POWER)
    system, nothing = on.simulator.system(on.events[0]), Shedding.of(on.grid, Scheme())
    halved = System(on.grid, replace(system.event, deficit=0.2))
    runs = [
        Experiment(System(on.grid, replace(system.event, errors=DataErrors(2.0, response=(("1:1", 0.0),)))), nothing),
        Experiment(system, nothing),
        Experiment(halved, nothing),
    ]
    falling, settled, deficit = (outcome.envelope.low_hz for outcome in run_all(runs, 12.0))
    assert falling[-101] - falling[-1] == pytest.approx(60 * 10 / (2 * 10 * 200), rel=1e-3)
    assert [settled[-1], deficit[-1]] == pytest.approx([60 * (1 - 10 / 4000), 60 * (1 - 28 / 3200)], abs=1e-3)


@settings(max_examples=10)
@given(st.floats(59.0, 59.9), st.floats(0, 1), st.floats(0, 0.3))
def test_a_relay_opens_at_the_first_sample_after_crossing_pickup_and_breaker(threshold_hz, pickup_s, breaker_s):
    on = setup_of(two_plants(droop=0), "2", simulation=CONSTANT_POWER)
    found = run(on, Scheme((Block(2, "1", 1, threshold_hz, pickup_s, breaker_s, 0.01, 1.0),)))
    late = (found.time_s > 1.3) & (found.time_s <= found.trips[0].time_s)
    crossing_s = np.interp(-threshold_hz, -found.frequency_hz[late, 1], found.time_s[late])
    assert -1e-3 <= found.trips[0].time_s - (crossing_s + pickup_s + breaker_s) <= 0.011


def test_a_dip_shorter_than_the_pickup_and_a_blocked_relay_shed_nothing():
    on = setup_of("wscc9", "3")
    first = Block(5, "1", 1, 59.5, 0.1, 0.05, 0.8, 100.0)
    assert [trip.block for trip in run(on, Scheme((first, Block(6, "1", 1, 59.5, 3.0, 0.05, 0.2, 18.0)))).trips] == [
        first
    ]
    assert not run(on, Scheme((first,), undervoltage_block_pu=1.1)).trips


@pytest.mark.parametrize(("case", "inverter"), [("wscc9", []), (ring(), []), (ring(), INVERTERS)])
def test_adjoint_sensitivities_match_finite_differences(case, inverter):
    on = setup_of(case, "3", inverter=inverter, simulation={"load_frequency": (1, 0)})
    system, watched = on.simulator.system(on.events[0]), [(4, 3.0), (7, 6.0)]
    loads, probes = len(system.load_power), [Probe.frequency(on.grid, np.array([bus]), t) for bus, t in watched]
    probes.append(Probe(np.array([4]), np.array([10.0]), 5.0))  # a voltage, which is no state

    def outcome(load=0, time_s=2.0, share=0.0):
        rows, shares = np.r_[np.arange(loads), load], np.r_[np.full(loads, 0.08), share]
        script = Shedding.scripted(rows, shares, np.r_[np.full(loads, 1.4), time_s])
        return run_all([Experiment(system, script)], 6.0, Keep(1, (), tuple(np.arange(1, 6.01, 0.05))))[0]

    def frequencies(*change):
        found = outcome(*change).trajectory
        hz = [np.interp(t, found.time_s, found.frequency_hz[:, bus]) for bus, t in watched]
        return np.array([*hz, 10 * np.interp(5.0, found.time_s, found.voltage_pu[:, 4])])

    adjoint = sensitivities(outcome(), probes, 0.005)
    for load, time_s in ((0, 1.6), (2, 2.2), (1, 4.0)):
        differences = (frequencies(load, time_s, 0.01) - frequencies(load, time_s, -0.01)) / 0.02
        assert differences.max() > 0.05
        expected = pytest.approx(differences, abs=0.03 * differences.max())
        assert adjoint.at(np.array([load]), np.array([time_s]))[:, 0] == expected


def test_compiled_code_is_kept_for_the_next_process_and_a_damaged_file_is_made_again(tmp_path):
    (tmp_path / "s.toml").write_text("[solver]\nmethod = 'direct'\nreplay = false\ncompare = false\n")
    command = "design", "wscc9", "--trip", 3, "--study", tmp_path / "s.toml", "-o", tmp_path / "out"
    assert ufls(*command).returncode == 0 and cache.is_compiled(advance)
    assert "compiling" not in ufls(*command).stderr
    name = f"{tmp_path.name}-{os.getpid()}.test"
    assert [cache.kept(name, lambda: b"first"), cache.kept(name, lambda: b"second")] == [b"first", b"first"]
    (cache.folder() / name).write_bytes(b"damaged")
    assert cache.kept(name, lambda: b"third") == b"third"
    (cache.folder() / name).unlink()
