"""A folder of cases, one for each period."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ufls_toolkit.folders import is_device_name
from ufls_toolkit.importers.profile.times import EPOCH, Moment
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some

_CASES = (".raw", ".rawx", ".m", ".mat", ".json", ".xlsx")
_TIME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_T ]?(\d\d)(?:[-_.:h]?(\d\d))?")
_LONGEST_NAME = 80  # Windows limits a whole path to 260 characters
_RETIRED = "earlier"  # the result folder keeps this name for the periods that have left the profile


class Snapshot(NamedTuple):
    """One period's files."""

    moment: Moment
    case: Path
    dyr: tuple[Path, ...]


def find_snapshots(folder: Path, dyr: Sequence[Path]) -> tuple[list[Snapshot], list[Note]]:
    """In order of the times in their names, or else of their names, one an hour.

    A case takes the dyr file of its own name, or else those of `dyr`, or else the one dyr file that belongs to no case.
    """
    try:
        found = sorted(
            (path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$"))),
            key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.casefold()),
        )
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", folder) from None
    cases = [path for path in found if path.suffix.lower() in _CASES]
    if not cases:
        raise InputError(f"holds no case file ({', '.join(_CASES)})", folder)
    own = {path.stem.casefold(): path for path in found if path.suffix.lower() == ".dyr"}
    spare = [own[stem] for stem in sorted(own.keys() - {path.stem.casefold() for path in cases})]
    shared = tuple(dyr or (spare if len(spare) == 1 else ()))
    if own and not shared and (bare := [path.name for path in cases if path.stem.casefold() not in own]):
        raise InputError(f"has no dyr file for {some(bare, 3)}; give the one to use after the folder", folder)

    times = [_time_s(path.stem) for path in cases]
    snapshots: dict[str, Snapshot] = {}
    for place, (path, time_s) in enumerate(zip(cases, times, strict=True)):
        name = period_name(path.stem)
        if name.casefold() in snapshots:
            raise InputError(f"{snapshots[name.casefold()].case.name} and {path.name} would be one period", folder)
        clock_s = 3600.0 * place if time_s is None or None in times else time_s
        moment = Moment((clock_s, place), clock_s, name, path.stem)
        beside = own.get(path.stem.casefold())
        snapshots[name.casefold()] = Snapshot(moment, path, (beside,) if beside else shared)
    ordered = sorted(snapshots.values())
    notes = [Note(f"Each snapshot is one period, with its own dispatch: {some((s.case.name for s in ordered), 4)}.")]
    given = [path.resolve() for path in dyr]
    if dyr and (apart := [s.case.name for s in ordered if [path.resolve() for path in s.dyr] != given]):
        text = f"The snapshots {some(apart, 3)} take the dyr files of their own names, and not"
        notes.append(Note(f"{text} {some(path.name for path in dyr)}.", warning=True))
    used = {path.resolve() for snapshot in ordered for path in (snapshot.case, *snapshot.dyr)}
    if others := [path.name for path in found if path.resolve() not in used]:
        notes.append(Note(f"These files in the folder are not used: {some(others)}.", warning=True))
    return ordered, notes


def period_name(stem: str) -> str:
    """From a case file's name, one that a folder can have on every system."""
    name = re.sub(r"[^\w+-]", "_", stem)[:_LONGEST_NAME]
    return f"{name}_" if is_device_name(name) or name.lower() == _RETIRED else name


def _time_s(stem: str) -> float | None:
    if not (match := _TIME.search(stem)):
        return None
    year, month, day, hour, minute = (int(part or 0) for part in match.groups())
    try:
        return (datetime(year, month, day) - EPOCH).total_seconds() + 3600 * hour + 60 * minute
    except ValueError:
        return None
