"""What a report shows of a study's operating points and of its programme of feeders."""

from __future__ import annotations

from typing import Any

from ufls_toolkit.export.point_summary import point_summaries
from ufls_toolkit.export.programme_summary import changes_text, is_designed, row_summaries, step_name, table_text
from ufls_toolkit.export.work_list import FOR_THE_PROOF, work_list
from ufls_toolkit.model.result import Result
from ufls_toolkit.report.year import year_plots

MOST_CHANGES = 300
"""A longer work list is cut short; the report then points to changes.csv."""


def points_context(result: Result) -> dict[str, Any]:
    """The values of the templates for points and programmes."""
    context: dict[str, Any] = {"points": point_summaries(result)}
    if programme := result.programme:
        designed = is_designed(result)
        context |= {
            "rows": row_summaries(programme),
            "table_text": table_text(programme),
            "changes_text": changes_text(programme) if designed else "",
            "changes": work_list(programme) if designed else None,
            "most_changes": MOST_CHANGES,
            "for_the_proof": FOR_THE_PROOF,
            "step_name": step_name(programme.staging.feeders.hours),
            "year_plots": year_plots(programme, "New stages" if designed else "Today's stages"),
        }
    return context
