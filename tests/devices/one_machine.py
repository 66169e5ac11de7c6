"""One machine and its controllers, linearised or run against a network, with no part of the simulator."""

import cmath
import math
from dataclasses import replace

import numpy as np

from ufls_toolkit.devices.base import Unit
from ufls_toolkit.devices.equations import LEAVES, Group
from ufls_toolkit.devices.library import MODELS, make_record
from ufls_toolkit.devices.units import build_generator
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.roles import Role
from ufls_toolkit.model.study import Study
from ufls_toolkit.powerflow.network import admittance
from ufls_toolkit.scenario.dynamics.generators import generators_of
from ufls_toolkit.scenario.prepare import prepare_case

POINT = {"v": 1.02, "theta": 0.2, "p": 0.8, "q": 0.3}
S = 1j * np.array([0.03, 0.5, 3.0, 20.0])
"""Where frequency responses are compared."""

_EVENT_S = 1.0
_SOURCE = {"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}"}
_SOURCE |= {"minimum": "min({}, {})", "maximum": "max({}, {})", "held": "min(max({}, {}), {})"}
_SOURCE |= {"where_less": "{2} if {0} < {1} else {3}", "constant": "c[{}]", "state": "x[{}]", "input": "u[{!r}]"}


def models_of(role):
    return sorted(name for name, kind in MODELS.items() if kind.role is role)


def unit_with(model, point=POINT, resistance=0.0, **values):
    """A unit with this model, and typical ones for it to drive."""
    records = {MODELS[name].role: make_record(1, name, "1") for name in ("GENROU", "SEXS")}
    records[MODELS[model].role] = make_record(1, model, "1", **values)
    if model == "GENCLS":
        del records[Role.EXCITER]
    return build_generator(Unit(1, 100.0, 60.0, complex(resistance, 0.22), (9.0, 9.0), dict(point)), records)


class Probe:
    """One device of such a unit."""

    def __init__(self, model, point=POINT, resistance=0.0, **values):
        unit = unit_with(model, point, resistance, **values)
        self.device, self.start = unit.devices[MODELS[model].role], unit.point.start
        self.model, self.remarks = self.device.model, {remark for remark, _ in unit.remarks}
        self.group, self.form = Group([0], [self.device]), self.device.form

    def evaluate(self, states=None, **inputs):
        signals = {name: np.array([value]) for name, value in (self.start | inputs).items()}
        return self.group.evaluate(self.group.initial if states is None else states, signals)

    def results(self, states=None, **inputs):
        """The rates, and the outputs by name."""
        values = self.evaluate(states, **inputs)
        outputs = {name: values[place].item() for name, place in self.form.outputs}
        return np.array([values[place].item() for place in self.form.rates]), outputs

    def jacobian(self):
        return self.group.jacobian(self.evaluate())[:, :, 0]

    def response(self, source, result, s=S):
        """The transfer function from one signal to another."""
        n, jacobian = len(self.form.rates), self.jacobian()
        row, column = n + list(dict(self.form.outputs)).index(result), n + self.form.inputs.index(source)
        a, b, c = jacobian[:n, :n], jacobian[:n, column], jacobian[row, :n]
        return np.array([c @ np.linalg.solve(point * np.eye(n) - a, b) for point in s]) + jacobian[row, column]

    def fastest(self):
        """The largest eigenvalue's size."""
        n = len(self.form.rates)
        return abs(np.linalg.eigvals(self.jacobian()[:n, :n])).max()

    def after(self, seconds, **inputs):
        """The outputs, once these inputs have been held for that long."""
        step, states, signals = _compiled(self.device), list(self.device.initial), self.start | inputs
        for _ in range(round(seconds / 0.002)):
            states, rates, outputs = step(states, signals)
            states = [x + 0.002 * rate for x, rate in zip(states, rates, strict=True)]
        return outputs

    def stays_finite(self):
        """Whether it does so with its states and inputs at zero, and far off either way."""
        random, size = np.random.default_rng(0), self.group.initial.shape
        for scale in (0.0, *[0.1, 3.0, 100.0] * 10):
            inputs = {name: scale * random.normal() for name in self.form.inputs if name != "inertia"}
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                rates, outputs = self.results(scale * random.normal(size=size), **inputs)
            if not np.isfinite([*rates, *outputs.values()]).all():
                return False
        return True


