"""Every model by its dyr name. The library finds a model's file by itself, so nothing here lists them."""

from __future__ import annotations

import importlib
import math
import pkgutil
from collections.abc import Iterator
from pathlib import Path

from ufls_toolkit.devices.base import Model
from ufls_toolkit.model.aliases import SHORT_FORMS
from ufls_toolkit.model.dyr import CHECK_EVERY_VALUE, DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.roles import Role, role_by_name


def _found() -> Iterator[type[Model]]:
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        if module.name.count(".") > __name__.count("."):
            for name, kind in vars(importlib.import_module(module.name)).items():
                if name.isupper() and isinstance(kind, type) and issubclass(kind, Model):
                    yield kind


MODELS: dict[str, type[Model]] = {kind.__name__: kind for kind in _found()}
LAYOUTS: dict[str, dict[str, str]] = {name: kind.layout() for name, kind in MODELS.items()}
"""The unit of each of a record's values, by name and in order."""


def role_of(record: DyrRecord) -> Role | None:
    """The place of a plain record in its unit, also if its model is unknown; None if it has none."""
    return MODELS[record.model].role if record.model in MODELS else role_by_name(record)


def wrong_length(record: DyrRecord, model: str = "") -> str:
    """What to say of a plain record of a known model that has too many values or too few."""
    count, short = len(record.values), SHORT_FORMS.get(record.model)
    other = f" (or {short} in its shorter form)" if short and short != count else ""
    return f"has {count} values, not {len(LAYOUTS[model or record.model])}{other}. {CHECK_EVERY_VALUE}"


def parameters(record: DyrRecord, model: str = "") -> dict[str, float]:
    """The values of a plain record of a known model, by name. A load's record has its `model` within a longer name."""
    layout, unit = (
        LAYOUTS[model or record.model],
        f"{record.model} of {'load' if model else 'unit'} {record.bus}:{record.id}",
    )
    if record.header_fault:
        raise InputError(f"{unit} cannot be trusted: {record.header_fault}", record.path, record.line)
    if len(record.values) < len(layout):
        raise InputError(f"{unit} {wrong_length(record, model)}", record.path, record.line)
    named = {}
    for (name, kind), value in zip(layout.items(), record.values, strict=False):
        if kind == "unused":
            continue
        if kind == "id":
            value = 0.0
        if isinstance(value, str) or not math.isfinite(value):
            raise InputError(f"{name} in {unit} is {value!r}, not a number", record.path, record.line)
        named[name] = float(value)
    return named


def make_record(bus: int, model: str, id_: str, **values: float) -> DyrRecord:
    """A record of a known model from its values by name. Those not given are typical."""
    made = MODELS[model](**values)
    return DyrRecord(bus, model, id_, tuple(float(getattr(made, name, 0.0)) for name in LAYOUTS[model]))
