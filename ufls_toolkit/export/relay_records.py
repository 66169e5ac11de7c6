"""A scheme as PSS/E load-shedding relay records, one per load. Unused stages are zeros."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable

from ufls_toolkit.export.ascii_text import ascii_line
from ufls_toolkit.export.record_slots import record_slots
from ufls_toolkit.export.settings import plain_number
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import LDSH_STAGES, Block, Scheme, TransferTrip, fits_three_stages
from ufls_toolkit.model.study import MOST_STAGES

_WRITABLE_ID = re.compile(r"(?![*#]$)[ !#-&(-~]{1,2}")  # one or two ASCII characters, no quote; * and # mean every load


def relay_records(scheme: Scheme, comments: Iterable[str] = ()) -> str:
    """The text of a dyr file, with the comments and what the records cannot carry at its top."""
    texts = (*comments, *(note.text for note in export_notes(scheme)))
    lines = [line for text in texts for line in comment_lines(text)]
    return "".join(f"{line}\n" for line in lines) + bare_records(scheme)


def bare_records(scheme: Scheme) -> str:
    """One record for each load, and after it a comment for each setting that it has no room for."""
    lines = []
    for held, left_over in record_slots(scheme):
        lines.append(_record(held))
        lines += [line for block in left_over for line in comment_lines(f"NOT WRITTEN: {_described(block)}")]
    return "".join(f"{line}\n" for line in lines)


def export_notes(scheme: Scheme) -> tuple[Note, ...]:
    """What PSS/E's records or the settings table cannot carry of this scheme."""
    texts = []
    if left_over := [block for _, own in record_slots(scheme) for block in own]:
        loads = some(dict.fromkeys(f"{block.bus}:{block.load_id}" for block in left_over))
        texts.append(
            f"INCOMPLETE: relays.dyr and complete.dyr lack {sum(block.mw for block in left_over):,.1f} MW of loads "
            f"{loads}, so the verdict does not hold for those two files. A load's record has room for {MOST_STAGES} "
            f"settings, or with a rate of change for {LDSH_STAGES} and one breaker time. Their comments list the rest. "
            "The settings table is whole; to run it in PSS/E, split these loads."
        )
    if own_pu := sorted({block.undervoltage_block_pu for block in scheme.blocks} - {0.0}):
        texts.append(
            f"Relays have an undervoltage inhibit of their own ({some(f'{pu:g}' for pu in own_pu)} pu), which the "
            "settings table carries and the dyr files do not. PSS/E may trip blocks that stay closed here."
        )
    if scheme.undervoltage_block_pu and scheme.blocks:
        texts.append(
            f"The relays are blocked below {scheme.undervoltage_block_pu:g} pu voltage, which neither relays.dyr nor "
            "the settings table carries: set it on the relays. PSS/E may trip blocks that stay closed here."
        )
    if units := dict.fromkeys(str(block.transfer) for block in scheme.blocks if block.transfer):
        texts.append(
            f"The relays also trip {some(units)}. The relay records carry that, and the settings table does not: "
            "to judge this scheme again, give relays.dyr as the settings."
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


def _described(block: Block) -> str:
    rate = f" and a fall of {block.rate_hz_s:g} Hz per s" if block.rate_hz_s else ""
    return (
        f"{plain_number(block.fraction)} of load {block.bus}:{block.load_id} at {block.threshold_hz:g} Hz{rate}, "
        f"pickup {block.pickup_s:g} s, breaker {block.breaker_s:g} s"
    )


def _record(blocks: list[Block]) -> str:
    first = blocks[0]
    stages = {block.stage: block for block in blocks}

    def slots(count: int, *names: str) -> list[str]:
        return [
            " ".join(plain_number(getattr(stages[stage], name)) if stage in stages else "0" for name in names)
            for stage in range(1, count + 1)
        ]

    id_ = re.sub(r"[^ -~]|['\"]", "_", first.load_id)
    id_ = id_ if id_.isalnum() else f"'{id_}'"
    transfer = next((block.transfer for block in blocks if block.transfer), None)
    if fits_three_stages(blocks) and not transfer:
        values = [*slots(LDSH_STAGES, "threshold_hz", "pickup_s", "fraction"), plain_number(first.breaker_s)]
        if any(block.rate_hz_s for block in blocks):
            return f"{first.bus} 'DLSHBL' {id_}  {'  '.join(values)}  {' '.join(slots(LDSH_STAGES, 'rate_hz_s'))} /"
        return f"{first.bus} 'LDSHBL' {id_}  {'  '.join(values)} /"
    values = slots(MOST_STAGES, "threshold_hz", "pickup_s", "breaker_s", "fraction")
    transfer = transfer or TransferTrip(0, "0", 0.0)
    head = f"{first.bus} 'LDS3BL' {id_}  {transfer.bus} '{transfer.unit_id}' 0"  # GBUS, GID and SC: no shunt is shed
    return f"{head}  {'  '.join(values[:2])}\n    {'  '.join(values[2:])}  {plain_number(transfer.breaker_s)} /"
