"""PSS/E runs a unit only on a bus of type 2 or 3, whatever the unit's own status says."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ufls_toolkit.devices.library import role_of
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import BusKind, Case, Flags, labels
from ufls_toolkit.model.notes import Note, some

_KEPT_BY_EARLIER_RELEASES = "Units on a load bus (type 1) keep a fixed output"


def without_idle_units(case: Case, lines: Sequence[int] = ()) -> Case:
    """The case with the units on load buses out of service. `lines` are those of the units' records, if known."""
    units = case.generators
    on_load_bus, isolated = _in_service_on(case, BusKind.LOAD), _in_service_on(case, BusKind.ISOLATED)

    def noted(chosen: Flags, where: str, advice: str = "") -> list[Note]:
        if not chosen.any():
            return []
        places = zip(labels(units[chosen]), np.flatnonzero(chosen).tolist(), strict=True)
        names = tuple(f"{name} (line {lines[row]})" if lines else name for name, row in places)
        text = f"As in PSS/E, units in service on {where} are ignored, with their dynamic models"
        mw = units["p_mw"][chosen].sum()
        return [Note(f"{text}: {some(names)}; {mw:,.1f} MW.{advice}", True, names if names[6:] else ())]

    notes = noted(on_load_bus, "a load bus (type 1)", " If one does run, give its bus type 2.")
    notes += noted(isolated, "an isolated bus (type 4)")
    return replace(case, generators=units.assign(in_service=units["in_service"] & ~on_load_bus)).noting(*notes)


def load_bus_notes(case: Case) -> tuple[Note, ...]:
    """In MATPOWER and pandapower such a unit does run. With PSS/E's dynamic data, that may be unexpected."""
    modelled = {f"{record.bus}:{record.id}" for record in plain_records(case.dyr) if role_of(record)}
    names = tuple(name for name in labels(case.generators[_in_service_on(case, BusKind.LOAD)]) if name in modelled)
    text = f"Units on a load bus (type 1) run on their dynamic models, though PSS/E would ignore them: {some(names)}."
    return (Note(text, True, names if names[6:] else ()),) if names else ()


def _in_service_on(case: Case, kind: BusKind) -> Flags:
    units = case.generators
    return units["in_service"].to_numpy() & (case.buses["kind"].to_numpy()[case.rows_of(units["bus"])] == kind)


def corrected_stored_case(case: Case) -> Case:
    """A stored case as its raw file is read now. Earlier releases kept such units, and said so in a note."""
    notes = tuple(note for note in case.notes if not note.text.startswith(_KEPT_BY_EARLIER_RELEASES))
    return case if notes == case.notes else without_idle_units(replace(case, notes=notes))
