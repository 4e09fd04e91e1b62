"""Hermitian matrices R + iJ, packed as the real matrices R + J.

The packing halves the memory, a square costs two real products where a complex product costs
four, and tr(XY) is the sum of the entrywise product of the packings.
"""

import math

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel
from shadowlab.kernels.pauli_basis import fill_packed, matrix_of


def pack_in_place(coefficients: Array, basis: Array | None = None) -> None:
    """Overwrite (4^n,) coefficients with their packed matrix, in the columns of `basis`."""
    packed = coefficients.reshape(math.isqrt(len(coefficients)), -1)
    if basis is None:
        fill_packed(coefficients.copy(), packed)
    else:
        matrix = basis.conj().T @ matrix_of(coefficients) @ basis
        np.add(matrix.real, matrix.imag, out=packed)


@kernel
def turn_factor(coefficients: Array, factor: int, frame: Array) -> None:
    """Multiply the X, Y, Z coefficients of one factor by the 3 × 3 `frame`, in place."""
    rest = len(coefficients) >> (2 * factor + 2)
    for base in range(0, len(coefficients), 4 * rest):
        for i in range(base + rest, base + 2 * rest):
            x, y, z = coefficients[i], coefficients[i + rest], coefficients[i + 2 * rest]
            for row in range(3):
                turned = frame[row, 0] * x + frame[row, 1] * y + frame[row, 2] * z
                coefficients[i + row * rest] = turned


def split_rows_of(rows: Array, columns: Array) -> Array:
    """(2, t, d): R and J on t rows, from those rows (t, d) and columns (d, t) of the packing."""
    parts = np.empty((2, *rows.shape))
    # A block at a time, since a long transposition misses the cache on every entry.
    for start in range(0, len(columns), 64):
        np.multiply(columns[start : start + 64].T, -0.5, out=parts[1, :, start : start + 64])
    np.multiply(rows, 0.5, out=parts[0])
    parts[1] += parts[0]
    np.subtract(rows, parts[1], out=parts[0])
    return parts


def product_tile(parts: Array, columns: Array, rows: Array) -> Array:
    """A tile of Re XY + Im XY, from `split_rows_of` X and matching columns and rows of packed Y."""
    tile: Array = parts[0] @ columns
    tile += parts[1] @ rows.T
    return tile
