"""What the outputs gather from all operating points of a study, and where each point's files go."""

from __future__ import annotations

import re
from typing import NamedTuple

from ufls_toolkit.export.ascii_text import ascii_line
from ufls_toolkit.export.contingencies import severity
from ufls_toolkit.folders import is_device_name
from ufls_toolkit.model.coverage import Contingency
from ufls_toolkit.model.result import Result

POINTS_FOLDER = "points"
CASE_FILE = "case.raw"

_LONGEST_NAME = 40  # Windows allows a whole path 260 characters


class Located(NamedTuple):
    """A contingency, with the name and the result of its operating point."""

    point: str
    result: Result
    contingency: Contingency


def point_results(result: Result) -> list[tuple[str, Result]]:
    """The name and the own result of each point that was simulated. A study of one case is one point with no name."""
    return [(point.name, point.result) for point in result.points if point.result] or [("", result)]


def settings_place(result: Result) -> str:
    """Where the MW of the settings of a study with several points are counted."""
    return "in all islands" if result.study.island[1:] else f"at {result.points[0].name}"


def all_contingencies(result: Result) -> list[Located]:
    """Point by point."""
    return [Located(name, own, each) for name, own in point_results(result) for each in own.contingencies]


def worst_anywhere_first(result: Result) -> list[Located]:
    """In the order of `worst_first`."""
    return sorted(all_contingencies(result), key=lambda each: severity(each.contingency))


def replayed_everywhere(result: Result) -> bool:
    """Whether ANDES gave the verdict at every point that was simulated."""
    return all(own.replayed for _, own in point_results(result))


def point_folders(result: Result) -> list[str | None]:
    """Of each point, relative to the result's folder; None for one with no result. The names are of small letters,
    digits and hyphens, so they are legal and distinct on every system."""
    folders: list[str | None] = []
    for point in result.points:
        name = re.sub(r"[^a-z0-9]+", "-", ascii_line(point.name).lower()).strip("-")[:_LONGEST_NAME].rstrip("-")
        name = f"{name}-point" if is_device_name(name) else name or "point"
        folder, number = f"{POINTS_FOLDER}/{name}", 1
        while folder in folders:
            number += 1
            folder = f"{POINTS_FOLDER}/{name}-{number}"
        folders.append(folder if point.result else None)
    return folders
