"""The files that speak of all hours of reassigned feeders: summary.csv, assignments.csv, result.json and the report."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ufls_toolkit.adaptive.feeder_folder import FIXED_FOLDER, KIND, PROOF_FOLDER, TOP_FILES
from ufls_toolkit.adaptive.feeder_proof import FeederAdaptation
from ufls_toolkit.adaptive.feeder_saving import mean_shed, saving_of, switchings_of
from ufls_toolkit.adaptive.feeder_year import HourlyStaging
from ufls_toolkit.export.headline import Headline, headline, point_standing, standing_of
from ufls_toolkit.export.points import replayed_everywhere
from ufls_toolkit.export.result_json import headline_keys, json_text, judge_name
from ufls_toolkit.export.settings import text_cell
from ufls_toolkit.export.study_names import with_file_names
from ufls_toolkit.model.feeders import UNARMED
from ufls_toolkit.model.notes import Note
from ufls_toolkit.report.hourly import render_hourly

_MW_DIGITS, _SHARE_DIGITS = 3, 6


def hourly_summary(found: FeederAdaptation) -> pd.DataFrame:
    """Where the feeders together draw no power there is no share, and `bands_kept` is empty."""
    staging, year = found.staging, found.staging.feeders.hours
    is_kept = ~staging.is_outside
    return pd.DataFrame(
        {
            "time": year.times,
            "net_load_mw": year.total_mw,
            **{f"row_{k}_share": shares for k, shares in enumerate(staging.totals.T, start=1)},
            "armed_mw": staging.armed_mw,
            "fixed_armed_mw": found.fixed_staging.armed_mw,
            "switchings": staging.is_switched.sum(axis=1),
            "bands_kept": pd.Series(is_kept, dtype="boolean").where(year.total_mw > 0),
            "simulated": np.isin(range(len(is_kept)), [own.hour for own in found.hours if own.hourly.result]),
            "passed": is_kept & found.dynamics.passed,
        }
    )


def hourly_files(
    found: FeederAdaptation, summary: pd.DataFrame, head: Headline, notes: Sequence[Note]
) -> dict[str, str]:
    """Contents by file name, with result.json last."""
    content = _content(found, head, notes)
    report = render_hourly(found.fixed.case.name, head, summary, content)
    texts = (_summary_csv(summary), assignments_csv(found.staging), report, json_text(content))
    return dict(zip(TOP_FILES, texts, strict=True))


def _summary_csv(summary: pd.DataFrame) -> str:
    digits = {name: _MW_DIGITS if name.endswith("_mw") else _SHARE_DIGITS for name in summary.select_dtypes(float)}
    return summary.assign(time=summary["time"].map(text_cell)).round(digits).to_csv(index=False, lineterminator="\n")


def assignments_csv(staging: HourlyStaging) -> str:
    """Every feeder in the first hour, and then only the changes. The stage of a feeder that is not armed is empty."""
    names, text = list(map(text_cell, staging.feeders.names)), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("time", "feeder", "stage"))
    for hour, time in enumerate(map(text_cell, staging.feeders.hours.times)):
        listed = np.flatnonzero(staging.is_switched[hour] | (hour == 0))
        each = zip(listed.tolist(), staging.hourly[hour, listed].tolist(), strict=True)
        writer.writerows((time, names[feeder], "" if stage == UNARMED else stage) for feeder, stage in each)
    marks_utf8 = not all(name.isascii() for name in names)  # or else Excel misreads them
    return "\N{ZERO WIDTH NO-BREAK SPACE}" * marks_utf8 + text.getvalue()


def _content(found: FeederAdaptation, head: Headline, notes: Sequence[Note]) -> dict[str, Any]:
    """Of result.json. The MW shed are compared only where a saving is given."""
    staging, proof, fixed, saving = found.staging, found.proof, found.fixed, saving_of(found)
    return {
        **headline_keys(head),
        "kind": KIND,
        "passed": proof.passed,
        "judge": judge_name(replayed_everywhere(proof)),
        "hours": len(staging.hourly),
        "hourly": {
            "folder": PROOF_FOLDER,
            "standing": standing_of(proof),
            "hours_outside": staging.hours_outside,
            "mean_armed_mw": staging.armed_mw.mean(),
        },
        "fixed": {
            "folder": FIXED_FOLDER,
            "standing": standing_of(fixed),
            "hours_outside": found.fixed_staging.hours_outside,
            "mean_armed_mw": found.fixed_staging.armed_mw.mean(),
            "verdict": headline(fixed).verdict,
        },
        "saving": saving,
        "switchings": switchings_of(staging),
        "rows": [
            {"threshold_hz": row.threshold_hz, "least_total": row.least_total, "most_total": row.most_total}
            | {"held_to": total}
            for row, total in zip(staging.rows, found.least_totals, strict=True)
        ],
        "proved_hours": [
            {
                "name": own.hourly.name,
                "time": staging.feeders.hours.times[own.hour],
                "standing": point_standing(own.hourly),
                "fixed_standing": point_standing(own.fixed),
                "armed_mw": staging.armed_mw[own.hour],
                "fixed_armed_mw": found.fixed_staging.armed_mw[own.hour],
                "shed": mean_shed(own) if saving else None,
            }
            for own in found.hours
        ],
        "proposed_measures": proof.proposed,
        "notes": notes,
        "inputs": fixed.case.sources,
        "versions": proof.versions,
        "study": with_file_names(fixed.study),
    }
