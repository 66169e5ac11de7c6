"""TOML as people type it: slips with one possible meaning are mended, and every key is traced to its line."""

from __future__ import annotations

import json
import re
import tomllib
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some

Place = tuple[str | int, ...]
"""The keys and array positions that lead to a value."""

_HEADER = re.compile(r"\s*(\[\[?)\s*([A-Za-z_][\w .-]*?)\s*\]")
_ASSIGNMENT = re.compile(r"\s*[\"']?([A-Za-z_][\w.-]*)[\"']?\s*=\s*(.*)")
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u2212", '"""\'\' -')
_LOOSE_NUMBER = re.compile(r"[+-]?(\d*[.,]\d+|\d+\.)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_WINDOWS_PATH = re.compile(
    r'((?:^|[{,.])\s*(?:load[_-]table|case|dyr|table|load|generation))\s*=\s*"([^"]*\\[^"]*)"', re.IGNORECASE
)


def plain_key(key: str) -> str:
    """A key as the model spells it."""
    return key.strip().lower().replace("-", "_")


def parse_toml(text: str, path: Path, text_keys: Collection[str]) -> tuple[dict[str, Any], tuple[Note, ...]]:
    """The document and a note of what was mended. The values of `text_keys` are text even without quotes."""
    # "data\new.csv" is valid TOML, but does not mean what it seems to
    lines = [_WINDOWS_PATH.sub(_with_plain_backslashes, line) for line in text.split("\n")]
    mended: list[int] = []
    while True:
        try:
            document = tomllib.loads("\n".join(lines))
        except RecursionError:
            raise InputError("is nested too deeply to be a study file", path) from None
        except ValueError as error:
            cause, _, where = str(error).partition(" (at ")
            at = re.match(r"line (\d+)", where)
            number = int(at[1]) if at else len("\n".join(lines).rstrip().split("\n"))
            line = lines[number - 1]
            better = _mend(line, text_keys, path, number)
            if better == line or number in mended or len(mended) > 500:
                original = text.split("\n")[number - 1].strip()[:80]
                raise InputError(f"{_explain(cause)}: {original}", path, number) from None
            lines[number - 1] = better
            mended.append(number)
        else:
            readings = some(f"line {number} as {lines[number - 1].strip()[:60]}" for number in mended)
            return document, (Note(f"{path.name} is not strict TOML; read {readings}."),) if mended else ()


def _with_plain_backslashes(found: re.Match[str]) -> str:
    name = found[2].replace("\\\\", "\\") if re.fullmatch(r"([^\\]|\\\\)*", found[2]) else found[2]
    return f"{found[1]} = {json.dumps(name, ensure_ascii=False)}"


def _explain(cause: str) -> str:
    if "twice" in cause or "overwrite" in cause:
        return "this key or table is given twice (a table that repeats is written [[name]])"
    return f"not valid TOML ({cause[:1].lower()}{cause[1:]})"


def _mend(line: str, text_keys: Collection[str], path: Path, number: int) -> str:
    line = line.translate(_TYPOGRAPHY)
    found = _ASSIGNMENT.fullmatch(line)
    if not found:
        return line
    key, value = found[1], found[2].partition("#")[0].strip()
    if plain_key(key) in text_keys:
        bare = value and not re.search(r"[\"'\[{]", value)
        return f"{key} = {json.dumps(value, ensure_ascii=False)}" if bare else line
    if value.lower() in ("true", "false", "yes", "no"):
        return f"{key} = {'true' if value.lower() in ('true', 'yes') else 'false'}"
    if _THOUSANDS.fullmatch(value):
        raise InputError(
            f"{value} is ambiguous: write {value.replace(',', '.')} or {value.replace(',', '')}", path, number
        )
    if _LOOSE_NUMBER.fullmatch(value):
        return f"{key} = {float(value.replace(',', '.'))}"
    return line


def line_of(place: Place, text: str) -> int | None:
    """The line that sets this value, or else the nearest table or array that holds it."""
    lines: dict[Place, int] = {}
    table: Place = ()
    seen: Counter[Place] = Counter()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table = tuple(map(plain_key, header[2].split(".")))
            lines.setdefault(table, number)
            seen[table] += 1
            table += (seen[table] - 1,)
            lines[table] = number
        elif found := _ASSIGNMENT.match(line):
            keys = tuple(map(plain_key, found[1].split(".")))
            for prefix in (table, table[:-1]):  # [name] may stand for [[name]], and the other way round
                lines.setdefault(prefix + keys, number)
                lines.setdefault(prefix + keys[:1], number)
    return next((lines[place[:size]] for size in range(len(place), 0, -1) if place[:size] in lines), None)
