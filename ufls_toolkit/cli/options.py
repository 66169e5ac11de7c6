"""The options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ufls_toolkit.folders import make_folder, refuse_device_names
from ufls_toolkit.model.errors import InputError

Trip = Annotated[
    list[str] | None,
    typer.Option(
        "--trip",
        metavar="BUS[:ID],...",
        help="Units lost together; repeat it for more disturbances. Default: about 25 % of generation.",
    ),
]
StudyFile = Annotated[
    list[Path] | None,
    typer.Option(
        "--study",
        metavar="planning|FILE.toml",
        help="planning, ercot, eu-continental, eu-nordic, eu-great-britain, eu-ireland, isle-feeders, "
        "or a file from `ufls starter`. A later one adds to it.",
    ),
]
CriteriaName = Annotated[str | None, typer.Option("--criteria", metavar="NAME", help="paper (default) or prc-006.")]
Nadir = Annotated[float | None, typer.Option("--nadir", metavar="HZ", help="The lowest frequency allowed at any bus.")]
ModelsName = Annotated[
    str | None,
    typer.Option(
        "--models", metavar="dyr|classical", help="The case's own models (default), or the paper's reduction."
    ),
]
NoReplay = Annotated[bool, typer.Option("--no-replay", help="Leave ANDES out; the simulator gives the verdict.")]
Jobs = Annotated[int, typer.Option("--jobs", metavar="N", min=1, help="Local worker processes.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="An existing Dask cluster.")]


def check_folder(folder: Path) -> None:
    """Refuse before the long work an output folder that cannot be one."""
    try:
        refuse_device_names(folder)
        if folder.is_dir():
            make_folder(folder)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", folder) from None
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError("is a file, so the results cannot go into or below it", existing)
