"""`ufls starter`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ufls_toolkit.cli.app import app, out


@app.command()
def starter(file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The study file to create.")]) -> None:
    """Write a study file with every setting explained and switched off."""
    from ufls_toolkit.export.starter import write_starter

    write_starter(file)
    out.print(f"Wrote {file}. Edit it, and pass it to `ufls design` with --study.")
