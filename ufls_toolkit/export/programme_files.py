"""The files of a programme: the new feeder table, the work list, each hour's totals, and the study that names them."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from ufls_toolkit.export.ascii_text import ascii_line
from ufls_toolkit.export.headline import Headline
from ufls_toolkit.export.measures import toml_value
from ufls_toolkit.export.programme_summary import is_designed
from ufls_toolkit.export.settings import plain_number, text_cell
from ufls_toolkit.export.work_list import Change, work_list
from ufls_toolkit.importers.feeders.headings import column_of
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.feeders import UNARMED
from ufls_toolkit.model.programme import Programme, Staging
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.study import Stage

FEEDERS_FILE, CHANGES_FILE, HOURS_FILE, PROGRAMME_FILE = "feeders.csv", "changes.csv", "hours.csv", "programme.toml"
PROGRAMME_FILES = (FEEDERS_FILE, CHANGES_FILE, HOURS_FILE, PROGRAMME_FILE)

_MW_DIGITS, _SHARE_DIGITS = 3, 6
_COMMENT_WIDTH = 110
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DECIMAL_COMMA = re.compile(r",\d+\s*([mk]w)?$", re.IGNORECASE)
_UTF8_MARK = "\N{ZERO WIDTH NO-BREAK SPACE}"  # without it, Excel misreads letters beyond ASCII
_HOW_TO_USE = f"""# A programme of feeders, written by ufls-toolkit. To judge it again, give it after your own study:
#     ufls replay CASE --study yours.toml --study out/{PROGRAMME_FILE} -o another-folder
"""


def programme_files(result: Result, headline: Headline) -> dict[str, str]:
    """Contents by file name; none for a study with no feeders."""
    if not (programme := result.programme):
        return {}
    return {
        FEEDERS_FILE: feeders_csv(programme.staging),
        **({CHANGES_FILE: changes_csv(programme)} if is_designed(result) else {}),
        HOURS_FILE: hours_csv(programme),
        PROGRAMME_FILE: programme_toml(result.study.stage if programme.has_designed_table else (), headline),
    }


def feeders_csv(staging: Staging) -> str:
    """The input's rows and headings with the new stages. Numbers stay as they were spelled, so a table with decimal
    commas gets semicolons between its cells."""
    feeders = staging.feeders
    table = feeders.given.copy()
    table[feeders.stage_heading] = ["" if stage == UNARMED else str(stage) for stage in staging.stages.tolist()]
    numbers = table.loc[:, [column_of(heading) in ("mw", "weight") for heading in table.columns]]
    has_commas = any(_DECIMAL_COMMA.search(cell) for cell in numbers.to_numpy().flat)
    rows = (table.columns, *table.itertuples(index=False, name=None))
    return _csv((map(_input_cell, row) for row in rows), ";" if has_commas else ",")


def _input_cell(text: str) -> str:
    """What a spreadsheet would run as a formula gets a leading blank. Reading drops that again, while an apostrophe
    would become part of a feeder's name."""
    return f" {text}" if text.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(text) else text


def changes_csv(programme: Programme) -> str:
    """Only the header when nothing changes."""

    def cell(value: str | float | None) -> str:
        return "" if value is None else text_cell(value) if isinstance(value, str) else plain_number(round(value, 6))

    return _csv([Change._fields, *(map(cell, change) for change in work_list(programme))])


def hours_csv(programme: Programme) -> str:
    """A share is empty where the feeders together draw no power."""
    year = programme.staging.feeders.hours
    columns = {"time": list(map(text_cell, year.times)), "net_load_mw": _cells(year.total_mw, _MW_DIGITS)}
    for prefix, staging in (("", programme.staging), ("today_", programme.before)):
        if staging:
            for k in range(len(staging.rows)):
                columns[f"{prefix}row_{k + 1}_mw"] = _cells(staging.totals_mw[:, k], _MW_DIGITS)
                columns[f"{prefix}row_{k + 1}_share"] = _cells(staging.totals[:, k], _SHARE_DIGITS)
            columns[f"{prefix}rows_outside"] = [_outside(misses) for misses in staging.misses.tolist()]
    return _csv([columns, *zip(*columns.values(), strict=True)])


def _cells(values: Floats, digits: int) -> list[str]:
    each = zip(values.tolist(), np.isfinite(values).tolist(), strict=True)
    return [f"{value:z.{digits}f}" if is_finite else "" for value, is_finite in each]


def _outside(misses: Sequence[float]) -> str:
    return " and ".join(f"{k} {'below' if miss < 0 else 'above'}" for k, miss in enumerate(misses, start=1) if miss)


def _csv(rows: Iterable[Iterable[str]], separator: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return _UTF8_MARK * (not text.getvalue().isascii()) + text.getvalue()


def programme_toml(designed_table: Sequence[Stage], headline: Headline) -> str:
    """A study file that changes only the feeder table and, if the design found them, the stages."""
    verdict = "".join(f"# {line}\n" for line in textwrap.wrap(ascii_line(headline.verdict), _COMMENT_WIDTH))
    tables = [f"[feeders]\ntable = {toml_value(FEEDERS_FILE)}\n"]
    for stage in designed_table:
        values = stage.model_dump(exclude_defaults=True)
        tables.append("[[stage]]\n" + "".join(f"{key} = {toml_value(value)}\n" for key, value in values.items()))
    return "\n".join([verdict + _HOW_TO_USE, *tables])
