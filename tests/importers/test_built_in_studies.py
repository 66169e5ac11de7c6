import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from ufls_toolkit.adaptive.periods import study_digest
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.importers.study.reader import BUILT_IN, read_studies, read_study
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.programme import rows_of

# Regulation (EU) 2017/2196: first step (Hz, %), last step (Hz, total %), tolerance, least steps, largest step
ANNEX = {
    "eu-continental": (49.0, 5, 48.0, 45, 7, 6, 10),
    "eu-nordic": (48.8, 5, 48.0, 30, 10, 2, 15),
    "eu-great-britain": (48.8, 5, 48.0, 50, 10, 4, 10),
    "eu-ireland": (48.85, 6, 48.5, 60, 7, 6, 12),
}


def test_every_study_that_ships_has_a_name_and_every_table_a_caveat():
    assert {path.stem for path in (ROOT / "importers" / "study").glob("*.toml")} == set(BUILT_IN)
    for name in BUILT_IN:
        study, notes, _ = read_studies([name])
        assert study.planning and not notes
        assert study.has_table == ("not confirmed" in study.caveat) == (name != "planning")


@pytest.mark.parametrize("name", ANNEX)
def test_an_eu_table_keeps_the_annex(name):
    first_hz, first, last_hz, total, tolerance, least_steps, largest = ANNEX[name]
    rows = rows_of(read_study(name)[0])
    hz, least, most = np.array([(row.threshold_hz, 100 * row.least_total, 100 * row.most_total) for row in rows]).T
    assert len(rows) >= least_steps and np.diff(least, prepend=0).max() <= largest
    assert hz == pytest.approx(np.linspace(first_hz, last_hz, len(rows)))
    assert least == pytest.approx(np.linspace(first, total, len(rows)))
    assert most == pytest.approx([min(first + tolerance, largest), *(least[1:] + tolerance)])
    assert {row.pickup_s for row in rows} == {0.1}


@pytest.mark.parametrize("name", ANNEX)
def test_an_eu_study_lets_every_row_act_and_refuses_a_60_hz_case(name):
    study = read_studies([name])[0]
    criteria, seconds = study.resolved_criteria(50), np.array([0.0, 5.0, 60.0])
    assert (set(criteria.lower.at(seconds)), set(criteria.upper.at(seconds))) == ({47.5}, {51.5})
    assert (criteria.settling_min_hz, criteria.duration_s) == (study.stage[-1].threshold_hz, 60)
    with pytest.raises(InputError, match="either side of the case's 60 Hz"):
        study.resolved_criteria(60)


def test_a_caveat_leaves_earlier_periods_fresh():
    study = read_study("ercot")[0]
    assert study_digest(study) == study_digest(study.model_copy(update={"caveat": ""}))


def test_isle_feeders_has_ercots_rows_with_bands_ten_points_wide():
    ercot = rows_of(read_study("ercot")[0])
    banded = tuple(row._replace(most_total=round(row.least_total + 0.1, 9)) for row in ercot)
    assert rows_of(read_study("isle-feeders")[0]) == banded


def test_isle_feeders_finds_its_files_where_an_installed_package_has_them(tmp_path):
    package = tmp_path.resolve() / "ufls_toolkit"
    shutil.copytree(ROOT / "cases" / "examples", package / "cases" / "examples")
    (package / "importers" / "study").mkdir(parents=True)
    path = shutil.copy(ROOT / "importers" / "study" / "isle-feeders.toml", package / "importers" / "study")
    assert read_study(path)[0].feeders.load == str(package / "cases" / "examples" / "isle-load.csv")


def test_isles_feeders_match_the_case_and_keep_the_table_at_the_peak_but_not_all_year():
    files = read_study("isle-feeders")[0].feeders
    table = pd.read_csv(files.table, dtype={"load_id": str}, index_col="feeder")
    net = pd.read_csv(files.load, index_col="time") - pd.read_csv(files.generation, index_col="time")
    total = net.sum(axis=1, skipna=False)
    assert list(net) == list(table.index) and total.notna().all()
    assert net.loc[total.idxmax()].to_dict() == pytest.approx(table["mw"].to_dict())
    loads_mw = load_case("isle").loads.set_index(["bus", "id"])["p_mw"]
    assert table.groupby(["bus", "load_id"])["mw"].sum().to_dict() == pytest.approx(loads_mw.to_dict())
    assert 0.45 <= total.min() / total.max() <= 0.5 and (net < 0).any().sum() >= 5
    protected = table["protected"] == "yes"
    assert protected.mean() == pytest.approx(0.15, abs=0.01) and table["stage"][protected].isna().all()
    shares = net.T.groupby(table["stage"]).sum().T.div(total, axis=0)
    assert shares.loc[total.idxmax()].between(0.05, 0.055).all()
    assert 0.25 < (shares.cumsum(axis=1) < 0.05 * np.arange(1, 6)).any(axis=1).mean() < 0.75
