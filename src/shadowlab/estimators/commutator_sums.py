"""U-statistics of the terms G_q of the bounds on the quantum Fisher information.

With the eigenvalues λ of ρ, and the coefficients C_m of x^m in (1 − x)² (1 + x)^q,

    G_q = 2 Σ (λ − λ′)² (λ + λ′)^q |⟨λ|A|λ′⟩|² = 2 Σ_m C_m tr(ρ^(q+2−m) A ρ^m A),

which is (A2) of Vitale et al. (2024). In a basis where A is diagonal with eigenvalues a, define

    T(X, Y) = 2 tr([A, X][Y, A]) = 2 Σ (a_i − a_j)² X_ij Y_ji.

Then G_q = −½ Σ_m C_m T(ρ^m, ρ^(q+2−m)), and so

    G_0 = T(ρ, ρ),    G_1 = T(ρ², ρ),    G_2 = T(ρ², ρ²).

Each factor ρ stands for a different batch shadow. `_strip_tallies` computes the sum for any q, and
the other tallies are faster ways to the first three. T is a sum over entries, so each task takes a
tile and no product is ever held whole. Batches come packed (see `kernels/packed.py`).

A "tally" has 1 + B entries: a sum over ordered tuples of distinct batches, and then for each batch
the part of that sum whose tuples contain it. Their difference leaves the batch out exactly.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.parallel import ordered_map, worker_count
from shadowlab.base.types import Array
from shadowlab.kernels.packed import product_tile, split_rows_of
from shadowlab.stats.ustatistics import leave_one_out

Corner = tuple[slice, slice]

_TASK_NUMBERS = 2**27


class Tile(NamedTuple):
    """Views of all that the entries [top, side] of a product depend on."""

    packed: Array
    top_rows: Array
    top_columns: Array
    side_rows: Array
    side_columns: Array
    eigenvalues: Array
    top: slice
    side: slice

    @classmethod
    def of(cls, packed: Array, eigenvalues: Array, top: slice, side: slice) -> "Tile":
        panels = packed[:, top], packed[:, :, top], packed[:, side], packed[:, :, side]
        return cls(packed[:, top, side], *panels, eigenvalues, top, side)

    def weights(self) -> Array:
        weights: Array = (
            2 * np.subtract.outer(self.eigenvalues[self.top], self.eigenvalues[self.side]) ** 2
        )
        return weights


def _task_numbers(size: int, count: int, order: int, rows: int) -> int:
    """About how many floats a task on so many rows holds."""
    if order == 0:
        return 2 * count * rows * size + count**2
    if order == 1:
        return 11 * rows * size + 3 * (count + 1) * rows**2 + 3 * count**2
    if order == 2:
        return (2 * count + 6) * rows * size + (count * (count + 9) // 2) * rows**2
    subsets = [math.comb(count, k) for k in range(1, min(order, 64) + 2)]
    pairings = max(a * b for a, b in zip(subsets, reversed(subsets), strict=True))
    return sum(subsets) * (4 * rows * size + 2 * count + 20) + 3 * pairings


def _task_rows(size: int, count: int, order: int) -> int:
    """Rows of a task: enough for BLAS, and few enough to share out the work and bound memory."""
    rows = min(size, {0: 64, 1: max(256, size // 8), 2: max(256, size // 4)}.get(order, 32))
    while rows > 1 and _task_numbers(size, count, order, rows) > _TASK_NUMBERS:
        rows //= 2
    return rows


def working_bytes(size: int, count: int, order: int) -> int:
    """Memory beyond the batches themselves."""
    rows = _task_rows(size, count, order)
    tasks = (size // rows) ** (2 if order in (1, 2) else 1)
    return 8 * min(worker_count(), tasks) * _task_numbers(size, count, order, rows)


def commutator_terms(packed: Array, eigenvalues: Array, order: int, label: str) -> Array:
    """(1 + B, order + 1): G_0 to G_order on all batches (B, d, d), then with each left out."""
    count, size, _ = packed.shape
    if order == 0:
        return weighted_purities(packed, eigenvalues, _square_weights, label)
    spans = _spans(size, _task_rows(size, count, order))
    if order > 2:
        tallies = _total(partial(_strip_tallies, packed, eigenvalues, order), spans, label)
    else:
        corners = list(itertools.product(spans, spans))
        # Pairs take B(B + 1)/2 squares, and inclusion-exclusion takes 2(B + 1).
        if order == 2 or count <= 4:
            tallies = _total(partial(_pair_tallies, packed, eigenvalues), corners, label)[
                : order + 1
            ]
        else:
            whole = packed.sum(axis=0, keepdims=True)
            tallies = _total(partial(_square_tallies, packed, whole, eigenvalues), corners, label)
    return np.stack(
        [leave_one_out(tally[0], tally[1:], q + 2) for q, tally in enumerate(tallies)], axis=1
    )


def weighted_purities(
    packed: Array, eigenvalues: Array, weights: Callable[[Array], list[Array]], label: str
) -> Array:
    """(1 + B, weights): jackknife rows of Σ w(a_i − a_j) |ρ_ij|² for each even function w."""
    spans = _spans(len(eigenvalues), _task_rows(len(eigenvalues), len(packed), 0))
    strips = [(packed[:, span], eigenvalues[span]) for span in spans]
    tallies = _total(partial(_weighted_tallies, eigenvalues, weights), strips, label)
    return np.stack([leave_one_out(tally[0], tally[1:], 2) for tally in tallies], axis=1)


def _spans(size: int, rows: int) -> list[slice]:
    return [slice(start, start + rows) for start in range(0, size, rows)]


def _total(function: Callable[..., Array], tasks: list[Any], label: str) -> Array:
    with single_threaded_blas(only_numpy=True):
        return np.asarray(sum(ordered_map(function, tasks, total=len(tasks), label=label)))


def _square_weights(gaps: Array) -> list[Array]:
    return [2 * gaps**2]


def _weighted_tallies(
    eigenvalues: Array, weights: Callable[[Array], list[Array]], strip: tuple[Array, Array]
) -> Array:
    packed, row_eigenvalues = strip
    flat = packed.reshape(len(packed), -1)
    gaps = np.subtract.outer(row_eigenvalues, eigenvalues).ravel()
    return np.array([_two_copy_tally(flat, flat * weight) for weight in weights(gaps)])


def _two_copy_tally(flat: Array, weighted: Array) -> Array:
    with_others = flat @ weighted.sum(axis=0) - np.einsum("ai,ai->a", flat, weighted)
    return np.append(with_others.sum(), 2 * with_others)


def _square_tallies(packed: Array, summed: Array, eigenvalues: Array, corner: Corner) -> Array:
    """G_0 and G_1 from two squares for each batch X and for their sum.

    With K = i[A, X], the three ways to put Y among two copies of X in T(··, ·) add up to
    2 T(X², Y) + 4 tr(K² Y). Inclusion-exclusion needs no other terms.
    """
    tile, whole = (Tile.of(matrices, eigenvalues, *corner) for matrices in (packed, summed))
    weights = tile.weights().ravel()
    flat = np.concatenate([tile.packed, whole.packed]).reshape(len(tile.packed) + 1, -1)
    top_gaps = np.subtract.outer(tile.eigenvalues[tile.top], tile.eigenvalues)
    side_gaps = np.subtract.outer(tile.eigenvalues[tile.side], tile.eigenvalues)
    column_gaps = np.ascontiguousarray(side_gaps.T)
    duals = np.empty_like(flat)
    sources = [(source, b) for source in (tile, whole) for b in range(len(source.packed))]
    for dual, (source, b) in zip(duals, sources, strict=True):
        parts = split_rows_of(source.top_rows[b], source.top_columns[b])
        columns, rows = source.side_columns[b], source.side_rows[b]
        dual[:] = 2 * weights * product_tile(parts, columns, rows).ravel()
        # K² = [A, X][A, X]†, and [A, X] is X times the gaps, entry by entry.
        parts *= top_gaps
        dual += 4 * product_tile(parts, columns * column_gaps, rows * side_gaps).ravel()
    placed = duals @ flat.T
    among, with_sum, sum_with = placed[:-1, :-1], placed[:-1, -1], placed[-1, :-1]
    alone = np.diag(among)
    total = placed[-1, -1] / 3 - with_sum.sum() + 2 * alone.sum() / 3
    containing = sum_with - 2 * with_sum - among.sum(axis=0) + 2 * alone
    return np.array([_two_copy_tally(flat[:-1], flat[:-1] * weights), np.append(total, containing)])


def _pair_tallies(packed: Array, eigenvalues: Array, corner: Corner) -> Array:
    """G_0, G_1 and G_2 from XY + YX = (X + Y)² − X² − Y², for each pair of batches."""
    tile, count = Tile.of(packed, eigenvalues, *corner), len(packed)
    # Scaling every tile by the root of the weights makes T a plain dot product.
    root = np.sqrt(tile.weights()).ravel()
    flat = tile.packed.reshape(count, -1) * root
    parts = list(map(split_rows_of, tile.top_rows, tile.top_columns))
    columns, rows = tile.side_columns, tile.side_rows
    squares = list(map(product_tile, parts, columns, rows))
    pairs = list(itertools.combinations(range(count), 2))
    products, with_batch = np.empty((len(pairs), len(root))), np.zeros_like(flat)
    operands: list[Any] = [parts, columns, rows]
    both = np.empty_like(parts[0]), np.empty(columns[0].shape), np.empty(rows[0].shape)
    for product, (a, b) in zip(products, pairs, strict=True):
        for out, operand in zip(both, operands, strict=True):
            np.add(operand[a], operand[b], out=out)
        np.multiply((product_tile(*both) - squares[a] - squares[b]).ravel(), root, out=product)
        with_batch[a] += product
        with_batch[b] += product
    all_batches, all_products = flat.sum(axis=0), with_batch.sum(axis=0) / 2
    three, four = np.zeros(1 + count), np.zeros(1 + count)
    for product, (a, b) in zip(products, pairs, strict=True):
        three[[0, 1 + a, 1 + b]] += product @ (all_batches - flat[a] - flat[b])
        disjoint = product @ (all_products - with_batch[a] - with_batch[b] + product)
        four[[0, 1 + a, 1 + b]] += disjoint, 2 * disjoint, 2 * disjoint
    three[1:] += np.einsum("ai,ai->a", flat, all_products - with_batch)
    return np.array([_two_copy_tally(flat, flat), three, four])


def _trace_coefficients(q: int) -> Array:
    """(q + 3,): C_m, the coefficient of x^m in (1 − x)² (1 + x)^q."""
    return np.convolve([float(math.comb(q, m)) for m in range(q + 1)], [1, -2, 1])


def _strip_tallies(packed: Array, eigenvalues: Array, order: int, span: slice) -> Array:
    """G_0 to G_order on some rows, from the sum over orderings of the product of each subset."""
    count = len(packed)
    weights = 2 * np.subtract.outer(eigenvalues[span], eigenvalues).ravel() ** 2
    parts = np.stack([split_rows_of(matrix[span], matrix[:, span]) for matrix in packed], axis=1)
    subsets: list[tuple[int, ...]] = [(b,) for b in range(count)]
    flats, members = {1: packed[:, span].reshape(count, -1)}, {1: np.eye(count)}
    for length in range(2, order + 2):
        subsets, parts = _longer_products(packed, subsets, parts, last=length == order + 1)
        flats[length] = parts.sum(axis=0).reshape(len(subsets), -1)
        members[length] = np.zeros((len(subsets), count))
        np.put_along_axis(members[length], np.array(subsets), 1, axis=1)
    tallies = np.zeros((order + 1, 1 + count))
    for q, tally in enumerate(tallies):
        # G_q = −½ Σ_m C_m T(ρ^m, ρ^(q+2−m)). The terms m and q + 2 − m are equal, and T(1, ·) = 0.
        coefficients = _trace_coefficients(q)
        for short in range(1, q // 2 + 2):
            long = q + 2 - short
            pairings = (flats[short] * weights) @ flats[long].T
            pairings[members[short] @ members[long].T > 0] = 0  # no batch may be used twice
            pairings *= -coefficients[short] / (2 if short == long else 1)
            tally[0] += pairings.sum()
            tally[1:] += pairings.sum(axis=1) @ members[short]
            tally[1:] += pairings.sum(axis=0) @ members[long]
    return tallies


def _longer_products(
    packed: Array, subsets: list[tuple[int, ...]], parts: Array, *, last: bool
) -> tuple[list[tuple[int, ...]], Array]:
    """Real and imaginary parts (2, subsets, t, d) with one more factor; if `last`, their sum."""
    count, size, _ = packed.shape
    longer = list(itertools.combinations(range(count), len(subsets[0]) + 1))
    position = {subset: i for i, subset in enumerate(longer)}
    result = np.zeros((1 if last else 2, len(longer), *parts.shape[2:]))
    for b, matrix in enumerate(packed):
        sources = [i for i, subset in enumerate(subsets) if b not in subset]
        targets = [position[tuple(sorted((*subsets[i], b)))] for i in sources]
        real, imaginary = (part[sources].reshape(-1, size) for part in parts)
        shape = (len(sources), -1, size)
        result[0, targets] += (real @ matrix + imaginary @ matrix.T).reshape(shape)
        if not last:
            result[1, targets] += (real @ matrix.T - imaginary @ matrix).reshape(shape)
    if not last:  # from Re + Im and Re − Im
        result[0] = (result[0] + result[1]) / 2
        result[1] = result[0] - result[1]
    return longer, result
