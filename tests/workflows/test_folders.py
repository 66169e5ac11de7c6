"""Folders that cannot be written, and names that Windows keeps for devices."""

import errno
import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from andes.models.shunt.shunt import Shunt

from ufls_toolkit import folders
from ufls_toolkit.adaptive.store import STATE, open_store
from ufls_toolkit.cli.options import check_folder
from ufls_toolkit.export.atomic import write_files
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.simulation.kernel import cache
from ufls_toolkit.validation.andes import code

MOST_REFUSALS = 10


@pytest.fixture
def forbid(monkeypatch):
    """Imitates an access list of Windows: nothing new can be made below a folder, though `os.access` says that it
    can. `tempfile` believes that it is on Windows, and so tries name after name."""

    def below(folder):
        refusals = []

        def guarded(call):
            def refusing(path, *arguments, **options):
                if not isinstance(path, int) and folder in Path(path).parents and not Path(path).exists():
                    refusals.append(path)
                    if len(refusals) > MOST_REFUSALS:
                        pytest.fail("it goes on trying other names")
                    raise PermissionError(errno.EACCES, "Access is denied", str(path))
                return call(path, *arguments, **options)

            return refusing

        for module, name in ((os, "open"), (os, "mkdir"), (io, "open")):
            monkeypatch.setattr(module, name, guarded(getattr(module, name)))
        monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False, raising=False)  # Linux's files with no name
        return refusals

    return below


@pytest.fixture
def cache_home(tmp_path, monkeypatch):
    monkeypatch.setenv("UFLS_CACHE", str(tmp_path))
    cache.folder.cache_clear()
    yield tmp_path
    cache.folder.cache_clear()


def test_the_simulator_compiles_for_itself_where_its_cache_is_forbidden(cache_home, forbid):
    assert cache.folder().is_dir()
    cache.folder.cache_clear()
    forbid(cache_home)
    assert cache.folder() is None
    assert cache.kept("device.o", lambda: b"code") == b"code"


def test_andes_generates_its_code_elsewhere_where_the_cache_is_forbidden(cache_home, forbid, monkeypatch):
    folders.cache_folder(code._FOLDER)
    monkeypatch.setattr(code, "_modules", {})
    refusals = forbid(cache_home)
    assert callable(code._module(Shunt(system=None, config=None)).g_update)
    assert refusals


def test_a_temporary_folder_stands_in_for_a_forbidden_cache(cache_home, forbid):
    forbid(cache_home)
    assert folders.cache_or_temporary("pandapower").parent == Path(tempfile.gettempdir())


def test_importing_pandapower_tries_no_temporary_file_in_the_installation(tmp_path):
    script = (
        "import tempfile\n"
        "make = tempfile.TemporaryFile\n"
        "tempfile.TemporaryFile = lambda dir: print(ascii(dir)) or make(dir=dir)\n"
        "from ufls_toolkit.powerflow.pandapower_net import quiet_pandapower\n"
        "with quiet_pandapower(): pass"
    )
    environment = os.environ | {"UFLS_CACHE": str(tmp_path / "own-cache")}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert [tried for tried in done.stdout.splitlines() if "own-cache" not in tried] == []


def adapt_into(folder):
    with open_store(folder):
        pass


WRITERS = [check_folder, adapt_into, lambda folder: write_files({folder / "relays.dyr": "/"})]


@pytest.mark.parametrize("write", WRITERS)
def test_a_forbidden_output_folder_is_refused_at_once(tmp_path, forbid, write):
    (tmp_path / STATE).mkdir()
    forbid(tmp_path)
    with pytest.raises(InputError, match="cannot be written: Access is denied") as caught:
        write(tmp_path)
    assert ".trial" not in str(caught.value)


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("name", ["nul", "Aux/peak", "con.raw", "COM1 .ufls.json"])
def test_on_windows_no_result_is_written_to_a_device(tmp_path, monkeypatch, write, name):
    monkeypatch.setattr(folders, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(InputError, match=f"Windows keeps the name {name.partition('/')[0]} for a device"):
        write(tmp_path / name)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("write", WRITERS)
def test_a_name_that_only_starts_like_a_device_is_written_and_no_trial_file_stays(tmp_path, monkeypatch, write):
    monkeypatch.setattr(folders, "sys", SimpleNamespace(platform="win32"))
    (tmp_path / "control").mkdir()
    write(tmp_path / "control")
    assert {path.name for path in tmp_path.rglob("*")} <= {"control", STATE, "lock", "relays.dyr"}
