"""Feeders on the loads of a case: which share of which load each one is."""

from __future__ import annotations

import string
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from ufls_toolkit.model.case import Case, Floats, Ints, labels, table
from ufls_toolkit.model.feeders import UNARMED, FeederList
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.programme import Row
from ufls_toolkit.model.scheme import Block, Scheme

_FRACTION_STEP = 1e-6  # a share is rounded down to this, so that those of a load never add up to more than 1


def load_rows(case: Case, feeders: FeederList) -> Ints:
    """Of each feeder; -1 if the case has not its load in service."""
    names = [f"{bus}:{id_}" for bus, id_ in zip(feeders.bus, feeders.load_id, strict=True)]
    rows = pd.Index(labels(case.loads)).get_indexer(names)
    return np.where(feeders.is_placed & case.loads["in_service"].to_numpy()[rows] & (rows >= 0), rows, -1)


def by_load(case: Case, rows: Ints, values: Floats) -> Floats:
    """The sum over each load's feeders."""
    return np.bincount(rows[rows >= 0], values[rows >= 0], len(case.loads)).astype(float)


def listed_shares(own: Case, feeders: FeederList) -> Floats:
    """Each feeder's share of its load in the command's own case. The list's MW are taken as gross or as net, whichever
    they add up to more nearly. Feeders that add up to more than their load are scaled down to it."""
    rows, gross_mw, net_mw = load_rows(own, feeders), own.gross_demand().real, own.net_demand().real
    listed_mw = by_load(own, rows, feeders.mw)
    load_mw = np.where(np.abs(listed_mw - gross_mw) <= np.abs(listed_mw - net_mw), gross_mw, net_mw)
    whole_mw = np.where(np.abs(listed_mw) > np.abs(load_mw), listed_mw, load_mw)[rows]
    return np.divide(feeders.mw, whole_mw, out=np.zeros(len(feeders)), where=(rows >= 0) & (whole_mw != 0))


@dataclass(frozen=True, eq=False)
class FeederLoads:
    """A case in which the feeders that export are a load of their own. Every feeder is then a share from 0 to 1 of the
    net MW of one load, which is all that a simulator's relay, or PSS/E's, can open."""

    case: Case
    feeders: FeederList
    net_mw: Floats  # of each feeder
    rows: Ints  # of its load; -1 if it has none

    @classmethod
    def of(cls, case: Case, feeders: FeederList, net_mw: Floats) -> FeederLoads:
        """The loads of `case` hold these feeders already. Its power flow stays as it is."""
        rows = load_rows(case, feeders)
        net_mw = np.where(rows >= 0, net_mw, 0.0)
        export_mw = by_load(case, rows, np.maximum(-net_mw, 0.0))
        if not (split := np.flatnonzero(export_mw)).size:
            return cls(case, feeders, net_mw, rows)
        loads, moved_mw = case.loads, np.clip(case.loads["der_mw"].to_numpy(), 0.0, export_mw)
        places = {column: loads[column].to_numpy()[split] for column in ("bus", "area", "zone", "owner")}
        added = table("loads", {**places, "id": _free_ids(case, places["bus"]), "der_mw": export_mw[split]})
        kept = loads.assign(der_mw=loads["der_mw"] - moved_mw, p_mw=loads["p_mw"] + export_mw - moved_mw)
        rows = np.where(net_mw < 0, len(loads) + np.searchsorted(split, rows), rows)
        names = tuple(labels(added))
        text = f"The feeders that export ({export_mw.sum():,.1f} MW) are loads of their own: {some(names)}."
        case = replace(case, loads=pd.concat([kept, added], ignore_index=True))
        return cls(case.noting(Note(text, details=names[6:] and names)), feeders, net_mw, rows)

    def within(self, island: Case) -> FeederLoads:
        """The feeders outside it count as nothing."""
        rows = np.r_[pd.Index(labels(island.loads)).get_indexer(labels(self.case.loads)), -1][self.rows]
        return FeederLoads(island, self.feeders, self.net_mw * (rows >= 0), rows)

    @property
    def relief_mw(self) -> Floats:
        """A feeder whose relay is blocked by reverse flow stays closed, and so gives none."""
        return np.asarray(self.feeders.relief_mw(self.net_mw), dtype=float)

    @property
    def load_mw(self) -> float:
        """The net load of the whole case, listed or not. Imports do not lessen it."""
        net_mw = self.case.net_demand().real
        return float(net_mw[self.case.gross_demand().real >= 0].sum())

    def scheme(self, table_rows: tuple[Row, ...], stages: Ints) -> Scheme:
        """One block for the feeders of each load and stage."""
        loads, net_mw, gross_mw = self.case.loads, self.case.net_demand().real, self.case.gross_demand().real.tolist()
        armed_mw, is_armed = np.zeros((len(loads), len(table_rows))), (stages != UNARMED) & (self.rows >= 0)
        np.add.at(armed_mw, (self.rows[is_armed], stages[is_armed] - 1), self.relief_mw[is_armed])
        share = np.divide(armed_mw, net_mw[:, None], out=np.zeros_like(armed_mw), where=net_mw[:, None] != 0)
        share = np.round(_FRACTION_STEP * np.floor(np.clip(share, 0, 1) / _FRACTION_STEP + 1e-3), 6)
        blocks = (
            Block(
                int(loads["bus"].iat[k]), loads["id"].iat[k], stage + 1, *table_rows[stage][:3], own, own * gross_mw[k]
            )
            for k, stage in np.argwhere(share).tolist()
            for own in [float(share[k, stage])]
        )
        return Scheme(tuple(sorted(blocks)))


def _free_ids(case: Case, buses: Ints) -> list[str]:
    """Of two characters, as PSS/E takes them: X1, X2 and so on."""
    taken, found = set(zip(case.loads["bus"].tolist(), case.loads["id"], strict=True)), []
    for bus in buses.tolist():
        ids = map("".join, product("XYZ", string.digits[1:] + string.ascii_uppercase))
        found.append(next(id_ for id_ in ids if (bus, id_) not in taken))
        taken.add((bus, found[-1]))
    return found
