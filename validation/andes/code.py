"""ANDES's generated code, made one model at a time as it is first needed.

ANDES itself would generate all its models at once, in a pool of processes, straight into a folder that other processes
may be reading. Here each file is written aside and moved into place, so workers side by side need no lock.
"""

from __future__ import annotations

import contextlib
import importlib.util
import tempfile
import threading
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import andes

from ufls_toolkit.folders import cache_folder, cache_home

_FOLDER = f"andes-{andes.__version__}"

_modules: dict[str, ModuleType] = {}
_lock = threading.Lock()


def load_code(system: Any) -> None:
    """Give each model that has devices its numerical code."""
    with _lock:
        used = {name: _module(model) for name, model in system.models.items() if model.n}
    system.codegen._expand_pycode(SimpleNamespace(**used))
    system.with_calls = True


def _module(model: Any) -> ModuleType:
    name = model.class_name
    if name not in _modules:
        fresh = type(model)(system=None, config=None)
        kept = cache_home() / _FOLDER / f"{name}_{fresh.get_md5()}.py"
        try:
            _modules[name] = _imported(kept)
        except (OSError, SyntaxError, ImportError, ValueError):  # not there yet, or damaged
            _modules[name] = _generated(fresh, kept)
    return _modules[name]


def _generated(model: Any, kept: Path) -> ModuleType:
    # Where the cache cannot be written, the system's temporary folder serves, and that costs only time.
    with tempfile.TemporaryDirectory(dir=cache_folder(_FOLDER), ignore_cleanup_errors=True) as folder:
        model.prepare(quick=True, pycode_path=folder)
        made = Path(folder) / f"{model.class_name}.py"
        module = _imported(made)
        with contextlib.suppress(OSError):
            made.replace(kept)
    return module


def _imported(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    if spec is None or spec.loader is None:
        raise ImportError(path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if not hasattr(module, "init_seq"):
        raise ImportError(path)
    return module
