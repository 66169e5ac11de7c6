"""The report of a design or a replay: one HTML file that needs no network."""

from __future__ import annotations

from html import escape

from ufls_toolkit.export.result import headline
from ufls_toolkit.model.result import Result


def render_report(result: Result, plotly_src: str | None = None) -> str:
    """The verdict and the settings."""
    return f"<!doctype html><meta charset=utf-8><h1>{escape(headline(result))}</h1>{result.scheme.to_frame().to_html()}"
