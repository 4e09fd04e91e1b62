"""U-statistics: means over distinct samples, which estimate a multilinear function without bias.

Each function returns rows as `Jackknife` takes them: the statistic on all samples, and then with
each sample left out. Those further rows are NaN where too few samples would remain.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array

_TILE_BYTES = 2**27


def leave_one_out(total: Any, involving: Array, order: int) -> Array:
    """Rows, from a sum over ordered tuples of distinct samples and its part that has each one."""
    count = len(involving)
    left_out = (total - involving) / (float(math.perm(count - 1, order)) or np.nan)
    return np.concatenate([[total / float(math.perm(count, order))], left_out])


def u_statistic(
    function: Callable[..., Array], samples: Sequence[Array], order: int, *, symmetric: bool = False
) -> Array:
    """The direct sum, with one call for each tuple, or for each set if the order has no effect."""
    choose = itertools.combinations if symmetric else itertools.permutations
    sums: dict[int, Any] = dict.fromkeys(range(len(samples)), 0.0)
    for chosen in choose(range(len(samples)), order):
        value = function(*(samples[i] for i in chosen))
        for i in chosen:
            sums[i] = sums[i] + value
    involving = np.array(list(sums.values())) * (float(math.factorial(order)) if symmetric else 1)
    return leave_one_out(involving.sum(axis=0) / order, involving, order)


def pair_means(gram: Array) -> Array:
    """For a symmetric function of two samples, from its table (samples, samples)."""
    sums = gram.sum(axis=1) - gram.diagonal()
    return leave_one_out(sums.sum(), 2 * sums, 2)


def squared_pair_means(gram: Array) -> Array:
    """For the square of what `pair_means` estimates, as a statistic of four samples."""
    table = gram - np.diag(gram.diagonal())
    sums = table.sum(axis=1)
    # For each pair, the sum over the pairs that share no sample with it.
    others = sums.sum() - 2 * (sums[:, None] + sums) + 2 * table
    first = (table * others).sum(axis=1)
    return leave_one_out(first.sum(), 4 * first, 4)


def power_traces(matrices: Array, orders: Sequence[int], weight: Array | None = None) -> Array:
    """(1 + samples, orders): for tr(weight · X^order), from Hermitian (samples, size, size).

    A product splits into two halves. Summed over its orderings, each half depends only on the set
    of its samples and is Hermitian, so what remains is an inner product between disjoint sets.
    """
    count, size = matrices.shape[:2]
    depth = (max(orders) + 1) // 2
    held = sum(math.comb(count, k) for k in range(depth + 1))
    require_memory(
        64 * held * size + 24 * sum(_table_size(count, order) for order in set(orders)),
        f"A moment of order {max(orders)} from {count} batches",
        "Use fewer batches or a lower order.",
    )
    tile = max(1, _TILE_BYTES // (32 * held * size))
    members = [_members(count, k) for k in range(depth + 1)]
    tables: dict[int, Any] = dict.fromkeys(orders, 0.0)
    for start in range(0, size, tile):
        rows = slice(start, min(start + tile, size))
        right = [np.eye(rows.stop - start, size, start, complex)[None], matrices[:, rows]]
        left = right = _extended(right, matrices, members)
        if weight is not None:
            left = _extended([weight[None, rows]], matrices, members[: max(orders) // 2 + 1])
        for order in tables:
            tables[order] += _flat(left[order // 2]) @ _flat(right[(order + 1) // 2]).T
    columns = {}
    for order, table in tables.items():
        first, second = members[order // 2].astype(float), members[(order + 1) // 2].astype(float)
        table[first @ second.T > 0] = 0
        involving = table.sum(axis=1) @ first + table.sum(axis=0) @ second
        columns[order] = leave_one_out(table.sum(), involving, order)
    return np.stack([columns[order] for order in orders], axis=1)


def _table_size(count: int, order: int) -> int:
    return math.comb(count, order // 2) * math.comb(count, (order + 1) // 2)


def _members(count: int, size: int) -> Array:
    """(sets, count): which samples each set of a size holds, in lexicographic order."""
    sets = np.array(list(itertools.combinations(range(count), size)), int)
    members = np.zeros((len(sets), count), bool)
    np.put_along_axis(members, sets, True, axis=1)
    return members


def _extended(products: list[Array], matrices: Array, members: Sequence[Array]) -> list[Array]:
    """Entry k is, for each set of k samples, some rows of its product summed over orderings."""
    for k in range(len(products), len(members)):
        shorter = products[-1]
        longer = np.zeros((len(members[k]), *shorter.shape[1:]), complex)
        for last, matrix in enumerate(matrices):
            # Adding one sample to the sets that lack it keeps their lexicographic order.
            heads = shorter[~members[k - 1][:, last]]
            product = heads.reshape(-1, len(matrix)) @ matrix
            longer[members[k][:, last]] += product.reshape(heads.shape)
        products = [*products, longer]
    return products


def _flat(products: Array) -> Array:
    return np.ascontiguousarray(products, complex).reshape(len(products), -1).view(float)
