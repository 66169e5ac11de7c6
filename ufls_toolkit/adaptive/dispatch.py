"""From a base case and one period of a profile to that period's operating point."""

from __future__ import annotations

import numpy as np

from ufls_toolkit.importers.profile.table import ProfileRow, Series
from ufls_toolkit.model.case import Case, Flags, Floats
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note
from ufls_toolkit.scenario.dispatch import SHARING, redispatched
from ufls_toolkit.scenario.selection import device_rows

RULE = Note(f"Dispatch rule: {SHARING}. Only the profile starts or stops a unit.")
_NARROWEST_FIRST = ("bus", "area", "system")


def members(case: Case, series: Series) -> Flags:
    """The loads that a series is for. A negative load is generation or an import, and stays as it is."""
    loads = case.loads
    chosen = loads["in_service"].to_numpy() & (case.gross_demand().real >= 0)
    if series.scope != "system":
        chosen = chosen & (loads[series.scope].to_numpy() == series.number)
    if not chosen.any():
        raise InputError(f"the profile gives the {series}, where {case.name} has no load in service")
    return chosen


def running_units(case: Case, wanted: dict[str, bool]) -> Flags:
    """Which units are in service. `BUS:ID` goes before a bare bus."""
    running = case.generators["in_service"].to_numpy().copy()
    for name in sorted(wanted, key=lambda name: ":" in name):
        running[device_rows(case, case.generators, name, "unit")] = wanted[name]
    return running


def operating_point(base: Case, step: ProfileRow) -> Case:
    """The solved case of one period. `base` is solved."""
    load_mw = _spread(base, step, "load", base.gross_demand().real)
    der_mw = _spread(base, step, "der", base.loads["der_mw"].to_numpy())
    return redispatched(base, load_mw, der_mw, running_units(base, step.running), RULE)


def _spread(base: Case, step: ProfileRow, quantity: str, stored_mw: Floats) -> Floats:
    """MW for each load. A narrower series goes first; a wider one in MW is the total, with the narrower in it."""
    demand_mw, mw = base.gross_demand().real, stored_mw.copy()
    taken = np.zeros(len(mw), dtype=bool)
    own = (series for series in step.values if series.quantity == quantity)
    for series in sorted(own, key=lambda series: (_NARROWEST_FIRST.index(series.scope), series.number)):
        value, chosen = step.values[series], members(base, series)
        rest = chosen & ~taken
        total_mw = value - mw[chosen & taken].sum() if series.in_mw else value * demand_mw[rest].sum()
        if total_mw < -0.005 * value - 1e-6 or (not rest.any() and total_mw > 0.005 * value + 1e-6):
            raise InputError(f"the {series} is {value:,.1f} MW, but its parts add up to {value - total_mw:,.1f} MW")
        if rest.any():
            weights = next(w for w in (stored_mw[rest], demand_mw[rest], np.ones(rest.sum())) if w.sum() > 0)
            mw[rest] = max(total_mw, 0.0) * weights / weights.sum()
        taken |= chosen
    return mw
