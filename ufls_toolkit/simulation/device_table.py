"""A grid's devices as the kernel calls them: each with its code, and the way in which its states are integrated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.memo import once_for_each
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.kernel.arrays import DEVICE
from ufls_toolkit.simulation.kernel.device_code import ROWS_PER_STATE, Stiff, device_code
from ufls_toolkit.simulation.kernel.vectors import LANES
from ufls_toolkit.simulation.stiffness import stiffness
from ufls_toolkit.simulation.wiring import SOURCES, Wired, Wiring

_RATE_STEP = 1.3  # a device's fastest mode times its step; the rule is stable up to 2, and modes move with the state
_LOOP_STEP = 0.5  # the same for a loop through other devices, whose signals are extrapolated: stable up to 1
_STIFFNESS_MARGIN = (
    1.2  # the stiff rule is stable up to 4/3 of the stiffness that it is given, and a loss weakens a grid
)


class DeviceTable(NamedTuple):
    table: np.ndarray
    constants: Floats  # of each device in turn; see `device_code`
    wires: Ints


@once_for_each
def device_table(grid: Grid) -> DeviceTable:
    """Compiles what it must."""
    tables, constants, wires, per_second = [], np.zeros(0), np.zeros(0, np.int64), stiffness(grid)
    read = np.concatenate([rows for wired in grid.wiring.groups for rows in wired.inputs.values()])
    for wired in grid.wiring.groups:
        form, own = wired.group.form, wired.group.constants
        rows, table = np.array([*wired.inputs.values(), *wired.outputs.values()]), np.zeros(own.shape[-1], DEVICE)
        jacobian = _own_jacobian(wired, grid.wiring)
        if wired.role in SOURCES:
            closed, alone = per_second[wired.states].T, -np.diagonal(jacobian, axis1=1, axis2=2)
            per_step = (alone / _RATE_STEP + np.maximum(closed - alone, 0.0) / _LOOP_STEP) * grid.usual_step_s
            kinds = zip(per_step > 1, (per_step <= 1) & (per_step * grid.longest_stride > 1), strict=True)
            codes = [device_code(form, Stiff(*(tuple(np.flatnonzero(own).tolist()) for own in each))) for each in kinds]
            table["unit"] = np.searchsorted(grid.modelled, wired.group.members)
            table["is_metered"] = np.isin(_following_inputs(wired), read).any(axis=0)
            own = np.r_[own, _STIFFNESS_MARGIN * closed.T]
        else:
            fastest = np.abs(np.linalg.eigvals(jacobian)).max(axis=1, initial=0.0)
            codes, table["unit"] = [device_code(form)], -1
            own = np.r_[own, [fastest / _RATE_STEP]]
        table["advance"], table["predict"] = np.array(codes).T
        table["states"] = 8 * LANES * ROWS_PER_STATE * (wired.states[0] if len(wired.states) else 0)
        table["constants"] = 8 * (len(constants) + len(own) * np.arange(len(table)))
        table["wires"] = 8 * (len(wires) + len(rows) * np.arange(len(table)))
        tables.append(table)
        constants, wires = np.r_[constants, own.T.ravel()], np.r_[wires, rows.T.ravel()]
    return DeviceTable(np.concatenate(tables), constants, wires)


def _following_inputs(wired: Wired) -> Ints:
    """[output, device]: the signals of those that the states alone do not give."""
    form = wired.group.form
    names = [name for name, place in form.outputs if any(form.nodes[k][0] == "input" for k in form.needed([place]))]
    return np.array([wired.outputs[name] for name in names], dtype=np.int64).reshape(-1, len(wired.group.members))


def _own_jacobian(wired: Wired, wiring: Wiring) -> Floats:
    """[device, rate, state] at the initial point, with the device's inputs held."""
    count = len(wired.states)
    return wired.group.jacobian(wired.evaluate(wiring.initial, wiring.start))[:count, :count].transpose(2, 0, 1)
