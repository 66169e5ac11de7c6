"""The `ufls` command: a thin layer over the workflows. Each command imports its work only when it runs."""

from __future__ import annotations

import io
import os
import sys

from ufls_toolkit.cli import adapt, convert, design, inspect, islands, starter, validate  # noqa: F401 - importing a command registers it
from ufls_toolkit.cli.app import app, err
from ufls_toolkit.model.errors import UflsError


def main() -> None:
    """Run the command line. Exit status: 0 passed, 1 criteria not met, 2 bad input, 3 a solver failed."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a bus name may lie outside a Windows console's code page
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="ufls")
    except UflsError as error:
        err.print(f"Error: {error}", style="red")
        sys.exit(error.exit_status)
    except Exception as error:  # Python's own status for a crash is 1, which here would mean "criteria not met"
        if os.environ.get("UFLS_DEBUG"):
            raise
        err.print(f"Internal error: {type(error).__name__}: {error}. Set UFLS_DEBUG=1 for the traceback.", style="red")
        sys.exit(3)
