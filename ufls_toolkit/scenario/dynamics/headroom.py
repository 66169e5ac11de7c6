"""What the power-flow case says of each unit's room to move: its BASLOD flag and its maximum output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ufls_toolkit.model.case import Baseload, Case, Floats, labels
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.study import Simulation

NO_LIMIT_MW = 9000.0
"""Files write 9999 for "none"."""

_HELD = "held_to_pmax"  # a column of an energised case's generator table
_ROUNDING_MW = 0.05


def with_headroom(case: Case, settings: Simulation) -> Case:
    """The case with the limits that the study obeys, and a note of them."""
    units, notes = case.generators.assign(**{_HELD: settings.hold_to_pmax}), []
    ways = {Baseload.DOWN_ONLY: "only down", Baseload.FIXED: "neither way", Baseload.UP_ONLY: "only up"}
    if len(flagged := units[units["baseload"] != Baseload.NORMAL]):
        names = tuple(f"{name} ({ways[flag]})" for name, flag in zip(labels(flagged), flagged["baseload"], strict=True))
        which = f"{len(names)} units with {flagged['p_mw'].sum():,.1f} MW: {some(names)}"
        if settings.baseload:
            notes.append(Note(f"BASLOD limits the response of {which}. baseload = false turns that off.", False, names))
        else:
            notes.append(Note(f"The study turns off the BASLOD flags of {which}.", True, names))
            units["baseload"] = int(Baseload.NORMAL)
    if settings.hold_to_pmax:
        notes.append(Note("In this study no governor takes its unit above its maximum output, PT."))
        if names := tuple(labels(units[(units["p_max_mw"] <= 0) & (units["p_mw"] > 0)])):
            text = f"A PT of zero is taken as a limit, so these units have no headroom: {some(names)}."
            notes.append(Note(f"{text} If no limit is meant, write 9999.", True, names))
    return replace(case, generators=units).noting(*notes)


def room_mw(case: Case) -> tuple[Floats, Floats]:
    """How far the case lets each unit go down, and up. Its dynamic models may have tighter limits of their own."""
    units = case.generators
    flag = units["baseload"].to_numpy()
    up = np.where(units.get(_HELD, False), _below_pmax_mw(case), np.inf)
    return (
        np.where(np.isin(flag, (Baseload.FIXED, Baseload.UP_ONLY)), 0.0, np.inf),
        np.where(np.isin(flag, (Baseload.FIXED, Baseload.DOWN_ONLY)), 0.0, up),
    )


def pmax_notes(case: Case, headroom_mw: Sequence[float]) -> tuple[Note, ...]:
    """A warning if the dynamic models let units go above their maximum output."""
    beyond_mw = np.asarray(headroom_mw) - _below_pmax_mw(case)
    rows = [row for row in np.argsort(-beyond_mw, kind="stable") if beyond_mw[row] > _ROUNDING_MW]
    if not rows:
        return ()
    units = labels(case.generators)
    names = tuple(f"{units[row]} ({beyond_mw[row]:,.1f} MW)" for row in rows)
    text = (
        f"Governors can take units {beyond_mw[rows].sum():,.1f} MW above their maximum output PT, out of "
        f"{sum(headroom_mw):,.1f} MW of headroom: {some(names, 4)}. hold_to_pmax = true under [simulation] holds "
        "them to it."
    )
    return (Note(text, True, names if len(names) > 4 else ()),)


def _below_pmax_mw(case: Case) -> Floats:
    p_mw, most_mw = case.generators["p_mw"].to_numpy(), case.generators["p_max_mw"].to_numpy()
    return np.where(most_mw >= NO_LIMIT_MW, np.inf, np.maximum(most_mw - p_mw, 0.0))
