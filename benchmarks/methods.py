"""Every method on the paper's five workbooks, and the paper's own Tables I and II."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from doc_tables import markdown, publish
from measure import HEADER, Figures, apart, cpu_s, peak_mb

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.baseline import best_even
from ufls_toolkit.design.job import design_on
from ufls_toolkit.design.measures.finder import Finder
from ufls_toolkit.design.robust import RobustSearch
from ufls_toolkit.design.search.options import DEFAULT
from ufls_toolkit.design.working_set import WorkingSet
from ufls_toolkit.importers.inputs import read_inputs
from ufls_toolkit.model.scheme import Block, Scheme

TRIPS = {"ieee9": "2", "savnw_full": "101,3018", "ieee59": None, "ACTIVSg200": "189", "ACTIVSg500": "17,144,145,197"}
NADIR_HZ = {"ieee9": 58.8}  # its bus 3 falls below 59 Hz before any relay can act
ENGINES = ("GEKKO", "CasADi")

TABLE_I = {153: (59.46,), 154: (59.49,), 203: (59.48,), 205: (59.48, 59.26), 3005: (59.45, 59.27), 3007: (59.46, 59.26)}
TABLE_I[3008] = (59.47,)
TABLE_II = {  # variables, binaries, iterations, nadir, settling
    "ieee59": ("6,858", "760", "189", "59.43", "59.58"),
    "ACTIVSg200": ("15,832", "9,600", "191", "59.38", "59.54"),
    "ACTIVSg500": ("42,508", "12,420", "217", "59.50", "59.95"),
}
PUBLISHED_ON = {"ACTIVSg500": ENGINES[1:]}


def bench_for(data: Path, name: str, solver: dict) -> Setup:
    changes = {"solver": solver | {"compare": False}, "criteria": {"nadir_hz": NADIR_HZ.get(name)}}
    return Setup.of(*read_inputs(data / f"paper/{name}.xlsx", None, None, TRIPS[name], **changes))


def one(data: Path, name: str, method: str, form: str = "compact") -> Figures:
    """`method` is an engine, "direct" or "even". Time and memory are those up to the first replay."""
    solver = {"method": "collocation", "engine": method.lower(), "form": form} if method in ENGINES else {}
    setup, marks = bench_for(data, name, solver or {"method": "direct"}), []

    def mark(message: str) -> None:
        if message.startswith("replaying"):
            marks.append((cpu_s() - started, peak_mb()))

    started = cpu_s()
    if method != "even":
        return Figures.of(design_on(setup, mark)[0], *marks[0])
    _, scheme, _ = best_even(RobustSearch(Finder(setup, mark), WorkingSet(setup, DEFAULT, mark), Clock(), mark))
    return Figures.of(replay_on(setup, scheme, mark), *marks[0])


def table_one(data: Path) -> str:
    setup = bench_for(data, "savnw_full", {})
    blocks = [
        Block(bus, id_, stage, hz, 0.1, 0.05, 0.2, 0.0)
        for bus, id_ in zip(setup.case.loads["bus"], setup.case.loads["id"], strict=True)
        for stage, hz in enumerate(TABLE_I[bus], start=1)
    ]
    found = replay_on(setup, Scheme(tuple(blocks))).scenarios[0].verdict.assessment
    return (
        f"Replayed in ANDES with real relays, the paper's Table I sheds {found.shed_mw:,.0f} MW, falls to "
        f"{found.nadir_hz:.2f} Hz and ends at {found.settling_hz:.2f} Hz: it {'passes' if found.passed else 'fails'}."
    )


def _each(data: Path, name: str, methods: tuple[str, ...], form: str) -> Iterator[tuple[str, Figures, str]]:
    """With its time over CasADi's."""
    found = {method: apart(one, data, name, method, form) for method in methods}
    for method, figures in found.items():
        yield method, figures, f"{figures.seconds / found['CasADi'].seconds:.2f}"


def run(data: Path) -> None:
    rows = [
        [name, method, ratio, *figures.cells()]
        for name in TRIPS
        for method, figures, ratio in _each(data, name, (*ENGINES, "direct", "even"), "compact")
    ]
    table = markdown(["case", "method", "time over CasADi's", *HEADER], rows)
    publish("performance.md", "methods", f"{table}\n\n{table_one(data)}")


def table_two(data: Path) -> None:
    optimised, costs = [], []
    for name, theirs in TABLE_II.items():
        optimised.append([name, "the paper", *theirs, "", ""])
        for engine, found, ratio in _each(data, name, PUBLISHED_ON.get(name, ENGINES), "published"):
            how, cells = found.search, found.cells()
            assert how.optimised
            hz = (min(how.optimised.lowest_hz), how.optimised.lowest_hz[-1])
            ours = (*cells[:2], cells[3], *(f"{each:.2f}" for each in hz), f"{how.epochs[-1].integrality:.0e}")
            optimised.append([name, engine, *ours, cells[6]])
            costs.append([name, engine, ratio, *cells[4:6], *cells[7:]])
    heads = ["case", "by", *HEADER[:2], HEADER[3], *HEADER[8:10], "largest z(1-z)", HEADER[6]]
    publish("performance.md", "table II", markdown(heads, optimised))
    heads = ["case", "engine", "time over CasADi's", *HEADER[4:6], *HEADER[7:]]
    publish("performance.md", "table II replayed", markdown(heads, costs))
