"""The shell that every report shares: one HTML file with its styles and Plotly inside, which can reach no network."""

from __future__ import annotations

import math
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from ufls_toolkit.model.notes import sentence, some
from ufls_toolkit.version import VERSION

if TYPE_CHECKING:
    from jinja2 import Environment


def render_page(template: str, title: str, plotly_src: str | None = None, **context: Any) -> str:
    """Fill a template of this package that extends page.html.j2. Every value is escaped.

    `plotly_src` is the relative address of a file that holds `plotly_script()`, for reports that share one copy.
    """
    return (
        _environment()
        .get_template(template)
        .render(
            title=title,
            plotly_src=plotly_src,
            plotly_script="" if plotly_src else plotly_script(),
            style=_resource("page.css"),
            version=VERSION,
            **context,
        )
    )


@cache
def plotly_script() -> str:
    """The Plotly library, as shipped in its Python package."""
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def _fixed(value: float | None, digits: int = 1, sign: str = "") -> str:
    return "\N{EN DASH}" if value is None or not math.isfinite(value) else f"{value:{sign},.{digits}f}"


def _resource(name: str) -> str:
    return files("ufls_toolkit.report").joinpath(name).read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    environment = Environment(
        loader=FunctionLoader(_resource),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(fixed=_fixed, some=some, sentence=sentence)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
