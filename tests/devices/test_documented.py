"""What the docs say of the library."""

import json
import os
import re
import subprocess
import sys

import pytest
from replay_cases import droop_hz
from support import ROOT

from ufls_toolkit.devices.library import MODELS

WITH_ONE_MORE_FILE = """
import json, sys
import numpy as np
from ufls_toolkit.devices import governors

governors.__path__.append(".")  # as if the file lay in that package

from replay_cases import CONSTANT_POWER, LOSS, NO_SCHEME, record, run, star
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.simulation.simulator import simulate

governor = load_case(sys.argv[1], "case.dyr").dyr[-1]
case = star(record(2, "GENROU"), record(2, "SEXS"), governor)
ours, theirs = simulate(case, LOSS, NO_SCHEME, CONSTANT_POWER, 25.0), run(case, end_s=25.0)
print(json.dumps([np.interp([2, 3, 5, 25], each.time_s, each.speed_hz[:, 1]).tolist() for each in (ours, theirs)]))
"""


def test_the_example_governor_is_one_file_that_runs_in_both_simulators(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    (source,), (line,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL), re.findall(r"`(2 'LAGGOV'.*?)`", page)
    (tmp_path / "laggov.py").write_text(source)
    (tmp_path / "case.dyr").write_text(f"2 'GENCLS' 1 4 0 /\n{line}\n")
    command = [sys.executable, "-c", WITH_ONE_MORE_FILE, str(ROOT / "cases" / "wscc9.raw")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "tests")))}
    printed = subprocess.run(command, env=environment, cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout
    ours, theirs = json.loads(printed)
    assert ours == pytest.approx(theirs, abs=1e-3)
    assert ours[-1] == pytest.approx(droop_hz(40, 1400), abs=1.5e-3)


def test_the_table_of_models_is_up_to_date(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from model_table import table

    page = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")
    assert table() in page, "run python benchmarks/model_table.py"


@pytest.mark.parametrize("text", ["checked_by", "left_out"])
def test_what_a_model_says_of_itself_fits_into_a_sentence(text):
    said = {name: getattr(model, text) for name, model in MODELS.items()}
    assert [name for name, words in said.items() if re.search(r"^[A-Z][a-z ]|\.$|\|", words)] == []
