"""Transfer trips, and relays whose band does not fit the case. The records are made up, on the 9-bus case."""

import json
from dataclasses import replace

import pytest

import ufls_toolkit as ufls
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.export.relay_records import relay_records
from ufls_toolkit.export.result import result_files
from ufls_toolkit.importers.psse.relay_records import replaced_notes, scheme_from_dyr
from ufls_toolkit.importers.study.settings import read_settings
from ufls_toolkit.model.event import DataErrors
from ufls_toolkit.model.study import Disturbance
from ufls_toolkit.scenario.dynamics.records import record_notes
from ufls_toolkit.validation.andes.replay import replay

UNITS = "".join(f"{bus} 'GENCLS' 1 5 0 /\n{bus} 'TGOV1' 1 0.05 0.5 1 0 2.1 7 0 /\n" for bus in (1, 2, 3))
UNUSED = "0 0 0 0 " * 3


def lds3(head="5 'LDS3BL' 1", unit="3 '1'", fraction=0.2, breaker_s=0.3, shunts=0):
    """Its second stage is the first to pick up."""
    return f"{head} {unit} {shunts} 58 0.1 0.05 0.1 59.8 0.1 0.05 {fraction} {UNUSED} {breaker_s}"


@pytest.fixture
def case_with(tmp_path):
    def load(*records, units=UNITS):
        (tmp_path / "case.dyr").write_text("".join(f"{record} /\n" for record in records) + units)
        return ufls.load_case("wscc9", tmp_path / "case.dyr")

    return load


def set_up(case, **simulation):
    return Setup.of(case, ufls.Study(disturbance=[Disturbance(deficit=0.1)], simulation=simulation))


def warnings(notes):
    return " ".join(note.text for note in notes if note.warning)


@pytest.mark.parametrize(
    ("record", "units"),
    [
        (lds3(), UNITS),
        (lds3("1 'LDS3AR' *", "3 -1"), UNITS),
        (lds3(unit="3 1", fraction=0), UNITS),
        (lds3(), UNITS[: UNITS.index("3 'GENCLS'")]),
    ],
    ids=["bus", "area and every unit", "a stage that sheds nothing", "a unit with no model"],
)
def test_a_transfer_trip_opens_its_unit_in_both_simulators(case_with, record, units):
    case = case_with(record, units=units)
    setup, scheme = set_up(case), scheme_from_dyr(case)[0]
    event = replace(setup.events[0], errors=DataErrors(threshold_hz=-0.05))
    ours, theirs = (
        setup.simulator.runs(scheme, [event])[0].trajectory,
        replay(setup.case, event, scheme, setup.study, 2.5),
    )
    for run in (ours, theirs):
        assert run.unit_trips == (("3:1", pytest.approx(run.trips[0].time_s - 0.05 + 0.3, abs=0.011)),)


def test_a_transfer_trip_acts_as_its_twin_and_is_written_again(case_with, tmp_path):
    study = ufls.Study(disturbance=[Disturbance(deficit=0.1)])
    result = ufls.replay_scheme(case := case_with(lds3()), study=study)
    twin = ufls.replay_scheme(case_with(lds3(unit="0 0"), "1 'FRQTPAT' 5 3 '1' 59.8 99 0.1 0.3"), study=study)
    assert not result.passed
    assert result.scenarios[0].verdict.assessment.nadir_hz == twin.scenarios[0].verdict.assessment.nadir_hz
    assert "also trip unit 3:1" in warnings(result.notes)
    files = result_files(result)
    assert json.loads(files["result.json"])["transfer_trips"][0]["unit"] == {"bus": 3, "unit_id": "1", "breaker_s": 0.3}
    assert files["settings.csv"].splitlines()[0].endswith(",fraction,mw")
    for name, content in (("relays.dyr", files["relays.dyr"].encode()), ("complete.dyr", files["complete.dyr"])):
        (tmp_path / name).write_bytes(content)
        assert read_settings(tmp_path / name, case)[0] == scheme_from_dyr(case)[0]


def test_a_relay_on_a_negative_load_still_trips_its_unit(case_with):
    case = case_with(lds3())
    scheme, _ = scheme_from_dyr(replace(case, loads=case.loads.assign(p_mw=-5.0)))
    assert scheme.armed_mw == 0 and "'LDS3BL' 1  3 '1' 0" in relay_records(scheme)


def test_what_becomes_of_a_transfer_trip_or_a_shunt_is_told(case_with):
    assert "transfer trips go with them" in warnings(replaced_notes(case_with(lds3()).dyr, "this design"))
    assert len(replaced_notes(case_with(lds3(unit="0 '0'")).dyr, "this design")) == 1
    assert "unit 3:2 in 5:1 LDS3BL (case.dyr, line 1)" in warnings(scheme_from_dyr(case_with(lds3(unit="3 2")))[1])
    assert "flag SC" in warnings(scheme_from_dyr(case_with(lds3(shunts=1)))[1])
    with pytest.raises(ufls.InputError, match=r"line 1: .* breaker time of 80 s"):
        scheme_from_dyr(case_with(lds3(breaker_s=80)))


