"""One scheme at several operating points: setting each up, and one verdict from theirs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Meter, Note, Progress, some
from ufls_toolkit.model.result import PointResult, Result
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Island, OperatingPoint, Study
from ufls_toolkit.parallel.work import Work
from ufls_toolkit.scenario.islands.cut import joined
from ufls_toolkit.scenario.measures.apply import with_stopped_devices
from ufls_toolkit.scenario.prepare import prepare_island
from ufls_toolkit.scenario.stopped import without_stopped

OWN_CASE = "the command's own case"

Judge = Callable[[str, Setup, Scheme], Result]
"""From the name of a point, its setup and the settings."""


def judge_with(progress: Progress, clock: Clock) -> Judge:
    """Each point gets the whole verdict that a replay of it alone would give."""

    def judge(name: str, setup: Setup, scheme: Scheme) -> Result:
        return replay_on(setup, scheme, Meter(lambda text: progress(f"{name}: {text}")), clock)

    return judge


@dataclass(frozen=True, eq=False)
class Point:
    """An operating point before it is set up. `case` is None if it could not be made, and `problem` says why."""

    name: str
    origin: str
    case: Case | None
    given_dyr: tuple[DyrRecord, ...] = ()
    is_made: bool = False  # its case is no file of the user's
    has_own_der: bool = False  # so the study's is not used
    problem: str = ""
    island: Island | None = None  # the part of the case that is studied

    def in_islands(self, study: Study) -> list[Point]:
        """One for each of the study's islands; itself if there are none."""
        names = (f"{own.name}, {self.name}" if self.origin != OWN_CASE else own.name for own in study.island)
        return [replace(self, name=name, island=own) for name, own in zip(names, study.island, strict=True)] or [self]

    def set_up(self, study: Study, work: Work) -> Setup:
        """Quotas in MW hold in the command's own case alone."""
        assert self.case
        case = self.case
        if self.origin != OWN_CASE:
            study, notes = without_stopped(case, study)
            study = study.model_copy(update={"quota": (), "der": () if self.has_own_der else study.der})
            case = case.noting(*notes)
        return Setup(*prepare_island(case, study, self.island), given_dyr=self.given_dyr, work=work)

    def result(self, found: Result | None, problem: str = "") -> PointResult:
        return PointResult(self.name, self.origin, found, problem or self.problem, self.case if self.is_made else None)


def given_points(own: Case, study: Study) -> list[Point]:
    """The command's own case, and then the study's. Each knows of the others' devices, so that a measure may name one
    that it lacks."""
    cases = [own, *(_read(point, own) for point in study.operating_point)]
    for other in tuple(cases):
        cases = [
            replace(case, stopped=tuple(sorted({*case.stopped, *with_stopped_devices(case, other).stopped})))
            for case in cases
        ]
    names = [point.label for point in study.operating_point]
    names.insert(0, f"{own.name} (own case)" if own.name in names else own.name)
    origins = [OWN_CASE, *(Path(point.case).name for point in study.operating_point)]
    return [Point(name, origin, case, case.dyr) for name, origin, case in zip(names, origins, cases, strict=True)]


def studied_points(own: Case, study: Study) -> list[Point]:
    """Each island of each of those."""
    return [each for point in given_points(own, study) for each in point.in_islands(study)]


def _read(point: OperatingPoint, own: Case) -> Case:
    case = load_case(point.case, point.dyr or None)
    if case.frequency_hz != own.frequency_hz:
        raise InputError(f"is at {case.frequency_hz:g} Hz, and {own.name} at {own.frequency_hz:g} Hz", point.case)
    own_mw, demand_mw = (
        dict(zip(zip(each.loads["bus"], each.loads["id"], strict=True), each.gross_demand().real, strict=True))
        for each in (own, case)
    )
    new = [key for key, mw in demand_mw.items() if mw > 0 and own_mw.get(key, 0.0) <= 0]
    if len(new) == sum(mw > 0 for mw in demand_mw.values()):
        raise InputError(f"shares no load with {own.name}; loads are matched by bus and id", point.case)
    if new:
        names, mw = tuple(f"{bus}:{id_}" for bus, id_ in new), sum(demand_mw[key] for key in new)
        text = f"Loads {some(names)} ({mw:,.1f} MW) draw nothing in {own.name}, so a design does not arm them."
        case = case.noting(Note(text, True, names[6:] and names))
    return case if case.dyr else replace(case, dyr=own.dyr)


def joint_setup(points: Sequence[Point], study: Study, work: Work) -> Setup:
    """Of the first point, with the others. An error says which one it is about."""
    first, others = points[0].set_up(study, work), []
    for point in points[1:]:
        try:
            others.append(point.set_up(study, work))
        except (InputError, SolverError) as error:
            raise type(error)(f"at the operating point {point.name}: {error}") from None
    first.others = tuple(others)
    return first


def at_every_point(own: Result, points: Sequence[Point], setup: Setup, scheme: Scheme, judge: Judge) -> Result:
    """From the first point's result: the settings, and the measures that it proposes, are judged at the others too."""
    if not points[1:] or own.obstacles:
        return own
    measures, results = [measure for measure in own.proposed if measure.at], [points[0].result(own)]
    for point, other in zip(points[1:], setup.others, strict=True):
        results.append(point.result(judge(point.name, other.with_measures(measures) if measures else other, scheme)))
    return joint_result(results, measures)


def joint_result(points: Sequence[PointResult], measures: Sequence[Measure] = ()) -> Result:
    """The first point's result, which passes only if all do. All were judged with these proposed measures. Its case
    and its settings are those of all the islands together."""
    points = [replace(own, result=own.result and _proposing(own.result, measures)) for own in points]
    joint = points[0].result
    assert joint
    known = set(joint.notes)
    for point in points[1:]:
        if (result := point.result) is None:
            text = f"at {point.name}, nothing could be simulated: {point.problem}"
            joint = replace(joint, unmet=(*joint.unmet, text), unmet_numerically=(*joint.unmet_numerically, text))
            continue
        reason = replace(result, proposed=()).reason or "no run was made" * (not result.scenarios)
        unmet = (f"at {point.name}: {reason}",) * bool(reason)
        warnings = (note for note in result.notes if note.warning and note not in known)
        joint = replace(
            _proposing(joint, result.proposed),
            unmet=(*joint.unmet, *unmet),
            unmet_numerically=(*joint.unmet_numerically, *unmet * result.undecided),
            notes=(*joint.notes, *(replace(note, text=f"At {point.name}: {note.text}") for note in warnings)),
        )
    if islands := [own.result for own in points[1 : len(joint.study.island)] if own.result]:
        blocks = {block for own in (joint, *islands) for block in own.scheme.blocks}
        name = ", ".join([joint.case.name, *(island.name for island in joint.study.island[1:])])
        case = replace(joined([joint.case, *(own.case for own in islands)]), name=name)
        joint = replace(joint, case=case, scheme=replace(joint.scheme, blocks=tuple(sorted(blocks))))
    return replace(joint, points=tuple(points))


def _proposing(result: Result, measures: Sequence[Measure]) -> Result:
    return replace(result, proposed=tuple(dict.fromkeys((*measures, *result.proposed))))
