"""Users' text in the comments of dyr files and the title of raw files."""

from dataclasses import replace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from made_results import made_result

from ufls_toolkit.export.raw import raw_text
from ufls_toolkit.export.relay_records import comment_lines
from ufls_toolkit.export.result import result_files
from ufls_toolkit.importers.load import load_case


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("réseau", "reseau"),
        ("re\N{COMBINING ACUTE ACCENT}seau", "reseau"),
        ("Großraum Łódź\N{EN DASH}Tromsø", "Grossraum Lodz-Tromso"),
        ("電力 2030", "?? 2030"),
    ],
)
def test_a_cases_name_stays_readable_in_ascii(name, written):
    result = made_result()
    files = result_files(replace(result, case=replace(result.case, name=name)))
    assert f"relays for {written}," in files["relays.dyr"]
    assert f"relays for {written},".encode() in files["complete.dyr"]
    assert raw_text(replace(load_case("wscc9"), name=name), 33)[0].splitlines()[1] == f"Case {written}"


@given(st.text())
@example("a\N{LINE SEPARATOR}5 \N{FULLWIDTH APOSTROPHE}LDSHBL\N{RIGHT SINGLE QUOTATION MARK} 1 \N{FULLWIDTH SOLIDUS}")
@example("a\r5 'LDSHBL' 1 59 /\x85\x1a\x00" + "ß" * 200)
def test_no_text_leaves_its_comment(text):
    for line in comment_lines(text):
        assert line.startswith("/ ") and line.isascii() and line.isprintable() and len(line) <= 112
        assert not set(line[1:]) & set("'\"/")
