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