@pytest.mark.parametrize(
    ("record", "nominal_hz", "cause"),
    [
        ("1 'FRQTPAT' 2 2 '1' 47 52 0.2 0.05", 60, "above 52 Hz"),
        ("1 'FRQDCAT' 2 2 '1' 57 63 0.2 0.05", 50, "below 57 Hz"),
        ("1 'FRQTPAT' 2 2 '1' 57 0 0.2 0.05", 60, "above 0 Hz"),
        ("1 'FRQTPAT' 2 2 '1' 63 57 0.2 0.05", 60, "below 63 Hz"),
        ("0 'USRMDL' 0 'FRQTPA' 0 2 6 4 0 1 2 2 '1' 0 0 0 47 52 0.2 0.05", 60, "above 52 Hz"),
        ("1 'VTGTPAT' 2 2 '1' 90 110 0.2 0.05", 60, "below 90 pu"),
        ("1 'VTGDCAT' 2 2 '1' 0.5 0 0.2 0.05", 60, "above 0 pu"),
        ("0 'USRMDL' 0 'VTGDCA' 0 2 6 4 0 1 2 2 '1' 0 0 0 16 20 0.2 0.05", 60, "below 16 pu"),
        ("1 'FRQTPAT' 2 2 '1' 57 63 -1 0.05", 60, "negative"),
    ],
)
def test_a_relay_that_no_steady_state_satisfies_is_refused(case_with, record, nominal_hz, cause):
    with pytest.raises(ufls.InputError, match=f"case.dyr, line 1: .*{cause}"):
        set_up(case_with(record), frequency_hz=nominal_hz)


@pytest.mark.parametrize(
    ("record", "nominal_hz", "says"),
    [
        ("1 'VTGTPAT' 2 2 '1' 0.9 1.02 0.2 0.05", 60, "at 1.025 pu on bus 2"),
        ("1 'FRQTPAT' 2 2 '1' 47.5 99 0.2 0.05", 60, "suits a 50 Hz grid"),
        ("1 'FRQTPAT' 2 2 '1' 0 61.8 0.2 0.05", 50, "suits a 60 Hz grid"),
        ("1 'FRQTPAT' 2 2 '1' 47 52 0.2 0.05", 50, ""),
        ("1 'FRQTPAT' 2 2 '1' 50 61.8 0.2 0.05", 60, ""),
        ("1 'VTGTPAT' 2 2 '1' -1 1.1 0.2 0.05", 60, ""),
    ],
)
def test_a_doubtful_band_is_named_with_its_line_and_a_sound_one_is_not(case_with, record, nominal_hz, says):
    told = warnings(set_up(case_with(record), frequency_hz=nominal_hz).notes)
    assert says in told and ("line 1)" in told) == bool(says)


def test_the_voltage_trip_of_distributed_generation_is_checked_too(case_with):
    case = case_with()
    der = replace(make_record(3, "DERA1", "1", Vtripflag=1, vh0=1.02, vh1=1.01), path="der.dyr", line=4)
    assert "(der.dyr, line 4) at 1.025 pu" in warnings(set_up(replace(case, dyr=(*case.dyr, der))).notes)


def test_a_relay_that_watches_an_isolated_bus_is_not_left_out_in_silence(case_with):
    case = case_with("1 'FRQTPAT' 5 2 '1' 57 63 0.2 0.05")
    case = replace(case, buses=case.buses.assign(kind=case.buses["kind"].mask(case.buses["bus"] == 5, 4)))
    assert "watch a bus which is out of service" in warnings(record_notes(case))


@pytest.mark.parametrize(("threshold_hz", "nominal_hz"), [(49.0, 60), (59.3, 50)])
def test_shedding_relays_for_the_other_nominal_frequency_are_refused(case_with, threshold_hz, nominal_hz):
    case = case_with(f"5 'LDSHBL' 1 {threshold_hz} 0.1 0.2 0 0 0 0 0 0 0.05")
    study = ufls.Study(simulation={"frequency_hz": nominal_hz})
    with pytest.raises(ufls.InputError, match=f"line 1: .* does not fit the case's {nominal_hz} Hz"):
        ufls.replay_scheme(case, trip="3", study=study)
    scheme = ufls.Scheme((ufls.Block(5, "1", 1, threshold_hz, 0.1, 0.05, 0.2, 25.0),))
    with pytest.raises(ufls.InputError, match=r"load 5:1, stage 1: .* does not fit"):
        ufls.replay_scheme(case, settings=scheme, trip="3", study=study)
