"""A utility's table of feeders."""

from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import ufls_toolkit as ufls
from ufls_toolkit.importers.feeders import limits
from ufls_toolkit.importers.feeders.reader import read_feeders
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.study import Feeders

CASE = ufls.load_case("wscc9")  # loads of 125, 90 and 100 MW at buses 5, 6 and 8
HEADER = "feeder,bus,load_id,mw"
OTHERS = ("B,6,1,90", "C,8,1,100")


@pytest.fixture
def read(tmp_path):
    def read(*lines, case=CASE):
        path = tmp_path / "feeders.csv"
        path.write_text("\n".join(lines))
        return read_feeders(Feeders(table=str(path)), case, 5)

    return read


def warnings(feeders):
    return [note.text for note in feeders.notes if note.warning]


def test_the_least_table_gets_defaults(read):
    feeders = read("feeder,bus,mw", "A,5,125", "B,6,90", "C,8,100")
    assert (feeders.load_id, feeders.today, feeders.year, feeders.notes) == (("1",) * 3, None, None, ())
    assert feeders.weight.tolist() == [1, 1, 1]
    assert feeders.is_placed.all()
    assert not feeders.protected.any()
    assert "5" in feeders.substation[0]


def test_other_spellings_and_kw(read):
    header = "Circuit Name;Bus No.;Peak load (kW);Critical;Weight;Current stage;Reverse-flow blocking;Utility;Notes"
    feeders = read("Feeders of 2026", "", header, "A;5;125000,0;Yes;2,5;Stage 3;x;East;007", "Total;;125000")
    assert (feeders.mw[0], feeders.weight[0], feeders.today[0], feeders.owner) == (125, 2.5, 3, ("East",))
    assert feeders.protected.tolist() == feeders.reverse_blocking.tolist() == [True]
    assert feeders.stage_heading == "Current stage"
    assert list(feeders.given.columns) == header.split(";")
    assert feeders.given["Notes"].tolist() == ["007"]


def test_names_stay_text(read):
    names = ("007", "7", "1E5", "=A1", "NA")
    feeders = read(HEADER, *(f"{name},5,1,25" for name in names))
    assert feeders.names == tuple(feeders.given["feeder"]) == names


def test_spellings_of_stages(read):
    rows = (f"F{k},5,1,1,{text}" for k, text in enumerate(("", "0", "none", "-", "Stage 3", "3.0", "5")))
    assert read(f"{HEADER},stage", *rows).today.tolist() == [0, 0, 0, 0, 3, 3, 5]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Title"], [*HEADER.split(","), "stage"], ["007", 5, 1, 100, 2], [12, 5, 1, 25]):
        book.active.append(row)
    book.active.merge_cells("E3:E4")
    book.save(tmp_path / "feeders.xlsx")
    feeders = read_feeders(Feeders(table=str(tmp_path / "feeders.xlsx")), CASE, 5)
    assert (feeders.names, feeders.today.tolist()) == (("007", "12"), [2, 2])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,5,1,1,6", "1 to 5"),
        ("B,5,1,1,2.5", "1 to 5"),
        ("A,5,1,1", "also on line 2"),
        (",5,1,1", "feeder is empty"),
        ("B,5,1,much", "not a number"),
        ("B,5,1,1,,maybe", "yes or no"),
        ("B,5,1,1,,,-1", "negative"),
    ],
)
def test_a_bad_row_is_named(read, row, cause):
    with pytest.raises(InputError, match=f"feeders.csv, line 3: .*{cause}"):
        read(f"{HEADER},stage,protected,weight", "A,5,1,125", row)


def test_a_bus_with_two_loads_needs_the_id(read):
    case = replace(CASE, loads=pd.concat([CASE.loads, CASE.loads[:1].assign(id="2")], ignore_index=True))
    with pytest.raises(InputError, match="line 2: bus 5 has the loads 1, 2"):
        read("feeder,bus,mw", "A,5,125", case=case)


def test_feeders_with_no_load_are_named(read):
    case = replace(CASE, loads=CASE.loads.assign(in_service=[True, True, False]))
    feeders = read(HEADER, "A,5,1,125", *OTHERS, "D,99,1,1", "E,5,2,1", case=case)
    assert feeders.is_placed.tolist() == [True, True, False, False, False]
    assert feeders.notes[0].details == (
        "C (100 MW; load 8:1 is out of service)",
        "D (1 MW; the case has no bus 99)",
        "E (1 MW; bus 5 has no load 2)",
    )


def test_sums_that_differ_are_named(read):
    less, more, bare = warnings(read(HEADER, "A,5,1,60", "A2,5,1,40", "B,6,1,95"))
    assert "never armed: load 5:1 (125 MW; 100 MW on A, A2)" in less
    assert "scaled down to it in the simulation: load 6:1" in more
    assert "load 8:1 (100 MW)" in bare


@pytest.mark.parametrize("mw", [124, 101])
def test_feeders_may_add_up_to_gross_or_net(read, mw):
    case = replace(CASE, loads=CASE.loads.assign(der_mw=[25.0, 0.0, 0.0]))
    assert not warnings(read(HEADER, f"A,5,1,{mw}", *OTHERS, case=case))


def test_an_unknown_column_is_warned_of(read):
    (text,) = warnings(read(f"{HEADER},in service", "A,5,1,125,no", *OTHERS))
    assert "in service are not read" in text


def test_too_many_feeders(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FEEDERS", 2)
    with pytest.raises(InputError, match="has 3 feeders; the limit is 2"):
        read(HEADER, "A,5,1,125", *OTHERS)
