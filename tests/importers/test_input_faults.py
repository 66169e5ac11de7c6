"""Input that must reach the case whole, and messages that must name their cause."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from case_files import BUSES, assert_same_tables, load, raw, said
from gekko_solver import needs_gekko
from support import ufls

from ufls_toolkit.design.collocation import engine_gekko
from ufls_toolkit.export.pandapower import to_pandapower
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.importers.profile.table import read_profile
from ufls_toolkit.importers.psse.dyr import read_dyr
from ufls_toolkit.importers.study.loads import read_load_rules
from ufls_toolkit.importers.study.settings import read_settings
from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.validation.psse.channel_map import read_mapping
from ufls_toolkit.workflows.convert import convert
from ufls_toolkit.workflows.inspect import inspect

MACHINES = "1 'GENCLS' 1 9.5 0 /\n2 'GENCLS' 1 3.3 0 /\n3 'GENCLS' 1 2.4 0 /\n"
SETTINGS = "bus,load_id,threshold_hz,pickup_s,breaker_s,fraction"


def written(folder, name, *lines):
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def changed(table, **columns):
    case = load_case("wscc9")
    return replace(case, **{table: getattr(case, table).assign(**columns)})


def flagged_unit(id_, flag):
    return f"1,'{id_}',0,0,900,-900,1.0,0,0,100,0,0.2,0,0,1,1,100,500,0,{flag},1,1.0"


@pytest.mark.parametrize("version", [35, 36])
def test_baslod_is_read(tmp_path, version):
    units = [flagged_unit(id_, flag) for id_, flag in enumerate([0, 1, 2, 3, ""])]
    assert load(tmp_path, raw(version, generator=units)).generators["baseload"].tolist() == [0, 1, 2, 3, 0]
    with pytest.raises(InputError, match=r"case.raw, line \d+: .*BASLOD is 4, not one of 0, 1, 2, 3"):
        load(tmp_path, raw(version, generator=[flagged_unit(1, 4)]))


def test_the_first_owner_of_version_34_is_no_baslod(tmp_path):
    unit = "1,'1',0,0,900,-900,1.0,0,100,0,0.2,0,0,1,1,100,500,0,2,1.0"
    assert load(tmp_path, raw(34, generator=[unit])).generators["baseload"].tolist() == [0]


def test_baslod_is_read_from_rawx(tmp_path):
    network = {
        "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100, 35]},
        "bus": {"fields": ["ibus", "ide"], "data": [[1, 3]]},
        "generator": {"fields": ["ibus", "machid", "baslod"], "data": [[1, "1", 2], [1, "2", None]]},
    }
    assert load(tmp_path, json.dumps({"network": network}), "a.rawx").generators["baseload"].tolist() == [2, 0]


@pytest.mark.parametrize(("name", "version"), [("a.raw", 35), ("a.ufls.json", 33)])
def test_convert_keeps_the_flag(tmp_path, name, version):
    notes = convert(changed("generators", baseload=[1, 2, 3]), tmp_path / name, raw_version=version)
    assert load_case(tmp_path / name).generators["baseload"].tolist() == [1, 2, 3]
    assert not said(notes, "BASLOD")


@pytest.mark.parametrize("name", ["a.raw", "a.m", "a.mat", "a.json"])
def test_a_format_without_the_flag_warns_with_the_units_and_their_mw(tmp_path, name):
    notes = convert(changed("generators", baseload=[0, 2, 1]), tmp_path / name)
    assert said([note for note in notes if note.warning], "(BASLOD) of 2 units with 248.0 MW in service: 2:1, 3:1")
    assert not said(convert("wscc9", tmp_path / name), "BASLOD")


def test_to_pandapower_warns_of_the_flag():
    assert any("BASLOD" in text for text in to_pandapower(changed("generators", baseload=[0, 2, 0]))["notes"])


def test_a_stored_case_has_the_column_only_if_it_needs_it_and_checks_it(tmp_path):
    convert("wscc9", tmp_path / "a.ufls.json")
    document = json.loads((tmp_path / "a.ufls.json").read_text())
    assert "baseload" not in document["generators"]
    assert load_case(tmp_path / "a.ufls.json").generators["baseload"].tolist() == [0, 0, 0]
    document["generators"]["baseload"] = [0, 7, 0]
    with pytest.raises(InputError, match="bus 2: its baseload is not"):
        load(tmp_path, json.dumps(document), "b.ufls.json")


def test_a_case_built_or_pickled_without_the_column_gets_it():
    case = load_case("wscc9")
    old = case.generators.drop(columns="baseload")
    assert_same_tables(replace(case, generators=old), case)
    stale = replace(case)
    object.__setattr__(stale, "generators", old)
    assert_same_tables(pickle.loads(pickle.dumps(stale)), case)


def test_convert_and_inspect_take_several_dyr_files(tmp_path):
    first, second = written(tmp_path, "a.dyr", MACHINES), written(tmp_path, "b.dyr", "1 'GENCLS' 1 5 0 /")
    assert ufls("convert", "wscc9", tmp_path / "both.raw", "--dyr", first, "--dyr", second).returncode == 0
    assert read_dyr(tmp_path / "both.dyr") == read_dyr(first) + read_dyr(second)
    found = json.loads(ufls("inspect", "wscc9", first, second, "--json").stdout)
    assert found["dyr_records"] == {"GENCLS": 4}
    assert found["inertia_mws"] == pytest.approx(load_case("wscc9").generators["mbase_mva"] @ [5, 3.3, 2.4])


def test_convert_overwrites_no_dyr_that_it_was_given(tmp_path):
    files = [written(tmp_path, "a.dyr", MACHINES), written(tmp_path, "b.dyr", "1 'GENCLS' 1 5 0 /")]
    before = [file.read_text() for file in files]
    for name in ("a.raw", "b.raw"):
        with pytest.raises(InputError, match="is an input"):
            convert("wscc9", tmp_path / name, files)
    assert sorted(tmp_path.iterdir()) == files
    assert said(convert("wscc9", tmp_path / "a.raw", files[0]), "left as it is")
    assert [file.read_text() for file in files] == before


@pytest.mark.parametrize(
    ("record", "words"),
    [("1 'TGOV1' 2 0.05 0.5 1 0 1 1 0 /", "does not have"), ("1 'GENCLS' 1 5,75 0 /", "cannot be used")],
)
def test_convert_and_inspect_warn_once_of_a_doubtful_record(tmp_path, record, words):
    files = [written(tmp_path, "a.dyr", MACHINES), written(tmp_path, "b.dyr", "", record)]
    found = inspect("wscc9", files)
    for notes in (found.notes, convert("wscc9", tmp_path / "both.raw", files)):
        (text,) = [note.text for note in notes if note.warning and "b.dyr" in note.text]
        assert words in text
        assert "line 2" in text
    assert found.suspect == ()
    assert len(read_dyr(tmp_path / "both.dyr")) == 4


def test_a_raw_version_for_another_format_is_remarked(tmp_path):
    assert said(convert("wscc9", tmp_path / "a.m", raw_version=35), "Raw version 35 is not used")


@pytest.mark.parametrize("version", [30, 33, 34, 35, 36])
@pytest.mark.parametrize("titles", [[], ["a title"], [""], ["2030 summer"], ["", ""]])
@pytest.mark.parametrize("bus", ["{},'B',230,1", "{} 'B' 230", "{},'B'", "{} B 230 1", "{},,230", "{}"])
def test_no_bus_is_taken_for_a_missing_title(tmp_path, version, titles, bus):
    lines = raw(
        version, bus=[bus.format(n) for n in (1, 2, 3)], generator=[], acline=["1,2,'1',0,0.1", "2,3,'1',0,0.1"]
    )
    header, _, _, *data = lines.split("\n")
    case = load(tmp_path, "\n".join([header, *titles, *data]))
    assert case.buses["bus"].tolist() == [1, 2, 3]
    assert said(case.notes, "title lines") == (len(titles) < 2)


@pytest.mark.parametrize("title", ["2030", "3 buses", "2030 summer 2", "1, 2, 3", "14 'bus' test system"])
def test_a_title_that_starts_with_a_number_stays_a_title(tmp_path, title):
    case = load(tmp_path, raw().replace("title\n\n", f"{title}\n{title}\n"))
    assert (len(case.buses), case.notes) == (len(BUSES), ())


@pytest.mark.parametrize("units", [",,Hz,s,s,", "-,-,[Hz],[s],[sec],[-]", "no.,id,(Hz),(s),(s),p.u.", "#,,Hz,s,s,pu"])
def test_a_row_of_units_in_settings_is_skipped_with_a_note(tmp_path, units):
    path = written(tmp_path, "s.csv", SETTINGS, units, "5,1,59.3,0.1,0.1,0.2")
    scheme, notes = read_settings(path, load_case("wscc9"))
    assert [block.mw for block in scheme.blocks] == [25]
    assert said(notes, "Line 2 of s.csv is a row of units")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("five,1,59.3,0.1,0.1,0.2", "not a number"),
        ("5,1,Hz,s,s,pu", "not a number"),
        ("x,,y,s,s,z", "not a number"),
        (",,Hz,cycles,s,pu", "gives pickup_s in cycles, but that column is read in s"),
        ("#,,Hz,s,ms,pu", "gives breaker_s in ms"),
        (",,Hz,[ticks],s,pu", "gives pickup_s in ticks"),
        (",,Hz,s,s,MW", "gives fraction in MW"),
    ],
)
def test_a_typo_or_a_foreign_unit_is_never_skipped(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read_settings(written(tmp_path, "s.csv", SETTINGS, row, "6,1,59.3,0.1,0.1,0.2"), load_case("wscc9"))


def test_a_percent_sign_in_the_row_of_units_counts(tmp_path):
    path = written(tmp_path, "s.csv", SETTINGS, ",,Hz,s,s,%", "5,1,59.3,0.1,0.1,0.8")
    assert read_settings(path, load_case("wscc9"))[0].blocks[0].fraction == pytest.approx(0.008)


@pytest.mark.parametrize(
    ("heading", "unit", "in_mw", "value"),
    [
        ("der_mw", "MW", True, 5),
        ("der", "MW", True, 5),
        ("der", "kW", True, 0.005),
        ("der", "%", False, 0.05),
        ("der", "pu", False, 5),
        ("solar_bus_5", "[MW]", True, 5),
    ],
)
def test_a_profile_takes_its_units_from_such_a_row(tmp_path, heading, unit, in_mw, value):
    path = written(tmp_path, "p.csv", f"time,{heading}", f"yyyy-mm-dd hh:mm,{unit}", "2030-01-01 00:00,5")
    (step,), notes = read_profile(path)
    assert [(series.in_mw, given) for series, given in step.values.items()] == [(in_mw, value)]
    assert said(notes, "row of units")


@pytest.mark.parametrize("heading", ["load_mw", "load_area_1_mw"])
def test_a_profile_with_two_units_for_a_column_is_refused(tmp_path, heading):
    with pytest.raises(InputError, match="kW"):
        read_profile(written(tmp_path, "p.csv", f"hour,{heading}", "h,kW", "1,5"))


def test_load_rules_and_channel_maps_skip_a_row_of_units(tmp_path):
    rules, notes = read_load_rules(written(tmp_path, "r.csv", "bus,protected,weight", "no.,yes/no,-", "5,yes,2"), 3)
    assert (len(rules), said(notes, "row of units")) == (1, True)
    with pytest.raises(InputError, match="line 2: bus is empty"):
        read_load_rules(written(tmp_path, "r.csv", "bus,protected", ",no"), 3)
    path = written(tmp_path, "m.csv", "channel,quantity,bus", "[label],[-],[no.]", "Hz,frequency,5")
    targets, notes = read_mapping(path, ["Hz"])
    assert (list(targets), said(notes, "row of units")) == (["Hz"], True)
    assert read_mapping(written(tmp_path, "m.csv", "channel,quantity", "Hz,ignore"), ["Hz"]) == ({"Hz": None}, ())


def test_a_workbook_skips_its_rows_of_units_unless_they_differ(tmp_path):
    def book(power):
        sheets = {
            "Bus": [["idx", "Vn", "v0", "a0"], ["-", "kV", "pu", "rad"], [1, 230, 1, 0], [2, 230, 1, 0]],
            "PQ": [["bus", "p0", "q0"], [None, power, "MVAr"], [2, 50, 10]],
            "Line": [
                ["bus1", "bus2", "r", "x", "b", "tap"],
                [None, None, "pu", "pu", "pu", "pu"],
                [1, 2, 0, 0.1, 0, 1.05],
            ],
            "PV": [["bus", "p0", "q0", "mbase"], [1, 50, 10, 100]],
        }
        workbook = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "a.xlsx")
        return load_case(tmp_path / "a.xlsx")

    case = book("MW")
    assert (case.loads["p_mw"].tolist(), case.branches["ratio"].tolist()) == ([50], [1.05])
    assert said(case.notes, "Line 2 of a.xlsx, sheet PQ, is a row of units")
    with pytest.raises(InputError, match="gives p0 in pu, but that column is read in MW"):
        book("pu")


@pytest.fixture
def stand_in(monkeypatch):
    """Runs a given command where GEKKO would run its solver."""

    def use(*command):
        def start(_arguments, **options):
            return subprocess.Popen(command, **options | {"env": None, "shell": False})

        fake = SimpleNamespace(Popen=start, PIPE=subprocess.PIPE, TimeoutExpired=subprocess.TimeoutExpired)
        monkeypatch.setattr(import_module("gekko.gekko"), "subprocess", fake)
        engine_gekko.gekko_error.cache_clear()

    yield use
    engine_gekko.gekko_error.cache_clear()


@pytest.mark.parametrize("solved_before", [False, pytest.param(True, marks=needs_gekko)])
@pytest.mark.parametrize(
    ("script", "detail"),
    [
        (None, "at its start"),
        ("import os; print('This is Ipopt', flush=True); os._exit(137)", "killed"),
        ("import sys; sys.exit('Program received signal SIGSEGV')", "SIGSEGV"),
        ("open('results.json', 'w').write('{')", "gave no reason"),
    ],
)
def test_a_crash_of_gekkos_solver_is_called_one(tmp_path, stand_in, script, detail, solved_before):
    program = engine_gekko.GekkoProgram(1)
    program.minimise((program.variables(np.zeros((1, 1))) - 1.0) ** 2)
    if solved_before:
        assert program.solve({}, 0.1, 30.0).converged
    stand_in(*([sys.executable, "-c", script] if script else [str(tmp_path / "absent")]))
    with pytest.raises(SolverError, match=f"solver crashed.*{detail}.*--engine casadi") as caught:
        program.solve({}, 0.1, 30.0)
    program.close()
    assert ".json" not in str(caught.value)
    assert "solver crashed" in engine_gekko.gekko_error()


def test_voltages_beside_stale_outputs_are_not_called_solved(tmp_path):
    convert("wscc9", tmp_path / "a.ufls.json")
    document = json.loads((tmp_path / "a.ufls.json").read_text())
    document["generators"]["q_mvar"][1] += 300
    path = written(tmp_path, "b.ufls.json", json.dumps(document))
    shown = ufls("inspect", path).stdout
    assert "but not the stored output of 2:1; largest mismatch 300.000 MVA, at bus 2" in shown
    assert "off by up to 0.0 MW and 300.0 Mvar" in shown
    assert "solved" not in shown
    assert inspect("wscc9").stale_outputs == ()


def test_the_advice_on_a_failed_power_flow_fits_the_command(tmp_path):
    case = changed("loads", p_mw=2000.0)
    notes = inspect(case).notes
    assert said(notes, "does not converge")
    assert not said(notes, "ufls inspect")
    with pytest.raises(SolverError, match="run `ufls inspect` on it"):
        convert(case, tmp_path / "a.raw")
