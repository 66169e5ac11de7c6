import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, ufls

from ufls_toolkit.importers.study.reader import TABLES, read_studies, read_study
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.study import LoadRule, Study

STARTER = (ROOT / "ufls_toolkit" / "export" / "starter.toml").read_text(encoding="utf-8")
SWITCHED_ON = re.sub(r"(?m)^# ", "", STARTER)
WITHOUT_FEEDERS = re.sub(r"(?s)\n\[feeders]\n.*?\n\n", "\n", SWITCHED_ON)  # they refuse the starter's mix of stages
ROW = "[[stage]]\nthreshold_hz = {}\nleast_share = 0.1\n"
CLEAN = '[[disturbance]]\nname = "Süd"\ntrip = "101,3018"\n[criteria]\nnadir_hz = 58.5\n'
CLEAN += '[solver]\nmethod = "direct"\nreplay = false\n'


def read(folder, content, table=None):
    (folder / "study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    if table:
        (folder / "loads.csv").write_text(table)
    return read_study(folder / "study.toml")


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    return [str(folder.resolve() / name) for name in names]


def test_the_starter_is_the_default_study_and_never_overwrites(tmp_path):
    path = tmp_path / "study.toml"
    assert ufls("starter", path).returncode == 0
    assert read_study(path)[0] == Study()
    path.write_text("mine")
    again = ufls("starter", path)
    assert (again.returncode, path.read_text()) == (2, "mine") and "exists" in again.stderr


def test_the_starter_covers_every_field_and_validates_when_switched_on(tmp_path):
    document = tomllib.loads(SWITCHED_ON)
    assert set(document) == {*Study.model_fields, "load_table"}
    for name, model in TABLES.items():
        tables = document[name] if isinstance(document[name], list) else [document[name]]
        assert {key for table in tables for key in table} == set(model.model_fields), name
    touch(tmp_path, "light.raw", "light.dyr", "feeders.csv", "load.csv", "generation.csv")
    with_feeders = re.sub(r"(?m)^(least_share|most_total|max_delay_s) .*", "", SWITCHED_ON)
    assert read(tmp_path, with_feeders, "bus,weight\n5,2\n")[0].feeders.date_order == "dmy"
    study = read(tmp_path, WITHOUT_FEEDERS, "bus,weight\n5,2\n")[0]
    assert len(study.stage) == 5 and study.criteria.resolve(60).settling_min_hz == 59.5


def test_what_the_starter_shows_as_a_default_is_one():
    document = tomllib.loads(re.sub(r"(?m)^.*# example.*$", "", SWITCHED_ON))
    for name in ("generate", "criteria", "relay", "simulation", "solver"):
        assert TABLES[name](**document[name]) == TABLES[name]()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\r").encode("cp1252"),
        CLEAN.replace("criteria", "CRITERIA").replace("_hz", "_Hz").replace("direct", "Direct"),
        CLEAN.replace("58.5", "58,5").replace("false", "False").replace('"101,3018"', "101,3018"),
        CLEAN.replace('"direct"', "\u201cdirect\u201d").replace("[[disturbance]]", "[disturbance]"),
    ],
)
def test_a_file_as_people_save_it_equals_the_clean_one(tmp_path, content):
    assert read(tmp_path, content)[0] == Study.model_validate(tomllib.loads(CLEAN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[criteria]\n\nnadir = 58", "line 3: unknown key 'nadir' in [criteria]; did you mean 'nadir_hz'?"),
        ("[critera]\nnadir_hz = 58", "line 1: unknown key or table 'critera'; did you mean 'criteria'?"),
        ("[relay]\nmargin_hz = 0.1", "line 2: unknown key 'margin_hz' in [relay]; it belongs under [criteria]"),
        ("[relay]\nmax_epoch = 3", "did you mean 'max_epochs' under [solver]?"),
        ("[relay]\nload_table = 'a.csv'", "at the top of the file"),
        ("[[stage]]\nfraction = 0.2\n[[stage]]\nfraction = 20", "line 4: [[stage]] fraction: should be less than"),
        ("[[stage]]\nfraction = true", "line 2: fraction cannot be true or false"),
        ("[[stage]]\ncritical = true", "line 1: [[stage]] fraction is missing"),
        ("\n[[stage]]\nfraction = 0.7\n[[stage]]\nfraction = 0.7", "line 2: the fractions of the stages add up"),
        ("[[quota]]\narea = 1\n[[quota]]\nmin_mw = 1", "line 3: [[quota]]: a quota names exactly one"),
        ("[[quota]]\narea = 1\nmax_mw = 1,500", "line 3: 1,500 is ambiguous"),
        ("[relay]\npickup_s = 1\n[relay]", "line 3: this key or table is given twice"),
        ("[relay]\npickup_s = nan", "line 2: [relay] pickup_s: should be a finite number"),
        ("[solver]\nmethod = 'fast'", "line 2: [solver] method: should be 'auto'"),
        ("criteria = 'prc-006'", "line 1: criteria is a table: write [criteria], and below it name = ..."),
        ('\nload_table = "data\\new.csv"', "new.csv (the name is relative"),
        ("[criteria\n", "line 1: not valid TOML"),
        ("[[operating_point]]\ncase = 'isle'\n[[operating_point]]\ncase = 'no.raw'", "line 4: there is no file"),
        ("[[operating_point]]\ncase = 'ilse'", "and no built-in case of that name"),
        ("[[operating_point]]\ncase = 'isle'\ndyr = 'isle'", "line 3: there is no file"),
        ("[[operating_point]]\ncase = 3", "line 2: case is the name of a file"),
        (f"[[operating_point]]\ncase = '{'x' * 300}'", "line 2: there is no file"),
        ("[[operating_point]]\ncase = 'isle'\n" * 2, "line 4: two operating points are called 'isle'"),
        ("[feeders]\ntable = 'study.toml'\nload = 'no.csv'", "line 3: there is no file"),
        ("[feeders]\nload = 'study.toml'", "line 1: [feeders] table is missing"),
        (ROW.format(59) + "most_total = 0.05", "line 4: stage 1 has a most_total of 0.05, below its least total"),
        (ROW.format(59) + ROW.format(58) + "most_total = 0.15", "line 7: stage 2 has a most_total of 0.15, below"),
        (ROW.format(58) + "most_total = 0.15\n" + ROW.format(59), "line 4: stage 1 has a most_total of 0.15, below"),
        (ROW.format(59).replace("0.1", "10"), "line 3: [[stage]] least_share: should be less than"),
        (ROW.format(59) + "[[stage]]\nfraction = 0.1\n[feeders]\ntable = 'study.toml'", "line 4: stage 2 has no least"),
    ],
)
def test_an_error_names_line_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"study\.toml, .*{re.escape(message)}"):
        read(tmp_path, text)


