"""Tables in CSV or xlsx, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ufls_toolkit.importers.table_units import is_units_row, stated_unit, unit_of_heading
from ufls_toolkit.importers.text import MAX_FILE_BYTES, FilePath, read_bytes, read_text
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some

Cell = str | float
Grid = list[tuple[int, list[Cell]]]
"""The rows that are not blank, each with its line number."""
Meaning = Callable[[str], str]
"""The key of the column that a heading stands for."""

MAX_CELLS = 20_000_000
_HEADER_WITHIN_ROWS = 50
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\u2019 \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_TO_ASCII = str.maketrans(
    "\u2212\uff0d\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))), "--.0123456789"
)  # full width
_COMMENT = re.compile(r"#(?![A-ZÄÖÜ¡¿/0]+[!?]|N/[AV]\b|#+$)")  # #REF!, #N/A and their kin are a spreadsheet's errors
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand to some and about one to others


def column_key(name: str) -> str:
    """A heading without its case, blanks and punctuation: `Threshold (Hz)` is `threshold_hz`."""
    return re.sub(r"[\s_\-()\[\]]+", "_", name.casefold()).strip("_")


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header. Columns are looked up by `column_key`, so any spelling of a heading finds them."""

    path: FilePath
    header: tuple[str, ...]  # as found; "" for a column with no heading
    header_line: int
    grid: Grid = field(repr=False)
    notes: tuple[Note, ...] = ()
    separator: str = ""
    sheet: str = ""

    def __iter__(self) -> Iterator[Row]:
        return (Row(self, line, cells) for line, cells in self.grid)

    def __len__(self) -> int:
        return len(self.grid)

    @property
    def rows(self) -> list[Row]:
        """The rows that are not blank."""
        return list(self)

    def has(self, column: str) -> bool:
        """Whether the header has this column."""
        return column_key(column) in self.positions

    def error(self, cause: str, line: int | None = None) -> InputError:
        """An error that names the file, the sheet and the line."""
        return InputError(f"{cause} (sheet {self.sheet})" if self.sheet else cause, self.path, line)

    @cached_property
    def positions(self) -> dict[str, int]:
        """The place of each column, by its key."""
        return {column_key(name): place for place, name in enumerate(self.header) if name}

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of the cells that can be read in one way only."""
        texts = (cell for _, cells in self.grid for cell in cells if isinstance(cell, str))
        plain = (re.fullmatch(r"[+-]?\d*([.,])\d+", text) for text in texts if not _EITHER_WAY.fullmatch(text))
        return {match[1] for match in plain if match} or ({","} if self.separator == ";" else set())


@dataclass(frozen=True)
class Row:
    """One row. An accessor returns its default for an empty cell or an absent column, and with none raises."""

    table: Table = field(repr=False)
    line: int
    cells: list[Cell]

    def error(self, cause: str) -> InputError:
        """An error that points at this row."""
        return self.table.error(cause, self.line)

    def is_empty(self, column: str) -> bool:
        """Whether the cell is blank or the column absent."""
        return self._cell(column, required=False) == ""

    def text(self, column: str, default: str | None = None) -> str:
        """The cell as stripped text; a spreadsheet's 1.0 is "1"."""
        cell = self._cell(column, required=default is None)
        return _as_text(cell) or default or ""

    def number(self, column: str, default: float | None = None) -> float:
        """The cell as a finite number, with a decimal point or comma."""
        cell = self._cell(column, required=default is None)
        return default if cell == "" and default is not None else self.parse(column, cell)

    def fraction(self, column: str, default: float | None = None) -> float:
        """As `number`, and `20 %` is 0.2."""
        text = self.text(column, "")
        return self.parse(column, text[:-1].strip()) / 100 if text.endswith("%") else self.number(column, default)

    def integer(self, column: str, default: int | None = None) -> int:
        """The cell as a whole number."""
        value = self.number(column, default)
        if value != int(value) or abs(value) >= 2**53:
            raise self.error(f"{column} is {self.text(column)!r}, not a whole number")
        return int(value)

    def _cell(self, column: str, required: bool) -> Cell:
        positions = self.table.positions
        place = positions.get(column if column in positions else column_key(column), len(self.cells))
        cell = self.cells[place] if place < len(self.cells) else ""
        if required and cell == "":
            raise self.error(f"{column} is empty")
        return cell

    def parse(self, column: str, cell: Cell) -> float:
        """A cell of this column, or the part of it before a unit, as a finite number."""
        if isinstance(cell, str):
            text = cell.translate(_TO_ASCII)
            if _EITHER_WAY.fullmatch(text):
                marks = self.table.decimal_marks
                if marks != {","} if "," in text else marks == {","}:
                    raise self.error(
                        f"{column} is {cell!r}, where the mark may be a decimal mark or group thousands; "
                        "write all numbers with one decimal mark and no grouping"
                    )
            elif grouped := _GROUPED.fullmatch(text):
                text = text.replace(grouped[1], "")
            text = text.replace(",", ".")
            value = float(text) if _PLAIN.fullmatch(text) else math.nan
        else:
            value = cell
        if not math.isfinite(value):
            raise self.error(f"{column} is {cell!r}, not a number")
        return value


