"""The admittance matrix's sparse LU. Each lane has its own factors, on a shared pattern, so it may lose any units and
branches."""

from __future__ import annotations

from ufls_toolkit.simulation.kernel.arrays import Batch, Matrix
from ufls_toolkit.simulation.kernel.cache import compiled
from ufls_toolkit.simulation.kernel.lanes import get, phasor, prefetch, put

_AHEAD = 24  # rows of the factors that are fetched before they are needed


@compiled
def factorise(batch: Batch) -> None:
    """L D U without pivoting, which the diagonal of an admittance matrix allows."""
    matrix, units = batch.matrix, batch.units
    lu, start, index, n = matrix.factors, matrix.start, matrix.neighbour, len(matrix.place)
    upper = n + len(index)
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
            put(lu, n + a, get(lu, n + a) * inverse)
        for a in range(start[k], start[k + 1]):
            i, below, above = index[a], get(lu, n + a), get(lu, upper + a)
            put(lu, i, get(lu, i) - below * above)
            e = start[i]
            for b in range(a + 1, start[k + 1]):
                while index[e] != index[b]:
                    e += 1
                put(lu, n + e, get(lu, n + e) - get(lu, n + b) * above)
                put(lu, upper + e, get(lu, upper + e) - below * get(lu, upper + b))
            put(lu, upper + a, above * inverse)


@compiled
def substitute(matrix: Matrix) -> None:
    """Overwrite the currents with the voltages that they cause. On a large grid the time goes in reading the factors,
    so a row of U is read from L wherever the two are equal."""
    lu, start, index, x, n = matrix.factors, matrix.start, matrix.neighbour, matrix.currents, len(matrix.place)
    for k in range(n):
        prefetch(x, k + _AHEAD)
        own = get(x, k)
        for e in range(start[k], start[k + 1]):
            prefetch(lu, n + e + _AHEAD)
            put(x, index[e], get(x, index[e]) - get(lu, n + e) * own)
    for k in range(n - 1, -1, -1):
        prefetch(lu, k - _AHEAD)
        prefetch(x, k - _AHEAD)
        own, upper = get(x, k) * get(lu, k), n + len(index) * matrix.is_skewed[k]
        for e in range(start[k + 1] - 1, start[k] - 1, -1):
            prefetch(lu, upper + e - _AHEAD)
            own = own - get(lu, upper + e) * get(x, index[e])
        put(x, k, own)
