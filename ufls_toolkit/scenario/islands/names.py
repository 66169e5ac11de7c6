"""A study inside an island: what it names outside takes no part."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.section import Section
from ufls_toolkit.model.study import Study
from ufls_toolkit.scenario.selection import branch_rows, device_rows

Entry = TypeVar("Entry", bound=Section)


def inside_only(study: Study, whole: Case, island: Case) -> tuple[Study, list[Note]]:
    """The names are checked on the whole case, so that a slip of the pen is not taken for something outside."""
    buses, left_out = set(island.buses["bus"].tolist()), list[str]()

    def kept(names: str, check: Callable[[str], object]) -> str:
        check(names)
        each = [name.strip() for name in re.split("[,;]", names) if name.strip()]
        outside = [name for name in each if not buses >= {*map(int, re.findall(r"\d+", name.partition(":")[0]))}]
        left_out.extend(outside)
        return ",".join(name for name in each if name not in outside)

    def devices(table: str, word: str) -> Callable[[str], object]:
        return lambda names: device_rows(whole, getattr(whole, table), names, word)

    def rules(entries: Sequence[Entry], key: str, check: Callable[[str], object]) -> tuple[Entry, ...]:
        """One that names nothing applies to all."""
        each = ((entry, kept(getattr(entry, key), check)) for entry in entries)
        return tuple(entry.model_copy(update={key: own}) for entry, own in each if own or not getattr(entry, key))

    checks: dict[str, Callable[[str], object]] = {
        "trip": devices("generators", "unit"),
        "open": lambda names: branch_rows(whole, names),
        "imports": str,  # resolving the disturbance checks those inside
    }
    reduced = (
        d.model_copy(update={key: kept(getattr(d, key), checks[key]) for key in checks}) for d in study.disturbance
    )
    changes: dict[str, Any] = {"disturbance": tuple(dict.fromkeys(d for d in reduced if not d.empty))}
    notes = _note("The disturbances leave out what lies outside the island, or is one of its ties", left_out)
    changes["inverter"] = rules(study.inverter, "units", devices("generators", "unit"))
    changes["load"] = rules(study.load, "loads", devices("loads", "load"))
    changes["shunt"] = rules(study.shunt, "shunts", devices("shunts", "shunt"))

    def is_whole(column: str, value: int) -> bool:
        return np.count_nonzero(whole.loads[column] == value) == np.count_nonzero(island.loads[column] == value)

    changes["quota"] = tuple(quota for quota in study.quota if is_whole(*quota.group))
    split = ["{} {}".format(*quota.group) for quota in study.quota if quota not in changes["quota"]]
    notes += _note("Quotas whose loads do not all lie in the island are not checked there", split)
    return study.model_copy(update=changes), notes


def _note(text: str, names: Sequence[str]) -> list[Note]:
    return [Note(f"{text}: {some(dict.fromkeys(names))}.", warning=True)] if names else []
