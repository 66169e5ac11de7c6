"""Compiled code is used again only where it can run."""

import llvmlite
import numba
import pytest
from llvmlite import binding

from ufls_toolkit.simulation.kernel import cache, device_code

ADDITION = """
define void @add(<4 x double>* %x) {
  %a = load <4 x double>, <4 x double>* %x
  %b = fadd <4 x double> %a, %a
  store <4 x double> %b, <4 x double>* %x
  ret void
}
"""


def host_features(monkeypatch, **features):
    monkeypatch.setattr(binding, "get_host_cpu_features", lambda: binding.FeatureMap(features))


@pytest.fixture
def code_is_made(tmp_path, monkeypatch):
    """Whether a new process would have to compile, on a processor with AVX and with none of Numba's settings."""
    monkeypatch.setenv("UFLS_CACHE", str(tmp_path))
    for name, value in {"CPU_NAME": None, "CPU_FEATURES": None, "ENABLE_AVX": 1, "BOUNDSCHECK": None}.items():
        monkeypatch.setattr(numba.config, name, value)
    host_features(monkeypatch, sse2=True, avx=True)

    def made():
        cache.folder.cache_clear()
        calls = []
        assert cache.kept("device.o", lambda: calls.append(1) or b"code") == b"code"
        return bool(calls)

    yield made
    cache.folder.cache_clear()


def test_a_processor_of_the_same_name_with_avx_masked_compiles_for_itself(code_is_made, monkeypatch):
    assert code_is_made() and not code_is_made()
    host_features(monkeypatch, sse2=True, avx=False)
    assert code_is_made()
    host_features(monkeypatch, sse2=True, avx=True)
    assert not code_is_made()


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba.config, "CPU_NAME", "generic"),
        (numba.config, "CPU_FEATURES", ""),
        (numba.config, "ENABLE_AVX", 0),
        (numba.config, "BOUNDSCHECK", 1),
        (numba, "__version__", "0.0"),
        (llvmlite, "__version__", "0.0"),
    ],
)
def test_another_compiler_or_setting_has_its_own_folder(code_is_made, monkeypatch, owner, name, value):
    assert code_is_made()
    kernels = cache.folder()
    monkeypatch.setattr(owner, name, value)
    assert code_is_made()
    assert cache.folder() != kernels


@pytest.mark.skipif(not binding.get_process_triple().startswith("x86_64"), reason="AVX belongs to x86")
@pytest.mark.parametrize(("features", "uses_avx"), [("+avx", True), ("-avx", False)])
def test_devices_are_compiled_for_the_processor_in_the_key(monkeypatch, features, uses_avx):
    monkeypatch.setattr(numba.config, "CPU_FEATURES", features)
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    assert ("ymm" in device_code._machine().emit_assembly(binding.parse_assembly(ADDITION))) == uses_avx
