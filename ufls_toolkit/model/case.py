"""The common model of a grid: typed tables in MW, kV and Hz, with every dyr record."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.notes import Note

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class BusKind(IntEnum):
    """The bus type codes that PSS/E and MATPOWER share."""

    LOAD = 1
    GENERATOR = 2
    SWING = 3
    ISOLATED = 4


class Baseload(IntEnum):
    """The ways in which a unit's output may move: the raw file's BASLOD."""

    NORMAL = 0
    DOWN_ONLY = 1
    FIXED = 2
    UP_ONLY = 3


class Column(NamedTuple):
    """The type of a table column, and its value when a source does not give one (None: required)."""

    dtype: type
    default: Any = None


_DEVICE = {"bus": Column(int), "id": Column(str, "1"), "in_service": Column(bool, True)}
_GROUPS = {"area": Column(int, 1), "zone": Column(int, 1), "owner": Column(int, 1)}
_ZERO = Column(float, 0.0)

SCHEMA: dict[str, dict[str, Column]] = {
    "buses": {
        "bus": Column(int),
        "name": Column(str, ""),
        "base_kv": _ZERO,  # 0 when the source does not say
        "kind": Column(int, BusKind.LOAD),
        **_GROUPS,
        "vm_pu": Column(float, 1.0),
        "va_deg": _ZERO,
        "internal": Column(bool, False),  # made by the toolkit: a transformer's star point or a unit's terminal
    },
    # Consumption is positive in all three parts; the current and admittance parts are given at 1 pu voltage.
    "loads": {
        **_DEVICE,
        **_GROUPS,
        "p_mw": _ZERO,
        "q_mvar": _ZERO,
        "ip_mw": _ZERO,
        "iq_mvar": _ZERO,
        "yp_mw": _ZERO,
        "yq_mvar": _ZERO,
        "der_mw": _ZERO,  # distributed generation in service behind the same breaker
        "der_mvar": _ZERO,
    },
    "generators": {
        **_DEVICE,
        "p_mw": _ZERO,
        "q_mvar": _ZERO,
        "p_max_mw": Column(float, 9999.0),
        "p_min_mw": Column(float, -9999.0),
        "q_max_mvar": Column(float, 9999.0),
        "q_min_mvar": Column(float, -9999.0),
        "v_set_pu": Column(float, 1.0),
        "regulated_bus": Column(int, 0),  # 0: its own bus
        "mbase_mva": Column(float, 100.0),
        "r_source_pu": _ZERO,  # this and the next three are on mbase_mva
        "x_source_pu": Column(float, 1.0),
        "r_step_up_pu": _ZERO,
        "x_step_up_pu": _ZERO,
        "step_up_ratio": Column(float, 1.0),
        "terminal_bus": Column(int, 0),  # where p_mw and q_mvar enter, once the step-up is a branch; 0: its own bus
        "baseload": Column(int, Baseload.NORMAL),
    },
    # A pi section on the system base behind an ideal transformer, ratio * exp(j shift) : 1, at the from bus.
    # The end shunts hang on the buses themselves, outside the ideal transformer.
    "branches": {
        "from_bus": Column(int),
        "to_bus": Column(int),
        "circuit": Column(str, "1"),
        "name": Column(str, ""),
        "kind": Column(str, "line"),  # line, transformer or switch
        "in_service": Column(bool, True),
        "r_pu": _ZERO,
        "x_pu": _ZERO,
        "b_pu": _ZERO,
        "g_from_pu": _ZERO,
        "b_from_pu": _ZERO,
        "g_to_pu": _ZERO,
        "b_to_pu": _ZERO,
        "ratio": Column(float, 1.0),
        "shift_deg": _ZERO,
        "rating_mva": _ZERO,
    },
    # At 1 pu voltage; a capacitor has positive b_mvar.
    "shunts": {**_DEVICE, "g_mw": _ZERO, "b_mvar": _ZERO, "switched": Column(bool, False)},
    # DC terminals, FACTS devices and induction machines, frozen at their operating point; into the grid is positive.
    "injections": {**_DEVICE, "kind": Column(str, ""), "p_mw": _ZERO, "q_mvar": _ZERO},
}


def table(name: str, data: pd.DataFrame | Mapping[str, Any] | Iterable[Mapping[str, Any]] = ()) -> pd.DataFrame:
    """Build one of a Case's tables from columns or rows, with its types, defaults and a plain 0..n-1 index."""
    frame = pd.DataFrame(data).reset_index(drop=True)
    columns = SCHEMA[name]
    if unknown := set(frame.columns) - set(columns):
        raise ValueError(f"the {name} table has no column {sorted(unknown)}")
    typed = {}
    for column, (dtype, default) in columns.items():
        if column in frame:
            values = frame[column]
        elif default is None and len(frame):
            raise ValueError(f"the {name} table needs the column {column}")
        else:
            values = pd.Series([default] * len(frame), dtype=object)
        typed[column] = values.astype(np.int64 if dtype is int else dtype)
    return pd.DataFrame(typed)


