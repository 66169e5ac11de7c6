"""The verdict on a stage for each feeder: the table's bands in every hour, and the dynamic proof in the hardest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ufls_toolkit.assessment.operating_points import Judge, Point, given_points, joint_result
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.importers.feeders.reader import read_feeders
from ufls_toolkit.model.case import Case, Floats
from ufls_toolkit.model.errors import SolverError
from ufls_toolkit.model.feeders import UNARMED, FeederList
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.notes import Note, Progress, counted, some
from ufls_toolkit.model.programme import Programme, Staging
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.study import MOST_FEEDER_STAGES, Study
from ufls_toolkit.parallel.work import Work
from ufls_toolkit.powerflow.steady_state import solve_power_flow
from ufls_toolkit.scenario.dynamics.typical import with_dynamics
from ufls_toolkit.scenario.feeder_loads import FeederLoads, listed_shares, load_rows
from ufls_toolkit.scenario.hours import hardest_hours, hour_case
from ufls_toolkit.scenario.selection import device_rows

_MOST_HOURS_LISTED = 20  # of each row, in a note; hours.csv has all


@dataclass(frozen=True, eq=False)
class FeederPoint:
    """`loads` is None where the point could not be made."""

    point: Point
    loads: FeederLoads | None
    hour: int | None = None


class Utility:
    """A grid with its feeders. Each of its operating points is made once."""

    def __init__(self, own: Case, study: Study, progress: Progress, work: Work | None = None) -> None:
        assert study.feeders
        stages = len(study.stage) if study.has_table else MOST_FEEDER_STAGES
        self.feeders = _with_load_rules(read_feeders(study.feeders, own, stages, progress), own, study)
        own = replace(own, sources=(*own.sources, *self.feeders.sources)).noting(*self.feeders.notes)
        self._progress, self._given = progress, given_points(own, study)
        self._shares, self._study, self.work = listed_shares(own, self.feeders), study, work or Work()
        self._hours: dict[int, FeederPoint] = {}

    @cached_property
    def _bases(self) -> list[Case]:
        """Typical models must not vary with the dispatch. What reading a case found is said once, with that case."""
        cases = (replace(point.case, notes=()) for point in self._given if point.case)
        return [with_dynamics(solve_power_flow(case)) for case in cases]

    @cached_property
    def _given_points(self) -> list[FeederPoint]:
        """A feeder has the same share of its load in each."""
        cases = [point.case for point in self._given if point.case]
        each = zip(self._given, cases, strict=True)
        return [
            self._split(point, self._shares * case.net_demand().real[load_rows(case, self.feeders)])
            for point, case in each
        ]

    def _split(self, point: Point, net_mw: Floats, hour: int | None = None) -> FeederPoint:
        assert point.case
        loads = FeederLoads.of(point.case, self.feeders, net_mw)
        point = replace(point, case=loads.case, is_made=point.is_made or loads.case is not point.case)
        return FeederPoint(point, loads, hour)

    def points(self, staging: Staging | None = None) -> list[FeederPoint]:
        """The user's cases, and the hardest hours of the year: with a staging, also that in which it arms least. Each
        is there once for each of the study's islands."""
        year, whys = self.feeders.year, dict[int, list[str]]()
        hours = hardest_hours(year) if year else {}
        if hours and staging:
            hours["lowest armed share"] = int(
                np.nanargmin(staging.totals[:, np.argmax([len(r.counted) for r in staging.rows])])
            )
        for why, hour in hours.items():
            whys.setdefault(hour, []).append(why)
        cases = [*self._given_points, *(self._at(hour, " and ".join(own)) for hour, own in whys.items())]
        return [replace(own, point=point) for own in cases for point in own.point.in_islands(self._study)]

    def _at(self, hour: int, name: str) -> FeederPoint:
        year = self.feeders.hours
        point = Point(
            name, f"the hour {year.times[hour]}", None, self._given[0].given_dyr, is_made=True, has_own_der=True
        )
        if hour not in self._hours:
            self._progress(f"solving the power flow of {point.origin}")
            try:
                case = hour_case(self._bases, self.feeders, self._shares, hour)
                self._hours[hour] = self._split(replace(point, case=case), year.net_mw[hour].astype(float), hour)
            except SolverError as error:
                problem = f"{error}. Give a case like {point.origin} as an [[operating_point]]"
                self._hours[hour] = FeederPoint(replace(point, problem=problem), None, hour)
        return replace(self._hours[hour], point=replace(self._hours[hour].point, name=name))

    def set_up(self, point: FeederPoint, study: Study, measures: Sequence[Measure] = ()) -> Setup:
        setup = point.point.set_up(study, self.work)
        return setup.with_measures(measures) if measures else setup


