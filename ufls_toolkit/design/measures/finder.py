"""The measures of one design: more where it needs them, and at the end only those that it does."""

from __future__ import annotations

from collections.abc import Sequence

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.measures.probe import Probe, in_voltage_or_angle, merged
from ufls_toolkit.design.measures.remedies import REMEDIES, Places
from ufls_toolkit.model.coverage import Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import Kind, Measure
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.scheme import Scheme


def _is_sound(trial: Trial) -> bool:
    return trial.assessment.passed and not trial.passes_in_a_swing


def _why_unsound(trial: Trial) -> str:
    if trial.passes_in_a_swing:
        return f"it keeps the limits, but buses still swing {trial.assessment.late_spread_hz:.2f} Hz apart"
    return trial.assessment.reason


class Finder:
    """`setup` has the study's own measures, and no others."""

    def __init__(self, setup: Setup, progress: Progress) -> None:
        self._setup, self._progress = setup, progress
        self._last: tuple[tuple[Measure, ...], Setup] = (), setup
        self._probed: list[Event] = []
        """The losses on which measures were found."""
        self.refused: set[Kind] = set()

    def refuse(self, harmful: Places, better: Places) -> None:
        """No kind in which these differ is extended again."""
        self.refused |= {kind for (kind, _), _ in harmful.items() - better.items()}

    def setup_with(self, places: Places) -> Setup:
        base, measures = self._setup, merged(places)
        if places and measures != self._last[0]:
            self._last = measures, base.with_measures(measures)
        return self._last[1] if places else base

    def extended(
        self,
        places: Places,
        scheme: Scheme,
        failing: Sequence[Trial],
        others: Sequence[Trial],
        beyond: Sequence[Event],
        new_kinds: bool = True,
    ) -> Places:
        """These measures, and more if they mend some of the losses that fail in voltage or angle under these settings,
        or some that are beyond load shedding. Without `new_kinds` the lists only grow, unless a loss is beyond."""
        in_use, ailing = {kind for kind, _ in places}, [*(t.event for t in failing if in_voltage_or_angle(t)), *beyond]
        remedies = [r for r in REMEDIES if r.kind not in self.refused and (new_kinds or beyond or r.kind in in_use)]
        for k, point in enumerate(self._setup.points):
            if remedies and (own := [event for event in ailing if event.point == k]):
                probe = Probe(point, places, self.setup_with(places).points[k].simulator, self._progress)
                found, events = probe.extended(
                    remedies, point.fitted(scheme), own, [t for t in others if t.event.point == k]
                )
                self._probed += events if found != places else ()
                places = found
        return places

    def justified(self, places: Places, scheme: Scheme, events: Sequence[Event]) -> tuple[Places, tuple[Measure, ...]]:
        """Without any kind of measure that these settings do not need on these losses; and the rest, each with what
        fails without its kind."""
        trials = self.setup_with(places).trials(scheme, list(dict.fromkeys([*events, *self._probed])))
        passing = [trial.event for trial in trials if _is_sound(trial)]
        reasons: dict[str, str] = {}
        for kind in reversed([remedy.kind for remedy in REMEDIES]):
            others = {key: measure for key, measure in places.items() if key[0] != kind}
            if len(others) == len(places):
                continue
            self._progress(f"trying the settings without {kind}")
            failing = [trial for trial in self.setup_with(others).trials(scheme, passing) if not _is_sound(trial)]
            if failing:
                least = min(failing, key=lambda trial: (bool(trial.event.errors), trial.event.lost_mw))
                reasons[kind] = (
                    f"{len(failing)} of {len(passing)} losses that were tried fail without {kind}, such as "
                    f"{least.event.short_label}: {_why_unsound(least)}"
                )
            else:
                places = others
        return places, tuple(
            measure.model_copy(update={"without": reasons[measure.kind]}) for measure in merged(places)
        )
