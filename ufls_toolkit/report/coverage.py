"""A planning study's plots: every contingency and every draw against its imbalance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ufls_toolkit.model.coverage import Contingency, Coverage, SetAside, Trial
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.result import Result
from ufls_toolkit.report.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    Figure,
    Trace,
    figure,
    line,
    panel,
    points,
)

ERROR_NAMES = {
    "inertia": "Inertia, over the case's",
    "constant_power": "Share of P that is constant power",
    "block_mw": "MW behind the blocks, over the case's",
    "breaker_s": "Breaker time (s)",
    "threshold_hz": "Threshold error (Hz)",
    "unresponsive": "Share of governed MW that does not respond",
}

_FLOOR_HZ = -0.5  # a run that misses by more, or ends early, is drawn here


def _margin_hz(assessment: Assessment) -> float:
    return _FLOOR_HZ if assessment.failure else max(assessment.frequency_margin_hz, _FLOOR_HZ)


class _Marks(NamedTuple):
    name: str
    trials: Sequence[Trial | Contingency]
    marker: dict[str, Any]


def _by_verdict(name: str, trials: Sequence[Trial], colour: str, failing_colour: str) -> list[_Marks]:
    passing, failing = ([trial for trial in trials if trial.assessment.passed == passed] for passed in (True, False))
    return [
        _Marks(name, passing, {"color": colour, "size": 5, "opacity": 0.6}),
        _Marks(f"{name}: FAIL", failing, {"color": failing_colour, "symbol": "x", "size": 7}),
    ]


def coverage_plot(result: Result, coverage: Coverage) -> Figure:
    """The scheme's draws and contingencies, and the losses that are beyond load shedding."""
    judged = [each for each in result.contingencies if not each.beyond]
    diamond = {"symbol": "diamond", "size": 8, "line": {"color": INK, "width": 0.8}}
    replayed = [Trial(s.event, s.replayed.assessment) for s in result.scenarios if s.replayed]
    groups = [
        *_by_verdict("Draw", list(dict.fromkeys((*coverage.shown.trials, *coverage.asked.trials))), BLUE, RED),
        _Marks("Contingency", [each for each in judged if each.passed], diamond | {"color": SKY}),
        _Marks("Contingency: FAIL", [each for each in judged if not each.passed], diamond | {"color": RED}),
        _Marks("In ANDES", replayed, {"color": INK, "symbol": "circle-open", "size": 13}),
    ]
    return _plot(coverage, groups, result.set_aside, height_px=130)


def comparison_plot(coverage: Coverage) -> Figure:
    """The scheme beside the others, on the same draws."""
    groups = []
    for other, colour in zip(coverage.rivals, (ORANGE, GREEN), strict=False):
        groups += _by_verdict(other.name, other.fresh.trials, colour, colour)
    return _plot(coverage, groups + _by_verdict("This scheme", coverage.shown.trials, BLUE, RED), (), height_px=200)


def _plot(coverage: Coverage, groups: Sequence[_Marks], beyond: Sequence[SetAside], height_px: int) -> Figure:
    """MW shed, and the margin to the nearest frequency limit, against the imbalance."""

    def percent(event: Event) -> float:
        return 100 * coverage.imbalance_of(event)

    def traces(value: Callable[[Assessment], float], *, legend: bool) -> list[Trace]:
        return [
            points(
                name,
                [percent(trial.event) for trial in trials],
                [value(trial.assessment) for trial in trials],
                [f"{t.event.short_label}\n{t.event.errors or 'exact data'}\n{t.assessment.reason}" for t in trials],
                marker,
                showlegend=legend,
                legendgroup=name,
            )
            for name, trials, marker in groups
            if trials
        ]

    top_mw = coverage.asked.imbalance * coverage.load_mw + coverage.losses_mw
    # The axis starts at the smallest loss, since none in an island is less than its import.
    drawn_mw = [top_mw, *(trial.event.lost_mw for group in groups for trial in group.trials)]
    lost_mw = [min([*drawn_mw, *(each.event.lost_mw for each in beyond)]), max(drawn_mw)]
    ends = [percent(Event("", lost_mw=mw)) for mw in lost_mw]
    shed = [line("Shed = lost", ends, lost_mw, GREY, "dot", 1), *traces(lambda found: found.shed_mw, legend=True)]
    margin = [line("Limit", ends, [0, 0], RED, "dash", 1.3, showlegend=False), *traces(_margin_hz, legend=False)]
    if beyond:
        texts = [f"{each.event.short_label}\n{each.cause}" for each in beyond]
        where = [percent(each.event) for each in beyond], [_FLOOR_HZ] * len(beyond)
        tick = {"color": ORANGE, "symbol": "line-ns-open", "size": 12}
        margin.append(points("Beyond load shedding", *where, texts, tick))
    plot = figure("Imbalance (%)", panel("Shed (MW)", shed, height_px), panel("Margin (Hz)", margin, height_px))
    if 0 < coverage.imbalance < coverage.asked.imbalance:
        shaded = {"type": "rect", "x0": 100 * coverage.imbalance, "x1": ends[1], "yref": "paper", "y0": 0, "y1": 1}
        plot["layout"]["shapes"] = [shaded | {"fillcolor": "rgba(179,38,30,0.07)", "line": {"width": 0}}]
    return plot
