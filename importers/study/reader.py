"""A study file: the Study model in TOML. An error names the file, the line and the cause."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Sequence
from os import PathLike
from os.path import isfile
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError

from ufls_toolkit.cases.catalogue import find_case
from ufls_toolkit.importers.study.loads import read_load_rules
from ufls_toolkit.importers.study.toml import Place, line_of, parse_toml, plain_key
from ufls_toolkit.importers.text import read_text, source_file
from ufls_toolkit.model.case import SourceFile
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.section import Section
from ufls_toolkit.model.study import EntryError, Study

LOAD_TABLE = "load_table"
BUILT_IN = ("planning", "ercot", "eu-continental", "eu-nordic", "eu-great-britain", "eu-ireland", "isle-feeders")


def _leaves(annotation: Any) -> Iterator[Any]:
    """The plain types and literal values that a field's annotation is built from."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif arguments := get_args(annotation):
        for argument in arguments:
            yield from _leaves(argument)
    else:
        yield annotation


TABLES: dict[str, type[Section]] = {
    name: leaf
    for name, field in Study.model_fields.items()
    for leaf in _leaves(field.annotation)
    if isinstance(leaf, type) and issubclass(leaf, Section)
}
_REPEATED = {name for name in TABLES if get_origin(Study.model_fields[name].annotation) is tuple}
_KEYS = {"": [*Study.model_fields, LOAD_TABLE]} | {name: list(table.model_fields) for name, table in TABLES.items()}
_TEXT_KEYS = {LOAD_TABLE, "caveat"} | {
    key
    for table in TABLES.values()
    for key, field in table.model_fields.items()
    if any(leaf is str or isinstance(leaf, str) for leaf in _leaves(field.annotation))
}


class _Mistake(Exception):
    def __init__(self, place: Place, cause: str) -> None:
        self.place, self.cause = place, cause


def read_studies(paths: Sequence[str | PathLike[str]]) -> tuple[Study, tuple[Note, ...], tuple[SourceFile, ...]]:
    """Several study files as one. A later file adds to the repeated tables, but for the stages, and to the caveat.
    Its other keys win."""
    values: dict[str, Any] = {}
    notes: tuple[Note, ...] = ()
    sources: tuple[SourceFile, ...] = ()
    for path in paths:
        study, own_notes, own_sources = _read(Path(path), values.get("feeders", {}))
        notes, sources, overridden = notes + own_notes, sources + own_sources, []
        for name, table in study.model_dump(exclude_unset=True).items():
            earlier = values.get(name)
            if isinstance(earlier, dict):
                overridden += [f"{name}.{key}" for key in table if earlier.get(key, table[key]) != table[key]]
                table = earlier | table
            elif name == "stage" and earlier and study.feeders and study.stage == Study(extends="planning").stage:
                table = earlier  # a file of feeders that only extends the planning study means the table before it
            elif name == "stage" and earlier not in (None, table):
                overridden.append("stages")
            elif name in _REPEATED - {"stage"}:
                table = (*(earlier or ()), *table)
            elif name == "caveat" and earlier:
                table = earlier if table in earlier else f"{earlier} {table}"
            values[name] = table
        if overridden:
            notes += (Note(f"{Path(path).name} overrides the earlier study's {', '.join(overridden)}.", warning=True),)
    try:
        return _validated(values), notes, sources
    except _Mistake as mistake:
        raise InputError(f"together with the earlier study files, {mistake.cause}", paths[-1]) from None


def read_study(path: str | PathLike[str]) -> tuple[Study, tuple[Note, ...], tuple[SourceFile, ...]]:
    """The study of a file or a built-in name, what had to be assumed in reading it, and the files that it came from."""
    return _read(Path(path), {})


def _read(path: Path, earlier_feeders: dict[str, Any]) -> tuple[Study, tuple[Note, ...], tuple[SourceFile, ...]]:
    """A [feeders] table need not be whole if an earlier file has the rest."""
    if not path.is_file() and (name := str(path).lower()) in BUILT_IN:
        return _read(Path(__file__).with_name(f"{name}.toml"), earlier_feeders)
    if not path.exists() and len(path.parts) == 1 and not path.suffix:
        raise InputError(f"no such file, and no built-in study; those are {', '.join(BUILT_IN)}", path)
    text, notes = read_text(path)
    document, mended = parse_toml(text, path, _TEXT_KEYS)
    notes, sources = (*notes, *mended), [source_file(path)]
    try:
        values = _checked(document, Study, ())
        name = values.pop(LOAD_TABLE, None)
        for index, point in enumerate(values.get("operating_point", ())):
            point |= _found(path, point, ("operating_point", index), ("case", "dyr"))
        if (feeders := values.get("feeders")) is not None:
            files = _found(path, feeders, ("feeders",), ("table", "load", "generation"))
            values["feeders"] = earlier_feeders | feeders | files
        study = _validated(values)
        if name is not None:
            table = _beside(path, name, (LOAD_TABLE,))
            rules, table_notes = read_load_rules(table, len(study.stage))
            study, notes = study.model_copy(update={"load": (*rules, *study.load)}), (*notes, *table_notes)
            sources.append(source_file(table))
    except _Mistake as mistake:
        raise InputError(mistake.cause, path, line_of(mistake.place, text)) from None
    return study, notes, tuple(sources)


