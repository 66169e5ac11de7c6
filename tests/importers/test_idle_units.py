"""Units in service on a bus of type 1 or 4."""

import json
from dataclasses import replace

import pytest
from case_files import BUSES, MATPOWER, UNIT, load, raw

import ufls_toolkit as ufls
from ufls_toolkit.export.case_json import case_text
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.notes import Note
from ufls_toolkit.scenario.prepare import prepare_case
from ufls_toolkit.workflows.convert import convert

LINES = ["1,2,'1',0,0.1", "2,3,'1',0,0.1"]


def machines(*buses):
    return tuple(DyrRecord(bus, "GENCLS", "1", (5.0, 0.0)) for bus in buses)


def warnings(notes):
    return " ".join(note.text for note in notes if note.warning)


@pytest.mark.parametrize(("kind", "mw"), [(1, 0), (1, 30), (4, 30)])
def test_a_raw_file_s_unit_is_ignored_with_its_models(tmp_path, kind, mw):
    buses = [*BUSES[:2], f"3,'THREE',13.8,{kind}"]
    case = load(tmp_path, raw(bus=buses, generator=[UNIT, f"3,'1',{mw},0"], acline=LINES))
    assert f"(type {kind}) are ignored, with their dynamic models: 3:1 (line 11); {mw}.0 MW" in warnings(case.notes)
    studied = prepare_case(replace(case, dyr=machines(1, 3)), ufls.Study())
    assert studied.generators["bus"].tolist() == [1]
    for name in ("out.raw", "out.m", "out.ufls.json"):
        convert(case, tmp_path / name)
        assert prepare_case(ufls.load_case(tmp_path / name), ufls.Study()).generators["bus"].tolist() == [1]


def test_so_is_that_of_a_rawx_file(tmp_path):
    network = {
        "caseid": {"fields": ["sbase", "rev", "basfrq"], "data": [100, 35, 60]},
        "bus": {"fields": ["ibus", "ide"], "data": [[1, 3], [2, 1]]},
        "generator": {"fields": ["ibus", "pg"], "data": [[1, 0], [2, 30]]},
    }
    case = load(tmp_path, json.dumps({"network": network}), "case.rawx")
    assert case.generators["in_service"].tolist() == [True, False] and "2:1; 30.0 MW" in warnings(case.notes)


def test_in_matpower_it_runs_and_goes_on_running_in_a_converted_file(tmp_path):
    (tmp_path / "case.dyr").write_text("10 'GENCLS' 1 5 0 /\n30 'GENCLS' 1 5 0 /\n")
    case = ufls.load_case(load(tmp_path, MATPOWER.replace("30 2 30", "30 1 30"), "case.m"), tmp_path / "case.dyr")
    assert "PSS/E would ignore them: 30:1" in warnings(case.notes)
    for name in ("out.raw", "out.ufls.json"):
        convert(case, tmp_path / name)
        assert ufls.load_case(tmp_path / name).generators["in_service"].tolist() == [True, True, False]


def test_a_case_that_an_earlier_release_stored_from_a_raw_file_is_corrected(tmp_path):
    case = load(tmp_path, raw(generator=[UNIT, "3,'1',30,0"], acline=LINES))
    said = Note("Units on a load bus (type 1) keep a fixed output: 3:1.", warning=True)
    stored = replace(case, generators=case.generators.assign(in_service=True), notes=(said,))
    case = load(tmp_path, case_text(stored), "case.ufls.json")
    assert case.generators["in_service"].tolist() == [True, False]
    assert said not in case.notes and "3:1; 30.0 MW" in warnings(case.notes)
