"""A vector or a Hermitian matrix, seen through one 2 × 2 rotation for each factor."""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel


@kernel
def rotated_weights(vector: Array, unitaries: Array) -> Array:
    """|(⊗ U) vector|² for each row of unitaries (rows, n, 2, 2): (rows, 2^n)."""
    size, half = len(vector), len(vector) // 2
    weights = np.empty((len(unitaries), size))
    re, im, next_re, next_im = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for row in range(len(unitaries)):
        for i in range(size):
            re[i], im[i] = vector[i].real, vector[i].imag
        for u in unitaries[row]:
            # Rotate the top bit and move it to the bottom: every pass then reads two long
            # contiguous halves, and after n passes the bits are back in order.
            a, b, c, d = u[0, 0], u[0, 1], u[1, 0], u[1, 1]
            high_re, high_im = re[half:], im[half:]
            for i in range(half):
                low, high = complex(re[i], im[i]), complex(high_re[i], high_im[i])
                first, second = a * low + b * high, c * low + d * high
                next_re[2 * i], next_re[2 * i + 1] = first.real, second.real
                next_im[2 * i], next_im[2 * i + 1] = first.imag, second.imag
            re, im, next_re, next_im = next_re, next_im, re, im
        for i in range(size):
            weights[row, i] = re[i] ** 2 + im[i] ** 2
    return weights


@kernel
def contract_axes(coefficients: Array, axes: Array) -> Array:
    """Contract (4^n,) coefficients with (1, 0, 0, 0) or (0, axis) on each factor.

    For axes (rows, n, 3), the result (rows, 2^n) is indexed by the set of factors that take their
    axis, the first factor most significant.
    """
    rows, n, _ = axes.shape
    result = np.empty((rows, 1 << n))
    buffers = np.empty((2, len(coefficients) // 2))
    for row in range(rows):
        source = coefficients
        for j in range(n):
            x, y, z = axes[row, j, 0], axes[row, j, 1], axes[row, j, 2]
            target = result[row] if j == n - 1 else buffers[j & 1]
            rest = 1 << (2 * (n - 1 - j))
            for done in range(1 << j):
                old, new = 4 * done * rest, 2 * done * rest
                plain, with_x = source[old : old + rest], source[old + rest : old + 2 * rest]
                with_y, with_z = source[old + 2 * rest :], source[old + 3 * rest :]
                without, within = target[new : new + rest], target[new + rest : new + 2 * rest]
                for i in range(rest):
                    without[i] = plain[i]
                    within[i] = x * with_x[i] + y * with_y[i] + z * with_z[i]
            source = target
    return result
