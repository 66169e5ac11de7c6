"""Each operating point of a study in a few figures, and the headline of its own files."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ufls_toolkit.export.headline import Headline, Standing, headline, point_standing
from ufls_toolkit.export.points import point_folders
from ufls_toolkit.model.result import PointResult, Result
from ufls_toolkit.scenario.dynamics.models import unit_summary

_ALONE: dict[Standing, str] = {
    "pass": "the settings hold",
    "not yet": "the settings hold only with measures that you have not accepted",
    "FAIL": "the settings FAIL",
    "no verdict": "there is no verdict",
    "not studied": "nothing could be studied",
}


@dataclass(frozen=True)
class PointSummary:
    """A point that could not be made has no result, no folder and no figures."""

    name: str
    origin: str
    standing: Standing
    reason: str
    result: Result | None = None
    folder: str | None = None
    load_mw: float | None = None
    net_load_mw: float | None = None
    inertia_mws: float | None = None

    @property
    def contingencies(self) -> str:
        """How many pass, as in `11 of 12`; empty if none ran."""
        each = self.result.contingencies if self.result else ()
        return f"{sum(one.passed for one in each)} of {len(each)}" if each else ""

    @property
    def draws(self) -> str:
        """The same of the final test."""
        fresh = self.result and self.result.fresh
        return f"{fresh.passed} of {fresh.runs}" if fresh and fresh.runs else ""

    @property
    def covered_imbalance(self) -> float | None:
        return self.result.covered_imbalance if self.result else None


def point_summaries(result: Result) -> list[PointSummary]:
    """The command's own case first."""
    return [_summary(point, folder) for point, folder in zip(result.points, point_folders(result), strict=True)]


def _summary(point: PointResult, folder: str | None) -> PointSummary:
    summary = PointSummary(point.name, point.origin, point_standing(point), point.problem)
    if not (own := point.result):
        return summary
    return replace(
        summary,
        reason="; ".join(own.obstacles) or own.reason,
        result=own,
        folder=folder,
        load_mw=float(own.case.gross_demand().real.sum()),
        net_load_mw=float(own.case.net_demand().real.sum()),
        inertia_mws=float(unit_summary(own.case)["inertia_mws"].sum()) if own.case.dyr else None,
    )


@dataclass(frozen=True)
class Within:
    """Places one point's result within the whole study, whose verdict is the one that counts."""

    whole: Result
    point: PointSummary

    @property
    def headline(self) -> Headline:
        """The study's, and then how it stands at this point."""
        head, point = headline(self.whole), self.point
        text = (
            f"That is the verdict of the whole study. This file is for the operating point {point.name} "
            f"({point.origin}). Taken alone, {_ALONE[point.standing]} there."
        )
        return replace(head, grounds=(text, *head.grounds))
