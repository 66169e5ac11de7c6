"""`ufls islands`: what it proposes, and the files that it writes."""

import csv
import tomllib
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from grids import ring, two_plants
from typer.testing import CliRunner

from ufls_toolkit.cli import app
from ufls_toolkit.devices.library import make_record
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.case import Case, table
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.island import Island
from ufls_toolkit.model.study import Planning, Study
from ufls_toolkit.powerflow.energised import energised_case
from ufls_toolkit.powerflow.steady_state import polish
from ufls_toolkit.scenario.contingencies.listed import Contingencies
from ufls_toolkit.scenario.dynamics.models import unit_summary
from ufls_toolkit.scenario.dynamics.typical import with_dynamics
from ufls_toolkit.scenario.islands import weak_cuts
from ufls_toolkit.scenario.islands.balance import Need
from ufls_toolkit.scenario.islands.cut import import_mw, ties_of
from ufls_toolkit.scenario.islands.propose import propose
from ufls_toolkit.scenario.prepare import prepare_island
from ufls_toolkit.workflows import islands as workflow

WEST, EAST = tuple(range(1, 17)), tuple(range(17, 33))


def two_meshes(area=1, step_up_pu=0.0):
    """Two lossless meshes of 4 x 4 buses with 160 MW of load each. The east imports 32 MW over one weak tie."""
    mesh = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4), 1).edges
    lines = [{"from_bus": a + first, "to_bus": b + first, "x_pu": 0.02} for first in (0, 16) for a, b in mesh]
    number, plants = np.arange(1, 33), np.array([1, 4, 13, 16, 17, 20, 29, 32])
    kind = np.where(number == 1, 3, 1 + np.isin(number, plants))
    units = {"bus": plants, "p_mw": np.where(plants <= 16, 48.0, 32.0), "x_step_up_pu": step_up_pu}
    flat = Case(
        "two meshes",
        table("buses", {"bus": number, "kind": kind, "area": area, "base_kv": 110.0}),
        table("branches", [*lines, {"from_bus": 15, "to_bus": 18, "x_pu": 0.2}]),
        table("generators", units),
        table("loads", {"bus": number, "p_mw": 10.0, "q_mvar": 2.0}),
        dyr=tuple(make_record(bus, "GENCLS", "1", H=5, D=0) for bus in plants.tolist()),
    )
    return polish(flat)  # solved here, which spares the import of pandapower


def proposed(case, most=20, buses=None):
    return propose(with_dynamics(energised_case(case)), most, buses).islands


def run(*words):
    return CliRunner().invoke(app, ["islands", *map(str, words)], catch_exceptions=False).stdout


@pytest.mark.parametrize("most_groups", [5000, 12], ids=["bus by bus", "contracted"])
def test_two_meshes_part_at_their_weak_tie(monkeypatch, most_groups):
    monkeypatch.setattr(weak_cuts, "_MOST_GROUPS", most_groups)
    (first, east), (second, west) = proposed(two_meshes(), most=2, buses=20).items()
    assert (first, second) == (Island(name="island-1", buses=EAST), Island(name="island-2", buses=WEST))
    own = east.balance
    assert (len(own.ties), own.need, west.balance.need) == (1, Need.IN_RANGE, Need.EXPORTS)
    assert (own.load_mw, own.import_mw, own.imbalance, own.inertia_mws) == pytest.approx((160, 32, 0.2, 2000))
    assert own.rocof_hz_per_s == pytest.approx(-60 * 32 / (2 * 2000))


def test_whole_areas_are_named_as_areas():
    found = proposed(two_meshes(area=np.repeat([7, 9], 16), step_up_pu=0.1))
    assert {(7,), (9,)} <= {island.areas for island in found}


def test_an_area_takes_in_its_pockets_and_leaves_its_stray_buses():
    area = np.repeat([1, 2], 16)
    area[22 - 1] = 1
    assert {each.area: island.buses for island, each in proposed(two_meshes(area)).items() if each.area} == {
        1: WEST,
        2: EAST,
    }


@pytest.mark.parametrize(
    "case", ["isle", "wscc9", polish(ring()), two_meshes(step_up_pu=0.1)], ids=["isle", "wscc9", "typical", "step-ups"]
)
def test_the_figures_are_those_of_the_study(case):
    found = proposed(case := load_case(case), most=3)
    assert list(found) == list(proposed(case, most=3))
    for island, each in found.items():
        own, _ = prepare_island(case, Study(), island)
        listed, told = Contingencies(own, Planning()), each.balance
        assert (len(own.buses), len(ties_of(own))) == (each.inside.sum(), len(told.ties))
        assert told.buses <= 0.6 * len(case.buses)
        assert not any("not joined" in note.text for note in own.notes)
        assert (told.load_mw, told.import_mw, told.import_mvar, told.imbalance, told.inertia_mws) == pytest.approx(
            (
                own.whole_load_mw(),
                import_mw(own),
                own.injections["q_mvar"].iloc[list(ties_of(own))].sum(),
                listed.imbalance(listed.separation),
                unit_summary(own)["inertia_mws"].sum(),
            )
        )


