"""What the draws tell beside their verdict: which errors matter, what binds, and what would help."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.model.coverage import Fresh, Influence, Trial
from ufls_toolkit.model.criteria import Assessment
from ufls_toolkit.model.event import DataErrors, Event
from ufls_toolkit.model.notes import some
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.trajectory import FailureKind
from ufls_toolkit.scenario.contingencies.errors import ERRORS
from ufls_toolkit.scenario.contingencies.sample import Sample
from ufls_toolkit.simulation.grid import Grid

_MOST_TRIED = 24
_OVERLOADED = 1.05
_WORTH_SAYING = 0.2  # of the failing draws, mended
_LIMITS = {
    "nadir": "the lower frequency limit",
    "peak": "the upper frequency limit",
    "settling low": "the lower edge of the settling band",
    "settling high": "the upper edge of the settling band",
    "volts per hertz": "V/Hz",
    "load voltage": "the least load voltage",
}


def influences(sample: Sample, fresh: Fresh) -> tuple[Influence, ...]:
    """By least squares, beside the size and the kind of the loss; an error acts in proportion to the loss. The one
    that moves the margin most comes first."""
    whole = [trial for trial in fresh.trials if not trial.assessment.failure]
    ends = sample.errors.ends
    varied = np.flatnonzero(np.ptp(ends, axis=1) > 0)
    if len(whole) < 5 * len(ERRORS) or not varied.size:
        return ()
    size = np.array([trial.event.lost_mw for trial in whole])
    size, spread = size / size.mean(), np.array([bool(trial.event.deficit) for trial in whole])
    errors = np.array([[getattr(trial.event.errors, ERRORS[k]) for k in varied] for trial in whole])
    place = (errors - ends[varied].mean(axis=1)) / np.ptp(ends[varied], axis=1)
    bends = np.maximum(size[:, None] - np.quantile(size, [0, 0.2, 0.4, 0.6, 0.8]), 0.0)
    terms = np.column_stack([place * size[:, None], bends, spread * size, np.ones(len(size))])
    outcomes = [
        (t.assessment.shed_mw, next(m.margin for m in t.assessment.margins if m.limit == "nadir")) for t in whole
    ]
    effects = np.linalg.lstsq(terms, np.array(outcomes), rcond=None)[0].tolist()
    found = (Influence(ERRORS[k], *ends[k].tolist(), *effect) for k, effect in zip(varied, effects, strict=False))
    return tuple(sorted(found, key=lambda influence: -abs(influence.margin_hz)))


def _cause(assessment: Assessment) -> tuple[str, str]:
    if assessment.failure:
        return assessment.failure.kind, assessment.failure.place
    return _LIMITS[assessment.binding.limit], f"bus {assessment.binding.bus}"


def binding(failing: Sequence[Trial], fresh: Fresh) -> tuple[str, ...]:
    """A sentence for each kind of failure, and of the draws that are beyond load shedding; the commonest first."""
    groups: dict[str, list[tuple[str, Event]]] = defaultdict(list)
    for trial in failing:
        kind, place = _cause(trial.assessment)
        groups[kind].append((place, trial.event))
    for aside in fresh.set_aside:
        groups[f"{aside.kind} beyond load shedding"].append((aside.place, aside.event))
    return tuple(
        f"{kind}, in {len(own)} runs from {min(event.lost_mw for _, event in own):,.0f} MW lost, "
        f"at {some((place for place, _ in Counter(place for place, _ in own).most_common()), 3)}"
        for kind, own in sorted(groups.items(), key=lambda pair: -len(pair[1]))
    )


def advice(setup: Setup, scheme: Scheme, failing: Sequence[Trial], fresh: Fresh) -> tuple[str, ...]:
    """Changes that are tried on the smallest draws which these settings fail, and the places that fail most."""
    events = [trial.event for trial in failing[:_MOST_TRIED]]
    tried = []
    for text, changed, drawn in _changes(setup, scheme, events):
        mended = sum(trial.assessment.passed for trial in setup.simulator.trials(changed, drawn))
        tried.append((mended, f"{text} would fix {mended} of the {len(events)} smallest losses that fail"))
    worth = [text for mended, text in sorted(tried, reverse=True) if mended >= max(_WORTH_SAYING * len(events), 1)]
    causes = [*(_cause(t.assessment) for t in failing), *((aside.kind, aside.place) for aside in fresh.set_aside)]
    ends = [*(t.assessment.failure for t in failing), *fresh.set_aside]
    units = Counter(end.unit for end in ends if end and end.kind == FailureKind.LOSS_OF_SYNCHRONISM)
    return (*worth, *_slipping(setup, units), *_buses(causes))


def _changes(setup: Setup, scheme: Scheme, events: list[Event]) -> Iterator[tuple[str, Scheme, list[Event]]]:
    def erring(**factors: float) -> list[Event]:
        both = ((event, event.errors or DataErrors()) for event in events)
        return [
            replace(event, errors=replace(own, **{key: by * getattr(own, key) for key, by in factors.items()}))
            for event, own in both
        ]

    quick = (replace(b, pickup_s=b.pickup_s / 2, breaker_s=b.breaker_s / 2) for b in scheme.blocks)
    sooner = (replace(b, threshold_hz=min(b.threshold_hz + 0.2, setup.case.frequency_hz - 0.2)) for b in scheme.blocks)
    yield "more load to arm: half as much again behind every block", scheme, erring(block_mw=1.5)
    yield "smaller blocks: a quarter less behind each", scheme, erring(block_mw=0.75)
    yield (
        "faster relays: half the pickup and breaker times",
        replace(scheme, blocks=tuple(quick)),
        erring(breaker_s=0.5),
    )
    yield "thresholds 0.2 Hz higher", replace(scheme, blocks=tuple(sooner)), events


def _slipping(setup: Setup, units: Counter[str]) -> Iterator[str]:
    if not units:
        return
    grid, rows = setup.grid, [setup.grid.unit_names.index(name) for name, _ in units.most_common()]
    named = (f"{grid.unit_names[row]} ({grid.rating[row] * setup.case.base_mva:,.0f} MVA)" for row in rows)
    text = f"units {some(named, 4)} lose synchronism: check their excitation data and limiters"
    yield f"{text}. Some start above their MBASE: {over}" if (over := overloaded(grid, rows)) else text


def overloaded(grid: Grid, rows: Iterable[int]) -> str:
    """Those of some units that start above their MVA base, for a sentence."""
    loading = np.abs(grid.output) / grid.rating
    return some((f"{grid.unit_names[row]} at {loading[row]:.0%}" for row in rows if loading[row] > _OVERLOADED), 3)


def _buses(causes: list[tuple[str, str]]) -> Iterator[str]:
    low = Counter(place for kind, place in causes if "voltage" in kind)
    high = Counter(place for kind, place in causes if kind == _LIMITS["volts per hertz"])
    for places, remedy in ((low, "voltage support near {}"), (high, "a lower voltage, or less capacitance, at {}")):
        if places:
            yield remedy.format(some((place for place, _ in places.most_common()), 3))