@pytest.mark.parametrize("slash", ["/", "\\", "\\\\"])
def test_paths_are_relative_to_the_study_file_and_become_absolute(tmp_path, monkeypatch, slash):
    files = touch(tmp_path, "in/night.raw", "in/units.dyr", "in/table.csv", "in/net.csv", "in/roofs.csv")
    text = 'operating_point = [{case = "../in/night.raw", dyr = "../in/units.dyr"}, {case = "wscc9"}]\n[feeders]\n'
    text += 'table = "../in/table.csv" # today\nload = "../in/net.csv"\nGeneration = "../in/roofs.csv"\n'
    (tmp_path / "studies").mkdir()
    (tmp_path / "studies" / "study.toml").write_text(text.replace("/", slash))
    monkeypatch.chdir(tmp_path)
    study, notes, _ = read_study("studies/study.toml")
    (night, named), feeders = study.operating_point, study.feeders
    assert [night.case, night.dyr, feeders.table, feeders.load, feeders.generation] == files
    assert (night.label, named.case, named.dyr, notes) == ("night", "wscc9", "", ())


def test_a_file_goes_before_the_built_in_case_of_its_name(tmp_path):
    (file,) = touch(tmp_path, "isle")
    assert read(tmp_path, "[[operating_point]]\ncase = 'isle'")[0].operating_point[0].case == file


