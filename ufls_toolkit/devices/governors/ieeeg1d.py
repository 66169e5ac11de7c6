from __future__ import annotations

from ufls_toolkit.devices.governors.deadbanded import Deadbanded
from ufls_toolkit.devices.governors.ieeeg1 import IEEEG1


class IEEEG1D(Deadbanded, IEEEG1):
    """IEEEG1 with a deadband on speed and the turbine's own base."""

    checked_by = "IEEEG1, which it contains"
