"""What is said of the columns of a table that are not read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ufls_toolkit.importers.tables import Table
from ufls_toolkit.model.notes import Note, some

_REMARKS = "name names comment comments note notes remark remarks description desc"
_PLACES = "substation sub station site feeder fdr circuit ckt bay bus transformer region district area zone location"
_PARTIES = "owner utility company operator distributor dso dsp tdsp tso entity customer customers contact engineer"
_EQUIPMENT = "relay breaker cb device make manufacturer model serial"
_FILING = "id no nr num number code label ref reference row index item date year last tested updated revision rev by"
_DESCRIPTIVE = frozenset(f"{_REMARKS} {_PLACES} {_PARTIES} {_EQUIPMENT} {_FILING} city county address of".split())
_RATING = re.compile(r"((bus|base|nominal|feeder) )?(voltage )?kv|(peak|summer|winter)( \w+)* mw|mw( at)? peak")


def other_column_notes(table: Table, others: Sequence[str]) -> tuple[Note, ...]:
    """A note of the columns that only describe a row or are empty, and a warning of all others: a column that we do
    not know may hold a setting."""
    doubtful = [name for name in others if not _describes(name) and not all(row.is_empty(name) for row in table)]
    plain = [name for name in others if name not in doubtful]
    filled = {place for row in table for place, cell in enumerate(row.cells) if cell != ""}
    unnamed = filled - {place for place, name in enumerate(table.header) if name}
    doubtful += [f"number {place + 1} (no heading)" for place in sorted(unnamed)]
    file, notes = Path(table.path).name, []
    if plain:
        notes.append(Note(f"In {file} the columns {some(plain, len(plain))} are not used."))
    if doubtful:
        text = f"In {file} the columns {some(doubtful, len(doubtful))} are not read, and could change the result"
        notes.append(Note(f"{text}: every row is taken as if they were not there.", warning=True))
    return tuple(notes)


def _describes(heading: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading).casefold())
    if words and words[-1] in _REMARKS.split():
        return True
    return _DESCRIPTIVE.issuperset(words) or bool(_RATING.fullmatch(" ".join(words)))
