"""Sums over rows of tensor products, as (4^n,) coefficients in the layout of `pauli_basis`.

Row r adds values[r, S] · Π axes[r, j, digit_j − 1] to each index whose non-zero digits lie on the
subset S. This is the transpose of `rotations.contract_axes`.
"""

import functools

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import filling_kernel, inlined, kernel


@functools.cache
def supports(n: int) -> Array:
    """(4^n,): the subset on which each index has non-zero digits."""
    masks = np.zeros(1, np.int32)
    for _ in range(n):
        masks = (2 * masks[:, None] + np.array([0, 1, 1, 1], np.int32)).ravel()
    return masks


@functools.cache
def _indices_by_support(n: int) -> list[Array]:
    masks = supports(n)
    return np.split(np.argsort(masks, kind="stable"), np.cumsum(np.bincount(masks))[:-1])


def sum_by_support(values: Array) -> Array:
    """(rows, 4^n) -> (rows, 2^n)."""
    rows, n = len(values), values.shape[1].bit_length() // 2
    for j in range(n):
        split = values.reshape(rows << j, 4, -1)
        values = np.stack([split[:, 0], split[:, 1:].sum(axis=1)], axis=1)
    return values.reshape(rows, -1)


def add_outer(coefficients: Array, values: Array, axes: Array) -> None:
    """Add the rows' products, by one matrix product for each subset of the leading factors."""
    rows, n, _ = axes.shape
    # Per row, building the operands costs 4^lead + 2^lead · 4^tail, which this split minimises.
    lead = (2 * n + 1) // 3
    tail = n - lead
    columns = np.ascontiguousarray(axes.transpose(1, 2, 0))
    tails = np.ones((1, rows))
    for j in range(lead, n):
        factor = np.concatenate([np.ones((1, rows)), columns[j]])
        tails = (tails[:, None] * factor).reshape(-1, rows)
    by_subset = np.ascontiguousarray(values.T).reshape(1 << lead, 1 << tail, rows)
    target = coefficients.reshape(4**lead, 4**tail)
    left, right = np.empty((3**lead, rows)), np.empty((4**tail, rows))
    product = np.empty((3**lead, 4**tail))
    for subset, indices in enumerate(_indices_by_support(lead)):
        _operands(columns[:lead], subset, tails, by_subset[subset], supports(tail), left, right)
        np.matmul(left[: len(indices)], right.T, out=product[: len(indices)])
        _add_rows(target, indices, product)


@filling_kernel
def _operands(
    columns: Array,
    subset: int,
    tails: Array,
    values: Array,
    masks: Array,
    left: Array,
    right: Array,
) -> None:
    n, _, rows = columns.shape
    filled = 1
    for r in range(rows):
        left[0, r] = 1
    for j in range(n - 1, -1, -1):
        if subset >> (n - 1 - j) & 1:
            x, y, z = columns[j, 0], columns[j, 1], columns[j, 2]
            for i in range(filled):
                first, second, third = left[i], left[filled + i], left[2 * filled + i]
                for r in range(rows):
                    second[r], third[r] = first[r] * y[r], first[r] * z[r]
                for r in range(rows):
                    first[r] *= x[r]
            filled *= 3
    for p in range(len(right)):
        out, tail, value = right[p], tails[p], values[masks[p]]
        for r in range(rows):
            out[r] = tail[r] * value[r]


@filling_kernel
def _add_rows(target: Array, indices: Array, rows: Array) -> None:
    for i in range(len(indices)):
        out, row = target[indices[i]], rows[i]
        for k in range(len(out)):
            out[k] += row[k]


@inlined
def _coded_entries(codes: Array, indices: Array, signs: Array) -> None:
    """For codes 0 to 5 (axis code % 3, negative above 2): each subset's one index and sign.

    The indices are unsigned, which spares the test for a negative one.
    """
    indices[0], signs[0] = 0, 1
    for place in range(len(codes)):
        code, half = codes[len(codes) - 1 - place], 1 << place
        digit, sign = np.uint64((code % 3 + 1) << (2 * place)), -1.0 if code > 2 else 1.0
        upper_indices, upper_signs = indices[half:], signs[half:]
        for s in range(half):
            upper_indices[s], upper_signs[s] = indices[s] + digit, signs[s] * sign


@kernel
def add_coded(coefficients: Array, values: Array, codes: Array) -> None:
    """`add_outer` for axes along ±x, ±y, ±z: 2^n steps for each row rather than 4^n."""
    indices, signs = np.empty(values.shape[1], np.uint64), np.empty(values.shape[1])
    for r in range(len(codes)):
        _coded_entries(codes[r], indices, signs)
        for s in range(len(indices)):
            coefficients[indices[s]] += signs[s] * values[r, s]


@kernel
def contract_coded(coefficients: Array, codes: Array) -> Array:
    """`rotations.contract_axes` for axes along ±x, ±y, ±z."""
    values = np.empty((len(codes), 1 << codes.shape[1]))
    indices, signs = np.empty(values.shape[1], np.uint64), np.empty(values.shape[1])
    for r in range(len(codes)):
        _coded_entries(codes[r], indices, signs)
        for s in range(len(indices)):
            values[r, s] = signs[s] * coefficients[indices[s]]
    return values
