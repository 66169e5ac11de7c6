"""What several test modules use."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("UFLS_DATA", ROOT.parent / "shared" / "data"))


def ufls(*arguments, cwd=None):
    """Run the command line as a user would."""
    command = [sys.executable, "-m", "ufls_toolkit", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=600, check=False)
