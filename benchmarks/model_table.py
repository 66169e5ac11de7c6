"""Makes the table of models in docs/models.md from the device library: python benchmarks/model_table.py"""

from __future__ import annotations

from doc_tables import markdown, publish

from ufls_toolkit.devices.base import Model
from ufls_toolkit.devices.library import MODELS
from ufls_toolkit.devices.units import DRIVES
from ufls_toolkit.validation.andes.mapping import RULES


def _row(name: str, model: type[Model]) -> list[str]:
    summary = " ".join((model.__doc__ or "").strip().split("\n\n")[0].split()).removesuffix(".")
    return [name, summary, "ANDES's" if name in RULES else "ours", model.checked_by, model.left_out]


def table() -> str:
    """By role, and then by name."""
    models = sorted(MODELS.items(), key=lambda item: (list(DRIVES).index(item[1].role), item[0]))
    heads = ["model", "what it is", "equations in the replay", "ours are checked against", "left out"]
    return markdown(heads, [_row(*item) for item in models])


if __name__ == "__main__":
    publish("models.md", "models", table())
