import contextlib
import math
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from gekko_solver import needs_gekko
from grids import ring, setup_of

from ufls_toolkit import design_scheme
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.design.collocation import engine_gekko
from ufls_toolkit.design.collocation import optimise as module
from ufls_toolkit.design.collocation.engine_gekko import GekkoProgram, gekko_error
from ufls_toolkit.design.collocation.optimise import optimise
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.simulation.experiment import Experiment, Shedding
from ufls_toolkit.simulation.simulator import Keep, run_all


def solve(on, engine="casadi"):
    return optimise(on.simulator.system(on.events[0]), on.blocks, on.criteria, ~on.blocks.critical, engine, Clock())


@needs_gekko
@pytest.mark.parametrize(
    "study",
    [
        {"criteria": {"nadir_hz": 59.2}},  # at 59 Hz, the linear solver decides between two local optima
        {"solver": {"form": "stepwise"}},
        {"solver": {"form": "published", "step_s": 0.5}},
    ],
)
def test_both_engines_reach_the_same_optimum_and_leave_no_model_on_disk(tmp_path, monkeypatch, study):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    gekko, casadi = (solve(setup_of("wscc9", "3", **study), engine) for engine in ("gekko", "casadi"))
    for epoch in (0, -1):
        assert gekko.epochs[epoch].shed_mw == pytest.approx(casadi.epochs[epoch].shed_mw, abs=0.05)
    assert gekko.optimised.lowest_hz == pytest.approx(casadi.optimised.lowest_hz, abs=1e-3)
    assert (gekko.design >= 0).any()
    assert np.array_equal(gekko.design >= 0, casadi.design >= 0)
    assert gekko.design == pytest.approx(casadi.design, abs=1)
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def fresh_trial():
    """GEKKO is tried again, in the test and after it."""
    gekko_error.cache_clear()
    yield
    gekko_error.cache_clear()


@needs_gekko
def test_gekko_runs_whatever_the_temporary_folder_is_called(tmp_path, monkeypatch, fresh_trial):
    folder = tmp_path / "Łódź & 電力"  # no code page of Windows holds all of it
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert gekko_error() == ""
    assert list(folder.iterdir()) == []


@needs_gekko
def test_an_option_that_ipopt_refuses_is_named_in_plain_words(monkeypatch, fresh_trial):
    monkeypatch.setattr(engine_gekko, "linear_solver_options", lambda: {"ma99_pivot_order": 3})
    assert gekko_error() == "the IPOPT in this version of GEKKO refuses the option ma99_pivot_order"
    with pytest.raises(InputError, match="ma99_pivot_order; use --engine casadi"):
        design_scheme("wscc9", trip="3", engine="gekko", replay=False)


@needs_gekko
def test_a_solver_that_finds_no_model_says_which_folder_to_change(monkeypatch, fresh_trial):
    monkeypatch.setattr(import_module("gekko").GEKKO, "_build_model", lambda _model: None)
    assert f"cannot open files in the temporary folder {tempfile.gettempdir()} (set TMPDIR" in gekko_error()


SHELL = "import subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]])"
SOLVER = "import os, time; open('pid', 'w').write(str(os.getpid())); os.rename('pid', {!r}); time.sleep(600)"


@pytest.mark.parametrize("ending", ["time limit", "Ctrl-C"])
def test_a_solver_behind_a_shell_is_ended_and_leaves_nothing(tmp_path, monkeypatch, ending):
    """As on Windows, where GEKKO's child is a shell that starts the solver."""
    mark, folder = tmp_path / "pid", tmp_path / "temporary"

    def start(_arguments, **options):
        command = [sys.executable, "-c", SHELL, SOLVER.format(str(mark))]
        shell = subprocess.Popen(command, **options | {"env": None, "shell": False})
        while not mark.exists() and shell.poll() is None:
            time.sleep(0.01)
        if ending == "Ctrl-C":
            raise KeyboardInterrupt
        return shell

    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    fake = SimpleNamespace(Popen=start, PIPE=subprocess.PIPE, TimeoutExpired=subprocess.TimeoutExpired)
    monkeypatch.setattr(import_module("gekko.gekko"), "subprocess", fake)
    with contextlib.closing(GekkoProgram(1)) as program:
        program.minimise(program.variables(np.zeros((1, 1))) ** 2)
        if ending == "Ctrl-C":
            with pytest.raises(KeyboardInterrupt):
                program.solve({}, 0.1, math.inf)
        else:
            assert program.solve({}, 0.1, 3.0).status == "the time limit"
    solver = int(mark.read_text())
    assert not psutil.pid_exists(solver) or psutil.Process(solver).status() == psutil.STATUS_ZOMBIE
    assert list(folder.iterdir()) == []


