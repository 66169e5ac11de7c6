"""How the solver programs that GEKKO ships differ from system to system."""

from __future__ import annotations

import ctypes
import sys

_LONGEST_PATH = 32_768  # characters, on Windows


def linear_solver_options() -> dict[str, float | str]:
    """For IPOPT. On Linux it has MA57 without METIS, and the default ordering leaves three times the fill. On Windows
    it has only MA27, and refuses any option of MA57."""
    return {"ma57_pivot_order": 3} if sys.platform == "linux" else {}


def solver_path(folder: str) -> str:
    """A name of the folder by which the solver can open the files in it.

    On Windows it knows only the characters of the system's code page, and a user's name may have others. The folder's
    short (8.3) name has none of those, on the drives that keep such names.
    """
    if sys.platform == "win32" and not folder.isascii():
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        if ctypes.windll.kernel32.GetShortPathNameW(folder, short, _LONGEST_PATH):
            return short.value
    return folder
