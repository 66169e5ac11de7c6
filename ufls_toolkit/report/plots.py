"""The plots of a design or a replay. Their size depends on neither the number of buses nor the length of a run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ufls_toolkit.model.notes import some
from ufls_toolkit.model.result import Result, Scenario, Trial
from ufls_toolkit.model.trajectory import Trajectory, Trip
from ufls_toolkit.report.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    RED,
    Figure,
    Trace,
    figure,
    line,
    panel,
    points,
)

_BAND = "rgba(11,98,164,0.18)"
_HALF_WIDTH_PX = 440  # the right column of the first page
_TRIP_MARKS = 100  # per stage and run; trips closer in time share a mark


def scenario_plot(result: Result, scenario: Scenario, names: Mapping[int, str]) -> Figure:
    """Frequency with its limits and the trips, voltage, and MW shed, of the run that gives the verdict."""
    run = scenario.verdict.trajectory
    end_s = max(float(run.time_s[-1]), result.study.simulation.event_s + result.criteria.duration_s)
    frequency = [*_spread(run, run.frequency_hz, names, True), *limit_lines(result, end_s), *_trips(run, names, end_s)]
    if run.failure:
        where = [float(run.time_s[-1])], [run.frequency_hz[-1].min()]
        frequency.append(
            points(run.failure.kind, *where, [str(run.failure)], {"color": RED, "symbol": "x", "size": 13})
        )
    return figure(
        "Time (s)",
        panel("Frequency (Hz)", frequency, 225),
        panel("Voltage (pu)", _spread(run, run.voltage_pu, names, False), 90),
        panel("Shed (MW)", [shed_line(run)], 65, rangemode="nonnegative"),
        range=[0, end_s * 1.01],
    )


def lowest_frequency_plot(result: Result, scenario: Scenario) -> Figure:
    """Half a page wide: the lowest frequency of any bus, with the limits."""
    run = scenario.verdict.trajectory
    end_s = max(float(run.time_s[-1]), result.study.simulation.event_s + result.criteria.duration_s)
    traces = [line("Lowest bus", run.time_s, run.frequency_hz.min(axis=1), BLUE), *limit_lines(result, end_s)]
    plot = figure("Time (s); the limits are red", panel("Frequency (Hz)", traces), range=[0, end_s * 1.01])
    margin = {"l": 56, "r": 8, "t": 6, "b": 42}
    plot["layout"] |= {"width": _HALF_WIDTH_PX, "height": 180, "margin": margin, "showlegend": False}
    return plot


def _spread(run: Trajectory, values: np.ndarray, names: Mapping[int, str], legend: bool) -> list[Trace]:
    """The band that holds every bus, and the one bus that goes lowest."""
    lowest = int(values.min(axis=0).argmin())
    name = f"Lowest: {names[int(run.buses[lowest])]}"
    return [
        line("Highest bus", run.time_s, values.max(axis=1), BLUE, width=0.5, showlegend=False),
        line("All buses", run.time_s, values.min(axis=1), BLUE, width=0.5, showlegend=legend)
        | {"fill": "tonexty", "fillcolor": _BAND},
        line(name, run.time_s, values[:, lowest], BLUE, showlegend=legend),
    ]


def limit_lines(result: Result, end_s: float) -> list[Trace]:
    criteria, event_s = result.criteria, result.study.simulation.event_s
    traces: list[Trace] = []
    for curve in filter(None, (criteria.lower, criteria.upper)):
        corners = [event_s + t for t, _ in curve.points if event_s + t < end_s]
        time_s = np.union1d(np.linspace(0, end_s, 120 if len(curve.points) > 1 else 2), corners)
        traces.append(line("Limit", time_s, curve.at(time_s - event_s), RED, "dash", 1.3, showlegend=not traces))
    ends = [0.94 * end_s, end_s]
    band = [criteria.settling_min_hz] * 2 + [np.nan] + [criteria.settling_max_hz] * 2
    return [*traces, line("Settling band", [*ends, np.nan, *ends], band, RED, width=3)]


def _trips(run: Trajectory, names: Mapping[int, str], end_s: float) -> list[Trace]:
    groups: dict[int, dict[int, list[Trip]]] = defaultdict(lambda: defaultdict(list))
    for trip in run.trips:
        groups[trip.block.stage][int(trip.time_s / end_s * _TRIP_MARKS)].append(trip)
    lowest_hz = run.frequency_hz.min(axis=1)

    def marks(name: str, times: Sequence[float], texts: Sequence[str], colour: str, symbol: str) -> Trace:
        marker = {"color": colour, "symbol": symbol, "size": 11, "line": {"color": INK, "width": 0.8}}
        return points(name, times, np.interp(times, run.time_s, lowest_hz), texts, marker)

    traces = []
    for stage, together in sorted(groups.items()):
        name = f"Stage {stage}" if stage else "Undervoltage"
        texts = [
            f"{name}: {sum(t.block.mw for t in trips):.1f} MW at {trips[0].time_s:.2f} s\n"
            + some(dict.fromkeys(names[t.block.bus] for t in trips), 3)
            for trips in together.values()
        ]
        times = [trips[0].time_s for trips in together.values()]
        traces.append(marks(f"{name} trips", times, texts, PALETTE[(stage - 1) % len(PALETTE)], "triangle-down"))
    if run.unit_trips:
        texts = [f"{unit} trips at {time_s:.2f} s" for unit, time_s in run.unit_trips]
        traces.append(marks("Unit trips", [time_s for _, time_s in run.unit_trips], texts, RED, "square"))
    return traces


def shed_line(run: Trajectory) -> Trace:
    times, group = np.unique([trip.time_s for trip in run.trips], return_inverse=True)
    mw = np.r_[0, np.bincount(group, [trip.block.mw for trip in run.trips]).cumsum()]
    corners = np.r_[0, np.repeat(times, 2), run.time_s[-1]]
    return line(
        "Shed", corners, np.repeat(mw, 2), INK, showlegend=False, fill="tozeroy", fillcolor="rgba(29,36,48,0.1)"
    )


def shed_against_loss(result: Result) -> Figure:
    """What the scheme sheds for each loss, beside the least that the loss needs alone."""

    def marks(name: str, trials: Sequence[Trial], colour: str, symbol: str, size: int) -> list[Trace]:
        traces = []
        for passed in (True, False):
            if chosen := [trial for trial in trials if trial.assessment.passed == passed]:
                lost, shed = [t.event.lost_mw for t in chosen], [t.assessment.shed_mw for t in chosen]
                texts = [
                    f"{t.event.short_label}\n{t.assessment.shed_mw:.1f} MW shed\n{t.assessment.reason}" for t in chosen
                ]
                marker = {"color": colour if passed else RED, "symbol": symbol, "size": size}
                traces.append(points(name if passed else f"{name}: FAIL", lost, shed, texts, marker))
        return traces

    studied = [Trial(scenario.event, scenario.verdict.assessment) for scenario in result.scenarios]
    largest_mw = max(trial.event.lost_mw for trial in (*studied, *result.between))
    traces = [line("Shed = lost", [0, largest_mw], [0, largest_mw], GREY, "dot", 1)]
    for comparison, colour in zip(result.comparisons, (ORANGE, *PALETTE[3:]), strict=False):
        traces += marks(comparison.name, comparison.trials, colour, "square-open", 9)
    traces += marks("Other losses (simulator)", result.between, BLUE, "circle-open", 8)
    traces += marks("This scheme", studied, BLUE, "circle", 10)
    if alone := [(s.event, s.least_mw) for s in result.scenarios if s.least_mw is not None]:
        texts = [f"{event.short_label}\n{mw:.1f} MW when designed for alone" for event, mw in alone]
        where = [event.lost_mw for event, _ in alone], [mw for _, mw in alone]
        traces.append(
            points("Least alone (simulator)", *where, texts, {"color": GREEN, "symbol": "diamond", "size": 8})
        )
    return figure("Lost (MW)", panel("Shed (MW)", traces, 300))


def agreement_plot(simulated: Trajectory, replayed: Trajectory) -> Figure:
    """The lowest bus frequency and the MW shed in both simulators."""
    runs = (("ANDES", replayed, BLUE, "solid"), ("Built-in simulator", simulated, ORANGE, "dash"))
    lowest = [line(name, run.time_s, run.frequency_hz.min(axis=1), colour, dash) for name, run, colour, dash in runs]
    shed = [
        shed_line(run) | {"name": name, "fill": "none", "line": {"color": colour, "dash": dash}}
        for name, run, colour, dash in runs
    ]
    return figure(
        "Time (s)", panel("Lowest bus (Hz)", lowest, 200), panel("Shed (MW)", shed, 75, rangemode="nonnegative")
    )
