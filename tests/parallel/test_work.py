"""A whole study on workers, and resumed from its saved progress. Every worker here is a local one."""

import os
import pickle
import sqlite3
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from grids import ring
from hypothesis import given
from hypothesis import strategies as st
from weak_grids import planning

import ufls_toolkit as ufls
from ufls_toolkit.parallel.journal import JOURNAL_FILE, Journal, fingerprint, fingerprints
from ufls_toolkit.parallel.sharing import parcels
from ufls_toolkit.parallel.work import open_work
from ufls_toolkit.simulation import simulator

STUDY = planning(draws=24, planning={"pass_share": 0.9, "imbalance": 0.15}, criteria={"duration_s": 15})


def found(result):
    return result.scheme, result.passed, result.search.simulations, [trial.assessment for trial in result.fresh.trials]


@pytest.fixture(scope="module")
def alone():
    return found(ufls.design_scheme(ring(8), study=STUDY))


class Counted:
    """A host that leaves a line in a file each time that a process builds it."""

    key = "counted"

    def __init__(self, log):
        self.log = log
        with Path(log).open("a") as file:
            print(os.getpid(), file=file)

    def __reduce__(self):
        return Counted, (self.log,)


def squares(_, items):
    return (item * item for item in items)


def test_each_worker_gets_the_host_once(tmp_path):
    host = Counted(tmp_path / "log")
    with open_work(2, None, None, print) as work:
        work.pool._client.wait_for_workers(2, timeout=120)
        for count in (50, 7, 30):
            assert work.map(host, squares, range(count), 3) == [k * k for k in range(count)]
    builders = host.log.read_text().split()
    assert len(builders) == len(set(builders)) == 3


@given(st.integers(1, 300), st.integers(1, 100))
def test_parcels_hold_every_task_once_keep_every_worker_busy_and_end_with_single_tasks(count, workers):
    dealt = list(parcels(range(count), workers))
    assert sorted(number for parcel in dealt for number in parcel) == list(range(count))
    assert len(dealt) >= min(count, workers) and len(dealt[-1]) == 1
    assert len(dealt) <= workers * (2 + count.bit_length())


def test_the_result_is_the_same_on_workers_and_after_one_is_killed(alone):
    import psutil

    killed = []

    def kill_one(message):
        if "search step 2" in message and not killed:
            killed.append(next(p for p in psutil.Process().children() if "ufls_toolkit.parallel.worker" in p.cmdline()))
            killed[0].kill()

    assert found(ufls.design_scheme(ring(8), study=STUDY, jobs=2, progress=kill_one)) == alone and killed


def test_a_study_that_was_cut_off_resumes_with_the_same_result_and_few_runs(alone, tmp_path, monkeypatch):
    def cut_off(message):
        if "the final test" in message:
            raise SystemExit

    with pytest.raises(SystemExit):
        ufls.design_scheme(ring(8), study=STUDY, progress=cut_off, progress_folder=tmp_path / "out")
    told, runs, batch = [], [], simulator.Batch
    monkeypatch.setattr(simulator, "Batch", lambda some, *more: runs.extend(some) or batch(some, *more))
    result = ufls.design_scheme(ring(8), study=STUDY, progress=told.append, progress_folder=tmp_path / "out")
    assert found(result) == alone and len(runs) < 0.1 * result.search.simulations
    assert sum("resuming" in message for message in told) == 1

    heavier, runs[:] = replace(ring(8), loads=ring(8).loads.assign(q_mvar=12.0)), []
    other = ufls.design_scheme(heavier, study=STUDY, progress_folder=tmp_path / "out")
    assert len(runs) > 0.8 * other.search.simulations

    ufls.save_result(result, tmp_path / "out")
    assert not (tmp_path / "out" / JOURNAL_FILE).exists()


def test_only_the_progress_of_an_earlier_run_is_told_as_resuming(tmp_path):
    told = []
    for expected in (0, 1):
        with open_work(1, None, tmp_path, told.append) as work:
            assert [work.once(lambda: 7, "the same call") for _ in range(2)] == [7, 7]
        assert sum("resuming" in message for message in told) == expected


def test_bad_input_leaves_no_folder(tmp_path):
    with pytest.raises(ufls.InputError):
        ufls.design_scheme(ring(8), trip="99", progress_folder=tmp_path / "a/b")
    assert not list(tmp_path.iterdir())


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_damaged_or_foreign_journal_gives_nothing_and_runs_nothing(tmp_path):
    told = []
    journal = Journal(tmp_path, told.append)
    journal.keep("key", [np.arange(3)])
    assert journal.recall("key")[0].tolist() == [0, 1, 2]
    journal.close(is_needed=True)
    for value in (b"torn", zlib.compress(pickle.dumps([Touches(tmp_path / "touched")]))):
        database = sqlite3.connect(tmp_path / JOURNAL_FILE, isolation_level=None)
        database.execute("UPDATE outcome SET value = ?", (value,))
        database.close()
        journal = Journal(tmp_path, told.append)
        assert journal.recall("key") is None and not (tmp_path / "touched").exists()
        journal.close(is_needed=True)
    (tmp_path / JOURNAL_FILE).write_text("no database, but long enough to be read as one" * 20)
    assert Journal(tmp_path, told.append).recall("key") is None and "progress is not saved" in told[-1]


def test_a_fingerprint_tells_values_apart_and_not_how_they_are_held():
    case, word = ring(), "shared"
    assert fingerprint(case, [word, word]) == fingerprint(pickle.loads(pickle.dumps(case)), ["shared", "".join(word)])
    changed = case.loads.copy()
    changed.loc[7, "p_mw"] += 1e-9
    assert fingerprint(case) != fingerprint(replace(case, loads=changed)) != fingerprint(replace(case, base_mva=10.0))


def test_fingerprints_of_tasks_that_share_a_function_follow_its_arguments_and_their_own_items():
    case, tasks = ring(), [[1, 2], [1, 3]]
    keys = [fingerprints(partial(squares, replace(case, base_mva=mva)), tasks) for mva in (100.0, 10.0)]
    assert len({*keys[0], *keys[1]}) == 4
    assert keys[1] == [fingerprint(partial(squares, replace(case, base_mva=10.0)), task) for task in tasks]
