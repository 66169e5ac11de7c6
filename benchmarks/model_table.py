"""Makes the table of models in docs/models.md from the device library: python benchmarks/model_table.py"""

from __future__ import annotations

import re
from collections import defaultdict

from doc_tables import markdown, publish

from ufls_toolkit.devices.base import Model
from ufls_toolkit.devices.library import MODELS
from ufls_toolkit.devices.units import DRIVES
from ufls_toolkit.validation.andes.mapping import RULES

_SAID_ABOVE_THE_TABLE = re.compile(r"PSS/E's |its published |its analytic (?=steady)|, which it contains")
_DEADBAND_FORM = "with a deadband on speed and the turbine's own base"


def _summary(model: type[Model]) -> str:
    return " ".join((model.__doc__ or "").strip().split("\n\n")[0].split()).removesuffix(".")


def _checks(model: type[Model]) -> str:
    return _SAID_ABOVE_THE_TABLE.sub("", model.checked_by)


def _deadband_forms(models: dict[str, type[Model]]) -> list[str]:
    """One row for the governors that differ from another in the same way."""
    further = [f"for {name}, {check}" for name, model in models.items() for check in _checks(model).split("; ")[1:]]
    return [", ".join(models), f"The governor without the D, {_DEADBAND_FORM}", "; ".join(["that governor", *further])]


def _row(name: str, model: type[Model]) -> list[str]:
    return [f"**{name}**" if name in RULES else name, _summary(model), _checks(model)]


def _omissions(models: list[tuple[str, type[Model]]]) -> str:
    """A list in which models that leave out the same thing share a line."""
    names = defaultdict(list)
    for name, model in models:
        if model.left_out:
            names[model.left_out].append(name)
    return "\n".join(f"- {', '.join(alike)}: {left_out}." for left_out, alike in names.items())


def table() -> str:
    """The models by role and then by name, and under them what they leave out."""
    models = sorted(MODELS.items(), key=lambda item: (list(DRIVES).index(item[1].role), item[0]))
    forms = {name: model for name, model in models if _summary(model) == f"{name[:-1]} {_DEADBAND_FORM}"}
    rows = [_row(name, model) for name, model in models if name not in forms]
    rows.insert([name for name, _ in models].index(next(iter(forms))), _deadband_forms(forms))
    library = markdown(["model", "what it is", "checked against"], rows)
    return f"{library}\n\n### What the models leave out\n\n{_omissions(models)}"


if __name__ == "__main__":
    publish("models.md", "models", table())
