"""The release number, and facts of the installation."""

import platform
from importlib import metadata

VERSION = "0.3.0"


def versions(*packages: str) -> dict[str, str]:
    """Of the toolkit and what a result leans on."""
    own = {"ufls-toolkit": VERSION, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in ("numpy", "scipy", "pandapower", *packages)}
