"""The report of a design or a replay: one HTML file that needs no network."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from typing import Any

from ufls_toolkit.export.contingencies import loss_name, outcome_of, worst_first
from ufls_toolkit.export.headline import headline
from ufls_toolkit.export.point_summary import Within
from ufls_toolkit.export.points import point_results, replayed_everywhere, settings_place, worst_anywhere_first
from ufls_toolkit.export.relay_records import export_notes
from ufls_toolkit.export.settings import settings_csv
from ufls_toolkit.export.steps import steps_of
from ufls_toolkit.export.study_names import with_file_names
from ufls_toolkit.export.yardsticks import baseline_of, foresight_text, saving_text
from ufls_toolkit.model.case import SourceFile
from ufls_toolkit.model.criteria import Assessment, Margin
from ufls_toolkit.model.notes import some
from ufls_toolkit.model.result import Result, Trial
from ufls_toolkit.model.scheme import Block
from ufls_toolkit.model.study import Study
from ufls_toolkit.report import optimiser, plots
from ufls_toolkit.report.bands import bands
from ufls_toolkit.report.coverage import ERROR_NAMES, comparison_plot, coverage_plot
from ufls_toolkit.report.network_map import network_map
from ufls_toolkit.report.page import render_page
from ufls_toolkit.report.points import points_context
from ufls_toolkit.scenario.backfeed import backfeed_mw

_MOST_VALUES = 30
_MOST_ASIDE = 15
_MOST_STEPS = 15  # a scheme with more different settings is shown in bands
MOST_ROWS = 500
"""A longer settings table is cut short; the report then points to settings.csv, whose hash it gives."""


def render_report(result: Result, plotly_src: str | None = None, within: Within | None = None) -> str:
    """The whole page. `plotly_src` is the relative address of a shared copy of `page.plotly_script()`.
    With `within`, the result is that of one operating point, and the page opens with the whole study's verdict."""
    case, scenarios = result.case, result.scenarios
    names = dict(zip(case.buses["bus"].tolist(), case.buses["name"], strict=True))
    titles = {bus: f"bus {bus} {name}".strip() for bus, name in names.items()}
    epochs = result.search.epochs if result.search else ()
    optimised = result.search and result.search.optimised
    both = [(scenario, scenario.replayed) for scenario in scenarios if scenario.replayed]
    widest, replayed = max(both, key=lambda pair: pair[0].difference_hz or 0, default=(None, None))
    several = not result.coverage and (len(scenarios) + len(result.between) > 1 or (scenarios and result.comparisons))
    aside = sorted(result.set_aside, key=lambda each: each.event.lost_mw)
    contingencies, coverage = worst_first(result.contingencies), None if result.obstacles else result.coverage
    anywhere = worst_anywhere_first(result)
    worst = min(anywhere, key=lambda each: each.contingency.beyond is not None, default=None)
    worst_run = worst and next((run for run in worst.result.scenarios if run.event == worst.contingency.event), None)
    sources = dict.fromkeys(source for _, own in point_results(result)[1:] for source in own.case.sources)
    steps = steps_of(result.scheme, case)
    written = SourceFile("settings.csv (written)", hashlib.sha256(settings_csv(result.scheme).encode()).hexdigest())
    return render_page(
        "report.html.j2",
        f"Load shedding settings: {within.point.name if within else case.name}",
        plotly_src,
        result=result,
        whole=within.whole if within else result,
        within=within,
        headline=within.headline if within else headline(result),
        replayed_everywhere=replayed_everywhere(result),
        steps=steps,
        bands=bands(result.scheme.blocks) if len(steps) > _MOST_STEPS else None,
        contingencies=contingencies,
        loss_name=loss_name,
        settings_place=settings_place,
        outcome_of=outcome_of,
        worst=worst and worst.contingency,
        worst_at=worst,
        any_beyond=any(each.contingency.beyond for each in anywhere),
        worst_plot=worst and worst_run and plots.lowest_frequency_plot(worst.result, worst_run),
        notes=tuple(dict.fromkeys((*result.notes, *export_notes(result.scheme)))),
        load_mw=case.whole_load_mw(),
        bus_count=int((~case.buses["internal"]).sum()),
        own_backfeed_mw=backfeed_mw(case, result.scheme),
        names=names,
        backfeeding=some((titles[bus] for bus in result.backfeeding_buses), 40),
        margin=_margin,
        studied=[Trial(scenario.event, scenario.verdict.assessment) for scenario in scenarios],
        stages=_by_stage(result.scheme.blocks),
        blocks=sorted(result.scheme.blocks)[:MOST_ROWS],
        study=_study_rows(with_file_names(result.study)),
        sources=(*case.sources, *(source for source in sources if source not in case.sources), written),
        runs=[(scenario, plots.scenario_plot(result, scenario, titles)) for scenario in scenarios],
        shed_against_loss=plots.shed_against_loss(result) if several else None,
        coverage_plot=coverage and coverage_plot(result, coverage),
        comparison_plot=comparison_plot(coverage) if coverage and coverage.rivals else None,
        baseline=coverage and baseline_of(coverage),
        saving_text=saving_text(result),
        foresight_text=coverage and foresight_text(coverage),
        error_names=ERROR_NAMES,
        aside=aside[:: -(-len(aside) // _MOST_ASIDE) or 1],
        network_map=network_map(result, titles),
        homotopy=optimiser.homotopy_plot(epochs) if epochs else None,
        optimised=optimised and optimiser.optimised_plot(result, optimised),
        search_changes=optimised and optimiser.search_changes(optimised.scheme, result.scheme),
        widest=widest,
        agreement=widest and replayed and plots.agreement_plot(widest.simulated.trajectory, replayed.trajectory),
        **points_context(result),
    )


def _margin(assessment: Assessment, kind: str) -> Margin | None:
    """The narrowest margin whose limit's name starts with `kind`."""
    return min((m for m in assessment.margins if m.limit.startswith(kind)), key=lambda m: m.margin, default=None)


def _by_stage(blocks: tuple[Block, ...]) -> list[tuple[int, list[Block]]]:
    stages = defaultdict(list)
    for block in blocks:
        stages[block.stage].append(block)
    return sorted(stages.items())


def _value_text(value: Any) -> str:
    """A long list, such as an island's buses, is cut short. result.json has all of it."""
    if isinstance(value, list) and len(value) > _MOST_VALUES:
        return f"[{some(value, _MOST_VALUES)}]"
    return json.dumps(value, ensure_ascii=False)


def _study_rows(study: Study) -> list[tuple[str, str]]:
    """Every setting as the study file spells it. The criteria, as they were resolved, and the measures have their
    own tables."""

    def spelled(section: dict[str, Any]) -> str:
        pairs = ((key, _value_text(value)) for key, value in section.items())
        return ", ".join(
            f"{key}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{text}" for key, text in pairs if text not in ('""', "[]")
        )

    rows = []
    for name, value in study.model_dump(mode="json", exclude_none=True, exclude={"criteria", "measure"}).items():
        if isinstance(value, dict):
            rows.append((name, spelled(value)))
        elif isinstance(value, list) and value:
            rows.append((name, some((f"({spelled(item)})" for item in value), 30)))
    return rows
