"""Profiles and folders of snapshots, as people save them."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ufls_toolkit.importers.profile.snapshots import find_snapshots, period_name
from ufls_toolkit.importers.profile.table import Series, read_profile
from ufls_toolkit.model.errors import InputError

LOAD = Series("load", "system", 0, False)


@pytest.fixture
def read(tmp_path):
    def run(*lines, **options):
        (tmp_path / "p.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_profile(tmp_path / "p.csv", **options)

    return run


def names(steps):
    return [step.moment.name for step in steps]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((text, "2026-06-21T1330") for text in ("2026-06-21 13:30", "2026/6/21T13:30:00.000", "21.06.2026 13.30")),
        *((text, "2026-06-21T1330") for text in ("6/21/2026 1:30 PM", "21-Jun-26 13:30", "20260621T1330")),
        *((text, "2026-06-21T1330") for text in ("Sunday, June 21st, 2026 1:30 p.m.", "46194.5625", "202606211330")),
        ("2026-06-21 12:00 AM", "2026-06-21T0000"),
        ("2026-06-20 24:00", "2026-06-21T0000"),
        ("2026-06-21", "2026-06-21T0000"),
        ("2026-06-21T13:30:00Z", "2026-06-21T1330Z"),
        ("1782048600", "2026-06-21T1330Z"),
        ("2026-06-21 13:30 -05:00", "2026-06-21T1330-0500"),
        ("2026-06-21 13:30 CEST", "2026-06-21T1330+0200"),
        ("13:30", "hour-0013-30"),
        ("8760", "hour-8760"),
    ],
)
def test_spellings_of_time(read, text, name):
    assert names(read("time;load", f"{text};1")[0]) == [name]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["01/02/2026 00:00,1"], "line 2.*--date-order"),
        (["21/06/26 00:00,1"], "short year"),
        (["2026-02-30 00:00,1"], "cannot be read"),
        (["2026-06-21 25:00,1"], "no such time"),
        (["2026-06-21 01:00 CST,1"], "--timezone"),
        (["2026-06-21 01:00,1", "2026-06-21 01:00,1"], "line 3.*comes twice"),
        (["2026-06-21 01:00Z,1", "2026-06-21 02:00,1"], "line 3.*no zone"),
        (["2026-06-21 01:00,315"], "put MW or %"),
        (["2026-06-21 01:00,-1"], "positive"),
        (["2026-06-21 01:00,much"], "not a number"),
        ([], "no row"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, rows, message):
    with pytest.raises(InputError, match=message):
        read("time,load", *rows)


def test_the_order_of_day_and_month_comes_from_the_option_or_from_another_row(read):
    assert names(read("time,load", "01/02/2026,1", date_order="mdy")[0]) == ["2026-01-02T0000"]
    assert names(read("time,load", "01/02/2026,1", "13/02/2026,1")[0]) == ["2026-02-01T0000", "2026-02-13T0000"]


@settings(max_examples=3)
@given(zone=st.sampled_from(["Europe/Berlin", "America/Chicago", "Australia/Sydney"]), newest_first=st.booleans())
def test_a_year_of_local_hours_is_8760_periods_an_hour_apart(tmp_path_factory, zone, newest_first):
    hours = [datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(8760)]
    rows = [f"{hour.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{k}" for k, hour in enumerate(hours)]
    path = tmp_path_factory.mktemp("year") / "p.csv"
    path.write_text("\n".join(["time,load_mw", *rows[:: -1 if newest_first else 1]]))
    steps, notes = read_profile(path, timezone=zone)
    assert [step.moment.order[0] for step in steps] == [hour.timestamp() for hour in hours]
    assert [value for step in steps for value in step.values.values()] == list(range(8760))
    assert len(set(names(steps))) == 8760
    assert not notes


def test_the_clock_change_with_no_zone_given(read):
    steps, notes = read("time,load", *(f"2026-11-01 {clock},1" for clock in ("01:00", "01:30", "01:00", "01:30")))
    assert [name[-5:] for name in names(steps)] == ["T0100", "T0130", "0100b", "0130b"]
    assert "clocks go back" in notes[0].text
    with pytest.raises(InputError, match="does not exist"):
        read("time,load", "2026-03-29 02:00,1", timezone="Europe/Berlin")


def test_a_date_in_three_columns(read):
    assert names(read("Year,Month,Day,Hour,load", "2026,1,2,24,1")[0]) == ["2026-01-03T0000"]


def test_gaps_are_told_and_never_filled(read):
    steps, notes = read("hour,load,der", "0,1,0", "1,,0", "2,1,#N/A", "5,1,0")
    assert [bool(step.problem) for step in steps] == [False, True, True, False]
    assert ["missing at 01:00, 02:00" in notes[0].text, "after 02:00" in notes[1].text] == [True, True]


def test_long_form_equals_wide_form(read):
    wide = read("Date;Hour;Load bus 5 (MW);Load bus 6 (MW)", "21.06.2026;1;10,5;20", "21.06.2026;2;11;")[0]
    long = read("time,bus,load_mw", "2026-06-21 01:00,5,10.5", "2026-06-21 02:00,5,11", "2026-06-21 01:00,6,20")[0]
    assert [(s.moment, s.values, s.problem) for s in wide] == [(s.moment, s.values, s.problem) for s in long]
    assert long[1].problem.endswith("load of bus 6")


def test_units_and_percentages(read):
    (step,), _ = read("time,Load (%),unit 3,units_off", '0,72,1,"2, 7:g1"')
    assert (step.values, step.running) == ({LOAD: 0.72}, {"3": True, "2": False, "7:G1": False})
    with pytest.raises(InputError, match="not understood"):
        read("time,net load", "0,1")


def test_a_workbook_with_dates_and_times_in_their_own_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Forecast"], [], ["Date", "Time", "Load"], [date(2026, 2, 1), time(0), 0.5]):
        book.active.append(row)
    book.active.append([date(2026, 2, 1), time(13, 30), 0.7])
    book.save(tmp_path / "p.xlsx")
    steps, _ = read_profile(tmp_path / "p.xlsx")
    assert (names(steps), steps[1].values) == (["2026-02-01T0000", "2026-02-01T1330"], {LOAD: 0.7})


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        *((device, f"{device}_") for device in ("nul", "CON", "Aux", "prn", "com1", "LPT9", "com\N{SUPERSCRIPT TWO}")),
        ("nul.peak", "nul_peak"),
        ("conin$", "conin_"),
        ("nul ", "nul_"),
        ("com10", "com10"),
        ("été", "été"),
    ],
)
def test_no_period_is_named_after_a_device_of_windows(stem, name):
    assert period_name(stem) == name


def test_snapshots_go_in_natural_order_with_their_dyr(tmp_path):
    for name in ("h10.raw", "h2.RAW", "h2.dyr", "all.dyr", "Earlier.raw", "notes.txt"):
        (tmp_path / name).touch()
    snapshots, notes = find_snapshots(tmp_path, ())
    assert [(s.moment.name, *(path.name for path in s.dyr)) for s in snapshots] == [
        ("Earlier_", "all.dyr"),
        ("h2", "h2.dyr"),
        ("h10", "all.dyr"),
    ]
    assert "notes.txt" in notes[1].text
