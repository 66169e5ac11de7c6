"""Capacitors that a case holds as loads, with no MW and negative Mvar, as older files and equivalents do."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ufls_toolkit.model.case import Case, labels, table
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.scenario.measures.shunts import RULE


def as_capacitors(case: Case, places: Collection[str] = ("*",)) -> Case:
    """Those at these places become fixed shunts of the same name and Mvar, unless a shunt has that name. Their rows of
    the load table stay, empty, so that the power flow and every row's number hold."""
    loads, demand, shunts = case.loads, case.gross_demand(), case.shunts
    asked = {place.replace(" ", "").upper() for place in places} - {*labels(shunts), *map(str, shunts["bus"])}
    named = np.array([bool({"*", name, name.partition(":")[0]} & asked) for name in labels(loads)], dtype=bool)
    gives_mvar = (demand.real == 0) & (demand.imag < 0) & (case.net_demand() == demand)
    if not (moved := named & gives_mvar & ~np.isin(labels(loads), labels(shunts))).any():
        return case
    own, emptied = loads[moved], loads.copy()
    emptied.loc[moved, ["q_mvar", "iq_mvar", "yq_mvar"]] = 0.0
    v0 = case.buses["vm_pu"].to_numpy()[case.rows_of(own["bus"])]
    added = table("shunts", {"bus": own["bus"], "id": own["id"], "b_mvar": -demand.imag[moved] / v0**2})
    added = added.assign(**{RULE: None}) if RULE in shunts else added
    names = tuple(labels(own))
    note = Note(
        f"Loads {some(names)} draw no MW and give Mvar, and are taken as capacitors.", True, names[6:] and names
    )
    return replace(case, loads=emptied, shunts=pd.concat([shunts, added], ignore_index=True)).noting(note)
