"""The settings table as CSV and as a workbook. Text from the user's case stays text in a spreadsheet."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from dataclasses import astuple, fields, replace
from typing import Any

from ufls_toolkit.export.headline import Headline
from ufls_toolkit.export.steps import SchemeStep, steps_of
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.scheme import Scheme

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_COLOURS = {"pass": "1B6B3A", "caution": "8A5A00", "fail": "B3261E"}
_HEADLINE_CHARACTERS = 115  # in one line across the table
_LINE_PT, _MOST_PT = 15, 240  # the headline stays in view, so it must leave room for the table


def plain_number(value: float) -> str:
    """A setting with no exponent and no floating-point dust."""
    return f"{value:.9f}".rstrip("0").rstrip(".")


def text_cell(text: str) -> str:
    """A CSV cell that a spreadsheet will not run as a formula: such text gets a leading apostrophe."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _rows(scheme: Scheme) -> list[tuple[Any, ...]]:
    columns, blocks = scheme.columns, (replace(block, mw=round(block.mw, 6)) for block in sorted(scheme.blocks))
    return [tuple(getattr(block, name) for name in columns) for block in blocks]


def settings_csv(scheme: Scheme) -> str:
    """One row per armed block; only the header when there is none."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(scheme.columns)
    writer.writerows((bus, text_cell(id_), stage, *map(plain_number, rest)) for bus, id_, stage, *rest in _rows(scheme))
    return text.getvalue()


def settings_workbook(scheme: Scheme, case: Case, headline: Headline, notes: Sequence[Note] = ()) -> bytes:
    """The same table with bus names, under the headline. Other sheets have the steps, and the notes."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Settings")

    def text(value: str, font: Font | None = None) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value)[:32000])
        cell.data_type = "s"  # openpyxl takes a leading = for a formula
        if value.startswith(_FORMULA_STARTS):
            cell.quotePrefix = True  # and so would Excel, once the cell is edited
        if font:
            cell.font = font
        return cell

    for number, letter in enumerate("ABCDEFGHIJK"):
        sheet.column_dimensions[letter].width = 22 if number == len(scheme.columns) else 13
    sheet.freeze_panes = "A3"
    heading = text(str(headline), Font(bold=True, color=_COLOURS[headline.tone]))
    heading.alignment = Alignment(wrap_text=True, vertical="top")
    sheet.merged_cells.add(f"A1:{get_column_letter(len(scheme.columns) + 1)}1")
    sheet.row_dimensions[1].height = min(_LINE_PT * (2 + len(str(headline)) // _HEADLINE_CHARACTERS), _MOST_PT)
    sheet.append([heading])
    sheet.append([text(column, Font(bold=True)) for column in (*scheme.columns, "bus_name")])
    names = dict(zip(case.buses["bus"], case.buses["name"], strict=True))
    for bus, id_, *rest in _rows(scheme):
        sheet.append([bus, text(id_), *rest, text(names.get(bus, ""))])
    if steps := steps_of(scheme, case):
        sheet = book.create_sheet("Steps")
        for letter in "ABCDEFGHI":
            sheet.column_dimensions[letter].width = 13
        sheet.append([text(headline.verdict, Font(bold=True, color=_COLOURS[headline.tone]))])
        sheet.append([text(name, Font(bold=True)) for name in ("step", *(field.name for field in fields(SchemeStep)))])
        for number, step in enumerate(steps, start=1):
            sheet.append([number, *(round(value, 6) for value in astuple(step))])
    if notes or headline.conditions:
        sheet = book.create_sheet("Notes")
        for condition in headline.conditions:
            sheet.append([text("Condition"), text(condition)])
        for note in sorted(notes, key=lambda note: not note.warning):
            sheet.append([text("Warning" if note.warning else "Note"), text(note.text)])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
