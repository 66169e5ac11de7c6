"""How a planning study's scheme compares with the baseline and with foresight, on the same draws."""

from __future__ import annotations

from ufls_toolkit.model.coverage import BASELINE, Coverage, OtherScheme
from ufls_toolkit.model.result import Result

_NOTHING_MW = 0.05  # a smaller mean reads as 0.0, and a ratio to it says nothing


def baseline_of(coverage: Coverage) -> OtherScheme | None:
    """None if the study asks for no comparison, or time ran out."""
    return next((other for other in coverage.rivals if other.name == BASELINE), None)


def saving(result: Result) -> float | None:
    """The share of the baseline's mean shed that the scheme does without; negative if it sheds more. There is none
    unless both hold over these draws and the baseline sheds something."""
    coverage, planning = result.coverage, result.study.planning
    if not (coverage and coverage.covered and planning and (baseline := baseline_of(coverage))):
        return None
    test = baseline.fresh
    if not test.reaches(planning.pass_share) or test.mean_shed_mw < _NOTHING_MW:
        return None
    return 1 - coverage.covered.mean_shed_mw / test.mean_shed_mw


def saving_text(result: Result) -> str:
    """A sentence to follow the baseline's figures; empty if there is no saving to tell."""
    if (share := saving(result)) is None:
        return ""
    percent = round(100 * share)
    amount = f"{abs(percent)} % {'less' if percent > 0 else 'more'}" if percent else "about the same"
    return f"This scheme sheds {amount}."


def foresight_text(coverage: Coverage) -> str:
    """A sentence to follow the figure of foresight; empty unless the scheme holds over these draws."""
    test = coverage.covered
    if not test or test.foresight_mw is None or test.foresight_mw < _NOTHING_MW:
        return ""
    return f"This scheme sheds {test.mean_shed_mw / test.foresight_mw:.2f} times that."