def _compiled(device):
    """A function of the states and signals, which gives the states within their limits, the rates and the outputs."""
    form, lines = device.form, ["def step(x, u):"]
    for place in form.live:
        name, *arguments = form.nodes[place]
        arguments = arguments if name in LEAVES else [f"n{k}" for k in arguments]
        lines.append(f"    n{place} = " + _SOURCE.get(name, f"math.{name}({{}})").format(*arguments))
    held = ", ".join(f"n{form.held[k]}" if k in form.held else f"x[{k}]" for k in range(len(form.rates)))
    rates, outputs = (", ".join(f"n{k}" for k in form.rates), ", ".join(f"{n!r}: n{k}" for n, k in form.outputs))
    scope = {"math": math, "c": device.constants}
    exec("\n".join([*lines, f"    return [{held}], [{rates}], {{{outputs}}}"]), scope)
    return scope["step"]


def against_psse(folder, dyr, channels, *records, trip=None, reference_step=0.0, step_s=0.005):
    """PSS/E's columns, time first, and our signals at its instants, for a machine that faces an infinite bus and loads
    of constant impedance. `records` replace the file's. At 1 s the first branch between the buses in `trip` opens."""
    case = load_case(next(folder.glob("*.raw")), folder / dyr)
    case = prepare_case(replace(case, dyr=(*case.dyr, *records)), Study())
    units, rows = generators_of(case), case.rows_of(case.generators["bus"])
    own = int(np.argmin([unit.inertia_s for unit in units]))
    unit, grid, scale = units[own], units[1 - own], units[own].mbase_mva / case.base_mva
    v = case.voltages()
    shunt = np.zeros(len(v), dtype=complex)
    np.add.at(shunt, case.rows_of(case.loads["bus"]), case.net_demand().conj() / case.base_mva)
    shunt /= abs(v) ** 2
    shunt[rows] += [each.admittance_pu * each.mbase_mva / case.base_mva for each in units]
    infinite = ((admittance(case) @ v) + shunt * v)[rows[1 - own]]
    assert math.isinf(grid.inertia_s)
    if trip:
        branches = case.branches.copy()
        ends = branches[["from_bus", "to_bus"]].isin(trip).all(axis=1)
        branches.loc[ends.idxmax(), "in_service"] = False
        case = replace(case, branches=branches)
    z = np.linalg.inv(admittance(case).toarray() + np.diag(shunt))[rows[own]]
    behind, impedance = complex(z[rows[1 - own]] * infinite), complex(z[rows[own]] * scale)

    roles = [role for role in (Role.MACHINE, Role.STABILISER, Role.EXCITER, Role.GOVERNOR) if role in unit.devices]
    steps, signals = [_compiled(unit.devices[role]) for role in roles], dict(unit.point.start)

    def solve(states):
        for _ in range(50):
            terminal = cmath.rect(signals["v"], signals["theta"])
            signals.update(steps[0](states[0], signals)[2])
            current = complex(signals["p"], -signals["q"]) / terminal.conjugate()
            solved = behind + impedance * (current + unit.admittance_pu * terminal)
            if abs(solved - terminal) < 1e-9:
                break
            signals["v"], signals["theta"] = cmath.polar(solved)
        results = []
        for step, x in zip(steps[1:], states[1:], strict=True):
            results.append(step(x, signals | {"vs": signals.get("vs", 0.0) + reference_step}))
            signals.update(results[-1][2])
        return [step[:2] for step in (steps[0](states[0], signals), *results)]

    psse = np.loadtxt(folder / channels, delimiter=",")
    psse = psse[psse[:, 0] > _EVENT_S + 0.001]
    times, states, history = np.arange(_EVENT_S, psse[-1, 0], step_s), [unit.devices[r].initial for r in roles], []
    for _ in times:  # Heun's method
        first = [np.array(pair) for pair in solve(states)]
        history.append(dict(signals))
        second = solve([(x + step_s * rate).tolist() for x, rate in first])
        states = [(x + step_s / 2 * (a + b)).tolist() for (x, a), (_, b) in zip(first, second, strict=True)]
    return psse, {name: np.interp(psse[:, 0], times, [row[name] for row in history]) for name in signals}
