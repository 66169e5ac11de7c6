"""The table that a utility would publish, in every output."""

import io
import json
import re
from dataclasses import replace

import openpyxl
import pytest
from made_results import made_result

from ufls_toolkit.export.result import result_files
from ufls_toolkit.importers.study.settings import read_settings
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.report.html import render_report

BLOCKS = (
    Block(2, "1", 1, 59.3, 0.1, 0.05, 0.2, 20.0),
    Block(2, "1", 2, 59.35, 10.0, 0.05, 0.1, 10.0),
    Block(3, "1", 1, 59.5, 0.1, 0.05, 0.15, 15.0, rate_hz_s=0.8),
    Block(3, "1", 2, 59.3, 0.1, 0.05, 0.3, 30.0),
)


@pytest.fixture(scope="module")
def result():
    return replace(made_result(), scheme=Scheme(BLOCKS))


def test_each_setting_is_a_step_with_a_running_total_and_the_slow_ones_last(result):
    expected = [
        (59.5, 0.1, 0.8, 1, 15, 0.03, 15, 0.03),
        (59.3, 0.1, 0, 2, 50, 0.1, 65, 0.13),
        (59.35, 10, 0, 1, 10, 0.02, 75, 0.15),
    ]
    files = result_files(result)
    assert [tuple(step.values()) for step in json.loads(files["result.json"])["steps"]] == expected
    sheet = openpyxl.load_workbook(io.BytesIO(files["settings.xlsx"]))["Steps"]
    assert list(sheet.iter_rows(min_row=3, min_col=2, values_only=True)) == expected
    table = re.search(r'<table id="steps">.*?</table>', render_report(result, "plotly.js"), re.DOTALL)[0]
    cells = " ".join(re.findall(r"<td[^>]*>([^<]+)", table))
    assert cells.startswith("1 59.50 0.1 0.8 15.0 3.0 3.0 2 59.30 0.1 any 50.0 10.0 13.0 3 59.35 10 any 10.0 2.0 15.0")


def test_the_sheet_of_steps_is_not_taken_for_settings(result, tmp_path):
    (tmp_path / "settings.xlsx").write_bytes(result_files(result)["settings.xlsx"])
    scheme, notes = read_settings(tmp_path / "settings.xlsx", result.case)
    assert scheme.blocks == BLOCKS and not [note for note in notes if note.warning]
