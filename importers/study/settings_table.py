"""A scheme from a table of settings or a utility's list of feeders, checked against its case."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import replace

from ufls_toolkit.importers.psse.relay_records import setting_error
from ufls_toolkit.importers.study.loads import device_id
from ufls_toolkit.importers.study.settings_cells import SettingsCells
from ufls_toolkit.importers.study.stage_numbers import stage_numbers
from ufls_toolkit.importers.tables import Row
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import Block, Scheme

_NO_STAGE = re.compile(r"none|off|spare|exempt|excluded|disabled|unassigned|not (armed|used)", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?totals?\b|sum\b", re.IGNORECASE)
_ROUNDED_MW, _ROUNDED_SHARE = 0.05, 0.005  # by which a table's MW may differ from the case's without a note


def scheme_from_table(path: FilePath, case: Case) -> tuple[Scheme, tuple[Note, ...]]:
    """One block for each row that is armed."""
    return _Reader(SettingsCells(path, case.frequency_hz), case).scheme()


class _Reader:
    def __init__(self, cells: SettingsCells, case: Case) -> None:
        self._cells, self._nominal_hz, self._notes = cells, case.frequency_hz, list(cells.notes)
        loads = list(zip(case.loads["bus"].tolist(), case.loads["id"], strict=True))
        self._demand_mw = dict(zip(loads, case.gross_demand().real.tolist(), strict=True))
        self._in_service = dict(zip(loads, case.loads["in_service"].tolist(), strict=True))
        self._ids_at: dict[int, list[str]] = defaultdict(list)
        for bus, id_ in loads:
            self._ids_at[bus].append(id_)

    def scheme(self) -> tuple[Scheme, tuple[Note, ...]]:
        entries = [(row, self._block(row)) for row in self._armed_rows()]
        absent = dict.fromkeys(_load(b) for _, b in entries if not self._in_service[b.bus, b.load_id])
        self._tell("Settings are left out for loads that are out of service", list(absent))
        entries = self._without_repeats([(row, block) for row, block in entries if _load(block) not in absent])
        self._check_sizes(entries)
        return Scheme(tuple(sorted(block for block in self._numbered(entries) if block.fraction))), tuple(self._notes)

    def _tell(self, text: str, items: list[str], *, warning: bool = True) -> None:
        if items:
            self._notes.append(Note(f"{text}: {some(items)}.", warning, tuple(items) if items[6:] else ()))

    def _armed_rows(self) -> list[Row]:
        cells, armed, switched_off, unset = self._cells, [], [], []
        for row in cells.table:
            has_settings = any(cells.is_set(row, column) for column in ("threshold_hz", "pickup_s", "rate_hz_s"))
            if not has_settings or self._is_total(row):
                unset.append(f"line {row.line}")
            elif not cells.in_service(row) or _NO_STAGE.fullmatch(cells.text(row, "stage")):
                switched_off.append(f"line {row.line}")
            else:
                armed.append(row)
        self._tell(
            f"Rows of {cells.file} that are totals, or have no threshold and no pickup time, are not armed", unset
        )
        self._tell(f"Rows of {cells.file} that are out of service or in no stage are not armed", switched_off)
        return armed

    def _is_total(self, row: Row) -> bool:
        """Whether it says so, and lacks a bus or a threshold: a customer may be called Total too."""
        if not any(isinstance(cell, str) and _TOTAL.match(cell) for cell in row.cells):
            return False
        bus, threshold = (self._cells.text(row, column) for column in ("bus", "threshold_hz"))
        return not bus[:1].isdigit() or not threshold

    def _block(self, row: Row) -> Block:
        """With no stage yet."""
        cells, (bus, id_) = self._cells, self._load_of(row)
        demand_mw = self._demand_mw[bus, id_]
        times = (cells.number(row, "threshold_hz"), cells.number(row, "pickup_s"), cells.number(row, "breaker_s"))
        fraction = cells.number(row, "fraction") if "fraction" in cells.heading else self._share(row, bus, id_)
        rate_hz_s = abs(cells.optional(row, "rate_hz_s"))  # a fall, which is written with either sign
        if problem := setting_error(*times, fraction, rate_hz_s, self._nominal_hz):
            raise row.error(problem)
        if not 0 <= (block_pu := cells.optional(row, "undervoltage_block_pu")) < 1:
            raise row.error(
                f"an undervoltage inhibit of {block_pu:g} pu is not from 0 to below 1; "
                "give it as a share of nominal voltage, such as 0.7 or 70 %"
            )
        if demand_mw < 0 < fraction:
            raise row.error(f"load {bus}:{id_} is negative ({demand_mw:g} MW): it is infeed, and cannot be shed")
        return Block(bus, id_, 0, *times, fraction, fraction * demand_mw, rate_hz_s, undervoltage_block_pu=block_pu)

    def _load_of(self, row: Row) -> tuple[int, str]:
        heading = self._cells.heading
        bus, given = row.integer(heading["bus"]), device_id(row, heading.get("load_id", "load_id"))
        if not (ids := self._ids_at.get(bus)):
            raise row.error(f"the case has no load at bus {bus}")
        if given in ids:
            return bus, given
        fits = [id_ for id_ in ids if not given or id_.lstrip("0") == given]  # a spreadsheet turns 01 into 1
        if len(fits) == 1:
            return bus, fits[0]
        if given:
            raise row.error(f"the case has no load {bus}:{given}; that bus has {some(ids)}")
        raise row.error(f"bus {bus} has several loads ({some(ids)}); give the load_id")

    def _share(self, row: Row, bus: int, id_: str) -> float:
        """Of a block that is given in MW only."""
        mw, demand_mw = self._cells.number(row, "mw"), self._demand_mw[bus, id_]
        if not mw or not self._in_service[bus, id_]:
            return 0.0
        if not 0 < mw <= demand_mw + _ROUNDED_MW or demand_mw <= 0:
            raise row.error(
                f"{mw:g} MW are no part of load {bus}:{id_}, which has {demand_mw:g} MW in this case; "
                "give each block's share of its load in a column called fraction"
            )
        return min(round(mw / demand_mw, 9), 1.0)

    def _without_repeats(self, entries: list[tuple[Row, Block]]) -> list[tuple[Row, Block]]:
        """A row that was pasted twice would shed its load twice. Only a feeder's name tells it from a like feeder."""
        kept, seen, feeders = [], set(), set()
        pasted, alike, again = [], [], []
        for row, block in entries:
            feeder, line = self._cells.text(row, "feeder"), f"line {row.line}"
            if (content := tuple(row.cells)) in seen and feeder:
                pasted.append(line)
                continue
            if content in seen:
                alike.append(line)
            elif feeder and (_load(block), feeder.casefold()) in feeders:
                again.append(f"{feeder} on {line}")
            seen.add(content)
            feeders.add((_load(block), feeder.casefold()))
            kept.append((row, block))
        rows = f"Rows of {self._cells.file}"
        self._tell(f"{rows} that repeat an earlier row, feeder and all, are left out", pasted)
        self._tell(f"{rows} that repeat an earlier row count as further feeders; delete any that is a copy", alike)
        self._tell(
            f"{rows} that name a feeder again count as further load. If they open the same breaker, that load is "
            "shed twice and the verdict does not hold",
            again,
        )
        return kept

    def _check_sizes(self, entries: list[tuple[Row, Block]]) -> None:
        cells, share = self._cells, dict[str, float]()
        for row, block in entries:
            share[_load(block)] = share.get(_load(block), 0.0) + block.fraction
            if share[_load(block)] > 1 + 1e-6:
                raise row.error(f"the fractions of load {_load(block)} add up to more than 1")
        if "fraction" not in cells.heading:
            text = f"{cells.file} gives no fractions, so its MW are taken as those of this case's operating point"
            self._notes.append(Note(f"{text}. MW at a higher load, such as the peak, overstate what is shed.", True))
        elif changed := dict.fromkeys(_load(block) for row, block in entries if self._mw_differ(row, block)):
            text = f"The MW in {cells.file} differ from the case's at {some(changed)}; the fractions count."
            self._notes.append(Note(text))

    def _mw_differ(self, row: Row, block: Block) -> bool:
        cells = self._cells
        return cells.is_set(row, "mw") and (
            abs(cells.number(row, "mw") - block.mw) > _ROUNDED_MW + _ROUNDED_SHARE * block.mw
        )

    def _numbered(self, entries: list[tuple[Row, Block]]) -> list[Block]:
        cells, blocks = self._cells, [block for _, block in entries]
        if "stage" not in cells.heading:
            return _numbered_by_load(blocks)
        names = [cells.text(row, "stage") if cells.is_set(row, "stage") else "" for row, _ in entries]
        stages, renumbered = stage_numbers(names, [block.threshold_hz for block in blocks])
        if renumbered:
            text = f"The outputs number the stages of {cells.file}: {some(renumbered, 20)}."
            self._notes.append(Note(text, details=tuple(renumbered) if renumbered[20:] else ()))
        doubtful = [
            f"line {row.line}"
            for (row, _), name, stage in zip(entries, names, stages, strict=True)
            if not name or not stage
        ]
        self._tell(f"Rows of {cells.file} with settings count as armed, though their stage is 0 or empty", doubtful)
        return [replace(block, stage=stage) for block, stage in zip(blocks, stages, strict=True)]


def _numbered_by_load(blocks: list[Block]) -> list[Block]:
    """Each load's stages from 1, by falling threshold."""
    count: Counter[str] = Counter()
    numbered = []
    for block in sorted(blocks, key=lambda block: (-block.threshold_hz, block)):
        count[_load(block)] += 1
        numbered.append(replace(block, stage=count[_load(block)]))
    return numbered


def _load(block: Block) -> str:
    return f"{block.bus}:{block.load_id}"
