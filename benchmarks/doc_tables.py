"""Puts a benchmark's figures into the docs, between `<!-- NAME -->` and `<!-- end of NAME -->`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from ufls_toolkit.export.atomic import write_files

DOCS = Path(__file__).resolve().parents[1] / "docs"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Print the text, and write it over the marked part of a page under docs/."""
    print(text, end="\n\n", flush=True)
    path, start, end = DOCS / page, f"<!-- {name} -->", f"<!-- end of {name} -->"
    before, _, rest = path.read_text(encoding="utf-8").partition(start)
    if end not in rest:
        raise SystemExit(f"{path} has no part marked {name}")
    write_files({path: f"{before}{start}\n{text}\n{rest[rest.index(end) :]}"})


def publish_rows(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The same for some rows of a table, by their first cell. The others stay, if the table has this header."""
    text = (DOCS / page).read_text(encoding="utf-8")
    lines = text.partition(f"<!-- {name} -->")[2].partition(f"<!-- end of {name} -->")[0].strip().splitlines()
    old = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    kept = old[2:] if old[:1] == [list(header)] else []
    publish(page, name, markdown(header, {row[0]: row for row in (*kept, *rows)}.values()))
