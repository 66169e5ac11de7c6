import csv
import io
import json
from dataclasses import astuple, replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import made_case, made_result

from ufls_toolkit.export.relay_records import export_notes, relay_records
from ufls_toolkit.export.result import result_files
from ufls_toolkit.importers.psse.relay_records import scheme_from_dyr
from ufls_toolkit.importers.study.settings import read_settings
from ufls_toolkit.model.case import table
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.scheme import Block, Scheme

HEADER = "bus,load_id,stage,threshold_hz,pickup_s,breaker_s,fraction,mw\n"
CASE = replace(
    made_case(),
    loads=table(
        "loads",
        {
            "bus": [2, 2, 3, 4, 5],
            "id": ["1", "B", "01", "1", "1"],
            "p_mw": [100.0, 50, 200, 10, 80],
            "area": [1, 1, 2, 2, 2],
            "zone": [7, 7, 7, 8, 8],
            "owner": [3, 4, 4, 3, 3],
            "in_service": [True, True, True, True, False],
        },
    ),
)


def read(tmp_path, text, name="settings.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_settings(tmp_path / name, CASE)


def ldsh(number, scope, id_, threshold_hz=59.0, fraction=0.1):
    return DyrRecord(number, f"LDSH{scope}", id_, (threshold_hz, 0.1, fraction, 0, 0, 0, 0, 0, 0, 0.05))


def armed(*records):
    scheme, notes = scheme_from_dyr(replace(CASE, dyr=records))
    return {f"{b.bus}:{b.load_id}": b.threshold_hz for b in scheme.blocks}, " ".join(note.text for note in notes)


def test_result_json_keeps_the_contract_and_is_strict():
    result = made_result(dips_hz=(0.8, 1.3))
    found = json.loads(result_files(result)["result.json"], parse_constant=pytest.fail)
    assert (found["format_version"], found["passed"], found["judge"]) == (1, False, "ANDES")
    assert (found["method"], found["engine"], found["armed_mw"], found["relaxed_mw"]) == (
        "collocation",
        "gekko",
        120,
        None,
    )
    keys = ("trip", "passed", "shed_mw", "nadir_hz")
    assert [[s[key] for key in keys] for s in found["scenarios"]] == [
        ["BUS 0", True, 120, pytest.approx(59.2)],
        ["BUS 1", False, 120, pytest.approx(58.7)],
    ]
    assert found["scenarios"][0]["settling_hz"] == pytest.approx(60 - 0.8 * 6 * np.exp(-5))
    assert json.loads(result_files(replace(result, search=None))["result.json"])["method"] == "replay"


@pytest.mark.parametrize(
    ("result", "word"),
    [(made_result(dips_hz=(1.3,)), "FAILED"), (made_result(replayed=False), "NOT REPLAYED"), (made_result(), "Passed")],
)
def test_files_that_travel_alone_open_with_the_verdict(result, word):
    files = result_files(result)
    assert files["relays.dyr"].startswith(f"/ {word}")
    assert openpyxl.load_workbook(io.BytesIO(files["settings.xlsx"])).active["A1"].value.startswith(word)


def test_nothing_armed_is_a_header_that_reads_back(tmp_path):
    files = result_files(replace(made_result(), scheme=Scheme()))
    assert files["settings.csv"] == HEADER
    assert all(line.startswith("/") for line in files["relays.dyr"].splitlines())
    assert read(tmp_path, HEADER)[0] == Scheme()


@pytest.mark.parametrize("load_id", ["=1", "+1", "-A", "@B", "01", "A/", "1"])
def test_text_stays_text_and_every_file_reads_back(tmp_path, load_id):
    result = made_result(made_case(name="=SUM(A1)\n9 'LDSHBL' 1 59 0 1 \x07é", load_id=load_id))
    files = result_files(result)
    assert not any(
        cell.startswith(tuple("=+-@")) for row in csv.reader(io.StringIO(files["settings.csv"])) for cell in row
    )
    book = openpyxl.load_workbook(io.BytesIO(files["settings.xlsx"]))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert book.active["B3"].value == load_id and book.active["I3"].value.startswith("=SUM(A1)")
    assert files["relays.dyr"].isascii()
    for name in ("settings.csv", "settings.xlsx", "relays.dyr"):
        (tmp_path / name).write_bytes(files[name] if name.endswith("xlsx") else files[name].encode())
        assert read_settings(tmp_path / name, result.case)[0].blocks == tuple(sorted(result.scheme.blocks)), name


def test_the_records_have_the_published_layouts():
    first = Block(2, "1", 1, 59.3, 0.1, 0.05, 0.2, 20)
    assert relay_records(Scheme((first,))) == "2 'LDSHBL' 1  59.3 0.1 0.2  0 0 0  0 0 0  0.05 /\n"
    five = relay_records(Scheme((first, Block(2, "1", 5, 59.5, 15, 0.05, 0.03, 3))))
    assert five.split() == f"2 'LDS3BL' 1 0 '0' 0 59.3 0.1 0.05 0.2 {'0 ' * 12} 59.5 15 0.05 0.03 0 /".split()
    assert "LDS3BL" in relay_records(Scheme((first, replace(first, stage=2, breaker_s=0.08))))
    blocked = Scheme((first,), undervoltage_block_pu=0.7)
    assert "0.7 pu" in export_notes(blocked)[0].text and "0.7 pu" in relay_records(blocked)


@given(
    st.dictionaries(
        st.tuples(st.sampled_from([(2, "1", 100), (2, "B", 50), (3, "01", 200)]), st.integers(1, 5)),
        st.tuples(
            st.integers(57000, 59900), st.integers(0, 3000), st.sampled_from([0.05, 0.083]), st.integers(1, 2000)
        ),
        min_size=1,
    )
)
def test_any_scheme_survives_its_records(tmp_path_factory, drawn):
    blocks = [
        Block(bus, id_, stage, mhz / 1000, pickup / 100, breaker_s, share / 10000, share / 10000 * mw)
        for ((bus, id_, mw), stage), (mhz, pickup, breaker_s, share) in sorted(drawn.items())
    ]
    text = relay_records(Scheme(tuple(blocks)))
    assert text.count("LDS") == len({(block.bus, block.load_id) for block in blocks})
    assert read(tmp_path_factory.getbasetemp(), text, "relays.dyr")[0].blocks == tuple(blocks)


@pytest.mark.parametrize(
    ("record", "loads"),
    [
        (ldsh(2, "BL", "B"), {"2:B"}),
        (ldsh(2, "BL", "*"), {"2:1", "2:B"}),
        (ldsh(4, "OW", "*"), {"2:B", "3:01"}),
        (ldsh(7, "ZN", "1"), {"2:1"}),
        (ldsh(2, "AR", "*"), {"3:01", "4:1"}),
        (ldsh(0, "AL", "*"), {"2:1", "2:B", "3:01", "4:1"}),
    ],
)
def test_each_scope_arms_its_loads_in_service(record, loads):
    assert armed(record) == (dict.fromkeys(loads, 59.0), "")


def test_the_narrowest_record_stands_and_the_overlap_is_told():
    thresholds, told = armed(ldsh(2, "BL", "1", 59.3), ldsh(1, "AR", "*", 59.2), ldsh(0, "AL", "*", 59.1))
    assert thresholds == {"2:1": 59.3, "2:B": 59.2, "3:01": 59.1, "4:1": 59.1}
    assert "several relay records" in told


def test_what_cannot_be_replayed_is_told():
    transfer = DyrRecord(2, "LDS3BL", "1", (1, "9", 0, 59.0, 0.1, 0.05, 0.2, *[0] * 17))
    thresholds, told = armed(transfer, DyrRecord(3, "LDSTBL", "*"), ldsh(9, "BL", "1"))
    assert thresholds == {"2:1": 59.0}
    assert all(words in told for words in ("transfer trip", "LDSTBL", "9:1 LDSHBL"))
    with pytest.raises(InputError, match="49 Hz does not fit"):
        armed(ldsh(2, "BL", "1", 49.0))
    with pytest.raises(InputError, match="2 values, not 10"):
        armed(DyrRecord(2, "LDSHBL", "1", (59.0, 0.1)))


def test_a_table_as_a_planner_saves_it(tmp_path):
    scheme, notes = read(
        tmp_path,
        "Winter settings\n\nBus;Load ID;Fraction;Threshold_Hz;Pickup_s;Breaker_s;MW\n"
        "2;b;10%;59,1;0,1;0,05;7\n2;b;0,2;59,3;0,1;0,05;10\n3;1;0,5;59;0,1;0,05;\n4;;1;59;0,1;0,05;\n5;1;1;59;0;0;\n",
    )
    assert [(b.bus, b.load_id, b.stage, b.threshold_hz, b.mw) for b in scheme.blocks] == [
        (2, "B", 1, 59.3, 10),
        (2, "B", 2, 59.1, 5),
        (3, "01", 1, 59, 100),
        (4, "1", 1, 59, 10),
    ]
    told = " ".join(note.text for note in notes)
    assert "out of service: 5:1" in told and "MW" in told


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("9,1,1,59,0.1,0.05,0.2,0", "no load at bus 9"),
        ("2,7,1,59,0.1,0.05,0.2,0", "no load 2:7"),
        ("2,,1,59,0.1,0.05,0.2,0", "several loads"),
        ("2,1,2,58,0.1,0.05,0.7,0", "add up to more than 1"),
        ("2,1,2,58,0.1,0.05,20,0", "not between 0 and 1"),
        ("2,1,2,49,0.1,0.05,0.2,0", "49 Hz does not fit"),
        ("2,1,2,60,0.1,0.05,0.2,0", "60 Hz does not fit"),
        ("2,1,2,58,100,50,0.2,0", "not plausible"),
        ("2,1,2,nan,0.1,0.05,0.2,0", "threshold_hz"),
        ("2,1,2,58,,0.05,0.2,0", "pickup_s"),
    ],
)
def test_a_wrong_row_is_refused_by_line(tmp_path, row, message):
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read(tmp_path, f"{HEADER}2,1,1,59,0.1,0.05,0.4,40\n{row}\n")


def test_a_dyr_with_no_relay_is_not_taken_for_an_empty_scheme(tmp_path):
    with pytest.raises(InputError, match="no load-shedding relay records"):
        read(tmp_path, "1 'GENCLS' 1 3 0 /\n", "machines.dyr")


def test_records_that_psse_wrote_or_ran_are_read(data):
    loads = table("loads", {"bus": [5, 6, 509], "area": [1, 2, 5], "p_mw": 100.0})
    case = replace(CASE, buses=table("buses", {"bus": [5, 6, 509]}), loads=loads, frequency_hz=50.0)

    def blocks(name):
        return [astuple(block)[:7] for block in read_settings(data / "psse_runs" / name, case)[0].blocks]

    assert blocks("ieee24_ufls/IEEE24_1.dyr")[2] == (5, "1", 3, 48.0, 0.1, 0.5, 0.15)
    assert blocks("ieee24_ufls/IEEE24_LDSHAR.dyr")[0] == (6, "1", 1, 49.0, 0.1, 0.05, 0.1)
    assert [block[-1] for block in blocks("au14_ufls/qv_proposed.dyr")] == [0.4776, 0.2494, 0.1222]