def read_table(
    path: FilePath, required: Sequence[str], optional: Sequence[str] = (), *, meaning: Meaning = column_key
) -> Table:
    """The table whose header has the required columns, from a CSV file or from any sheet of a workbook.

    Of several candidate headers, the one with most of the optional columns wins. Other columns are kept.
    """
    notes: tuple[Note, ...] = ()
    if is_workbook(path):
        grids = [(grid, "", sheet) for sheet, grid in read_sheets(path).items()]
    else:
        text, notes = read_text(path)
        grids = [(_split(text, mark, path, _HEADER_WITHIN_ROWS), mark, "") for mark in ",;\t| "]
    ranks = [_best_header(grid, required, optional, meaning)[0] for grid, _, _ in grids]
    if not ranks:
        raise InputError("has no sheet", path)
    grid, separator, sheet = grids[ranks.index(max(ranks))]
    if separator:
        grid = _split(text, separator, path)
    elif len(alike := [name for (_, _, name), rank in zip(grids, ranks, strict=True) if rank[0] == max(ranks)[0]]) > 1:
        notes = (Note(f"{Path(path).name} has such a table on {len(alike)} sheets; {sheet} was read.", warning=True),)
    return table_in(grid, path, required, optional, notes=notes, separator=separator, sheet=sheet, meaning=meaning)


def table_in(
    grid: Grid,
    path: FilePath,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    notes: tuple[Note, ...] = (),
    separator: str = "",
    sheet: str = "",
    units: Mapping[str, str] | None = None,
    meaning: Meaning = column_key,
) -> Table:
    """Find the header in a grid of cells and check the rows under it. `units` are those that headings do not name."""
    if not grid:
        raise InputError(f"sheet {sheet} is empty" if sheet else "is empty", path)
    start = _best_header(grid, required, optional, meaning)[1]
    line, cells = grid[start]
    header = tuple(map(_as_text, cells))
    body, switched_off = _without_comments([row for row in grid[start + 1 :] if row[1] != cells], header, required)
    if switched_off:
        text = f"Rows of {Path(path).name} that start with # are skipped as comments: lines {some(switched_off)}."
        notes = (*notes, Note(text, warning=True))
    found = Table(path, header, line, body, notes, separator, sheet)
    known = dict.fromkeys((*required, *optional), "") | dict(units or {})
    for under in grid[start + 1 :]:  # a row of units may be written as a comment, or follow one
        if (skipped := _without_units_row(found, under, known)) is not None:
            found = skipped
            break
        if body and under is body[0]:
            break
    if missing := [name for name in required if column_key(name) not in map(meaning, found.header)]:
        raise found.error(f"the header has no column {', '.join(missing)}; it needs {', '.join(required)}", line)
    keys = [column_key(name) for name in found.header if name]
    if len(keys) > len(found.positions):
        twice = next(key for place, key in enumerate(keys) if key in keys[:place])
        raise found.error(f"the column {twice} comes twice", line)
    for row in found:
        if separator and len(row.cells) > len(header):
            raise row.error(
                f"the row has {len(row.cells)} cells and the header {len(header)}; "
                "decimal commas need semicolons between the cells"
            )
    return found


def _without_comments(rows: Grid, header: Sequence[str], required: Sequence[str]) -> tuple[Grid, list[int]]:
    """The rows that are no comments, and the lines of the comments that look like data."""
    comments = {line: cells for line, cells in rows if _COMMENT.match(str(cells[0]))}
    like_data = [
        line
        for line, cells in comments.items()
        if len(cells) >= max(len(required), 2) and any(_PLAIN.fullmatch(_as_text(cell)) for cell in cells[1:])
    ]
    if len(comments) == len(rows) and column_key(header[0]) not in required:  # they are names, such as #1 and #2
        return [row for row in rows if row[0] in like_data], []
    return [row for row in rows if row[0] not in comments], like_data


