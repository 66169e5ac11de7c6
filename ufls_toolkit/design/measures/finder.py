"""The measures of one design: more where it needs them, and at the end only those that it does."""

from __future__ import annotations

from collections.abc import Sequence

from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.measures.probe import Probe, may_need_measures, merged
from ufls_toolkit.design.measures.remedies import REMEDIES, Places, Remedy
from ufls_toolkit.model.coverage import Trial
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.scheme import Scheme


def _is_sound(trial: Trial) -> bool:
    return trial.assessment.passed and not trial.passes_in_a_swing


def _why_unsound(trial: Trial) -> str:
    if trial.passes_in_a_swing:
        return f"it keeps the limits, but buses still swing {trial.assessment.late_spread_hz:.2f} Hz apart"
    return trial.assessment.reason


class Finder:
    """The measures of a search so far, as `places`, and its `setup` with them. The given setup has the study's own
    measures, and no others. One that does not seek keeps those that it has."""

    def __init__(self, setup: Setup, progress: Progress, *, seeks: bool = True) -> None:
        self._given, self._progress = setup, progress
        self._remedies: Sequence[Remedy] = REMEDIES if seeks and setup.study.planning else ()
        self.setup, self.places = setup, Places()
        self._probed: list[Event] = []
        """The losses on which measures were found."""

    def takes(self, places: Places) -> bool:
        """Whether they are new."""
        if places == self.places:
            return False
        self.setup, self.places = self._with(places), places
        return True

    def takes_back(self, better: Places) -> bool:
        """Those that were added since have done harm, so their kinds are not extended again."""
        harmful = {kind for (kind, _), _ in self.places.items() - better.items()}
        self._remedies = tuple(remedy for remedy in self._remedies if remedy.kind not in harmful)
        return self.takes(better)

    def _with(self, places: Places) -> Setup:
        if places == self.places:
            return self.setup
        return self._given.with_measures(merged(places)) if places else self._given

    def extends(
        self,
        scheme: Scheme,
        failing: Sequence[Trial],
        others: Sequence[Trial],
        beyond: Sequence[Event],
        new_kinds: bool = True,
    ) -> bool:
        """Takes more measures, if they mend some of the losses that fail in voltage or angle under these settings, or
        some that are beyond load shedding. Without `new_kinds` the lists only grow, unless a loss is beyond."""
        before, ailing = self.places, [*(trial.event for trial in failing if may_need_measures(trial)), *beyond]
        remedies = [r for r in self._remedies if new_kinds or beyond or any(kind == r.kind for kind, _ in before)]
        for k, point in enumerate(self._given.points):
            if remedies and (own := [event for event in ailing if event.point == k]):
                probe = Probe(point, self.places, self.setup.points[k].simulator, self._progress)
                sound = [trial for trial in others if trial.event.point == k]
                found, events = probe.extended(remedies, point.fitted(scheme), own, sound)
                self._probed += events if self.takes(found) else ()
        return self.places != before

    def justified(self, scheme: Scheme, events: Sequence[Event]) -> tuple[Measure, ...]:
        """Gives up any kind of measure that these settings do not need on these losses. Returns the rest, each with
        what fails without its kind."""
        places, trials = self.places, self.setup.trials(scheme, list(dict.fromkeys([*events, *self._probed])))
        passing = [trial.event for trial in trials if _is_sound(trial)]
        reasons: dict[str, str] = {}
        for kind in reversed(dict.fromkeys(remedy.kind for remedy in REMEDIES)):
            others = {key: measure for key, measure in places.items() if key[0] != kind}
            if len(others) == len(places):
                continue
            self._progress(f"trying the settings without {kind}")
            failing = [trial for trial in self._with(others).trials(scheme, passing) if not _is_sound(trial)]
            if failing:
                least = min(failing, key=lambda trial: (bool(trial.event.errors), trial.event.lost_mw))
                reasons[kind] = (
                    f"{len(failing)} of {len(passing)} losses that were tried fail without {kind}, such as "
                    f"{least.event.short_label}: {_why_unsound(least)}"
                )
            else:
                places = others
        self.takes(places)
        return tuple(measure.model_copy(update={"without": reasons[measure.kind]}) for measure in merged(places))
