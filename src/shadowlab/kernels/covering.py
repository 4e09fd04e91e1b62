"""Rows of letters 0, 1, 2 that match as much weight of given partial rows as a search can find."""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel


@kernel
def _search(
    starts: Array, members: Array, sizes: Array, values: Array, order: Array, row: Array
) -> Array:
    """Fill `row` greedily in `order`, sweep until no letter gains, and return the mismatches.

    The patterns with letter a in column j are members[starts[3j + a] : starts[3j + a + 1]].
    """
    chance, wrong = values * 3.0**-sizes, np.zeros(len(values), np.int32)
    for j in order:
        best, most = 0, -1.0
        for a in range(3):
            gain = 0.0
            for i in range(starts[3 * j + a], starts[3 * j + a + 1]):
                gain += chance[members[i]]
            if gain > most:
                best, most = a, gain
        row[j] = best
        for a in range(3):
            for i in range(starts[3 * j + a], starts[3 * j + a + 1]):
                chance[members[i]] *= 3.0 * (a == best)
                wrong[members[i]] += a != best
    improved = True
    while improved:
        improved = False
        for j in order:
            old = row[j]
            best, most = old, 0.0
            for a in range(3):
                gain, allowed = 0.0, a != old
                for i in range(starts[3 * j + a], starts[3 * j + a + 1]):
                    gain += values[members[i]] * (wrong[members[i]] == allowed)
                gain *= 1 if allowed else 1 + 1e-9  # so that rounding cannot make a cycle
                if gain > most or (gain == most and not allowed):
                    best, most = a, gain
            if best != old:
                row[j], improved = best, True
                for i in range(starts[3 * j + old], starts[3 * j + old + 1]):
                    wrong[members[i]] += 1
                for i in range(starts[3 * j + best], starts[3 * j + best + 1]):
                    wrong[members[i]] -= 1
    return wrong


@kernel
def best_row(
    starts: Array, members: Array, sizes: Array, values: Array, orders: Array
) -> tuple[Array, Array]:
    """The best row of one search for each order of columns, and which patterns it matches."""
    row = np.zeros(orders.shape[1], np.uint8)
    best, matched, most = row.copy(), np.zeros(len(values), np.bool_), -1.0
    for order in orders:
        hit = _search(starts, members, sizes, values, order, row) == 0
        total = (values * hit).sum()
        if total > most:
            best, matched, most = row.copy(), hit, total
    return best, matched
