"""Headers of user models, lengths of records, and load ids. The records are made up, on the 9-bus case."""

import re
from dataclasses import replace

import pytest

import ufls_toolkit as ufls
from ufls_toolkit.devices.library import LAYOUTS, MODELS, make_record, parameters
from ufls_toolkit.importers.psse.dyr import read_dyr
from ufls_toolkit.importers.psse.relay_records import is_relay, scheme_from_dyr
from ufls_toolkit.importers.suspects import suspect_data
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.roles import load_model
from ufls_toolkit.scenario.dynamics.load_models import load_records
from ufls_toolkit.scenario.dynamics.records import plain_of, record_notes

MACHINES = "1 'GENCLS' 1 9.5 0 /\n2 'GENCLS' 1 3.3 0 /\n3 'GENCLS' 1 2.4 0 /\n"
STEAM = "20 0.1 0 0.5 1 -1 1 0 0.2 0.3 0 7 0.7 0 0 0 0 0 0 0 0.0006 -0.0006 250"
IEEL = "0 0 1 0 0 1 1.5 0 2 1 0 2 1 0"
LDSH = "59.5 0.1 0.2 0 0 0 0 0 0 0.05"


def spelled(values):
    return " ".join(f"{value:g}" for value in values)


CMLD = spelled(make_record(5, "CMLDU2", "1", FmA=0.21, HB=0.62, CmpKpf=1.3).values)


@pytest.fixture
def case_with(tmp_path):
    def load(*records):
        (tmp_path / "case.dyr").write_text(MACHINES + "".join(f"{record} /\n" for record in records))
        return ufls.load_case("wscc9", tmp_path / "case.dyr")

    return load


def values_of(case):
    """Of the last record, as a study takes them."""
    record_notes(case)
    record = plain_of(case)[-1]
    return parameters(record, (load_model(record) or ("",))[0])


@pytest.mark.parametrize(
    ("head", "loads"),
    [
        ("5 'USRLOD' '1' 'CMLDBLU2' 12 1", [0]),
        ("1 'USRLOD' * 'CMLDARU2' 12 4", [0, 1, 2]),
        ("0,'usrlod','*','CMLDALU2 ',12,5,", [0, 1, 2]),
    ],
)
def test_a_composite_load_is_read_behind_its_seven_integers(case_with, head, loads):
    case = case_with(f"{head} 2 133 27 146 48 {CMLD}")
    assert [values_of(case)[name] for name in ("FmA", "HB", "CmpKpf")] == [0.21, 0.62, 1.3]
    assert list(load_records(case, plain_of(case))) == loads


def test_the_older_composite_load_has_no_icons(case_with):
    values = spelled(make_record(5, "CMLDU1", "1", FmA=0.21).values)
    assert values_of(case_with(f"5 'USRLOD' 1 'CMLDBLU1' 12 1 0 132 27 146 48 {values}"))["FmA"] == 0.21


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (f"5 'USRLOD' 1 'CMLDBLU2' 12 1 2 133 27 146 48 {CMLD[:-2]}", "2 ICONs and 133 CONs, and 134 values"),
        (f"5 'USRMDL' 1 'CMLDBLU2' 12 1 2 133 27 146 48 {CMLD[:-2]}", "2 ICONs and 133 CONs, and 134 values"),
        (f"5 'USRLOD' 1 'CMLDBLU2' 12 1 2 132 27 146 48 {CMLD[:-2]}", "134 values, not 135"),
        (f"5 'USRLOD' 1 'CMLDBLU2' 12 4 2 133 27 146 48 {CMLD}", "its name and its IT of 4"),
        ("1 'USRMDL' 1 'TGOV1DU' 5 0 0 11 2 2 0.05 0.5 1 0 2.1 7 0 0 0 0", "11 CONs, and 10 values"),
        ("1 'USRMDL' 1 'TGOV1DU' 5 0 0 10 2 0.05 0.5 1 0 2.1 7 0 0 0 0 0", "needs 6 whole numbers"),
        ("0 'USRMDL' 0 'FRQTPA' 0 2 6 5 0 1 1 1 '1' 0 0 0 57 63 0.1 0.05", "5 CONs, and 10 values"),
        (f"1 'IEEEG1D' 1 0 {STEAM}", r"24 values, not 25 \(or 23"),
        (f"1 'IEEEG1D' 1 {STEAM.replace('0.1', '0,1').replace('0.5', '0,5')}", "a second unit, 20:0"),
        (f"5 'IEELBL' 1 {IEEL} 0", "15 values, not 14"),
    ],
    ids=lambda text: text[:24],
)
def test_a_record_whose_values_may_be_shifted_is_refused(case_with, record, cause):
    with pytest.raises(ufls.InputError, match=f"case.dyr, line 4: .*{cause}") as error:
        values_of(case_with(record))
    assert not re.search("delet|remov|pad|add|last|left out", error.value.cause)


