"""How fast each state of a source returns after a nudge, with the loops through its controls and the network closed.

A converter's own lag may be 0.02 s, and yet its current settles in a millisecond, because its control feeds that
current, or the voltage that it raises, straight back with a high gain. No single device shows this.

The stiffness is found at the operating point. A loop that becomes stiff only during a run, as one behind a deadband
does, is followed by shorter steps instead, and costs time.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.roles import Role
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.linearised import Linearised
from ufls_toolkit.simulation.system import System
from ufls_toolkit.simulation.wiring import SOURCES

_LONGEST_CHAIN = 5  # of devices that pass a signal on within an instant: source, plant control, electrical control, ...


def stiffness(grid: Grid) -> Floats:
    """-d(rate)/d(state) in 1/s at the operating point, for every state; 0 for a controller's.

    It is the larger of two: with the terminal's voltage held, which is the most for a machine, and with all current
    sources moving together, which is the most for those that share a weak bus.
    """
    wiring, system = grid.wiring, System(grid, Event(""))
    model, found = Linearised(system, np.arange(0)), np.zeros(len(wiring.initial))
    jacobian = model.jacobian(wiring.initial, wiring.start, np.ones(len(system.load_power))).tocsr()
    states = np.concatenate([wired.states.ravel() for wired in wiring.groups if wired.role in SOURCES])
    states = states[model.state_places(states) >= 0]
    own, algebraic = model.state_places(states), np.flatnonzero(~model.differential)
    driven = model.place[3 * wiring.bus_count : wiring.moving]
    found[states] = -_closed_within_units(jacobian, own, driven[driven >= 0])

    nudges = _nudges(grid)[states]
    if nudges.any():
        signals = -splu(jacobian[algebraic][:, algebraic].tocsc()).solve(jacobian[algebraic][:, own] @ nudges)
        rates = jacobian[own][:, own] @ nudges + jacobian[own][:, algebraic] @ signals
        together = np.divide(-rates, nudges, out=np.zeros_like(rates), where=nudges != 0)
        found[states] = np.maximum(found[states], together.max(axis=1))
    return np.maximum(found, 0.0)


def _closed_within_units(jacobian: sparse.csr_matrix, states: Ints, signals: Ints) -> Floats:
    """The diagonal of d(rates)/d(states), where the signals that devices drive follow the states."""
    direct = jacobian[signals][:, states]
    passing, total = jacobian[signals][:, signals] + sparse.identity(len(signals)), direct
    for _ in range(_LONGEST_CHAIN):
        total = direct + passing @ total
    return (jacobian[states][:, states] + jacobian[states][:, signals] @ total).diagonal()


def _nudges(grid: Grid) -> Floats:
    """[state, 2]: the changes that make every current source give 1 pu more P, and those for Q."""
    wiring, nudges = grid.wiring, np.zeros((len(grid.wiring.initial), 2))
    for wired in wiring.groups:
        count, devices = len(wired.states), np.arange(len(wired.group.members))
        if wired.role in SOURCES and wired.role is not Role.MACHINE and "angle" not in wired.outputs and count:
            jacobian = wired.group.jacobian(wired.evaluate(wiring.initial, wiring.start))
            for column, name in enumerate("pq"):
                effects = jacobian[count + list(wired.outputs).index(name), :count]
                strongest = np.abs(effects).argmax(axis=0)
                effect = effects[strongest, devices]
                nudges[wired.states[strongest, devices], column] = np.divide(
                    1, effect, out=0 * effect, where=effect != 0
                )
    return nudges
