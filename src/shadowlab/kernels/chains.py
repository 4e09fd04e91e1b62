"""Product operators between two copies of a chain of tensors."""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel


@kernel
def sandwiches(flat: Array, bonds: Array, vectors: Array) -> Array:
    """<chain| ⊗ (1 + v · σ)/2 |chain> for each row of vectors (rows, n, 3).

    `flat` holds the tensors (bonds[j], 2, bonds[j + 1]) one after another.
    """
    values, widest = np.empty(len(vectors)), bonds.max()
    edge = np.empty((widest, widest), np.complex128)
    half = np.empty((widest, 2, widest), np.complex128)
    for row in range(len(vectors)):
        edge[0, 0], start = 1, 0
        for j in range(len(bonds) - 1):
            left, right = bonds[j], bonds[j + 1]
            z = vectors[row, j, 2]
            lower = complex(vectors[row, j, 0], vectors[row, j, 1]) / 2
            for a in range(left):
                for d in range(right):
                    zero = one = 0j
                    for b in range(left):
                        zero += edge[a, b] * flat[start + 2 * b * right + d]
                        one += edge[a, b] * flat[start + (2 * b + 1) * right + d]
                    half[a, 0, d] = (1 + z) / 2 * zero + lower.conjugate() * one
                    half[a, 1, d] = lower * zero + (1 - z) / 2 * one
            for c in range(right):
                for d in range(right):
                    total = 0j
                    for a in range(left):
                        total += flat[start + 2 * a * right + c].conjugate() * half[a, 0, d]
                        total += flat[start + (2 * a + 1) * right + c].conjugate() * half[a, 1, d]
                    edge[c, d] = total
            start += 2 * left * right
        values[row] = edge[0, 0].real
    return values
