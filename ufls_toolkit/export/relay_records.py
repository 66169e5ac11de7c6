"""A scheme as PSS/E load-shedding relay records, one per load. A stage keeps its number; unused ones are zeros."""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Iterable

from ufls_toolkit.export.ascii_text import ascii_line
from ufls_toolkit.export.settings import plain_number
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import LDSH_STAGES, Block, Scheme, fits_three_stages
from ufls_toolkit.model.study import MOST_STAGES

_WRITABLE_ID = re.compile(r"(?!\*$)[ !#-&(-~]{1,2}")  # one or two ASCII characters, no quote; * means every load


def relay_records(scheme: Scheme, comments: Iterable[str] = ()) -> str:
    """The text of a dyr file, with the comments and what the records cannot carry at its top."""
    texts = (*comments, *(note.text for note in export_notes(scheme)))
    lines = [line for text in texts for line in comment_lines(text)]
    for _, blocks in itertools.groupby(sorted(scheme.blocks), key=lambda block: (block.bus, block.load_id)):
        lines.append(_record(list(blocks)))
    return "".join(f"{line}\n" for line in lines)


def export_notes(scheme: Scheme) -> tuple[Note, ...]:
    """What PSS/E's records cannot carry of this scheme."""
    texts = []
    if scheme.undervoltage_block_pu and scheme.blocks:
        texts.append(
            f"The relays are blocked below {scheme.undervoltage_block_pu:g} pu voltage, which neither relays.dyr nor "
            "the settings table carries: set it on the relays. PSS/E may trip blocks that stay closed here."
        )
    if odd := sorted({(b.bus, b.load_id) for b in scheme.blocks if not _WRITABLE_ID.fullmatch(b.load_id)}):
        texts.append(
            f"PSS/E takes a load id of one or two plain characters: check the records of "
            f"{some(f'{bus}:{id_}' for bus, id_ in odd)} in relays.dyr before loading it."
        )
    return tuple(Note(text, warning=True) for text in texts)


def comment_lines(text: str, opening: str = "/") -> list[str]:
    """Text as comments of a dyr file."""
    # Other programs' readers look for quotes and slashes even in a comment, and PSS/E expects ASCII.
    plain = re.sub(r"['\"/]", " ", ascii_line(text))
    return [f"{opening} {line}" for line in textwrap.wrap(plain, 110)]


def _record(blocks: list[Block]) -> str:
    first = blocks[0]
    stages = {block.stage: block for block in blocks}
    if len(stages) < len(blocks) or not all(1 <= stage <= MOST_STAGES for stage in stages):
        raise ValueError(f"the stages of load {first.bus}:{first.load_id} do not fit one relay record")

    def slots(count: int, *names: str) -> list[str]:
        return [
            " ".join(plain_number(getattr(stages[stage], name)) if stage in stages else "0" for name in names)
            for stage in range(1, count + 1)
        ]

    id_ = re.sub(r"[^ -~]|['\"]", "_", first.load_id)
    id_ = id_ if id_.isalnum() else f"'{id_}'"
    if fits_three_stages(blocks):
        values = [*slots(LDSH_STAGES, "threshold_hz", "pickup_s", "fraction"), plain_number(first.breaker_s)]
        if any(block.rate_hz_s for block in blocks):
            return f"{first.bus} 'DLSHBL' {id_}  {'  '.join(values)}  {' '.join(slots(LDSH_STAGES, 'rate_hz_s'))} /"
        return f"{first.bus} 'LDSHBL' {id_}  {'  '.join(values)} /"
    if any(block.rate_hz_s for block in blocks):
        raise ValueError(f"the stages of load {first.bus}:{first.load_id} do not fit one rate-of-change record")
    values = slots(MOST_STAGES, "threshold_hz", "pickup_s", "breaker_s", "fraction")
    # GBUS, GID and SC, and Ttb at the end: no transfer trip of a unit, and no shunt is shed.
    return f"{first.bus} 'LDS3BL' {id_}  0 '0' 0  {'  '.join(values[:2])}\n    {'  '.join(values[2:])}  0 /"
