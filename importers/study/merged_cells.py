"""Cells that a workbook merges over several rows, as for a setting that all feeders of a stage share."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Collection
from dataclasses import replace

from ufls_toolkit.importers.tables import Table
from ufls_toolkit.importers.text import read_bytes

_MERGE = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)[\"']")


def filled_down(table: Table, but_for: Collection[str]) -> Table:
    """The table with a merged cell's value in each of its rows; a workbook stores it only in the first.

    The columns with the headings `but_for` are left alone: an amount that rows share is not that of each.
    """
    if not table.sheet:
        return table
    rows = {line: list(cells) for line, cells in table.grid}
    places = {place for place, heading in enumerate(table.header) if heading not in but_for}
    for place, first, last in _merged(table):
        if place in places and place < len(rows.get(first, ())):
            for line in filter(rows.__contains__, range(first + 1, min(last, table.grid[-1][0]) + 1)):
                rows[line] += [""] * (place + 1 - len(rows[line]))
                rows[line][place] = rows[first][place]
    return replace(table, grid=list(rows.items()))


def _merged(table: Table) -> list[tuple[int, int, int]]:
    """The column, from 0, and the first and last line of each merged range."""
    from openpyxl import load_workbook
    from openpyxl.utils import column_index_from_string

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        sheet = load_workbook(io.BytesIO(read_bytes(table.path)), read_only=True)[table.sheet]
    # openpyxl lists the ranges only in the mode that makes an object for each of their cells, however many.
    with sheet._get_source() as source:
        ranges = _MERGE.findall(source.read())
    return [(column_index_from_string(letters.decode()) - 1, int(first), int(last)) for letters, first, last in ranges]
