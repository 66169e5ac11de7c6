"""Settings as utilities keep them."""

from dataclasses import replace

import openpyxl
import pytest

import ufls_toolkit as ufls
from ufls_toolkit.export.relay_records import export_notes, relay_records
from ufls_toolkit.export.settings import settings_csv
from ufls_toolkit.importers.study.settings import read_settings

CASE = ufls.load_case("wscc9")  # loads of 125, 90 and 100 MW at buses 5, 6 and 8
HEADER = "bus,threshold_hz,pickup_s,breaker_s,fraction"
ROW = "5,59.3,0.1,0.05,0.2"
BLOCK = ufls.Block(5, "1", 1, 59.3, 0.1, 0.05, 0.2, 25.0)


@pytest.fixture
def read(tmp_path):
    """The scheme and the warnings of some lines. Every scheme must read back from its own settings.csv."""

    def read_lines(*lines, case=CASE, name="list.csv"):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        scheme, notes = read_settings(tmp_path / name, case)
        (tmp_path / "settings.csv").write_text(settings_csv(scheme), encoding="utf-8")
        assert read_settings(tmp_path / "settings.csv", case)[0] == scheme
        return scheme, " ".join(note.text for note in notes if note.warning)

    return read_lines


@pytest.mark.parametrize(
    ("names", "stages"),
    [
        (["1", "7", "13"], [1, 7, 13]),
        (["C", "a", "A"], [1, 2, 2]),
        (["UF-2", "UF-7", "Stage 12"], [2, 7, 12]),
        (["1a", "1b", "2.0"], [3, 4, 2]),
        (["", "4", "=X"], [5, 4, 6]),
        (["0", "1", "1"], [0, 1, 1]),
    ],
)
def test_stages_may_be_called_anything(read, names, stages):
    rows = [f"5,{hz},0.1,0.05,0.2,{name}" for hz, name in zip((59.3, 59.1, 58.9), names, strict=True)]
    scheme, warnings = read(f"{HEADER},stage", *rows)
    assert [block.stage for block in sorted(scheme.blocks, key=lambda block: -block.threshold_hz)] == stages
    assert ("stage is 0 or empty" in warnings) == (names[0] in ("", "0"))
    written = read(relay_records(scheme), name="relays.dyr")[0]
    assert sorted((b.threshold_hz, b.mw) for b in written.blocks) == [(58.9, 25), (59.1, 25), (59.3, 25)]


def test_feeders_with_the_same_settings_share_a_place_in_the_record(read):
    scheme, warnings = read(f"{HEADER},stage,feeder", *(f"5,59.3,0.1,0.05,0.1,7,F{k}" for k in range(8)))
    assert (len(scheme.blocks), warnings, export_notes(scheme)) == (8, "", ())
    assert relay_records(scheme) == "5 'LDSHBL' 1  59.3 0.1 0.8  0 0 0  0 0 0  0.05 /\n"


@pytest.mark.parametrize(("rate_hz_s", "held"), [(0, 5), (0.4, 3)])
def test_what_a_record_has_no_room_for_is_told(read, rate_hz_s, held):
    scheme, _ = read(f"{HEADER},rocof", *(f"8,59.{7 - k},0.1,0.05,0.1,{rate_hz_s}" for k in range(7)))
    assert [block.stage for block in scheme.blocks] == [1, 2, 3, 4, 5, 6, 7]
    (note,) = export_notes(scheme)
    assert note.warning and f"lack {70 - 10 * held}.0 MW of loads 8:1" in note.text
    text = relay_records(scheme)
    assert text.startswith("/ INCOMPLETE") and text.count("/ NOT WRITTEN: 0.1 of load 8:1") == 7 - held
    assert read(text, name="relays.dyr")[0].blocks == scheme.blocks[:held]