@dataclass(frozen=True)
class SourceFile:
    """An input file, as the report identifies it."""

    name: str
    sha256: str


@dataclass(frozen=True, eq=False)
class Case:
    """A grid at one operating point. Treat it as immutable: derive a changed one with `dataclasses.replace`.

    Ids are stripped and in upper case; (bus, id) is unique among loads and among generators.
    """

    name: str
    buses: pd.DataFrame
    branches: pd.DataFrame = field(default_factory=lambda: table("branches"))
    generators: pd.DataFrame = field(default_factory=lambda: table("generators"))
    loads: pd.DataFrame = field(default_factory=lambda: table("loads"))
    shunts: pd.DataFrame = field(default_factory=lambda: table("shunts"))
    injections: pd.DataFrame = field(default_factory=lambda: table("injections"))
    base_mva: float = 100.0
    frequency_hz: float = 60.0
    dyr: tuple[DyrRecord, ...] = ()
    notes: tuple[Note, ...] = ()
    sources: tuple[SourceFile, ...] = ()
    stopped: tuple[tuple[str, int, str], ...] = ()  # of a prepared case: table, bus and id of what is out of service

    def __post_init__(self) -> None:
        # Programs and pickles that predate the column build the table without it.
        if "baseload" not in self.generators:
            object.__setattr__(self, "generators", self.generators.assign(baseload=np.int64(Baseload.NORMAL)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"Case({self.name!r}: {len(self.buses)} buses, {len(self.generators)} units, {len(self.loads)} loads)"

    def noting(self, *notes: Note) -> Case:
        """The same case with more notes."""
        return replace(self, notes=self.notes + notes)

    def rows_of(self, buses: ArrayLike) -> Ints:
        """The rows of the bus table that hold these bus numbers; -1 for an unknown number."""
        return pd.Index(self.buses["bus"]).get_indexer(np.asarray(buses, dtype=np.int64)).astype(np.int64)

    def voltages(self) -> Complexes:
        """The stored voltage of each bus, in pu."""
        return self.buses["vm_pu"].to_numpy() * np.exp(1j * np.radians(self.buses["va_deg"].to_numpy()))

    def gross_demand(self) -> Complexes:
        """MW + j Mvar of each load at its stored voltage, before distributed generation; 0 when out of service."""
        loads = self.loads
        v = self.buses["vm_pu"].to_numpy()[self.rows_of(loads["bus"])]
        p = loads["p_mw"] + loads["ip_mw"] * v + loads["yp_mw"] * v**2
        q = loads["q_mvar"] + loads["iq_mvar"] * v + loads["yq_mvar"] * v**2
        return (p.to_numpy() + 1j * q.to_numpy()) * loads["in_service"].to_numpy()

    def whole_load_mw(self) -> float:
        """The gross demand of all loads. A negative load is an import, and does not lessen it."""
        return float(self.gross_demand().real.clip(0.0).sum())

    def net_demand(self) -> Complexes:
        """What each load's feeder draws from its bus: gross demand less distributed generation."""
        der = self.loads["der_mw"].to_numpy() + 1j * self.loads["der_mvar"].to_numpy()
        return self.gross_demand() - der * self.loads["in_service"].to_numpy()


def labels(devices: pd.DataFrame) -> list[str]:
    """`BUS:ID` for each row of a device table, as the command line spells it."""
    return [f"{bus}:{id_}" for bus, id_ in zip(devices["bus"], devices["id"], strict=True)]