def _found(study: Path, table: dict[str, Any], place: Place, keys: Sequence[str]) -> dict[str, str]:
    """The absolute path for each of these keys that names a file. A file goes before a built-in case of its name."""
    found = {}
    for key in keys:
        if (name := table.get(key, "")) == "":
            continue
        try:
            file = _beside(study, name, (*place, key))
        except _Mistake:
            if key != "case" or not _is_built_in_case(name):
                raise
            found[key] = name.strip()
        else:
            found[key] = str(file.parent.resolve() / file.name)  # a link keeps its own name
    return found


def _is_built_in_case(name: Any) -> bool:
    try:
        return isinstance(name, str) and bool(find_case(name))
    except InputError:
        return False


def _beside(study: Path, name: Any, place: Place) -> Path:
    key = place[-1]
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        kind = "a file" if key in ("case", "dyr") else "a csv or xlsx file"
        raise _Mistake(place, f"{key} is the name of {kind}, in quotes")
    file = study.parent / name.strip().replace("\\", "/")
    if not isfile(file):  # noqa: PTH113 - Path.is_file raises for a name that is too long
        other = ", and no built-in case of that name" if key == "case" and not file.suffix else ""
        raise _Mistake(place, f"there is no file {file} (the name is relative to the study file){other}")
    return file


def _header(table: str) -> str:
    return f"[[{table}]]" if table in _REPEATED else f"[{table}]"


def _checked(given: dict[str, Any], model: type[Section], place: Place) -> dict[str, Any]:
    """The table with its keys and choices in the model's letter case. Refuses what pydantic would explain badly or,
    like true for a number, take in silence."""
    table = str(place[0]) if place else ""
    values: dict[str, Any] = {}
    for spelled, value in given.items():
        key = plain_key(spelled)
        here = (*place, key)
        if key not in _KEYS[table]:
            raise _Mistake(here, _unknown(key, table))
        if key in values:
            raise _Mistake(here, f"{key} is given twice, in different spellings")
        if not place and key in TABLES:
            value = _tables(key, value)
        elif key in model.model_fields:
            leaves = list(_leaves(model.model_fields[key].annotation))
            if isinstance(value, str) and value.strip().lower() in leaves:
                value = value.strip().lower()
            elif isinstance(value, int | float) and key == "name":
                value = str(value)
            elif bool not in leaves and _holds_flag(value):
                raise _Mistake(here, f"{key} cannot be true or false")
            elif isinstance(value, int) and get_origin(model.model_fields[key].annotation) is tuple:
                value = [value]
        values[key] = value
    return values


def _holds_flag(value: Any) -> bool:
    return any(map(_holds_flag, value)) if isinstance(value, list) else isinstance(value, bool)


def _tables(name: str, value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, dict) for item in items):
        raise _Mistake((name,), f"{name} is a table: write {_header(name)}, and below it {_KEYS[name][0]} = ...")
    if name in _REPEATED:
        return [_checked(item, TABLES[name], (name, index)) for index, item in enumerate(items)]
    if len(items) != 1:
        raise _Mistake((name, 1), f"a study has one {_header(name)} table")
    return _checked(items[0], TABLES[name], (name,))


def _unknown(key: str, table: str) -> str:
    """Offer the same key in another table, else a like one here, else a like one elsewhere."""

    def homes(key: str) -> str:
        places = [name for name, keys in _KEYS.items() if key in keys]
        return " or ".join(f"under {_header(n)}" if n else "at the top of the file, above every table" for n in places)

    def like(keys: list[str]) -> list[str]:
        longer = [known for known in keys if known.startswith(f"{key}_")]  # the unit was left out
        return longer or difflib.get_close_matches(key, keys, n=1, cutoff=0.65)

    start = f"unknown key {key!r} in {_header(table)}" if table else f"unknown key or table {key!r}"
    if homes(key):
        return f"{start}; it belongs {homes(key)}"
    if close := like(_KEYS[table]):
        return f"{start}; did you mean {close[0]!r}?"
    if close := like([known for keys in _KEYS.values() for known in keys]):
        return f"{start}; did you mean {close[0]!r} {homes(close[0])}?"
    return f"{start}; choose from {', '.join(_KEYS[table])}"


def _validated(values: dict[str, Any]) -> Study:
    try:
        return Study.model_validate(values)
    except ValidationError as failure:
        errors = failure.errors()
    # A row with no fraction takes its least_share for one, so a wrong share is reported as both.
    error = next((error for error in errors if error["loc"][-1:] == ("least_share",)), errors[0])
    place, names = error["loc"], [part for part in error["loc"] if isinstance(part, str)]
    cause = error["msg"].removeprefix("Value error, ")
    if isinstance(entry := error.get("ctx", {}).get("error"), EntryError):
        raise _Mistake(entry.place, cause)
    if not place:  # the other checks across tables are about the stages, a load's fractions or the least pickup
        if "min_pickup_s" in cause:
            raise _Mistake(("relay", "min_pickup_s"), cause)
        raise _Mistake(("load" if "more fractions" in cause else "stage",), cause)
    subject = " ".join(_header(name) if k == 0 and name in TABLES else name for k, name in enumerate(names))
    if error["type"] == "missing":
        raise _Mistake(place, f"{subject} {'is missing' if isinstance(place[-1], str) else 'has too few values'}")
    if error["type"] != "value_error":
        cause = cause.replace("Input should", "should").replace("a valid tuple", "a list in [brackets]")
        cause = f"{cause.replace('Tuple should', 'should')} (found {str(error['input'])[:40]})"
    raise _Mistake(place, f"{subject}: {cause}")
