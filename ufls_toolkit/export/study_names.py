"""A study as the outputs show it."""

from __future__ import annotations

from pathlib import PureWindowsPath
from typing import TypeVar

from ufls_toolkit.model.study import Feeders, OperatingPoint, Study

_Files = TypeVar("_Files", Feeders, OperatingPoint)


def with_file_names(study: Study) -> Study:
    """With no folders in its paths: outputs are handed on, and a folder's name may be private."""
    points = tuple(_named(point, "case", "dyr") for point in study.operating_point)
    feeders = study.feeders and _named(study.feeders, "table", "load", "generation")
    return study.model_copy(update={"operating_point": points, "feeders": feeders})


def _named(section: _Files, *keys: str) -> _Files:
    """A Windows path takes either kind of slash."""
    return section.model_copy(update={key: PureWindowsPath(getattr(section, key)).name for key in keys})