def _without_units_row(table: Table, row: tuple[int, list[Cell]], known: Mapping[str, str]) -> Table | None:
    """The table less this row if it holds units, and else None. No number is left to be read in another unit."""
    line, texts = row[0], list(map(_as_text, row[1]))
    expected = {column_key(name): unit for name, unit in known.items()}
    keys = list(map(column_key, table.header))
    if not is_units_row(texts, [key in expected for key in keys]):
        return None
    header, body = list(table.header), [(number, list(cells)) for number, cells in table.grid if number != line]
    for place, (key, text) in enumerate(zip(keys, texts, strict=False)):
        unit, own = stated_unit(key, text), expected.get(key) or unit_of_heading(key)
        if not key or unit in ("", own) or (not own and unit in ("pu", "h")):
            continue
        if key not in expected or (not own and f"{key}_{'utc' if unit == 'UTC' else 'mw'}" in expected):
            header[place] += f" {unit}"  # the reader of such a column takes its unit from the heading
        elif unit == "%" and not own:
            for _, cells in body:
                if place < len(cells) and (cell := _as_text(cells[place]))[-1:].isdigit():
                    cells[place] = f"{cell}%"
        else:
            wanted = f"in {own}" if own else "with no unit"
            cause = f"this row of units gives {header[place]} in {unit}, but that column is read {wanted}"
            raise table.error(f"{cause}; convert the values, and correct or delete this row", line)
    where = f"{Path(table.path).name}{f', sheet {table.sheet},' if table.sheet else ''}"
    note = Note(f"Line {line} of {where} is a row of units, and is skipped as data.")
    return replace(table, header=tuple(header), grid=body, notes=(*table.notes, note))


def is_workbook(path: FilePath) -> bool:
    """Whether a file is an xlsx workbook, by its content."""
    head = read_bytes(path)[:4]
    if head == b"\xd0\xcf\x11\xe0":
        raise InputError("is an old or password-protected Excel file; save it as plain .xlsx or as CSV", path)
    return head == b"PK\x03\x04"


def read_sheets(path: FilePath) -> dict[str, Grid]:
    """The cells of every sheet of a workbook. A formula gives the value that was saved with it."""
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    sheets: dict[str, Grid] = {}
    cells = 0
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(content).infolist()) > MAX_FILE_BYTES:
            raise InputError(f"unpacks to more than {MAX_FILE_BYTES >> 20:,} MB", path)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                sheets[sheet.title] = []
                for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                    if (cells := cells + len(values) + 1) > MAX_CELLS:
                        raise InputError(f"has more than {MAX_CELLS:,} cells", path)
                    if row := _trimmed(values):
                        sheets[sheet.title].append((line, row))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"is not a readable xlsx workbook ({error})", path) from None
    return sheets


def _as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _trimmed(values: Sequence[object]) -> list[Cell]:
    cells: list[Cell] = [
        float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value or "").strip()
        for value in (str(value) if value is False else value for value in values)
    ]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _split(text: str, separator: str, path: FilePath, most: int | None = None) -> Grid:
    """The rows of delimited text. With `most` it is a trial on the first rows, which cannot fail."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    grid: Grid = []
    try:
        for values in reader:
            if row := _trimmed(values):
                grid.append((reader.line_num, row))
            if len(grid) == most:
                break
    except csv.Error as error:
        if most is None:
            raise InputError(f"is not readable as CSV: {error}", path, reader.line_num) from None
    return grid


def _best_header(
    grid: Grid, required: Sequence[str], optional: Sequence[str], meaning: Meaning
) -> tuple[tuple[int, ...], int]:
    """How well the likeliest header fits, and its row."""
    needed, welcome = set(map(column_key, required)), set(map(column_key, optional))
    best: tuple[tuple[int, ...], int] = ((-1,), 0)
    for place, (_, cells) in enumerate(grid[:_HEADER_WITHIN_ROWS]):
        keys = {meaning(_as_text(cell)) for cell in cells}
        below = len(grid[place + 1][1]) if place + 1 < len(grid) else 0
        # With no known heading to go by, a header is the first row as wide as the one under it.
        rank = (len(keys & needed), len(keys & welcome), int(len(cells) == below > 1))
        if rank > best[0]:
            best = (rank, place)
    return best