@pytest.mark.parametrize(
    "head",
    [
        "1 'USRMDL' 1 'MINE' 8 0 1 2 3 4",
        "1 'USRMDL' 1 'MINE' 11 0 1 2 3 4 2 '1'",
        "5 'USRLOD' 1 'MINE' 13 1 1 2 3 4 9",
        "5 'USRIMC' 1 'MINE' 25 0 1 2 3 4",
        "5 'USRSWS' 'MINE' 24 1 1 2 3 4",
        "5 'USRSWS2' '1' 'MINE' 24 1 1 2 3 4",
        "5 'USRBUS' 'MINE' 504 0 1 2 3 4",
        "77 'USRMSC' 'MINE' 512 0 1 2 3 4",
        "'DC 1' 'USRDCL' 'MINE' 18 1 1 2 3 4",
        "'SVC 1' 'USRFCT' 'MINE' 21 1 1 2 3 4",
        "'DC 1' 'USRAUX' 1 1 'MINE' 17 0 1 2 3 4",
        "4 'USRBRN' 5 '1' 'MINE' 301 0 1 2 3 4",
        "4 'USR2WT' 1 '1' 'MINE' 302 0 1 2 3 4",
        "4 'USR3WT' 1 5 '1' 'MINE' 303 0 1 2 3 4",
        "4 'USRREL' 5 '1' 1 'MINE' 14 2 1 2 3 4 9",
    ],
)
def test_every_kind_of_header_is_taken_off_and_counted(case_with, head):
    case = case_with(f"{head} 7 0.5 0.25", f"{head} 7 0.5")
    assert (plain_of(case)[3].model, plain_of(case)[3].values) == ("MINE", (7, 0.5, 0.25))
    ((place,),) = (suspect.where for suspect in suspect_data(case) if "header" in suspect.what)
    assert "line 5" in place
    assert any(note.warning and "MINE (case.dyr, line 5)" in note.text for note in record_notes(case))


@pytest.mark.parametrize("values", ["0.5 0.25", "0.5"])
def test_a_user_model_with_no_slash_does_not_swallow_the_next_record(case_with, values):
    with pytest.raises(ufls.InputError, match=r"line 4: .* no closing slash before the next one, on line 5"):
        case_with(f"5 'USRBUS' 'MINE' 504 0 0 2 3 4 {values}\n5 'LDSHBL' 1 {LDSH}")
    assert case_with("5 'USRBUS' 'MINE' 504 0 2 1 3 4\n7 'NORTH' 0.5").dyr[-1].values[-2:] == ("NORTH", 0.5)


def test_a_user_written_load_model_replaces_a_wider_known_one(case_with):
    case = case_with(f"0 'IEELAL' * {IEEL}", "5 'USRLOD' 1 'MINE' 12 1 0 1 0 0 0 0.5")
    assert [record.model for record in load_records(case, plain_of(case)).values()] == ["MINE", "IEELAL", "IEELAL"]
    assert any(note.warning and "125.0 MW" in note.text for note in record_notes(case))


@pytest.mark.parametrize(
    "head", ["'IEEEG1D' 1", "'IEEEG1D' 1 0 '0'", "'IEEEG1D' 1 2 1", "'USRMDL' 1 'IEEEG1SDU' 5 0 0 23 6 3"]
)
def test_ieeeg1d_is_read_with_or_without_its_second_unit(case_with, head):
    values = values_of(case_with(f"1 {head} {STEAM}"))
    assert [values[name] for name in ("K", "T1", "DBL", "TRATE")] == [20, 0.1, -0.0006, 250]