def test_importers_in_range_lead_and_exporters_come_last():
    balances = [each.balance for each in proposed(load_case("isle")).values()]
    assert list(dict.fromkeys(own.need for own in balances)) == [Need.IN_RANGE, Need.BEYOND, Need.EXPORTS]
    for need in Need:
        sizes = [own.imbalance for own in balances if own.need is need]
        assert sizes == sorted(sizes, reverse=True)


def test_an_island_with_an_infinite_bus_needs_no_scheme():
    case = two_meshes()
    case = replace(case, dyr=(*case.dyr, make_record(1, "GENCLS", "1", H=0, D=0)))
    assert not any(1 in island.buses for island in proposed(case))


def test_the_parts_of_a_case_that_are_already_apart_have_no_ties():
    case = two_meshes()
    found = proposed(polish(replace(case, branches=case.branches[:-1])))
    assert {island.buses for island, each in found.items() if not each.balance.ties.size} == {WEST, EAST}


@pytest.mark.parametrize(
    ("case", "buses", "cause"),
    [
        (two_meshes(), 2000, "at most about half"),
        (replace(two_meshes(), dyr=(make_record(99, "GENCLS", "1", H=5, D=0),)), None, "no unit in service a machine"),
        (
            polish(replace(two_plants(), generators=two_plants().generators[:1])),
            None,
            "has load, generation and a machine",
        ),
        (polish(replace(two_plants(), loads=table("loads"))), None, "no load"),
    ],
)
def test_it_says_why_there_is_none(case, buses, cause):
    with pytest.raises(InputError, match=f"no island of .* can be proposed: .*{cause}"):
        proposed(case, buses=buses)


def test_the_command_writes_studies_a_table_and_a_page(tmp_path):
    shown = run("wscc9", "-o", tmp_path)
    rows = list(csv.DictReader((tmp_path / "islands.csv").read_text().splitlines()))
    assert {path.name for path in tmp_path.iterdir()} == {"islands.csv", "islands.html"} | {
        f"{row['island']}.toml" for row in rows
    }
    for row in rows:
        written = tomllib.loads((tmp_path / f"{row['island']}.toml").read_text())
        (island,) = Study(**written).island
        assert (list(written), island.name, len(island.buses)) == (["island"], row["island"], int(row["buses"]))
    command = shown.splitlines()[-1].strip()
    assert command.startswith("ufls design wscc9 --study planning --study ")
    assert command in (tmp_path / "island-1.toml").read_text()


def test_a_later_run_removes_its_own_files_and_loses_none_of_the_users(tmp_path):
    run("isle", "-o", tmp_path, "--most", 4)
    edited = {name: (tmp_path / name).read_text() + "# mine\n" for name in ("island-1.toml", "island-3.toml")}
    edited["islands.csv"] = "mine"
    for name, text in (edited | {"island-30.toml": "# my own"}).items():
        (tmp_path / name).write_text(text)
    assert "island-3.toml.bak" in run("isle", "-o", tmp_path, "--most", 2)
    kept = {"island-1.toml", "island-2.toml", "island-30.toml", "islands.csv", "islands.html"}
    assert {path.name for path in tmp_path.iterdir()} == kept | {f"{name}.bak" for name in edited}
    assert {name: (tmp_path / f"{name}.bak").read_text() for name in edited} == edited


def test_names_stay_text_and_typical_inertia_is_owned_up_to(tmp_path, monkeypatch):
    case, name = polish(ring()), "=1\nextends = 'x'\x1b</script><img src=x>"
    case = replace(case, name=name, buses=case.buses.assign(name=name), branches=case.branches.assign(circuit=name))
    monkeypatch.setattr(workflow, "load_case", lambda *_: case)
    shown = run(name, "-o", tmp_path, "--most", 1)
    study = (tmp_path / "island-1.toml").read_text()
    assert list(tomllib.loads(study)) == ["island"]
    assert "\x1b" not in shown
    assert "<img src=x>" not in (page := (tmp_path / "islands.html").read_text(encoding="utf-8"))
    assert all("typical data" in text for text in (shown, study, page))
    assert pd.read_csv(tmp_path / "islands.csv")["inertia_data"].tolist() == ["typical"]
