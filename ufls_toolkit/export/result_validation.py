"""result.json of a comparison with PSS/E."""

from __future__ import annotations

from ufls_toolkit.export.result_json import json_text
from ufls_toolkit.validation.psse.outcome import SIMULATOR, ComparedRuns


def validation_json(outcome: ComparedRuns) -> str:
    """The keys are listed in docs/validation.md."""
    judged = {channel.label for channel in outcome.judged}
    return json_text(
        {
            "passed": outcome.passed,
            "reason": outcome.reason,
            "max_frequency_error_hz": outcome.max_frequency_error_hz,
            "max_angle_error_deg": outcome.largest("degrees"),
            "max_voltage_error_pu": outcome.largest("pu"),
            "simulator_max_frequency_error_hz": outcome.largest("Hz", SIMULATOR),
            "tolerances": outcome.tolerances,
            "trip": outcome.event.label,
            "lost_mw": outcome.event.lost_mw,
            "event_s": outcome.event_s,
            "failure": outcome.failure,
            "notes": outcome.notes,
            "inputs": outcome.case.sources,
            "versions": outcome.versions,
            "channels": [
                {
                    "label": channel.label,
                    "quantity": channel.target.quantity,
                    "bus": channel.target.bus,
                    "id": channel.target.machine or None,
                    "unit": channel.unit,
                    "judged": channel.label in judged,
                    "errors": channel.errors,
                }
                for channel in outcome.channels
            ],
            "replay_models": outcome.models,
        }
    )
