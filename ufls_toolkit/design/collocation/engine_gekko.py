"""The programme in GEKKO, solved by the IPOPT that ships inside it. Never remote: grid data is confidential."""

from __future__ import annotations

import contextlib
import functools
import io
import json
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ufls_toolkit.design.collocation.gekko_platform import linear_solver_options, solver_path
from ufls_toolkit.design.collocation.gekko_restart import write_restart
from ufls_toolkit.design.collocation.program import Solved, Vector, ipopt_options
from ufls_toolkit.design.collocation.watchdog import ending_solvers
from ufls_toolkit.model.case import Flags, Floats, Ints
from ufls_toolkit.model.errors import SolverError

_OPTIONS = {
    "IMODE": 6,  # dynamic optimisation
    "NODES": 2,
    "TIME_SHIFT": 0,
    "SOLVER": 3,  # IPOPT
    "MAX_ITER": 500,
    "MAX_TIME": 1e6,
    "MAX_MEMORY": 7,
    "SCALING": 0,
    "WEB": 0,
    "WSL_EXE": 0,  # under WSL it would start its Windows program, which no Linux process can end
}
_TERMS_PER_SUM = 25  # an equation may have 15,000 characters
_RESULT_FILES = ("results.json", "options.json")
_LONGEST_QUOTE = 200  # characters of the solver's own words in a message
_NO_IPOPT = "GEKKO has no working IPOPT on this machine"


class GekkoError(SolverError):
    """GEKKO's solver program gave no answer. The argument is the cause alone, for a caller that has a way out."""

    def __str__(self) -> str:
        return f"{self.args[0]}; use --engine casadi or --method direct"


def _vector(items: list[Any]) -> Vector:
    """An array of symbols. GEKKO's have a length, so NumPy must not be left to look inside them."""
    vector = np.empty(len(items), dtype=object)
    for k, item in enumerate(items):
        vector[k] = item
    return vector


