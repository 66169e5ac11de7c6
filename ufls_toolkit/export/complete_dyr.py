"""The user's dynamic data with a scheme in place of its load shedding relays: the file to load into PSS/E."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ufls_toolkit.export.raw import dyr_text
from ufls_toolkit.export.relay_records import bare_records, comment_lines
from ufls_toolkit.importers.psse.dyr import as_written
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.dyr import DyrRecord, Surroundings
from ufls_toolkit.model.roles import sheds_on_frequency
from ufls_toolkit.model.scheme import Scheme

_MARK = "/ ufls:"
_OWN_COMMENT = re.compile(f"^{_MARK}.*\n", re.MULTILINE)  # an earlier verdict must not travel on with new settings
_PLAIN = Surroundings("", " /\n")


def complete_dyr(records: Sequence[DyrRecord], scheme: Scheme, comments: Iterable[str]) -> bytes:
    """The comments, every other record with all that stood around it, and the scheme's relays.

    Line ends are those of the first file. It is UTF-8, unless a file was in Windows-1252 and all of it fits that.
    """
    parts = []
    for record, plain in zip(records, plain_records(records), strict=True):
        around = record.surroundings or _PLAIN
        if sheds_on_frequency(plain):
            parts += [around.before.rstrip(" \t"), around.after.partition("\n")[2]]
        elif as_written(record):
            parts += [around.before, record.text, around.after]
        else:
            parts.append(dyr_text([replace(record, text="")]))
    head = "".join(f"{line}\n" for text in comments for line in comment_lines(text, _MARK))
    relays = bare_records(scheme)  # the comments hold what records cannot
    files = [record.surroundings for record in records if record.surroundings] or [_PLAIN]
    text = (head + _OWN_COMMENT.sub("", "".join(parts)) + relays).replace("\n", files[0].newline)
    if any(file.encoding == "cp1252" for file in files) and text.encode("cp1252", "replace").decode("cp1252") == text:
        return text.encode("cp1252")
    return text.encode()


def is_complete_dyr(records: Sequence[DyrRecord]) -> bool:
    """Whether the records come from such a file, where having no relay is a scheme too."""
    return any(record.surroundings and _OWN_COMMENT.search(record.surroundings.before) for record in records)
