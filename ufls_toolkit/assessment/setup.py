"""What design and replay share: a study on its energised case, with its events."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ufls_toolkit.assessment.beyond import FastestRelay, Screen
from ufls_toolkit.assessment.blocks import Blocks
from ufls_toolkit.assessment.simulator import Asked, Found, Simulator
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.coverage import SetAside, Trial
from ufls_toolkit.model.criteria import BUILT_IN
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Disturbance, Study
from ufls_toolkit.parallel.work import Work
from ufls_toolkit.scenario.contingencies.events import SEPARATION, event_notes, resolve
from ufls_toolkit.scenario.contingencies.losses import LossPicker
from ufls_toolkit.scenario.dynamics.models import model_notes
from ufls_toolkit.scenario.islands.cut import import_mw, joined, ties_of
from ufls_toolkit.scenario.islands.notes import separation_notes
from ufls_toolkit.scenario.measures.apply import with_measures
from ufls_toolkit.scenario.prepare import prepare_island
from ufls_toolkit.simulation.experiment import Keep
from ufls_toolkit.simulation.grid import Grid

_SMALLER = (0.8, 0.6, 0.4, 0.2)  # of the size asked, where no loss of that size is a frequency event


@dataclass
class Setup:
    """A study set up on an energised case. `notes` grows as the work goes on."""

    case: Case
    study: Study
    notes: list[Note] = field(default_factory=list)
    given_dyr: tuple[DyrRecord, ...] = ()  # the dynamic data as it was read
    work: Work = field(default_factory=Work)
    others: tuple[Setup, ...] = ()  # the further islands of this case, then the operating points, that a search holds

    def __post_init__(self) -> None:
        self.criteria = self.study.resolved_criteria(self.case.frequency_hz)
        self.grid = Grid(self.case, self.study)
        if not any(unit.sets_voltage for unit in self.grid.wiring.generators):
            raise InputError(
                f"no unit of {self.case.name} has a usable machine or grid-forming model; is the dyr its own?"
            )
        self.blocks, self.simulator = (
            Blocks(self.case, self.study, self.criteria),
            Simulator(self.grid, self.criteria, self.work),
        )
        self.screen = Screen(self.simulator, FastestRelay.allowed(self.blocks))
        self.notes += [*self.case.notes, *model_notes(self.case), *self._study_notes()]
        self.notes += separation_notes(self.case, self.study)
        self.set_aside: list[SetAside] = []
        self.disturbances = [*self.study.disturbance, *self._picked()]
        self.events = [resolve(self.case, disturbance) for disturbance in self.disturbances]
        """Those that are listed; a planning study adds its family to them."""
        self.notes += [note for event in self.events for note in event_notes(self.case, event)]

    @classmethod
    def of(cls, case: Case, study: Study) -> Setup:
        """From a case as it was read; in the study's first island, if it has any."""
        return cls(*prepare_island(case, study, next(iter(study.island), None)), given_dyr=case.dyr)

    @property
    def points(self) -> tuple[Setup, ...]:
        """By the number that an event's `point` gives."""
        return (self, *self.others)

    @cached_property
    def joint_blocks(self) -> Blocks:
        """Those that a design may arm: this case's, and those of the other islands of it."""
        islands = [other.case for other in self.others[: max(len(self.study.island) - 1, 0)]]
        return (
            Blocks(joined([self.case, *islands]), self._study_of_islands(), self.criteria) if islands else self.blocks
        )

    @cached_property
    def shared_blocks(self) -> list[Blocks]:
        """The same, as they lie at each point."""
        joint = self.joint_blocks
        return [joint if own.blocks is joint else joint.at(own.blocks) for own in self.points]

    def arming_backfeed(self) -> Setup:
        """For a conventional scheme, which knows of no backfeed."""
        other, joint = copy.copy(self), self.joint_blocks
        other.joint_blocks = Blocks(joint.case, joint.study, self.criteria, with_backfeed=True)
        vars(other).pop("shared_blocks", None)
        return other

    def with_measures(self, measures: Sequence[Measure]) -> Setup:
        """At every point."""
        others = tuple(other.with_measures(measures) for other in self.others)
        return replace(self, case=with_measures(self.case, measures), notes=[*self.notes], others=others)

    def fitted(self, scheme: Scheme) -> Scheme:
        """The settings with the MW of this case, less those of loads that are not in service in it."""
        demand_mw, rows = self.case.gross_demand().real.tolist(), self.grid.load_rows
        own = ((block, rows.get((block.bus, block.load_id))) for block in scheme.blocks)
        blocks = (replace(block, mw=block.fraction * demand_mw[row]) for block, row in own if row is not None)
        return Scheme(tuple(blocks), scheme.undervoltage_block_pu or self.study.relay.undervoltage_block_pu)

    def read(self, runs: Sequence[Asked[Found]], keep: Callable[[int], Keep]) -> list[Found]:
        """Each event at its own point, with what is to be kept there."""
        found: dict[int, Found] = {}
        for k, point in enumerate(self.points):
            here = {number: run for number, run in enumerate(runs) if run.event.point == k}
            found |= zip(here, point.simulator.read([*here.values()], keep(k)), strict=True)
        return [found[number] for number in range(len(runs))]

    def trials(self, scheme: Scheme, events: Sequence[Event]) -> list[Trial]:
        """Each event at its own point, point by point."""
        each = ((point, [event for event in events if event.point == k]) for k, point in enumerate(self.points))
        return [trial for point, own in each for trial in point.simulator.trials(point.fitted(scheme), own)]

    def _study_of_islands(self) -> Study:
        """Each island's study names its own loads alone, and has its own quotas."""
        rules = (rule for own in self.points[: len(self.study.island)] for rule in own.study.load)
        return self.study.model_copy(update={"load": tuple(rules), "quota": ()})

    def _study_notes(self) -> Iterator[Note]:
        limits, criteria, case = self.study.criteria, self.criteria, self.case
        if allowed_mva := self.study.simulation.slip_allowance_mva:
            yield Note(f"The study lets units of up to {allowed_mva:g} MVA in all lose synchronism.", True)
        if limits.nadir_hz is not None and limits.lower_curve:
            yield Note(f"The nadir limit of {limits.nadir_hz:g} Hz replaces the study's lower_curve.", True)
        if limits.duration_s is None and criteria.duration_s != BUILT_IN[limits.name.lower()].duration_s:
            why = "as in any planning study" if self.study.planning else "to reach all the study's limits"
            yield Note(f"The run lasts {criteria.duration_s:g} s, {why}; the settling band is judged at its end.")
        yield from (Note(text, warning=True) for text in (criteria.caveat, self.study.caveat) if text)
        yield from self._broken_before()
        if case.frequency_hz != 60:
            yield Note(f"Built-in limits and thresholds are scaled from 60 to {case.frequency_hz:g} Hz.")
        if case.loads[["ip_mw", "iq_mvar", "yp_mw", "yq_mvar"]].to_numpy().any():
            yield Note("The case's constant-current and constant-admittance loads follow the study's load model too.")

    def _broken_before(self) -> Iterator[Note]:
        grid, criteria, judged = self.grid, self.criteria, self.simulator.system(Event("")).judged
        v0, level = self.case.buses["vm_pu"].to_numpy(), min(criteria.flux_levels, default=0.0)
        for flawed, credit, limit_pu, what in (
            (judged.at_step_ups, judged.flux_credit, level, "above the V/Hz limit"),
            (
                judged.at_loads & bool(criteria.least_voltage_pu),
                -judged.sag_credit,
                criteria.least_voltage_pu,
                "below the least load voltage",
            ),
        ):
            if (rows := np.flatnonzero(flawed & (credit != 0))).size:
                each = tuple(f"{grid.buses[row]} ({v0[row]:.3f} pu)" for row in rows)
                room_pu = abs(limit_pu + credit[rows[0]] - v0[rows[0]])
                text = f"A flaw of the case: buses {some(each, 4)} start {what} of {limit_pu:g} pu."
                yield Note(f"{text} Each fails a run only if it gets another {room_pu:.2f} pu worse.", True, each)
        if criteria.volts_per_hz and (spared := np.count_nonzero(grid.is_unit & ~grid.flux_is_judged)):
            sizes = "units above {:g} MVA and plants above {:g} MVA".format(*criteria.volts_per_hz_above_mva)
            yield Note(
                f"V/Hz is checked only at {sizes}, which leaves out {spared} units.", not grid.flux_is_judged.any()
            )

    def _picked(self) -> list[Disturbance]:
        generate = self.study.generate
        if not generate.count and (self.study.disturbance or self.study.planning):
            return []
        if not generate.count and import_mw(self.case) > 0:
            ties = self.case.injections.iloc[list(ties_of(self.case))]
            return [Disturbance(name=SEPARATION, imports=",".join(labels(ties)))]
        picker, random = LossPicker(self.case), np.random.default_rng(generate.seed)
        percents = np.linspace(generate.most_percent, generate.least_percent, max(generate.count, 1))[::-1]
        first = [picker.pick(percent / 100 * picker.generation_mw, random) for percent in percents]
        self.screen.set_aside(resolve(self.case, disturbance) for disturbance in first)  # all in one batch
        picked = list(
            dict.fromkeys(self._screened(picker, *pair, random) for pair in zip(first, percents / 100, strict=True))
        )
        events = [resolve(self.case, disturbance) for disturbance in picked]
        shares = [f"{100 * event.lost_mw / picker.generation_mw:.1f} %" for event in events]
        what = f"{len(events)} losses" if events[1:] else f"{'a' if picked[0].deficit else 'units'} {events[0].label}"
        self.notes.append(
            Note(f"The toolkit picked {what}{' to lose' * (not events[1:])}: {some(shares, 30)} of generation.")
        )
        if self.set_aside:
            each = tuple(f"{aside.event.short_label} ({aside.cause})" for aside in self.set_aside)
            text = f"Not picked, since they are beyond load shedding: {some(each, 2)}."
            self.notes.append(Note(text, True, each if each[2:] else ()))
        return picked

    def _screened(
        self, picker: LossPicker, first: Disturbance, share: float, random: np.random.Generator
    ) -> Disturbance:
        """The first loss that is a frequency event: of other units, or spread over all, or else a smaller one."""

        def candidates() -> Iterator[Disturbance]:
            yield first
            for size in (share, *(share * smaller for smaller in _SMALLER)):
                yield picker.pick(size * picker.generation_mw, random)
                yield Disturbance(deficit=round(min(size, 0.9), 4))

        refused: dict[Event, SetAside] = {}
        for disturbance in candidates():
            if not (found := self.screen.set_aside([resolve(self.case, disturbance)])):
                self.set_aside += [aside for aside in refused.values() if aside not in self.set_aside]
                return disturbance
            refused |= found
        self.notes.append(Note("Every loss that was tried is beyond load shedding, so none tests frequency.", True))
        return first

    def further_losses(self, draw: int) -> list[Event]:
        """Unit losses no larger than the study's largest. Each draw gives others, where the grid has them."""
        lost = [event.lost_mw for event in self.events if event.generators and not event.branches]
        if len(lost) < 2:
            return []
        generate = self.study.generate
        random = np.random.default_rng([generate.seed, draw + 1])
        picked = LossPicker(self.case).up_to(min(lost), max(lost), generate.between, random)
        events = (resolve(self.case, disturbance) for disturbance in picked)
        return [event for event in events if event.lost_mw <= 1.01 * max(lost)]
