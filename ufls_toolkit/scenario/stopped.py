"""A study at an operating point where some of the units and loads that it names are not in service."""

from __future__ import annotations

from collections import defaultdict

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import InputError, SolverError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.study import Study
from ufls_toolkit.powerflow.controls import live_rows
from ufls_toolkit.scenario.selection import device_rows


def without_stopped(case: Case, study: Study) -> tuple[Study, list[Note]]:
    """Its names have been checked on another case."""
    live, stopped = live_rows(case), defaultdict[str, list[str]](list)

    def in_service(names: str, table: str) -> str:
        kept = []
        for name in filter(None, map(str.strip, names.replace(";", ",").split(","))):
            try:
                device_rows(case, getattr(case, table)[live[table]], name, table)
                kept.append(name)
            except InputError:
                stopped[table].append(name)
        return ",".join(kept)

    reduced = (d.model_copy(update={"trip": in_service(d.trip, "generators")}) for d in study.disturbance)
    left = tuple(dict.fromkeys(d for d in reduced if not d.empty))
    names = some(dict.fromkeys(stopped["generators"]))
    if study.disturbance and not left and not study.planning:
        raise SolverError(f"there is no disturbance to design for: units {names} are not in service")
    notes = [Note(f"Units {names} are not in service, so the disturbances leave them out.", True)] if names else []
    swaps = (s.model_copy(update={"units": own}) for s in study.inverter if (own := in_service(s.units, "generators")))
    rules = (rule.model_copy(update={"loads": own}) for rule in study.load if (own := in_service(rule.loads, "loads")))
    return study.model_copy(update={"disturbance": left, "inverter": tuple(swaps), "load": tuple(rules)}), notes
