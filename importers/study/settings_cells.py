"""The cells of a settings table, found by what their headings mean and converted to the toolkit's units."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from pathlib import Path

from ufls_toolkit.importers.study.merged_cells import filled_down
from ufls_toolkit.importers.study.other_columns import other_column_notes
from ufls_toolkit.importers.study.settings_headings import read_heading, unit_named, units_of
from ufls_toolkit.importers.tables import Row, column_key, read_table
from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.notes import Note, some

_REQUIRED = ("bus", "threshold_hz", "pickup_s", "breaker_s")
_CONDITIONS = ("rate_hz_s", "undervoltage_block_pu", "in_service")  # each can keep a block from opening
_OPTIONAL = ("fraction", "load_id", "stage", "mw", *_CONDITIONS)
_LABELS = ("stage", "feeder", "mw")  # of two such columns the first serves
_MISSPELT = 0.85  # difflib's ratio for about one wrong letter in seven
_DECIMALS = 9  # as settings.csv is written, so that it reads back the same

_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0"}
_ON = {"on", "in", "inservice", "enabled", "enable", "armed", "active", "closed"}
_OFF = {"off", "out", "outofservice", "notinservice", "oos", "disabled", "disable", "disarmed", "inactive", "open"}
_ARMED_OR_NOT = {
    "in_service": (_YES | _ON, _NO | _OFF | {"notarmed"}),
    "out_of_service": (_NO | {"", "inservice"}, _YES | {"outofservice", "oos", "disabled"}),
}
_NOT_SET = re.compile(r"[-\u2013\u2014]*|n/?a|none|no|off|disabled", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,].*)")


class SettingsCells:
    """A table of settings. A column is asked for by its name in settings.csv, whatever its heading."""

    def __init__(self, path: FilePath, nominal_hz: float) -> None:
        table = read_table(path, _REQUIRED, _OPTIONAL, meaning=lambda text: read_heading(text).column)
        amounts = [name for name in table.header if read_heading(name).column in ("fraction", "mw")]
        self.table = filled_down(table, but_for=amounts)
        self.file = Path(path).name
        self._per_own_unit = {"ms": 1000.0, "cycles": nominal_hz, "%": 100.0, "kW": 1000.0}
        found: dict[str, list[str]] = defaultdict(list)
        for heading in filter(None, self.table.header):
            found[read_heading(heading).column].append(heading)
        others = found.pop("", [])
        self._switches = [(name, key) for key in _ARMED_OR_NOT for name in found.pop(key, []) if self._is_filled(name)]
        self.heading = {column: self._one_of(column, headings) for column, headings in found.items()}
        self._unit = {column: read_heading(heading).unit for column, heading in self.heading.items()}
        if "fraction" not in self.heading and "mw" not in self.heading:
            raise self.table.error(
                "the header has no column fraction (of the load), nor mw (of the block, in this case)",
                self.table.header_line,
            )
        self._refuse_misspelt(others)
        self._refuse_doubtful_percentages()

        read = {name: column for column, name in self.heading.items() if column != "feeder"} | dict(self._switches)
        unread = [name for name in self.table.header if name and name not in read]
        self.notes = [*self.table.notes, *other_column_notes(self.table, unread)]
        if renamed := [f"{name} as {column}" for name, column in read.items() if column_key(name) != column]:
            self.notes.append(Note(f"In {self.file} these columns are read: {some(renamed, len(renamed))}."))

    def text(self, row: Row, column: str) -> str:
        """The cell as it stands; "" if there is no such column."""
        return row.text(self.heading[column], "") if column in self.heading else ""

    def is_set(self, row: Row, column: str) -> bool:
        """Whether the cell holds more than a blank, a dash or a word such as "none"."""
        return not _NOT_SET.fullmatch(self.text(row, column))

    def number(self, row: Row, column: str) -> float:
        """In the unit of settings.csv. A unit in the cell, as in "6 cycles", comes before that of the heading."""
        heading, unit, units = self.heading[column], self._unit[column], units_of(column)
        if (parts := _WITH_UNIT.fullmatch(row.text(heading))) and unit_named(parts[2]) in units:
            value, unit = row.parse(heading, parts[1]), unit_named(parts[2])
        else:
            value = row.number(heading)
        if value and not unit and "cycles" in units:
            raise row.error(
                f"{heading} is {value:g} with no unit; end its heading with the one that holds: (s), (ms) or (cycles)"
            )
        return round(value / self._per_own_unit.get(unit, 1.0), _DECIMALS)

    def optional(self, row: Row, column: str) -> float:
        """As `number`, and 0 where nothing is set."""
        return self.number(row, column) if self.is_set(row, column) else 0.0

    def in_service(self, row: Row) -> bool:
        """Whether no column switches the row off."""
        for heading, column in self._switches:
            word = re.sub(r"[\s_-]|\.0+$", "", row.text(heading, "").casefold())
            armed, not_armed = _ARMED_OR_NOT[column]
            if word in not_armed:
                return False
            if word not in armed:
                found = repr(row.text(heading)) if word else "empty"
                raise row.error(f"{heading} is {found}; write 'in service' or 'out of service'")
        return True

    def _is_filled(self, heading: str) -> bool:
        return not all(row.is_empty(heading) for row in self.table)

    def _one_of(self, column: str, headings: list[str]) -> str:
        own = [name for name in headings if column_key(name) == column]
        if column == "load_id":  # a bare "id" beside it numbers the rows
            headings = [name for name in headings if column_key(name) != "id"] or headings
        headings = [name for name in headings if read_heading(name).unit] or headings  # "Breaker" may be its name
        if len(headings) > 1 and not own and column not in _LABELS:
            cause = f"the columns {' and '.join(headings)} could each be {column}; keep only the one that holds"
            advice = ", or their sum if the times follow one another" * ("cycles" in units_of(column))
            raise self.table.error(cause + advice, self.table.header_line)
        return (own or headings)[0]

    def _refuse_misspelt(self, others: list[str]) -> None:
        missing = [
            name for name in _CONDITIONS if name not in self.heading and name not in dict(self._switches).values()
        ]
        for heading in others:
            if close := difflib.get_close_matches(column_key(heading), missing, n=1, cutoff=_MISSPELT):
                unit = "".join(f", with its values in {unit}" for unit in units_of(close[0])[:1])
                cause = f"unknown column {heading!r}; if it is {close[0]}, call it that{unit}"
                raise self.table.error(cause, self.table.header_line)

    def _refuse_doubtful_percentages(self) -> None:
        """A spreadsheet keeps a cell that shows 20 % as 0.2, also under a heading that says %."""
        for column, heading in self.heading.items():
            if self._unit[column] != "%":
                continue
            rows = [row for row in self.table if re.fullmatch(r"[\d.,]+", self.text(row, column))]
            if rows and 0 < (largest := max(row.number(heading) for row in rows)) <= 1:
                raise self.table.error(
                    f"no value under {heading} is above 1, so {largest:g} may mean {100 * largest:g} % or "
                    f"{largest:g} %. For the first, call the column {column}; for the second, write % in each cell",
                    self.table.header_line,
                )
