"""`ufls islands`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Annotated

import typer

from ufls_toolkit.cli.app import CaseArgument, DyrArgument, OutOption, app, out, print_notes, progress
from ufls_toolkit.cli.options import check_folder
from ufls_toolkit.model.notes import Note, counted, some

_MOST_ISLANDS = 20
_NAME_COLUMNS = 2


@app.command()
def islands(
    case: CaseArgument,
    folder: OutOption,
    dyr: DyrArgument = None,
    most: Annotated[int, typer.Option(metavar="N", min=1, help="The most islands to propose.")] = _MOST_ISLANDS,
    buses: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Only islands of about so many buses. Default: all sizes.")
    ] = None,
) -> None:
    """Propose islands from areas and weak cuts, with a map and a study file for each."""
    from ufls_toolkit.export.islands import HEADINGS, TYPICAL, one_line, table_key, table_rows
    from ufls_toolkit.workflows.islands import PAGE_FILE, TABLE_FILE, write_islands

    check_folder(folder)
    with progress() as show:
        found, typical, command, backups = write_islands(case, dyr or (), folder, most, buses, show)
    print_notes(Note(one_line(note.text), warning=True) for note in found.case.notes if note.warning)
    out.print(one_line(f"{found.case.name}: {counted(len(found.islands), 'island')}"), style="bold")
    for line in _aligned([*zip(*HEADINGS, strict=True), *table_rows(found)]):
        out.print(line)
    for line in table_key(found):
        out.print(line, style="dim")
    if typical:
        out.print(TYPICAL, style="yellow")
    if backups:
        out.print(f"Files that you wrote or edited are kept as {some(backups)}.", style="yellow")
    out.print(one_line(f"Wrote a study file for each, {TABLE_FILE} and the map, {folder / PAGE_FILE}. Next:"))
    out.print(f"  {one_line(command)}", style="bold")


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Figures to the right, and the names before them and the words after them to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, words in rows:
        padded = (cell.ljust(widths[k]) if k < _NAME_COLUMNS else cell.rjust(widths[k]) for k, cell in enumerate(cells))
        yield "  ".join([*padded, words]).rstrip()
