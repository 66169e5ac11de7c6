"""The Typer application, and what its commands share."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from ufls_toolkit.cli.repeats import Command
from ufls_toolkit.model.notes import Note, Progress, Step

if TYPE_CHECKING:
    from ufls_toolkit.export.headline import Headline

_STYLES = {"pass": "bold green", "caution": "bold yellow", "fail": "bold red"}


class _App(typer.Typer):
    def command(self, *arguments: Any, **settings: Any) -> Any:
        return super().command(*arguments, cls=Command, **settings)


app = _App(
    help="Under-frequency load shedding settings from a PSS/E or MATPOWER case, proved by replay in ANDES.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# Names from users' files are printed as they are, so Rich must not read them as markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

CaseArgument = Annotated[str, typer.Argument(metavar="CASE", help="A case file, or the name of a built-in case.")]
DyrArgument = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[DYR]...", help="PSS/E dynamic data; a later record wins.", show_default=False),
]
OutOption = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the results.")]


@contextlib.contextmanager
def progress() -> Iterator[Progress]:
    """Progress on standard error: a bar on a terminal, plain lines in a log."""
    if not err.is_terminal:
        yield lambda message: err.print(f"... {message}")
        return
    from rich import progress as bars

    columns = bars.BarColumn(20), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, console=err, transient=True) as bar:
        task = bar.add_task("", total=None)

        def show(message: str) -> None:
            known = {"total": 1.0, "completed": message.done} if isinstance(message, Step) else {}
            bar.update(task, description=str(message), **known)  # type: ignore[arg-type]

        yield show


def verdict_line(headline: Headline) -> tuple[str, str]:
    """Its text, with the first word in capitals, and its style."""
    word, _, rest = headline.verdict.partition(" ")
    return f"{word.upper()} {rest}", _STYLES[headline.tone]


def print_notes(notes: Iterable[Note]) -> None:
    """Notes first and warnings last, where they are seen."""
    for note in sorted(notes, key=lambda note: note.warning):
        out.print(f"{'Warning' if note.warning else 'Note'}: {note.text}", style="yellow" if note.warning else "dim")
