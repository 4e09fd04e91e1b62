"""Sums along the permuted diagonal (i, i ^ flip) of a matrix, with signs (−1)^|sign & i|."""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel, popcount


@kernel
def matrix_sums(matrix: Array, flips: Array, signs: Array) -> Array:
    """One complex sum for each pair of masks."""
    sums = np.empty(len(flips), np.complex128)
    for term in range(len(flips)):
        flip, sign, total = flips[term], signs[term], 0j
        for i in range(len(matrix)):
            value = matrix[i, i ^ flip]
            total += -value if popcount(np.uint64(i & sign)) & 1 else value
        sums[term] = total
    return sums


@kernel
def vector_sums(vector: Array, flips: Array, signs: Array) -> Array:
    """`matrix_sums` of the outer product of a vector with its conjugate."""
    sums = np.empty(len(flips), np.complex128)
    for term in range(len(flips)):
        flip, sign, total = flips[term], signs[term], 0j
        for i in range(len(vector)):
            value = vector[i] * vector[np.uint64(i ^ flip)].conjugate()
            total += -value if popcount(np.uint64(i & sign)) & 1 else value
        sums[term] = total
    return sums
