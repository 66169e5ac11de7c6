"""Where compiled code is kept: in the user's own folder, so that a read-only install compiles only once too."""

from __future__ import annotations

import contextlib
import hashlib
import os
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features

from ufls_toolkit.folders import cache_folder, numba_cache

# Those of Numba's settings, beside the processor, that change the code it makes. Its own cache does not watch them.
_CODE_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DISABLE_INTEL_SVML", "DEBUGINFO_DEFAULT")

compiled = numba.njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""For the kernel's inner functions. They make no arrays, so Numba need not count references."""

inlined = numba.njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)
"""For small ones that are called often: a call copies every array's description."""


class Processor(NamedTuple):
    """What code is compiled for. The name alone does not tell: a virtual machine may mask features such as AVX."""

    triple: str  # the architecture and the operating system
    name: str
    features: str


def processor() -> Processor:
    """This machine's, unless NUMBA_CPU_NAME, NUMBA_CPU_FEATURES or NUMBA_ENABLE_AVX say otherwise."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return Processor(
        binding.get_process_triple(),
        binding.get_host_cpu_name() if name is None else name,
        get_host_cpu_features() if features is None else features,
    )


@cache
def folder(kernel: Path = Path(__file__).parent) -> Path | None:
    """One for each version of a kernel's source, each compiler and each processor; Numba alone would watch only one
    file. None where nothing can be written."""
    sources = sorted(kernel.glob("*.py"))
    settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
    compiler = (numba.__version__, llvmlite.__version__, settings, processor())
    installed = (str(sources[0]), [path.stat().st_mtime for path in sources])
    key = hashlib.sha256(repr((compiler, installed)).encode() + b"".join(path.read_bytes() for path in sources))
    return cache_folder(f"{kernel.parent.name}-{key.hexdigest()[:16]}")


def entry_point(function: Callable[..., Any]) -> Any:
    """Compiled with all that it calls, kept between runs, and free of Python's lock."""
    place = folder(Path(function.__code__.co_filename).parent)
    with numba_cache(place):
        return numba.njit(function, error_model="numpy", _nrt=False, nogil=True, cache=place is not None)


def is_compiled(entry: Any) -> bool:
    """Whether this process, or an earlier one, has compiled an entry point."""
    place = folder(Path(entry.py_func.__code__.co_filename).parent)
    return bool(entry.signatures or (place and any(place.rglob(f"*{entry.__name__}*.nbc"))))


def kept(name: str, make: Callable[[], bytes]) -> bytes:
    """The content of a file of the cache, made if it is missing or damaged. Processes side by side need no lock."""
    if (place := folder()) is None:
        return make()
    with contextlib.suppress(OSError):
        stored = (place / name).read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return stored[32:]
    content = make()
    with contextlib.suppress(OSError):
        partial = place / f"{uuid.uuid4().hex}.{os.getpid()}.partial"
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(place / name)
    return content
