"""Propose the islands of a case, and save them as study files with a table and a map."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ufls_toolkit.export.atomic import write_files
from ufls_toolkit.export.command_line import command_line
from ufls_toolkit.export.earlier import Clearing, backup_name, checksum, existing
from ufls_toolkit.export.islands import SIGNATURE, island_toml, islands_csv
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.powerflow.energised import energised_case
from ufls_toolkit.report.islands import render_islands
from ufls_toolkit.scenario.dynamics.records import record_notes
from ufls_toolkit.scenario.dynamics.typical import lacks_dynamics, with_dynamics
from ufls_toolkit.scenario.islands.propose import Proposals, propose

TABLE_FILE, PAGE_FILE = "islands.csv", "islands.html"

_STUDY_FILE = re.compile(r"island-\d+\.toml")
_CHECKSUMS = "\n<!-- SHA-256 of the files as written: "  # ends the page, so that a later run can tell which were edited
_COMMENT_END = " -->\n"


class Written(NamedTuple):
    """What `write_islands` found and did."""

    proposals: Proposals
    typical: bool  # whether the inertia is typical data
    command: str  # that studies the first island
    backups: tuple[str, ...]


def write_islands(
    case: str, dyr: Sequence[Path], folder: Path, most: int, buses: int | None = None, progress: Progress = silent
) -> Written:
    """Write island-1.toml and so on, islands.csv and islands.html. Study files of an earlier run are removed, and any
    file that was edited since, or is the user's own, is kept as a .bak before it is replaced or removed."""
    progress("Reading the case")
    given = load_case(case, dyr)
    progress("Solving the power flow")
    live, typical = energised_case(given.noting(*record_notes(given))), lacks_dynamics(given)
    progress("Looking for islands")
    found = propose(with_dynamics(live), most, buses)
    progress("Drawing the map")
    files, commands = dict[str, str](), list[str]()
    for island, each in found.islands.items():
        commands.append(_design_command([case, *dyr], folder / (name := f"{island.name}.toml")))
        files[name] = island_toml(found.case, island, each, commands[-1], typical=typical)
    files[TABLE_FILE] = islands_csv(found, typical=typical)
    files[PAGE_FILE] = render_islands(found, commands[0], typical=typical)
    files[PAGE_FILE] += f"{_CHECKSUMS}{json.dumps({name: checksum(own) for name, own in files.items()})}{_COMMENT_END}"
    backups, stale = _clearing(folder, files)
    contents: dict[str, str | bytes] = {**backups, **files}
    write_files({folder / name: content for name, content in contents.items()}, removing=stale)
    return Written(found, typical, commands[0], tuple(backups))


def _design_command(inputs: Sequence[str | Path], study: Path) -> str:
    words = ["ufls", "design", *map(str, inputs), "--study", "planning", "--study", str(study), "-o", "out"]
    return command_line(words)


def _clearing(folder: Path, files: Mapping[str, str]) -> Clearing:
    """A study file that is not in the way stays, if the user wrote it."""
    written, found = _written_earlier(folder), Clearing({}, [])
    studies = sorted(path.name for path in folder.glob("island-*.toml") if _STUDY_FILE.fullmatch(path.name))
    for name in dict.fromkeys([*files, *studies]):
        if (content := existing(folder / name)) is None or (name in files and content == files[name].encode()):
            continue
        if name not in files:
            if name not in written and SIGNATURE.encode() not in content:
                continue
            found.stale.append(folder / name)
        if checksum(content) != written.get(name):
            found.backups[backup_name(folder, name, content)] = content
    return found


def _written_earlier(folder: Path) -> dict[str, str]:
    """The checksums at the end of an earlier page. Its own is of all that comes before them."""
    content = existing(folder / PAGE_FILE) or b""
    page, _, listed = content.rpartition(_CHECKSUMS.encode())
    try:
        written = dict(json.loads(listed.removesuffix(_COMMENT_END.encode())))
    except (ValueError, TypeError):
        return {}
    return written | ({PAGE_FILE: checksum(content)} if written.get(PAGE_FILE) == checksum(page) else {})