def test_gekko_is_never_remote():
    program = GekkoProgram(1)
    program.close()
    assert program._model._remote is False


@pytest.mark.parametrize(
    ("case", "trip", "solver", "inverter"),
    [
        ("wscc9", "3", {"form": "compact"}, []),
        ("wscc9", "3", {"form": "stepwise"}, []),
        ("wscc9", "3", {"form": "published"}, []),
        ("wscc9", "3", {"form": "compact"}, None),
        (ring(), "3,9", {}, [{"units": "5", "kind": "grid-forming"}, {"units": "7", "kind": "grid-following"}]),
    ],
)
def test_the_optimum_is_binary_ordered_and_true_to_the_simulator(case, trip, solver, inverter, monkeypatch):
    more = {"simulation": {"load_frequency": (1.5, -1.0)}} if inverter is None else {"inverter": inverter}
    on, seen = setup_of(case, trip, solver=solver, criteria={"nadir_hz": 58.7}, **more), {}
    read_thresholds = module._thresholds

    def keep(system, blocks, mesh, z, hz):
        seen.update(mesh=mesh, z=z, hz=hz)
        return read_thresholds(system, blocks, mesh, z, hz)

    monkeypatch.setattr(module, "_thresholds", keep)
    optimum = solve(on)
    mesh, z, blocks = seen["mesh"], seen["z"], on.blocks
    assert (z * (1 - z)).max() == optimum.epochs[-1].integrality <= 1e-6
    assert seen["hz"].min() >= 58.7 - 1e-3
    assert 59.5 - 1e-3 <= seen["hz"][-1].min() <= seen["hz"][-1].max() <= 60.5 + 1e-3

    is_open = z.round()
    assert is_open.any()
    assert (np.diff(is_open, axis=0) >= 0).all()
    opens_s = np.where(is_open.any(axis=0), mesh.time_s[is_open.argmax(axis=0)], np.inf)
    later = (blocks.previous >= 0) & np.isfinite(opens_s)
    assert (opens_s[later] >= opens_s[blocks.previous[later]] + 0.3 - 1e-6).all()

    middles = (mesh.time_s[1:] + mesh.time_s[:-1]) / 2
    step, block = np.nonzero(np.diff(is_open, axis=0))
    script = Shedding.scripted(blocks.load[block], blocks.fraction[block], middles[step])
    simulated = run_all([Experiment(on.simulator.system(on.events[0]), script)], 10.0, Keep(every=1))[0].trajectory
    mean_hz = np.interp(mesh.time_s, simulated.time_s, simulated.frequency_hz.mean(axis=1))
    assert np.abs(seen["hz"].mean(axis=1) - mean_hz)[mesh.time_s > 2].max() < 0.1  # at steps of 0.5 s


def test_a_z_that_a_frequency_limit_holds_at_a_fraction_is_pulled_to_one():
    epochs = solve(setup_of("wscc9", "3")).epochs
    stalled = [epoch for epoch in epochs if epoch.gamma > 1e3 * epoch.mu and epoch.integrality > 0.01]
    assert stalled
    assert epochs[-1].fixed > 0
    assert epochs[-1].shed_mw > stalled[0].shed_mw


def test_a_fast_regulator_that_meets_its_limits_does_not_stop_the_homotopy(data):
    """savnw has exciters with a gain of 400 and a lag of 0.04 s, on a mesh of up to 0.5 s."""
    case = load_case(min((data / "savnw").glob("*.raw")), min((data / "savnw").glob("*.dyr")))
    epochs = solve(setup_of(case, "206")).epochs
    assert all(epoch.solved for epoch in epochs) and epochs[-1].integrality <= 1e-6


def test_the_published_form_has_an_answer_where_no_shedding_keeps_a_valve_within_its_bound():
    case = load_case("wscc9")
    stiff = (replace(r, values=(0.001, *r.values[1:])) if r.model == "TGOV1" else r for r in case.dyr)
    optimum = solve(setup_of(replace(case, dyr=tuple(stiff)), "3", solver={"form": "published", "step_s": 0.5}))
    assert optimum.epochs[0].solved and (optimum.design >= 0).any()


def test_the_nadir_limit_holds_at_buses_whose_meters_ring_on_the_published_mesh(data):
    on = setup_of(load_case(data / "paper" / "ieee59.xlsx"), solver={"form": "published", "max_epochs": 3})
    assert min(solve(on).optimised.lowest_hz) > 59 - 1e-3
