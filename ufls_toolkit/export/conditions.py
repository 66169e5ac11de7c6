"""What a verdict leans on, beside the settings. What is nil is left out."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from ufls_toolkit.export.contingencies import loss_name
from ufls_toolkit.export.programme_summary import hours_unchecked, step_name
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.coverage import Coverage
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Condition, OwnModels, counted, some
from ufls_toolkit.model.programme import Staging
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.roles import Role
from ufls_toolkit.scenario.dynamics.models import infinite_buses
from ufls_toolkit.validation.andes.mapping import SHARED, plan

_MOST_MEASURES = 5  # one of each kind
_EXAMPLES = 3
_MOST_ABOVE = 8  # losses above the range that are named; an island that imports much has many

_LISTED = Condition("listed", "Only the listed losses are covered, on exact data; --study planning covers more.")


def conditions_of(result: Result) -> tuple[Condition, ...]:
    """The gravest first. Those of all operating points, each topic once."""

    def everywhere(find: Callable[[Result], Iterable[Condition]]) -> Iterable[Condition]:
        each = [(point.name, tuple(find(point.result)) if point.result else ()) for point in result.points]
        return summed_conditions(each, "At", "operating points") if each else find(result)

    of_feeders = _of_feeders(result.programme.staging, len(result.points)) if result.programme else ()
    found = [*everywhere(_uncovered), *_measures(result), *everywhere(_of_the_grid), *of_feeders]
    if islands := [island.name for island in result.study.island]:
        text = (
            f"Only {some(islands)} is covered" if not islands[1:] else f"Only {some(islands)} are covered, each alone"
        )
        found.append(Condition("islands", f"{text}, with all ties opening at once. Any other split is not."))
    if not result.coverage and not result.obstacles:
        found.append(_LISTED)
    return tuple(found)


def summed_conditions(
    places: Sequence[tuple[str, Sequence[Condition]]], preposition: str, plural: str
) -> Iterator[Condition]:
    """Of several periods or points, by name. Each topic once, in the words of the place where it weighs most."""
    topics: dict[str, list[tuple[str, Condition]]] = defaultdict(list)
    for label, conditions in places:
        for condition in conditions:
            topics[condition.topic].append((label, condition))
    for found in topics.values():
        label, largest = max(found, key=lambda pair: pair[1].size)
        same = all(condition.text == largest.text for _, condition in found)
        if same and len(found) == len(places):
            yield largest
        elif len(found) == 1:
            yield replace(largest, text=f"At {label}: {largest.text}")
        else:
            where = f"{preposition} {len(found)} of {len(places)} {plural}, {'as' if same else 'most'} at {label}"
            yield replace(largest, text=f"{where}: {largest.text}")


def _uncovered(result: Result) -> Iterator[Condition]:
    if result.coverage:
        yield from _above_range(result.coverage)
    yield from _growing_swing(result)


def _of_the_grid(result: Result) -> Iterator[Condition]:
    yield from _beyond_load_shedding(result)
    yield from _infinite_bus(result.case)
    if result.own_models:
        yield from _missing_models(result.own_models)
    if any(use.used_as == SHARED for use in result.replay_models):
        yield from _shared_equations(result.case)


def _of_feeders(staging: Staging, points: int) -> Iterator[Condition]:
    feeders, year = staging.feeders, staging.feeders.year
    if unplaced := [name for name, is_placed in zip(feeders.names, feeders.is_placed, strict=True) if not is_placed]:
        text = f"On no load of the case, so in no row and no run: {counted(len(unplaced), 'feeder')}"
        yield Condition("unplaced feeders", f"{text} ({some(unplaced, _EXAMPLES)}).", len(unplaced))
    if not year:
        yield Condition("no year", "No year of load was given, so the bands are checked at the feeder list's MW only.")
        return
    if year.guessed:
        text = f"Some hourly values are guessed for {counted(len(year.guessed), 'feeder')}"
        yield Condition("guessed values", f"{text} ({some(year.guessed, _EXAMPLES)}).", len(year.guessed))
    if idle := hours_unchecked(staging):
        text = f"In {counted(idle, step_name(year))} the feeders together draw no power, so no band is checked."
        yield Condition("unchecked hours", text, idle)
    text = f"The dynamic proof covers only {counted(points, 'operating point')}; the bands cover every hour given."
    yield Condition("named hours", text)


def _percent(share: float) -> str:
    """Rounded up, so that a little never reads as nothing."""
    return f"{math.ceil(1000 * share - 1e-6) / 10:g} %"


def _losses(events: Iterable[Event]) -> list[str]:
    return [f"{loss_name(event)} ({event.lost_mw:,.0f} MW)" for event in sorted(events, key=lambda e: -e.lost_mw)]


def _above_range(coverage: Coverage) -> Iterator[Condition]:
    if events := coverage.above_range:
        text = f"Too large for the {100 * coverage.asked.imbalance:g} % studied, so not covered: the loss of "
        topic = f"above the range: {sorted(event.label for event in events)}"
        yield Condition(topic, f"{text}{some(_losses(events), _MOST_ABOVE)}.", max(event.lost_mw for event in events))


def _growing_swing(result: Result) -> Iterator[Condition]:
    if swings := result.growing_swings:
        others = f" (and in {counted(len(swings) - 1, 'more run')})" * bool(swings[1:])
        text = f"Unstable after the loss of {loss_name(swings[0].event)}{others}: {swings[0]}."
        text += " That is a lack of damping, which load shedding does not mend."
        yield Condition("growing swing", text, swings[0].last_hz)


def _measures(result: Result) -> Iterator[Condition]:
    for status, measures in (("not yet accepted", result.proposed), ("accepted", result.study.measure)):
        texts = [f"Measure, {status}: {measure}." for measure in measures[:_MOST_MEASURES]]
        if rest := measures[_MOST_MEASURES:]:
            texts.append(f"The report lists {counted(len(rest), 'more measure')}, {status}.")
        yield from (Condition(text, text) for text in texts)


def _beyond_load_shedding(result: Result) -> Iterator[Condition]:
    listed = [each.event for each in result.contingencies if each.beyond]
    others = [] if result.coverage else [each.event for each in result.set_aside if each.event not in listed]
    lead = "Beyond load shedding, so not protected:"
    if named := [*listed, *others]:
        count = f"{counted(len(named), 'contingency')}, " * (len(named) > _EXAMPLES)
        yield Condition("beyond", f"{lead} {count}the loss of {some(_losses(named), _EXAMPLES)}.", len(named))
    if result.fresh and (drawn := [each.event for each in result.fresh.set_aside]):
        total, deficits = result.fresh.runs + len(drawn), sum(not event.generators for event in drawn)
        text = f"{lead} {len(drawn)} of {total} draws, from {min(event.lost_mw for event in drawn):,.0f} MW up"
        text += f", with {counted(deficits, 'deficit')}" * bool(deficits)
        yield Condition("draws beyond", f"{text}.", len(drawn) / total)


def _infinite_bus(case: Case) -> Iterator[Condition]:
    if records := [unit.records[Role.MACHINE] for unit in infinite_buses(case)]:
        names = some((f"{record.bus}:{record.id}" for record in records), _EXAMPLES)
        yield Condition("infinite bus", f"An infinite bus holds the frequency, as no island would: unit {names}.")


def _missing_models(own: OwnModels) -> Iterator[Condition]:
    if own.other_units:
        causes = some(dict.fromkeys(unit.why for unit in own.other_units), _EXAMPLES)
        text = f"{_percent(1 - own.generation)} of generation runs on missing or replaced models ({causes})."
        yield Condition("unit models", text, 1 - own.generation)
    if own.other_loads:
        text = f"{_percent(1 - own.load)} of load has no usable model in the dyr, so the study supplies one."
        yield Condition("load models", text, 1 - own.load)


def _shared_equations(case: Case) -> Iterator[Condition]:
    """A unit counts in full if ANDES lacks any one of its models."""
    output_mw = (case.generators["p_mw"].abs() * case.generators["in_service"]).tolist()
    units = zip(plan(case), output_mw, strict=False)  # the generators come first
    if shared_mw := sum(mw for unit, mw in units if unit.generator.devices.keys() - unit.native.keys()):
        share = shared_mw / sum(output_mw)
        text = f"ANDES lacks some models of {_percent(share)} of generation, so it cannot check the toolkit's own."
        yield Condition("shared equations", text, share)