def test_operating_points_from_files_of_one_name_need_names_of_their_own(tmp_path):
    touch(tmp_path, "2025/light.raw", "2026/Light.raw")
    text = "[[operating_point]]\ncase = '2025/light.raw'\n[[operating_point]]\ncase = '2026/Light.raw'\n"
    with pytest.raises(InputError, match="line 4: two operating points are called 'Light'"):
        read(tmp_path, text)
    assert [point.label for point in read(tmp_path, text + "name = 2026")[0].operating_point] == ["light", "2026"]
    with pytest.raises(InputError, match="together with the earlier study files, two operating points"):
        read_studies([tmp_path / "study.toml"] * 2)


def test_a_later_file_overrides_single_keys_of_feeders_and_adds_its_caveat(tmp_path):
    table, _, _, later_load = touch(tmp_path, "a/table.csv", "a/load.csv", "a/sun.csv", "b/load.csv")
    first, second = tmp_path / "a" / "first.toml", tmp_path / "b" / "second.toml"
    first.write_text("caveat = 'One.'\n[feeders]\ntable = 'table.csv'\nload = 'load.csv'\ngeneration = 'sun.csv'")
    second.write_text("caveat = 'Two.'\n[feeders]\nload = 'load.csv'\ngeneration = ''")
    study, notes, _ = read_studies([first, second])
    assert (study.feeders.table, study.feeders.load, study.feeders.generation) == (table, later_load, "")
    assert study.caveat == "One. Two."
    assert [note.text for note in notes] == [
        "second.toml overrides the earlier study's feeders.load, feeders.generation."
    ]


def test_rows_need_no_fraction_and_a_slow_row_adds_nothing_to_a_prompt_rows_least(tmp_path):
    slow, prompt = ROW.format(59.5) + "pickup_s = 90\n", ROW.format(59) + "most_total = 0.1\n"
    study = read(tmp_path, f"extends = 'planning'\n[feeders]\ntable = 'study.toml'\n{slow}{prompt}")[0]
    assert study.has_table and [stage.fraction for stage in study.stage] == [0.1, 0.1]


def test_a_load_table_becomes_rules_before_the_files_own(tmp_path):
    table = "Priorities\nBus;Load_ID;Protected;Weight;Fraction_1;Fraction_2;Fraction_5\n5;a;yes;;;;\n6;;no;2,5;;15%;0\n"
    study, _, sources = read(tmp_path, 'load_table = "loads.csv"\n[[load]]\nloads = 5\nweight = 3', table)
    assert study.load == (
        LoadRule(loads="5:A", protected=True),
        LoadRule(loads="6", protected=False, weight=2.5, fractions=(0, 0.15, 0)),
        LoadRule(loads="5", weight=3),
    )
    assert [source.name for source in sources] == ["study.toml", "loads.csv"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("bus,protcted\n5,yes", "protcted.*protected"),
        ("bus,protected\n5,maybe", "line 2: .*maybe"),
        ("bus,fraction_4\n5,0.1", "line 2: .*3 stages"),
        ("bus,fraction_1,fraction_2\n5,0.1,0\n6,0.6,0.6", "line 3: .*more than 1"),
        ("bus,weight\n5,0", "line 2: weight"),
    ],
)
def test_a_wrong_load_table_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=rf"loads\.csv.*{message}"):
        read(tmp_path, 'load_table = "loads.csv"', table)


@given(st.data())
def test_a_damaged_study_is_read_or_refused(tmp_path_factory, draw):
    touch(tmp_path_factory.getbasetemp(), "light.raw", "light.dyr")
    lines = [line for line in WITHOUT_FEEDERS.splitlines() if line and not line.startswith(("#", "load_table"))]
    row = draw.draw(st.integers(0, len(lines) - 1))
    odd = st.sampled_from(["[]", "{}", "[[1]]", "1979-05-27", "-1", "''", "[{a=1}]", "1e999"]) | st.text(max_size=5)
    lines[row] = lines[row].partition("=")[0] + "=" + draw.draw(odd)
    try:
        assert isinstance(read(tmp_path_factory.getbasetemp(), "\n".join(lines))[0], Study)
    except InputError as error:
        assert error.line
