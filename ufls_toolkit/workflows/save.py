"""A result as a folder of files."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ufls_toolkit.export.atomic import write_files
from ufls_toolkit.export.earlier import checksum, clearing, existing
from ufls_toolkit.export.headline import headline
from ufls_toolkit.export.measures import MEASURES_FILE, is_measures_toml, measures_toml
from ufls_toolkit.export.point_summary import Within, point_summaries
from ufls_toolkit.export.points import CASE_FILE, POINTS_FOLDER
from ufls_toolkit.export.programme_files import programme_files
from ufls_toolkit.export.result import made_case_raw, point_files, result_files
from ufls_toolkit.model.result import Result
from ufls_toolkit.parallel.journal import JOURNAL_FILE
from ufls_toolkit.report.html import render_report
from ufls_toolkit.report.page import plotly_script
from ufls_toolkit.report.timeline import PLOTLY_FILE


def save(result: Result, folder: str | PathLike[str]) -> None:
    """Write settings.csv, settings.xlsx, relays.dyr, complete.dyr, report.html and result.json, and measures.toml
    if the result has measures. Each operating point gets a folder in points/. A study with feeders adds feeders.csv,
    hours.csv and programme.toml, and its design changes.csv.

    All are made before any is moved into place, and result.json goes last. What an earlier result wrote of points and
    programmes is removed, and any other file of those names is kept as a .bak. Saved progress is removed too."""
    save_together({Path(folder): result})


def save_together(results: Mapping[Path, Result], others: Mapping[Path, str | bytes] | None = None) -> None:
    """Several results by their folders, and other files last."""
    each = {folder: _to_save(result, folder) for folder, result in results.items()}
    files = {path: content for own, _ in each.values() for path, content in own.items()}
    write_files({**files, **(others or {})}, removing=[path for _, stale in each.values() for path in stale])
    for folder, (_, stale) in each.items():
        _remove_emptied(folder, stale)
        with contextlib.suppress(OSError):
            (folder / JOURNAL_FILE).unlink()


def _to_save(result: Result, folder: Path) -> tuple[dict[Path, str | bytes], list[Path]]:
    """What to write, and what to remove."""
    more = {**_points_files(result), **programme_files(result, headline(result))}
    checksums = {name: checksum(content) for name, content in more.items()}
    backups, stale = clearing(folder, result, checksums)
    files = {**backups, **more, "report.html": render_report(result), **result_files(result, checksums)}
    files |= _over_earlier_measures(Path(folder, MEASURES_FILE), result)
    return {folder / name: files[name] for name in sorted(files, key=lambda name: name == "result.json")}, stale


def _points_files(result: Result) -> dict[str, str | bytes]:
    """Their reports share one copy of Plotly."""
    files: dict[str, str | bytes] = {f"{POINTS_FOLDER}/{PLOTLY_FILE}": plotly_script()} if result.points else {}
    for point, summary in zip(result.points, point_summaries(result), strict=True):
        if own := point.result:
            within, contents = Within(result, summary), dict[str, str | bytes]()
            if point.made_case:
                contents[CASE_FILE], notes = made_case_raw(point.made_case)
                own = replace(own, notes=(*own.notes, *notes))
            contents["report.html"] = render_report(own, f"../{PLOTLY_FILE}", within)
            contents |= point_files(own, within, has_case=CASE_FILE in contents)
            files |= {f"{summary.folder}/{name}": content for name, content in contents.items()}
    return files


def _remove_emptied(folder: Path, removed: list[Path]) -> None:
    """The folders of points that hold nothing any more."""
    for parent in sorted({path.parent for path in removed} - {folder}, reverse=True):
        with contextlib.suppress(OSError):
            parent.rmdir()


def _over_earlier_measures(path: Path, result: Result) -> dict[str, str | bytes]:
    """Those of an earlier result must not stay beside this one. A file of the user's own is never lost."""
    if (earlier := existing(path)) is None:
        return {}
    if is_measures_toml(earlier):
        return {MEASURES_FILE: measures_toml(result.measures)}
    return {f"{MEASURES_FILE}.bak": earlier} if result.measures else {}
