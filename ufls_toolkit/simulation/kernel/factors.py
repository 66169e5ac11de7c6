"""The admittance matrix's sparse LU. Each lane has its own factors, on a shared pattern, so it may lose any units and
branches."""

from __future__ import annotations

from ufls_toolkit.simulation.kernel.arrays import Batch, Matrix
from ufls_toolkit.simulation.kernel.cache import compiled
from ufls_toolkit.simulation.kernel.lanes import get, phasor, put


@compiled
def factorise(batch: Batch) -> None:
    """L D U without pivoting, which the diagonal of an admittance matrix allows."""
    matrix, units = batch.matrix, batch.units
    lu, start, index, n = matrix.factors, matrix.start, matrix.neighbour, len(matrix.place)
    for row in range(len(lu)):
        put(lu, row, get(matrix.network, row))
    for k in range(len(units.table)):
        unit = units.table[k]
        row = matrix.place[unit.bus]
        put(lu, row, get(lu, row) + phasor(unit.g, unit.b) * get(units.share, k))
    for k in range(n):
        pivot = get(lu, k)
        inverse = phasor(pivot.real, 0.0 - pivot.imag) * (1.0 / (pivot.real * pivot.real + pivot.imag * pivot.imag))
        put(lu, k, inverse)
        for a in range(start[k], start[k + 1]):
            put(lu, n + 2 * a, get(lu, n + 2 * a) * inverse)
        for a in range(start[k], start[k + 1]):
            i, below, above = index[a], get(lu, n + 2 * a), get(lu, n + 2 * a + 1)
            put(lu, i, get(lu, i) - below * above)
            e = start[i]
            for b in range(a + 1, start[k + 1]):
                while index[e] != index[b]:
                    e += 1
                put(lu, n + 2 * e, get(lu, n + 2 * e) - get(lu, n + 2 * b) * above)
                put(lu, n + 2 * e + 1, get(lu, n + 2 * e + 1) - below * get(lu, n + 2 * b + 1))


@compiled
def substitute(matrix: Matrix) -> None:
    """Overwrite the currents with the voltages that they cause."""
    lu, start, index, x, n = matrix.factors, matrix.start, matrix.neighbour, matrix.currents, len(matrix.place)
    for k in range(n):
        own = get(x, k)
        for e in range(start[k], start[k + 1]):
            put(x, index[e], get(x, index[e]) - get(lu, n + 2 * e) * own)
    for k in range(n - 1, -1, -1):
        own = get(x, k)
        for e in range(start[k], start[k + 1]):
            own = own - get(lu, n + 2 * e + 1) * get(x, index[e])
        put(x, k, own * get(lu, k))
