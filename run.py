"""Run the toolkit from a checkout, on any system that has Python 3.11 or later.

    python run.py design isle -o out     any `ufls` command
    python run.py test                   the tests; further arguments go to pytest

The first run installs the dependencies into .venv beside this file, or into the folder that UFLS_VENV names.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

IN_PARALLEL = ("-n", "2", "--dist", "worksteal")  # which keeps a file's tests, and their fixtures, on one worker
ROOT = Path(__file__).resolve().parent


def prepared_python() -> str:
    """The environment's interpreter, set up again whenever the list of dependencies has changed."""
    folder = Path(os.environ.get("UFLS_VENV", ROOT / ".venv"))
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "installed-setup.cfg", (ROOT / "setup.cfg").read_bytes()
    if not (python.exists() and stamp.exists() and stamp.read_bytes() == wanted):
        print(f"Installing into {folder}; this takes a minute or two, once.", file=sys.stderr)
        venv.create(folder, with_pip=True)
        if subprocess.call([python, "-m", "pip", "install", "-q", "--disable-pip-version-check", f"{ROOT}[test]"]):
            sys.exit("The installation failed; pip's message is above.")
        stamp.write_bytes(wanted)
    return str(python)


def main(arguments: list[str]) -> int:
    """Run the checkout's own code and return its exit status."""
    python = prepared_python()
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    if arguments[:1] == ["test"]:
        return subprocess.call([python, "-m", "pytest", "-q", *IN_PARALLEL, *arguments[1:]], cwd=ROOT, env=environment)
    return subprocess.call([python, "-m", "ufls_toolkit", *arguments], env=environment)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is what an older Python meets first
        sys.exit("ufls-toolkit needs Python 3.11 or later.")
    sys.exit(main(sys.argv[1:]))