class GekkoProgram:
    """Vectors are NumPy arrays of GEKKO's scalar symbols.

    GEKKO compiles its model again at every solve, so it gets one point only, as a dynamic optimisation in which time
    counts the points. With two nodes, its x.dt() is then x less x at the point before. It holds its first instant
    fixed, so that lies one ahead of the mesh.
    """

    def __init__(self, points: int) -> None:
        from gekko import GEKKO

        self._model, self._points = GEKKO(remote=False), points
        self._model.path = self._model._path = solver_path(self._model._path)
        self._model.time = np.arange(points + 1.0)
        for name, value in _OPTIONS.items():
            setattr(self._model.options, name, value)
        self._parameters: dict[str, Vector] = {}
        self._columns: dict[bytes, Any] = {}
        self._handed_out: dict[int, tuple[Vector, Vector, Floats]] = {}  # the vector, its variables, its start
        self._values: dict[str, Floats] = {}  # of each symbol at each instant, by its name
        self._fixed: dict[str, int] = {}  # at how many of the first instants a solve must leave it as it is
        self._carried: set[str] = set()
        self._solved = False
        self.size = 0

    def _known(self, symbol: Any, values: Floats, fixed: int = 0) -> Any:
        self._values[symbol.name], symbol.value.change = values, False  # or GEKKO would write it into its CSV file
        if fixed:
            self._fixed[symbol.name] = fixed
        return symbol

    def _variable(self, values: Floats, low: float = -np.inf, high: float = np.inf) -> Any:
        bounds = (bound if np.isfinite(bound) else None for bound in (low, high))
        return self._known(self._model.Var(values, *bounds), values, 1)

    def _parameter(self, by_point: Floats) -> Any:
        values = np.r_[by_point[0], by_point]
        return self._known(self._model.Param(values), values, len(values))

    def variables(self, start: Floats, low: float = -np.inf, high: float = np.inf) -> Vector:
        exists = ~np.isnan(start)
        self.size += int(exists.sum())
        if start.ndim == 1:
            own = given = _vector([self._model.FV(value, low, high) for value in start.tolist()])
            for symbol, value in zip(own, start, strict=True):
                self._known(symbol, np.full(self._points + 1, value))
                symbol.STATUS, symbol.FSTATUS = 1, 0  # free, and not put back to its first value at each solve
        else:  # where there is to be none, it acts on nothing and stays between its bounds
            filled = start if exists.all() else np.where(exists, start, (low + high) / 2)
            own = given = _vector([self._variable(np.r_[column[0], column], low, high) for column in filled.T])
            if not exists.all():
                given = own * self.data(exists)
        self._handed_out[id(given)] = given, own, start
        return given

    def data(self, values: Floats | Flags) -> Vector:
        return _vector([self._column(column) for column in values.T.astype(float)])

    def _column(self, values: Floats) -> Any:
        if (values == values[0]).all():
            return float(values[0])
        if (key := values.tobytes()) not in self._columns:
            self._columns[key] = self._parameter(values)
        return self._columns[key]

    def parameters(self, name: str, size: int) -> Vector:
        self._parameters[name] = _vector([self._parameter(np.zeros(self._points)) for _ in range(size)])
        return self._parameters[name]

    def before(self, x: Vector, first: Floats, start: Floats) -> Vector:
        if id(x) in self._handed_out and not first.any():  # variables need no twins to carry them
            _, own, own_start = self._handed_out[id(x)]
            return self._earlier(own) * self.data(np.vstack([first, ~np.isnan(own_start[:-1])]))
        carried = _vector([self._variable(column) for column in np.vstack([first, start]).T])
        self.equal_zero(carried - x)
        return self._earlier(carried)

    def _earlier(self, variables: Vector) -> Vector:
        self._carried |= {symbol.name for symbol in variables}
        return variables - _vector([symbol.dt() for symbol in variables])

    def equal_zero(self, x: Vector) -> None:
        self._model.Equations([item == 0 for item in x])

    def at_least_zero(self, x: Vector, where: Flags | None = None) -> None:
        if where is not None and not where.all():
            active = np.broadcast_to(where, (self._points, len(x)))
            x = (x * self.data(active) + self.data(~active))[active.any(axis=0)]
        self.equal_zero(x - _vector([self._variable(np.zeros(self._points + 1), 0.0) for _ in x]))

    def minimise(self, terms: Vector) -> None:
        for term in terms:
            self._model.Minimize(term)

    def shared(self, x: Vector) -> Vector:
        return _vector([item if isinstance(item, float) else self._model.Intermediate(item) for item in x])

    def function(self, name: str, x: Vector) -> Vector:
        return _vector([getattr(self._model, name)(item) for item in x])

    def take(self, x: Vector, index: Ints) -> Vector:
        return x[index]

    def join(self, parts: Sequence[Vector]) -> Vector:
        return np.concatenate([part.astype(object) for part in parts])

    def spread(self, x: Vector, index: Ints, size: int) -> Vector:
        terms: list[list[Any]] = [[] for _ in range(size)]
        for item, place in zip(x, index.tolist(), strict=True):
            terms[place].append(item)
        return _vector([self._sum(own) for own in terms])

    def _sum(self, terms: list[Any]) -> Any:
        if len(terms) <= _TERMS_PER_SUM:
            return sum(terms[1:], terms[0]) if terms else 0.0
        chunks = (terms[k : k + _TERMS_PER_SUM] for k in range(0, len(terms), _TERMS_PER_SUM))
        return self._sum([self._model.Intermediate(self._sum(chunk)) for chunk in chunks])

    def solve(self, parameters: Mapping[str, Floats], barrier: float, seconds: float, afresh: bool = False) -> Solved:
        for name, values in parameters.items():
            for symbol, column in zip(self._parameters[name], values.T, strict=True):
                self._values[symbol.name] = np.r_[0.0, column]
        options = ipopt_options(barrier, afresh) | linear_solver_options()
        if not self._solved:  # the slack of each inequality starts on its bound
            options |= {"bound_push": 1e-2, "bound_frac": 1e-2}
        self._solved, symbols = True, [*self._model._parameters, *self._model._variables]
        start = {symbol.name: self._values[symbol.name] for symbol in symbols}
        write_restart(Path(self._model.path), start, self._fixed, self._carried)
        self._model.solver_options = [f"{name} {value}" for name, value in options.items()]
        with ending_solvers(Path(self._model.path), seconds) as late:
            try:
                solved = self._run()
            except GekkoError:
                if late.is_set():
                    return Solved(False, 0, "the time limit")
                raise
        for symbol in symbols if solved.converged else ():
            self._take(symbol)
        return solved

    def _take(self, symbol: Any) -> None:
        """Keep its solution, once it is clear that the solver has read the numbers that it was given."""
        found, given = np.array(list(symbol.value), dtype=float), self._values[symbol.name]
        if not (fixed := self._fixed.get(symbol.name)):
            found[:] = found[-1]  # all points share it
        elif not np.allclose(found[:fixed], given[:fixed], rtol=1e-6, atol=1e-9):
            raise GekkoError("this version of GEKKO's solver did not read its restart file")
        else:
            found[:fixed] = given[:fixed]
        self._values[symbol.name] = found

    def _run(self) -> Solved:
        # GEKKO never looks at its solver's exit status, and after a crash would load the last solve's results.
        results = [Path(self._model.path, name) for name in _RESULT_FILES]
        for file in results:
            file.unlink(missing_ok=True)
        log, status = io.StringIO(), ""
        try:
            with contextlib.redirect_stdout(log):
                self._model.solve(disp=True)
        except OSError as error:
            if Path(error.filename or "") in results:
                raise GekkoError(_crash(log.getvalue())) from None
            cause = f"GEKKO's solver crashed at its start ({error}), which installing gekko again may mend"
            raise GekkoError(cause) from None
        except json.JSONDecodeError:  # it died while writing
            raise GekkoError(_crash(log.getvalue())) from None
        except Exception as error:  # GEKKO raises plain exceptions, also for a solve that merely did not converge
            status = _first_line(str(error)).removeprefix("@error: ") or type(error).__name__
        text = log.getvalue()
        if status and (cause := _refusal(text)):
            raise GekkoError(cause)
        if not status and not all(file.exists() for file in results):
            raise GekkoError(_crash(text))
        if not status and "ipopt" not in text.lower():
            raise GekkoError(_NO_IPOPT)
        iterations = re.search(r"Number of Iterations\.*: *(\d+)", text)
        ending = re.search(r"EXIT: (.*)", text)
        return Solved(not status, int(iterations[1]) if iterations else 0, ending[1] if ending else status)

    def value(self, variables: Vector) -> Floats:
        _, own, start = self._handed_out[id(variables)]
        values = np.array([self._values[symbol.name][1:] for symbol in own]).T
        return np.where(np.isnan(start), 0.0, values if start.ndim > 1 else values[-1])

    def close(self) -> None:
        shutil.rmtree(self._model.path, ignore_errors=True)  # the folder holds the whole grid model as text


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0].strip()[:_LONGEST_QUOTE]


