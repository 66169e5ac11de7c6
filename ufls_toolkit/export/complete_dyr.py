"""The user's dynamic data with a scheme in place of its load shedding relays: the file to load into PSS/E."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from ufls_toolkit.export.measure_records import MeasureRecords
from ufls_toolkit.export.raw import dyr_text
from ufls_toolkit.export.relay_records import bare_records, comment_lines
from ufls_toolkit.importers.psse.dyr import as_written
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.dyr import DyrRecord, Surroundings
from ufls_toolkit.model.roles import is_at_a_bus, sheds_on_frequency
from ufls_toolkit.model.scheme import Scheme

_MARK = "/ ufls:"
_OWN_COMMENT = re.compile(f"^{_MARK}.*\n", re.MULTILINE)  # an earlier verdict must not travel on with new settings
_PLAIN = Surroundings("", " /\n")
_WIDTH = 80  # of a line of values


def complete_dyr(
    records: Sequence[DyrRecord],
    scheme: Scheme,
    comments: Iterable[str],
    measures: MeasureRecords | None = None,
    island: Container[int | None] | None = None,
) -> bytes:
    """The comments, every other record with all that stood around it, the records of the measures and the
    scheme's relays. A measure's record takes the place of any other of its model for its load or unit. Relays at
    buses outside an `island` stay.

    Line ends are those of the first file. It is UTF-8, unless a file was in Windows-1252 and all of it fits that.
    """
    measures, plains = measures or MeasureRecords(), plain_records(records)
    standing = {_place(plain): plain for plain in plains}
    added = {_place(record): record for record in measures.records if standing.get(_place(record)) != record}
    parts = []
    for record, plain in zip(records, plains, strict=True):
        around = record.surroundings or _PLAIN
        is_outside = island is not None and is_at_a_bus(plain) and plain.bus not in island
        if (sheds_on_frequency(plain) and not is_outside) or _place(plain) in added:
            parts += [around.before.rstrip(" \t"), around.after.partition("\n")[2]]
        elif as_written(record):
            parts += [around.before, record.text, around.after]
        else:
            parts.append(dyr_text([replace(record, text="")]))
    head = "".join(f"{line}\n" for text in (*comments, *measures.comments) for line in comment_lines(text, _MARK))
    relays = "".join(map(_added, added.values())) + bare_records(scheme)  # the comments hold what records cannot
    files = [record.surroundings for record in records if record.surroundings] or [_PLAIN]
    text = (head + _OWN_COMMENT.sub("", "".join(parts)) + relays).replace("\n", files[0].newline)
    if any(file.encoding == "cp1252" for file in files) and text.encode("cp1252", "replace").decode("cp1252") == text:
        return text.encode("cp1252")
    return text.encode()


def _place(record: DyrRecord) -> tuple[str, int | None, str]:
    return record.model, record.bus, record.id


def _added(record: DyrRecord) -> str:
    """Its remark stays with it when the file is read and written again."""
    lines = textwrap.wrap(
        dyr_text([replace(record, text="")]).removesuffix(" /\n"),
        _WIDTH,
        subsequent_indent="    ",
        break_on_hyphens=False,
    )
    return "\n".join(lines) + " / a measure of the load shedding study\n"


def is_complete_dyr(records: Sequence[DyrRecord]) -> bool:
    """Whether the records come from such a file, where having no relay is a scheme too."""
    return any(record.surroundings and _OWN_COMMENT.search(record.surroundings.before) for record in records)
