"""Which loads a dyr record of a bus, an owner, a zone, an area or the whole case applies to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import SCOPES


def wildcards(case: Case) -> tuple[str, ...]:
    """The ids that stand for every load. `#` does, unless the case has a load of that id."""
    return ("*",) if (case.loads["id"] == "#").any() else ("*", "#")


def wildcard_notes(case: Case, records: Iterable[DyrRecord]) -> tuple[Note, ...]:
    """How `#` is read in these records of loads."""
    if not (names := tuple(record.citation for record in records if record.id == "#")):
        return ()
    plain = "#" not in wildcards(case)
    reading = "names only the case's loads of that id" if plain else "is taken as *, which means every load"
    return (Note(f"The load id # {reading}: {some(names, 3)}.", plain, names if names[3:] else ()),)


def loads_in_scope(case: Case, scoped: Iterable[tuple[DyrRecord, str]]) -> Iterator[tuple[DyrRecord, list[int]]]:
    """Each record, given with its scope, with the rows of its loads in service.

    The one that counts for a load comes last: that of the narrowest scope, one with the load's own id before one with
    `*`, and else the later.
    """
    every = wildcards(case)
    ordered = sorted(scoped, key=lambda pair: (-list(SCOPES).index(pair[1]), pair[0].id not in every))
    if not ordered:
        return
    ids = case.loads["id"].tolist()
    in_service = case.loads["in_service"].to_numpy() & (case.rows_of(case.loads["bus"]) >= 0)
    groups = {scope: case.loads.groupby(column).indices for scope, column in SCOPES.items() if column}
    for record, scope in ordered:
        members = range(len(ids)) if scope == "AL" else groups[scope].get(record.bus, ())
        yield record, [int(row) for row in members if record.id in (*every, ids[row]) and in_service[row]]
