"""The command that accepts the measures which a design or a replay proposes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ufls_toolkit.export.command_line import command_line

if TYPE_CHECKING:
    from ufls_toolkit.model.scheme import Scheme

Given = Mapping[str, Sequence[object] | None]
"""The values of each option. None stands for one that was not given."""


def accepting_command(
    inputs: Sequence[str | Path],
    options: Given,
    scheme: Scheme,
    folder: Path,
    feeders: Literal["designed", "today's"] | None = None,
) -> str:
    """A replay of the settings in `folder` with the user's own inputs and options, for their shell. With `feeders` it
    is a replay of their stages, and names no settings. Its results go into a folder of their own, so that they replace
    none of the files that it reads."""
    from ufls_toolkit.export.measures import MEASURES_FILE
    from ufls_toolkit.export.programme_files import PROGRAMME_FILE

    settings = "relays.dyr" if any(block.transfer for block in scheme.blocks) else "settings.csv"
    written = [*[folder / PROGRAMME_FILE] * (feeders == "designed"), folder / MEASURES_FILE]
    given = {
        **options,
        "--study": [*(study for study in options.get("--study") or () if study not in written), *written],
        "--settings": None if feeders else options.get("--settings") or [folder / settings],
        "-o": [folder / "accepted"],
    }
    words = ["ufls", "replay", *map(str, inputs)]
    for flag, values in given.items():
        words += [word for value in values or () if value is not None for word in (flag, str(value))]
    return command_line(words)
