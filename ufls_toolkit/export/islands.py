"""Proposed islands as study files and as a table."""

from __future__ import annotations

import csv
import io
import textwrap
from collections.abc import Iterable, Iterator

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.island import Island
from ufls_toolkit.model.notes import counted
from ufls_toolkit.scenario.islands.balance import STANDARD_IMBALANCE, Balance, Need
from ufls_toolkit.scenario.islands.propose import Proposal, Proposals

SIGNATURE = "# Proposed by `ufls islands`"
"""How each study file begins."""

_TOP = f"{100 * STANDARD_IMBALANCE:g} %"
_MEANINGS = {
    Need.IN_RANGE: f"separation alone is within PRC-006's {_TOP} of imbalance",
    Need.BEYOND: "separation alone is beyond PRC-006's range, and a standard scheme cannot hold it",
    Need.EXPORTS: "frequency rises on separation, so a scheme acts only if generation is lost too",
}
HEADINGS = (
    *(("Island", ""), ("From", ""), ("Buses", ""), ("Ties", ""), ("Load", "MW"), ("Import", "MW"), ("Import", "Mvar")),
    *(("Imbalance", "%"), ("Inertia", "MW s"), ("RoCoF", "Hz/s"), ("Separation", "")),
)
"""The name and the unit of each column of `table_rows`."""

TYPICAL = "Inertia and RoCoF rest on typical data, because the case has no dyr."

_ADJUSTED = "its main piece, with the pockets that it encloses"
_LINE_WIDTH = 100


def one_line(text: str) -> str:
    """Users' text with nothing in it that could end a comment or steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def table_rows(proposals: Proposals) -> Iterator[tuple[str, ...]]:
    """For a reader."""
    for island, each in proposals.islands.items():
        own = each.balance
        sizes = own.buses, len(own.ties), own.load_mw, own.import_mw, own.import_mvar
        rocof = "-" if own.rocof_hz_per_s is None else f"{own.rocof_hz_per_s:+z.2f}"
        figures = *(f"{size:z,.0f}" for size in sizes), f"{100 * own.imbalance:z,.1f}", f"{own.inertia_mws:,.0f}", rocof
        yield island.name, _origin(island, each), *figures, own.need.value


def table_key(proposals: Proposals) -> list[str]:
    """What the words and marks in that table mean."""
    needs = dict.fromkeys(each.balance.need for each in proposals.islands.values())
    adjusted = any(_is_adjusted(island, each) for island, each in proposals.islands.items())
    key = [f"{need.value.capitalize()}: {_MEANINGS[need]}." for need in needs]
    return key + [f"* Not exactly the area: {_ADJUSTED}."] * adjusted


def tie_lines(case: Case, own: Balance) -> list[str]:
    """Each tie with the names of its buses and its flow into the island, in the order of `own.ties`."""
    ties, names = case.branches.iloc[own.ties], case.buses["name"].to_numpy()
    ends = zip(names[case.rows_of(ties["from_bus"])], names[case.rows_of(ties["to_bus"])], strict=True)
    return [
        one_line(
            f"{tie.from_bus}-{tie.to_bus}:{tie.circuit}{f' ({start} to {end})' if start and end else ''}: "
            f"{mva.real:+z,.1f} MW, {mva.imag:+z,.1f} Mvar"
        )
        for tie, (start, end), mva in zip(ties.itertuples(), ends, own.tie_mva, strict=True)
    ]


def islands_csv(proposals: Proposals, *, typical: bool) -> str:
    """One row for each island. It holds no text from the user's files."""
    rows = [
        {
            "island": island.name,
            "origin": _origin(island, each),
            "buses": (own := each.balance).buses,
            "ties": len(own.ties),
            "machines": own.machines,
            **{
                name: f"{getattr(own, name):z.2f}"
                for name in ("load_mw", "net_load_mw", "generation_mw", "import_mw", "import_mvar", "inertia_mws")
            },
            "inertia_data": "typical" if typical else "dyr",
            "imbalance_percent": f"{100 * own.imbalance:z.2f}",
            "rocof_hz_per_s": "" if own.rocof_hz_per_s is None else f"{own.rocof_hz_per_s:z.4f}",
            "separation": own.need.value,
        }
        for island, each in proposals.islands.items()
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def island_toml(case: Case, island: Island, proposal: Proposal, command: str, *, typical: bool) -> str:
    """One [[island]], under comments with its figures, its ties and the command that studies it."""
    own = proposal.balance
    rocof = "" if own.rocof_hz_per_s is None else f" Frequency first moves at {own.rocof_hz_per_s:+z.2f} Hz/s."
    comments = [
        f"{counted(own.buses, 'bus')}, {own.load_mw:,.1f} MW of load, {own.generation_mw:,.1f} MW of generation.",
        f"Import {own.import_mw:z,.1f} MW and {own.import_mvar:z,.1f} Mvar, over {counted(len(own.ties), 'tie')}.",
        f"Imbalance {100 * own.imbalance:z,.1f} %: {_MEANINGS[own.need]}.",
        f"Inertia {own.inertia_mws:,.0f} MW s{' (typical data: the case has no dyr)' * typical}.{rocof}",
        "",
        "To study it:",
        f"  {command}",
        *(["", "Ties, with their flow into the island:"] if own.ties.size else []),
        *(f"  {line}" for line in tie_lines(case, own)),
    ]
    origin = "a weak cut" if proposal.area is None else f"area {proposal.area}"
    origin += f": {_ADJUSTED}" * _is_adjusted(island, proposal)
    lines = [one_line(f"{SIGNATURE} for {case.name}, from {origin}.")]
    lines += [one_line(f"# {comment}").rstrip() for comment in comments]
    members = _array("areas", island.areas) if island.areas else _array("buses", island.buses)
    return "\n".join([*lines, "", "[[island]]", f'name = "{island.name}"', members, ""])


def _is_adjusted(island: Island, proposal: Proposal) -> bool:
    return proposal.area is not None and island.areas != (proposal.area,)


def _origin(island: Island, proposal: Proposal) -> str:
    return "weak cut" if proposal.area is None else f"area {proposal.area}{'*' * _is_adjusted(island, proposal)}"


def _array(key: str, numbers: Iterable[int]) -> str:
    listed = ", ".join(map(str, numbers))
    if len(line := f"{key} = [{listed}]") <= _LINE_WIDTH:
        return line
    wrapped = textwrap.fill(f"{listed},", _LINE_WIDTH, initial_indent="  ", subsequent_indent="  ")
    return f"{key} = [\n{wrapped}\n]"