@pytest.mark.parametrize(
    "lines",
    [
        ("Bus No.,Frequency (Hz),Relay delay (cycles),Breaker time [ms],% of load", "5,59.3,6,50,20"),
        ("Bus Number;Id;Pickup (Hz);Time delay (sec);CB time (cyc);Shed (%)", "5;1;59,3;0,1;3;20"),
        ("BusNum,LoadID,TripFreq,pickup_ms,breaker_cycles,share", "5,1,59.3,100,3,0.2"),
        ("bus,setpoint,delay,breaker,fraction", "5,59.3 Hz,6 cycles,50ms,20 %"),
        ("bus,frequency,delay,breaker,share,rate_hz_s", "-,Hz,cycles,ms,%,Hz/s", "5,59.3,6,50,20,"),
        (f"feeder,{HEADER}", f"#1,{ROW}"),
        (f"customer,{HEADER}", "Total,5,\uff15\uff19\uff0e\uff13,0.1,0.05,0.2"),
    ],
)
def test_the_usual_headings_and_units_are_read(read, lines):
    assert read(*lines) == (ufls.Scheme((BLOCK,)), "")


def test_a_cycle_is_one_of_the_cases_own_frequency(read):
    lines = ("bus,threshold_hz,pickup_cycles,breaker_cycles,fraction", "5,49,6,4,0.2")
    (block,) = read(*lines, case=replace(CASE, frequency_hz=50.0))[0].blocks
    assert (block.pickup_s, block.breaker_s) == (0.12, 0.08)


def test_blocks_in_mw_become_shares_with_a_warning(read):
    scheme, warnings = read("bus,threshold_hz,pickup_s,breaker_s,Load (kW)", "5,59.3,0.1,0.05,25000")
    assert scheme.blocks == (BLOCK,) and "taken as those of this case" in warnings


@pytest.mark.parametrize("heading", ["rocof_hz_s", "ROCOF", "df/dt (Hz/s)", "dF/dT", "Rate of change [Hz/sec]"])
def test_a_rate_of_change_is_read_with_either_sign(read, heading):
    scheme, warnings = read(f"{HEADER},{heading}", f"{ROW},-0.5", "6,59,0.1,0.05,0.2,0.4", "8,59,0.1,0.05,0.2,n/a")
    assert ([block.rate_hz_s for block in scheme.blocks], warnings) == ([0.5, 0.4, 0], "")


@pytest.mark.parametrize(
    ("heading", "on", "off"),
    [
        ("in_service", "1", "0"),
        ("Status", "In service", "Out of service"),
        ("Enabled?", "TRUE", "FALSE"),
        ("UFLS armed", "Y", "N"),
        ("disabled", "", "x"),
        ("in_service,enabled", "yes,yes", "yes,no"),
        ("stage", "1", "exempt"),
    ],
)
def test_a_row_that_is_switched_off_is_not_armed(read, heading, on, off):
    scheme, warnings = read(f"{HEADER},{heading}", f"{ROW},{on}", f"6,59,0.1,0.05,0.2,{off}")
    assert scheme.blocks == (BLOCK,) and "not armed: line 3" in warnings


@pytest.mark.parametrize(
    "heading", ["trip_unit", "rocof_block_hz_s", "Reverse blocking", "critical", "extra_delay_s", ""]
)
def test_a_column_that_could_be_a_setting_is_a_warning(read, heading):
    assert "could change the result" in read(f"{HEADER},{heading},owner", f"{ROW},1,Us")[1]


def test_columns_that_describe_a_row_are_no_warning(read):
    headings = "Substation,Owner,Feeder name,Comments,Relay model,kV,Peak MW,bus_name,never filled"
    assert read(f"{HEADER},{headings}", f"{ROW},North,Us,N1,new,X-351,13.8,30,A") == (ufls.Scheme((BLOCK,)), "")


