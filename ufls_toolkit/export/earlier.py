"""Saving into a folder that holds an earlier result, or the user's own files. The files of points and programmes are
known to be the toolkit's by their checksums in result.json, and nothing else of theirs is ever lost."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ufls_toolkit.export.points import POINTS_FOLDER, point_results
from ufls_toolkit.export.programme_files import PROGRAMME_FILES
from ufls_toolkit.model.case import SourceFile
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.study import Study

_OF_A_POINT = re.compile(rf"{POINTS_FOLDER}/([a-z0-9-]+/)?[a-z]+(\.[a-z]+)+")


class Clearing(NamedTuple):
    """The copies to write, by name, and the files to remove."""

    backups: dict[str, bytes]
    stale: list[Path]


def checksum(content: str | bytes) -> str:
    """SHA-256 of the file that has this content."""
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def existing(path: Path) -> bytes | None:
    """The content of a file, or None if there is none."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from None


def refuse_to_replace_inputs(study: Study, study_files: Iterable[Path], folder: Path) -> None:
    """Raise InputError if a programme's file in this folder would take the place of one that the study reads."""
    inputs = [*_input_paths(study), *study_files]
    for name in PROGRAMME_FILES if study.feeders else ():
        if _is_among(folder / name, inputs):
            cause = f"is an input of this study, and the result has its own {name}; give another folder with -o"
            raise InputError(cause, folder / name)


def clearing(folder: Path, result: Result, checksums: Mapping[str, str]) -> Clearing:
    """What must go with writing the files of these `checksums`. A file that was edited since, or is the user's own, or
    was an input, is kept as a .bak before it is replaced or removed. An input that is not in the way stays."""
    written, found = _written_earlier(folder), Clearing({}, [])
    inputs = _input_paths(result.study)
    sources = {source for _, own in point_results(result) for source in own.case.sources} | {*result.case.sources}
    for name in {**written, **checksums}:
        if (content := existing(path := folder / name)) is None or (own := checksum(content)) == checksums.get(name):
            continue
        is_input = _is_among(path, inputs) or SourceFile(path.name, own) in sources
        if name not in checksums:
            if is_input or not path.resolve().is_relative_to(folder.resolve()):
                continue
            found.stale.append(path)
        if is_input or own != written.get(name):
            found.backups[backup_name(folder, name, content)] = content
    return found


def _written_earlier(folder: Path) -> dict[str, str]:
    """The checksums in an earlier result.json, of such names as the toolkit gives."""
    try:
        listed = dict(json.loads(existing(folder / "result.json") or b"")["files"])
    except (ValueError, KeyError, TypeError):
        return {}
    return {name: own for name, own in listed.items() if name in PROGRAMME_FILES or _OF_A_POINT.fullmatch(str(name))}


def _input_paths(study: Study) -> list[Path]:
    names = [name for point in study.operating_point for name in (point.case, point.dyr)]
    names += [study.feeders.table, study.feeders.load, study.feeders.generation] if study.feeders else []
    return [Path(name) for name in names if name]


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    return path.is_file() and any(other.is_file() and path.samefile(other) for other in others)


def backup_name(folder: Path, name: str, content: bytes) -> str:
    """An earlier copy with other content is kept too."""
    names = (f"{name}{f'.{number}' * (number > 1)}.bak" for number in count(1))
    return next(each for each in names if existing(folder / each) in (None, content))
