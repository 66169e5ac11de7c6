"""Notes that name what they are about."""

from __future__ import annotations

from collections.abc import Sequence

from ufls_toolkit.model.notes import Note, some


def naming(text: str, items: Sequence[str], *, warning: bool = True) -> list[Note]:
    """One note with the first few items in its text and all in its details; no note if there is no item."""
    return [Note(f"{text}: {some(items)}.", warning, tuple(items))] if items else []
