"""Given relay settings, from a table (csv, xlsx) or from relay records (dyr), checked against their case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ufls_toolkit.importers.psse.dyr import read_dyr_with_notes
from ufls_toolkit.importers.psse.relay_records import is_relay, no_relays, scheme_from_dyr
from ufls_toolkit.importers.study.settings_table import scheme_from_table
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import sheds_on_frequency
from ufls_toolkit.model.scheme import Block, Scheme


def read_several(paths: Sequence[FilePath], case: Case) -> tuple[Scheme, tuple[Note, ...]]:
    """The settings of all the files together. A load that stands in two takes those of the later."""
    blocks: list[Block] = []
    notes: list[Note] = []
    for path in paths:
        scheme, own = read_settings(path, case)
        loads = {(block.bus, block.load_id) for block in scheme.blocks}
        notes += own
        if again := dict.fromkeys(f"{b.bus}:{b.load_id}" for b in blocks if (b.bus, b.load_id) in loads):
            notes.append(Note(f"{Path(path).name} replaces the earlier settings of loads {some(again)}.", warning=True))
        blocks = [*(block for block in blocks if (block.bus, block.load_id) not in loads), *scheme.blocks]
    return Scheme(tuple(sorted(blocks))), tuple(notes)


def read_settings(path: FilePath, case: Case) -> tuple[Scheme, tuple[Note, ...]]:
    """The scheme, with each block's MW from the case. Settings of loads that are out of service are left out."""
    if Path(path).suffix.lower() != ".dyr":
        return scheme_from_table(path, case)
    records, notes = read_dyr_with_notes(path, case.buses)
    if records and not any(map(is_relay, records)):
        raise InputError(no_relays(records), path)
    scheme, more = scheme_from_dyr(replace(case, dyr=records))
    if records and not scheme.blocks:
        raise InputError(" ".join([f"arms no load of {case.name}.", *(note.text for note in more)]), path)
    if others := tuple(record.citation for record in plain_records(records) if not sheds_on_frequency(record)):
        text = f"Only relays are read from settings, so {len(others)} other records are not used: {some(others, 3)}."
        more += (Note(f"{text} Give them as dynamic data.", True, others if others[3:] else ()),)
    return scheme, notes + more