def _refusal(log: str) -> str:
    """Why the solver did not begin to solve, or "" if it did."""
    if option := re.search(r'OPTION_INVALID.*?Option:? "(\w+)"', log, re.DOTALL):
        return f"the IPOPT in this version of GEKKO refuses the option {option[1]}"
    if "Model File Not Found" in log:
        return (
            f"GEKKO's solver cannot open files in the temporary folder {tempfile.gettempdir()} "
            "(set TMPDIR to a folder on this computer whose path has only ASCII characters)"
        )
    return ""


def _crash(log: str) -> str:
    """The cause of a solve that ended with no result, with the first line of the solver's standard error."""
    said = re.search(r"^Error: (?!'results\.json')\s*(\S.*)", log, re.MULTILINE)
    detail = _first_line(said[1]) if said else "it gave no reason; it may have been killed for lack of memory"
    return f"GEKKO's solver crashed ({detail})"


@functools.cache
def gekko_error() -> str:
    """Why GEKKO cannot be used on this machine, or "" if it can. Its binaries for macOS and ARM lack IPOPT."""
    with contextlib.closing(GekkoProgram(1)) as program:
        program.minimise((program.variables(np.zeros((1, 1))) - 1.0) ** 2)
        try:
            solved = program.solve({}, 0.1, 30.0)
        except GekkoError as error:
            return str(error.args[0])
    return "" if solved.converged else f"GEKKO fails on a trial problem ({solved.status})"