def test_regfma1_with_a_value_missing_does_not_pass_for_its_shorter_form(case_with):
    flag, _, *rest = full = make_record(3, "REGFMA1", "1").values
    assert values_of(case_with(f"3 'REGFMA1' 1 {spelled([flag, *rest])}")) == parameters(make_record(3, "REGFMA1", "1"))
    with pytest.raises(ufls.InputError, match="19 values, not 20"):
        values_of(case_with(f"3 'REGFMA1' 1 {spelled(full[:-1])}"))


def test_one_value_too_many_is_never_silent_for_any_model():
    case, silent = ufls.load_case("wscc9"), []
    drivers = {"machine": (), "converter": (), "load": ()}
    for name, model in MODELS.items():
        record = make_record(3, name, "1")
        record = replace(record, values=(*record.values, 0.0), path="case.dyr", line=9)
        if model.role == "load":
            record = replace(record, bus=5, model=f"{name[:4]}BL{name[4:]}")
        beneath = drivers.get(model.role, (make_record(3, "GENROU", "1"),))
        try:
            notes = record_notes(replace(case, dyr=(*beneath, record)))
        except ufls.InputError:
            continue
        silent += [name] * (not any(note.warning and "line 9" in note.text for note in notes))
    assert silent == []


def test_an_electrical_control_with_a_stray_value_is_refused(case_with):
    converter, control = (spelled(make_record(3, name, "1").values) for name in ("REGCA1", "REECB1"))
    with pytest.raises(ufls.InputError, match=r"line 5: .*31 values, not 30"):
        record_notes(case_with(f"3 'REGCA1' 1 {converter}", f"3 'REECB1' 1 {control} 0"))


@pytest.mark.parametrize(("head", "mw"), [("5 'LDSHBL' '#'", 25), ("5 'LDSHBL' #", 25), ("1 'LDSHAR' '# '", 63)])
def test_a_hash_arms_every_load(case_with, head, mw):
    scheme, (note,) = scheme_from_dyr(case_with(f"{head} {LDSH}"))
    assert scheme.armed_mw == pytest.approx(mw)
    assert "taken as *" in note.text and "line 4" in note.text


def test_a_hash_gives_every_load_a_model_but_yields_to_an_own_id(case_with):
    case = case_with(f"5 'IEELBL' 1 {IEEL}", f"5 'IEELBL' # {IEEL}", f"6 'IEELBL' # {IEEL}")
    assert {row: record.line for row, record in load_records(case, plain_of(case)).items()} == {0: 4, 1: 6}
    assert any("taken as *" in note.text for note in record_notes(case))


def test_a_hash_that_is_a_load_id_names_that_load(case_with):
    case = case_with(f"0 'LDSHAL' # {LDSH}")
    scheme, (note,) = scheme_from_dyr(replace(case, loads=case.loads.assign(id=["#", "1", "1"])))
    assert scheme.armed_mw == pytest.approx(25) and note.warning


@pytest.mark.parametrize("id_", ["2", "01", "'?'", "**"])
def test_an_id_that_matches_no_load_is_never_silent(case_with, id_):
    case = case_with(f"5 'LDSHBL' {id_} {LDSH}", f"5 'IEELBL' {id_} {IEEL}")
    told = " ".join(note.text for note in (*scheme_from_dyr(case)[1], *record_notes(case)) if note.warning)
    assert "line 4" in told and "line 5" in told


def test_every_public_dyr_file_is_read(data):
    composite = 0
    for path in data.rglob("*.[dD][yY][rR]"):
        for record in plain_records(read_dyr(path)):
            assert not record.header_fault, record.citation
            of_load = (load_model(record) or ("",))[0]
            if (model := of_load or record.model) in LAYOUTS:
                assert len(record.values) == len(LAYOUTS[model]), record.citation
                values = parameters(record, of_load)
            if model == "CMLDU2":
                composite += 1
                assert (values["MtypA"], values["MtypB"], values["MtypC"]) == (3, 3, 3)
            assert not is_relay(record) or len(record.values) == 10
    assert composite
