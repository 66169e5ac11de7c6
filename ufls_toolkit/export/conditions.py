"""What a verdict leans on, beside the settings. What is nil is left out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from ufls_toolkit.export.contingencies import loss_name
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.coverage import Coverage
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.notes import Condition, OwnModels, counted, some
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.roles import Role
from ufls_toolkit.scenario.dynamics.models import infinite_buses
from ufls_toolkit.validation.andes.mapping import SHARED, plan

_MOST_MEASURES = 5  # one of each kind
_EXAMPLES = 3

_LISTED = Condition("listed", "Only the listed losses are covered, on exact data; --study planning covers more.")


def conditions_of(result: Result) -> tuple[Condition, ...]:
    """The gravest first."""
    found = [*_above_range(result.coverage)] if result.coverage else []
    found += [*_growing_swing(result), *_measures(result), *_beyond_load_shedding(result), *_infinite_bus(result.case)]
    if result.own_models:
        found += _missing_models(result.own_models)
    if any(use.used_as == SHARED for use in result.replay_models):
        found += _shared_equations(result.case)
    if not result.coverage and not result.obstacles:
        found.append(_LISTED)
    return tuple(found)


def _percent(share: float) -> str:
    """Rounded up, so that a little never reads as nothing."""
    return f"{math.ceil(1000 * share - 1e-6) / 10:g} %"


def _losses(events: Iterable[Event]) -> list[str]:
    return [f"{loss_name(event)} ({event.lost_mw:,.0f} MW)" for event in sorted(events, key=lambda e: -e.lost_mw)]


def _above_range(coverage: Coverage) -> Iterator[Condition]:
    if events := coverage.above_range:
        text = f"Too large for the {100 * coverage.asked.imbalance:g} % studied, so not covered: the loss of "
        topic = f"above the range: {sorted(event.label for event in events)}"
        yield Condition(topic, f"{text}{', '.join(_losses(events))}.", max(event.lost_mw for event in events))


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
        total, deficits = result.fresh.runs + len(drawn), sum(bool(event.deficit) for event in drawn)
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
