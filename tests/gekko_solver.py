"""Whether GEKKO ships an IPOPT for this machine. Its files tell, so a fault of ours cannot make a test skip."""

import platform
import sys
from importlib.metadata import distribution

import pytest


def ships_ipopt():
    on_arm = platform.machine().startswith(("arm", "aarch"))
    name = {"win32": "apm.exe", "darwin": "apm_mac"}.get(sys.platform, "apm_aarch64" if on_arm else "apm")
    return b"This is Ipopt version" in distribution("gekko").locate_file(f"gekko/bin/{name}").read_bytes()


needs_gekko = pytest.mark.skipif(not ships_ipopt(), reason="GEKKO ships no IPOPT for this machine")
