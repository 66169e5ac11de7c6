"""The rows of a year's file, parsed a batch at a time."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from ufls_toolkit.importers.feeders.year_layout import Layout
from ufls_toolkit.importers.tables import Cell, Row, Table
from ufls_toolkit.model.case import Floats, Ints

_BATCH_CELLS = 1_000_000
_LEAST_BATCH_ROWS = 400  # pandas pays for each column of each batch
_MOST_VALUE = 1e38  # of float32
_USUAL_GAPS = ("", "NaN", "nan", "NA", "N/A", "#N/A", "null", "NULL")
_GAP = re.compile(  # as spreadsheets and historians mark a value that they do not have
    r"[-\u2013\u2014?]*|n\.?/?a\.?|nan|null|none|missing|#\S+|bad( input| data)?|no (data|sample|result)"
    r"|i/o timeout|comm fail|scan off|shutdown|calc failed|pt created",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand )?totals?\b|(sum|average|mean|max(imum)?|min(imum)?)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Batch:
    """Rows that have a time."""

    lines: Ints
    labels: pd.DataFrame  # the columns of time, name and unit, as text, by their place
    values: Floats  # [row, column of values], in the file's unit; NaN in a gap
    summary_lines: list[int]  # of totals and the like, which are skipped


def batches(layout: Layout) -> Iterator[Batch]:
    """All rows under the header. Empty rows, comments and repeats of the header are passed over."""
    size = max(_BATCH_CELLS // len(layout.header), _LEAST_BATCH_ROWS)
    with layout.text.stream() as stream:
        header = list(islice(stream, layout.skipped_lines))[layout.header_line - 1].lstrip("\ufeff")
        first = layout.skipped_lines + 1
        while lines := list(islice(stream, size)):
            kept = [k for k, line in enumerate(lines) if line != header and not _is_comment(line, layout)]
            if kept:
                yield _batch(layout, [lines[k] for k in kept], first + np.array(kept))
            first += len(lines)


def _is_comment(line: str, layout: Layout) -> bool:
    """In long form a row may start with a feeder called #1."""
    if line[0] == "#":
        return layout.name_column != 0 or line.count(layout.separator) < len(layout.header) - 1
    return line[0] in "\n\x1a\x00"


def _batch(layout: Layout, texts: list[str], lines: Ints) -> Batch:
    places = [place for place in (*layout.times.values(), layout.name_column, layout.unit_column) if place is not None]
    frame = _parsed(layout, texts, lines, places)
    labels = pd.DataFrame({place: _stripped(frame[place]) for place in places})
    time = labels[places[0]]
    is_summary = time.isin([text for text in time.unique() if _SUMMARY.match(text)]).to_numpy()
    summary_lines, frame, lines = lines[is_summary].tolist(), frame[~is_summary], lines[~is_summary]
    for place in frame.columns:
        is_unnamed = place >= len(layout.header) or not (layout.header[place] or place in places)
        if is_unnamed and place > places[0] and (filled := _stripped(frame[place].dropna())).ne("").any():
            cause = f"cell {place + 1} has no heading; if it is part of a number, decimal commas need semicolons"
            raise layout.text.error(cause, int(lines[frame.index.get_loc(filled.ne("").idxmax())]))
    values = _numbers(layout, frame[layout.values], lines)
    labels = labels[~is_summary]
    has_time = labels[places[0]].ne("").to_numpy()
    if (lost := ~has_time & ~np.isnan(values).all(axis=1)).any():
        raise layout.text.error("the row has values but no time", int(lines[lost][0]))
    return Batch(lines[has_time], labels[has_time], values[has_time], summary_lines)


def _parsed(layout: Layout, texts: list[str], lines: Ints, label_places: list[int]) -> pd.DataFrame:
    width = max(len(layout.header), 1 + max(text.count(layout.separator) for text in texts))
    header = layout.separator.join(map(str, range(width)))
    try:
        frame = pd.read_csv(
            io.BytesIO("".join([header, "\n", *texts]).encode()),
            sep=layout.separator,
            decimal="," if layout.separator != "," and _table(layout, []).decimal_marks == {","} else ".",
            dtype={str(place): "category" for place in label_places},
            na_values={str(place): _USUAL_GAPS for place in range(width) if place not in label_places},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        frame = pd.DataFrame()
    if len(frame) != len(texts):
        line = next((line for line, text in zip(lines, texts, strict=True) if text.count('"') % 2), lines[0])
        raise layout.text.error("is not readable as CSV from here on; is a quotation mark left open?", int(line))
    return frame.set_axis(range(width), axis=1)


def _stripped(column: pd.Series) -> pd.Series:
    codes, texts = pd.factorize(column)
    return pd.Series(np.array([*(str(text).strip() for text in texts), ""], dtype=object)[codes], column.index)


def _table(layout: Layout, texts: list[str]) -> Table:
    """One that reads numbers with the decimal mark that the file's first values, and these, show."""
    cells: list[Cell] = [*layout.sample, *texts]
    return Table(layout.text.path, (), 0, [(0, cells)], separator=layout.separator, sheet=layout.text.sheet)


def _numbers(layout: Layout, frame: pd.DataFrame, lines: Ints) -> Floats:
    """Columns that pandas has left as text are read by the rules of small tables, each spelling once."""
    is_plain = np.array([kind.kind in "fiu" for kind in frame.dtypes])
    values = np.empty(frame.shape)
    values[:, is_plain] = frame.loc[:, is_plain].to_numpy(dtype=np.float64)
    if not is_plain.all():
        untidy = frame.loc[:, ~is_plain]
        codes, cells = pd.factorize(untidy.to_numpy(dtype=object).ravel())
        texts = [str(cell).strip() for cell in cells]
        table, numbers = _table(layout, texts), np.full(len(texts) + 1, np.nan)
        for code, first in zip(*np.unique(codes, return_index=True), strict=True):
            if code >= 0 and not _GAP.fullmatch(texts[code]):
                row, column = divmod(first, untidy.shape[1])
                heading = layout.header[untidy.columns[column]]
                numbers[code] = Row(table, int(lines[row]), []).parse(heading, texts[code])
        values[:, ~is_plain] = numbers[codes].reshape(untidy.shape)
    if (is_absurd := np.abs(values) > _MOST_VALUE).any():
        row, column = np.argwhere(is_absurd)[0]
        cause = f"{layout.header[layout.values[column]]} is {values[row, column]:g}, which no feeder carries"
        raise layout.text.error(cause, int(lines[row]))
    return values
