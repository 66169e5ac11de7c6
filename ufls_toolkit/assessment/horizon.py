"""What lies beyond the end of a run: limits and stages that it does not reach, and where the frequency goes next."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ufls_toolkit.assessment.simulator import Simulator
from ufls_toolkit.model.criteria import LONG_RUN_S, Criteria
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.result import Scenario
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import Trajectory
from ufls_toolkit.simulation.experiment import Outcome, Shedding

_RESOLUTION_HZ = 0.005  # half a relay's step: less than this outside the band is on its edge
_SLOPE_SPAN_S = 2.0  # longer than a swing between machines


def unreached_notes(criteria: Criteria, delays_s: Iterable[float]) -> list[Note]:
    """Warnings of the limits, and of the relays with these delays, that cannot act within the run."""
    end_s, notes = criteria.duration_s, []
    if limits := [what for what, _ in criteria.unreached()]:
        text = f"The run ends {end_s:g} s after the event, so these limits are not checked: {'; '.join(limits)}"
        notes.append(Note(f"{text}. Raise duration_s under [criteria].", warning=True))
    if slow := sorted({round(delay_s, 6) for delay_s in delays_s if delay_s >= end_s}):
        text = f"A stage that opens {some(f'{s:g}' for s in slow)} s after it picks up cannot trip in the {end_s:g} s"
        notes.append(Note(f"{text} run, so the verdict says nothing of it. Raise duration_s under [criteria].", True))
    return notes


def run_on_notes(simulator: Simulator, scheme: Scheme, scenarios: Sequence[Scenario]) -> list[Note]:
    """Each short run that passed goes on to a minute in the simulator. A warning says what then goes wrong."""
    duration_s, event_s, shedding = (
        simulator.criteria.duration_s,
        simulator.event_s,
        Shedding.of(simulator.grid, scheme),
    )
    short = [scenario for scenario in scenarios if scenario.passed and duration_s < LONG_RUN_S]
    outcomes = simulator.outcomes([(scenario.event, shedding) for scenario in short], end_s=event_s + LONG_RUN_S)
    found = [
        f"after {scenario.event.short_label}, {text}"
        for scenario, outcome in zip(short, outcomes, strict=True)
        if (text := _sequel(simulator.criteria, scenario.verdict.trajectory, outcome))
    ]
    if not found:
        return []
    text = f"The pass covers only {duration_s:g} s from the event at {event_s:g} s. "
    text += f"Run on to {LONG_RUN_S:g} s in the simulator: {found[0]}"
    more = f" {len(found) - 1} more disturbances do not hold either." if found[1:] else ""
    advice = f"Set duration_s = {LONG_RUN_S:g} under [criteria] to cover that."
    return [Note(f"{text}.{more} {advice}", True, tuple(found) if more else ())]


def _sequel(criteria: Criteria, judged: Trajectory, outcome: Outcome) -> str:
    end_s = float(judged.time_s[-1])
    run, later = outcome.envelope, outcome.envelope.time_s > end_s + 1e-6
    if not later.any():
        return f"the simulator, unlike ANDES, ends in {run.failure}"
    time_s, low_hz, high_hz = run.time_s[later], run.low_hz[later], run.high_hz[later]
    outside, parts = np.maximum(criteria.settling_min_hz - low_hz, high_hz - criteria.settling_max_hz), []
    if outside[worst := int(outside.argmax())] > _RESOLUTION_HZ:
        left_s = time_s[np.flatnonzero(np.r_[True, outside[:worst] <= 0])[-1]]  # the start of the worst excursion
        extreme_hz = low_hz[worst] if low_hz[worst] < criteria.settling_min_hz else high_hz[worst]
        last = judged.time_s >= end_s - _SLOPE_SPAN_S
        slope = np.polyfit(judged.time_s[last], judged.frequency_hz[last].mean(axis=1), 1)[0]
        parts.append(
            f"the frequency has not settled ({slope:+.3f} Hz/s at {end_s:g} s): it leaves the band of "
            f"{criteria.settling_min_hz:g} to {criteria.settling_max_hz:g} Hz at {left_s:.1f} s and reaches "
            f"{extreme_hz:.3f} Hz at {time_s[worst]:.1f} s"
        )
    if (late := np.isfinite(outcome.opened_s) & (outcome.opened_s > end_s + 1e-6)).any():
        more_mw = outcome.experiment.shedding.mw[late].sum()
        parts.append(f"{more_mw:,.1f} MW more are shed from {outcome.opened_s[late].min():.1f} s")
    if (on_voltage := np.isfinite(outcome.undervoltage_s) & (outcome.undervoltage_s > end_s + 1e-6)).any():
        parts.append(f"undervoltage relays open from {outcome.undervoltage_s[on_voltage].min():.1f} s")
    return "; ".join([*parts, *([f"it ends in {run.failure}"] if run.failure else [])])