def _with_load_rules(feeders: FeederList, own: Case, study: Study) -> FeederList:
    """A load that the study protects or weighs passes that on to its feeders."""
    protected, weight, rows = np.zeros(len(own.loads), dtype=bool), np.ones(len(own.loads)), load_rows(own, feeders)
    for rule in study.load:
        named = device_rows(own, own.loads, rule.loads, "load")
        if rule.protected is not None:
            protected[named] = rule.protected
        if rule.weight is not None:
            weight[named] = rule.weight
    protected, weight = protected[rows] & (rows >= 0), np.where(rows >= 0, weight[rows], 1.0)
    return replace(feeders, protected=feeders.protected | protected, weight=feeders.weight * weight)


def assess_programme(
    utility: Utility, study: Study, programme: Programme, judge: Judge, measures: Sequence[Measure] = ()
) -> Result:
    """With these measures, which the study has not accepted."""
    staging, results = programme.staging, []
    for own in utility.points(staging):
        found = None
        if own.loads:
            scheme = own.loads.scheme(staging.rows, staging.stages)
            found = judge(own.point.name, utility.set_up(own, study, measures), scheme)
        results.append(own.point.result(found))
    result = joint_result(results, measures)
    unmet = (*broken_bands(staging), *_armed_though_protected(staging), *result.unmet)
    return replace(result, programme=programme, unmet=unmet, notes=(*result.notes, *_year_notes(staging)))


def broken_bands(staging: Staging) -> Iterator[str]:
    """One sentence for all rows, each with its worst hour."""
    times, parts = staging.feeders.hours.times, []
    for row, totals, misses in zip(staging.rows, staging.totals.T, staging.misses.T, strict=True):
        for side, sign, limit in (("below", -1, row.least_total), ("above", 1, row.most_total)):
            if count := np.count_nonzero(sign * misses > 0):
                worst = int(np.argmax(sign * misses))
                parts.append(
                    f"the row at {row.threshold_hz:g} Hz is {side} {100 * limit:g} % in {count:,} "
                    f"({100 * totals[worst]:.2f} % at {times[worst]})"
                )
    if parts:
        yield f"the table is not kept in {staging.hours_outside:,} of {counted(len(times), 'hour')}: {some(parts, 3)}"


def _armed_though_protected(staging: Staging) -> Iterator[str]:
    feeders = staging.feeders
    if (rows := np.flatnonzero(feeders.protected & feeders.is_placed & (staging.stages != UNARMED))).size:
        yield f"protected feeders are armed: {some(feeders.names[row] for row in rows)}"


def _year_notes(staging: Staging) -> Iterator[Note]:
    feeders, times = staging.feeders, staging.feeders.hours.times
    if not feeders.year:
        yield Note("There is no file of hourly load, so the table is checked at the feeder list's own MW alone.", True)
    if (idle := np.flatnonzero(feeders.hours.total_mw <= 0)).size:
        each = tuple(times[hour] for hour in idle)
        text = f"In {counted(len(each), 'hour')} the feeders together draw no power, so no share of it can be checked"
        yield Note(f"{text}: {some(each, 3)}.", True, each[:_MOST_HOURS_LISTED])