@pytest.mark.parametrize(
    ("rows", "armed_mw", "warning"),
    [
        ([f"{ROW},A", f"{ROW},A"], 25, "are left out: line 3"),
        ([ROW, ROW], 50, "delete any that is a copy: line 3"),
        ([f"{ROW},A", "5,59.5,20,0.05,0.2,A"], 50, "shed twice and the verdict does not hold: A on line 3"),
        ([ROW, "6,,,,0.3,Hospital"], 25, "not armed: line 3"),
        ([ROW, "Total,59.3,0.1,0.05,0.2"], 25, "not armed: line 3"),
        ([ROW, "#6,59,0.1,0.05,0.2"], 25, "skipped as comments: lines 3"),
    ],
)
def test_a_doubtful_row_is_a_warning(read, rows, armed_mw, warning):
    scheme, warnings = read(f"{HEADER},feeder", *rows)
    assert scheme.armed_mw == armed_mw and warning in warnings


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("bus,threshold_hz,delay,breaker_s,fraction", "5,59.3,6,0.05,0.2", "line 2: delay is 6 with no unit"),
        ("bus,threshold_hz,delay_min,breaker_s,fraction", ROW, "line 1: .*no column pickup_s"),
        ("bus,threshold_hz,pickup_ms,delay_ms,breaker_s,fraction", "5,59,50,50,0,0.2", "line 1: .*could each be"),
        ("bus,threshold_hz,pickup_s,breaker_s,peak_mw", "5,59.3,0.1,0.05,25", "line 1: .*no column fraction"),
        ("bus,threshold_hz,pickup_s,breaker_s,mw", "5,59.3,0.1,0.05,200", "line 2: 200 MW are no part of load 5:1"),
        (HEADER, "5,59.3,0.1 Hz,0.05,0.2", "line 2: pickup_s is '0.1 Hz', not a number"),
        (f"{HEADER},status", f"{ROW},planned", "line 2: status is 'planned'"),
        (f"{HEADER},in_service", f"{ROW},\n{ROW},x", "line 2: in_service is empty"),
        (f"{HEADER},in_servce", f"{ROW},0", "line 1: unknown column 'in_servce'"),
        (f"{HEADER},uv_inhibit", f"{ROW},80", "line 2: an undervoltage inhibit of 80 pu"),
    ],
)
def test_what_can_be_read_in_two_ways_is_refused(read, header, row, message):
    with pytest.raises(ufls.InputError, match=message):
        read(header, row)


def test_a_workbooks_percent_cells_are_not_divided_twice(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["bus", "threshold_hz", "pickup_s", "breaker_s", "Share (%)"])
    book.active.append([5, 59.3, 0.1, 0.05, 0.2])
    book.active["E2"].number_format = "0%"
    book.save(tmp_path / "list.xlsx")
    with pytest.raises(ufls.InputError, match=r"0.2 may mean 20 % or 0.2 %"):
        read_settings(tmp_path / "list.xlsx", CASE)


def test_a_merged_setting_holds_for_each_row_and_a_merged_share_for_none(tmp_path):
    book = openpyxl.Workbook()
    for cells in ([*HEADER.split(","), "rocof"], [5, 59.3, 0.1, 0.05, 0.2, 0.5], [6, None, 0.1, 0.05, 0.1]):
        book.active.append(cells)
    book.active.merge_cells("B2:B3")
    book.active.merge_cells("F2:F3")
    book.save(tmp_path / "list.xlsx")
    blocks = read_settings(tmp_path / "list.xlsx", CASE)[0].blocks
    assert [(block.threshold_hz, block.rate_hz_s, block.mw) for block in blocks] == [(59.3, 0.5, 25), (59.3, 0.5, 9)]
    book.active.merge_cells("E2:E3")
    book.save(tmp_path / "list.xlsx")
    with pytest.raises(ufls.InputError, match="line 3: fraction is empty"):
        read_settings(tmp_path / "list.xlsx", CASE)


def test_both_simulators_open_every_feeder_but_an_inhibited_one(tmp_path):
    rows = [f"5,59.{k + 2},0.1,0.05,0.03,UF-{k + 7},{'70' if k else ''}" for k in range(7)] + [
        "6,59.5,0.1,0.05,0.1,A,"
    ] * 2
    (tmp_path / "list.csv").write_text("\n".join([f"{HEADER},stage,UV inhibit (%)", *rows]))
    scheme = read_settings(tmp_path / "list.csv", CASE)[0]
    assert sorted(scheme.inhibits_pu) == [0] * 3 + [0.7] * 6
    never = ufls.Block(8, "1", 1, 59.8, 0.1, 0.05, 0.5, 50.0, undervoltage_block_pu=1.5)
    study = ufls.Study.model_validate({"criteria": {"duration_s": 4}})
    result = ufls.replay_scheme("wscc9", settings=ufls.Scheme((*scheme.blocks, never)), trip="3", study=study)
    for run in (result.scenarios[0].simulated, result.scenarios[0].replayed):
        assert sum(trip.block.mw for trip in run.trajectory.trips) == pytest.approx(0.21 * 125 + 0.2 * 90)
    ufls.save_result(result, tmp_path / "out")
    assert b"INCOMPLETE" in (tmp_path / "out" / "complete.dyr").read_bytes()
    assert "INCOMPLETE" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
