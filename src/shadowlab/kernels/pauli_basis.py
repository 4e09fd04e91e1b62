"""Between a Hermitian matrix and its real coefficients over tensor products of I, X, Y, Z.

Coefficient c[p] = tr(matrix · P), where p has one base-4 digit for each factor, the first factor
most significant. So matrix = Σ c[p] P / 2^n.
"""

import functools

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import filling_kernel, inlined, kernel, popcount

_LINES_AT_ONCE = 16


def coefficients_of(matrix: Array) -> Array:
    """(2^n, 2^n) Hermitian -> (4^n,)."""
    coefficients = np.empty(matrix.size)
    spread = _spread_bits(len(matrix))
    _to_coefficients(np.require(matrix, complex, ["C", "W"]), spread, coefficients)
    return coefficients


def matrix_of(coefficients: Array) -> Array:
    """(4^n,) -> (2^n, 2^n) Hermitian."""
    matrix: Array = matrices_of(coefficients[None])[0]
    return matrix


def matrices_of(coefficients: Array) -> Array:
    """(rows, 4^n) -> (rows, 2^n, 2^n)."""
    size = 1 << (coefficients.shape[1].bit_length() // 2)
    matrices = np.empty((len(coefficients), size, size), complex)
    lines = np.empty(size * min(size, _LINES_AT_ONCE))
    for matrix, row in zip(matrices, coefficients, strict=True):
        _to_matrix(np.require(row, float, ["C", "W"]), _spread_bits(size), lines, matrix)
    return matrices


def fill_packed(coefficients: Array, packed: Array) -> None:
    """Fill the real (2^n, 2^n) `packed` with Re + Im of `matrix_of` the coefficients."""
    size = len(packed)
    _to_packed(coefficients, _spread_bits(size), np.empty(size * min(size, _LINES_AT_ONCE)), packed)


@kernel
def walsh(values: Array) -> None:
    """Unnormalised Walsh–Hadamard transform of a vector, in place."""
    step = 1
    while step < len(values):
        for base in range(0, len(values), 2 * step):
            low, high = values[base : base + step], values[base + step : base + 2 * step]
            for i in range(step):
                low[i], high[i] = low[i] + high[i], low[i] - high[i]
        step *= 2


@functools.cache
def _spread_bits(size: int) -> Array:
    """Bit j of each index moved to bit 2j."""
    spread = np.zeros(1, np.uint64)
    while len(spread) < size:
        spread = np.concatenate([spread, spread + np.uint64(len(spread) ** 2)])
    return spread


# A product with X or Y on the bits of x, and Z or Y on those of z, has the entries
# P[i ^ x, i] = i^|x & z| (−1)^|z & i|, and its base-4 digit is 2z + (x ^ z).


@kernel
def _to_coefficients(matrix: Array, spread: Array, coefficients: Array) -> None:
    size = len(matrix)
    line = np.empty(size)
    for x in range(size):
        # Each output is purely real or purely imaginary, so one real transform carries both.
        for i in range(size):
            line[i] = matrix[i, i ^ x].real + matrix[i, i ^ x].imag
        walsh(line)
        for z in range(size):
            sign = 1 - ((popcount(np.uint64(x & z)) + 1) & 2)
            coefficients[spread[z] + spread[z] + spread[x ^ z]] = sign * line[z]


@inlined
def _transform_lines(coefficients: Array, spread: Array, first: np.uint64, lines: Array) -> None:
    """Half of Re + Im of the entries [i, i ^ x], for all i and for several x from `first` on.

    Their lines are interleaved, so that every step of their `walsh` vectorises. Unsigned indices
    spare the test for a negative one.
    """
    size = np.uint64(len(spread))
    width, scale = np.uint64(len(lines)) // size, 0.5 / size
    for z in range(size):
        for k in range(width):
            sign, digits = 1 - ((popcount((first + k) & z) + 1) & 2), spread[z] + spread[z]
            lines[z * width + k] = sign * scale * coefficients[digits + spread[(first + k) ^ z]]
    step = np.int64(width)
    while step < len(lines):
        for base in range(0, len(lines), 2 * step):
            low, high = lines[base:], lines[base + step :]
            for i in range(step):
                low[i], high[i] = low[i] + high[i], low[i] - high[i]
        step *= 2


@filling_kernel
def _to_matrix(coefficients: Array, spread: Array, lines: Array, matrix: Array) -> None:
    size = np.uint64(len(matrix))
    width = np.uint64(len(lines)) // size
    for block in range(size // width):
        first = block * width
        _transform_lines(coefficients, spread, first, lines)
        for i in range(size):
            for k in range(width):
                column = i ^ (first + k)
                own, mirrored = lines[i * width + k], lines[column * width + k]
                matrix[i, column] = complex(own + mirrored, own - mirrored)


@filling_kernel
def _to_packed(coefficients: Array, spread: Array, lines: Array, packed: Array) -> None:
    size = np.uint64(len(packed))
    width = np.uint64(len(lines)) // size
    for block in range(size // width):
        first = block * width
        _transform_lines(coefficients, spread, first, lines)
        for i in range(size):
            for k in range(width):
                packed[i, i ^ (first + k)] = 2 * lines[i * width + k]
