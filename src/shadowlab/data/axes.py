"""One-qubit measurements: unitaries, Bloch axes, and codes for the six signed Pauli axes."""

from typing import Any

import numpy as np

from shadowlab.base.checks import as_numbers, check_shape, show
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
"""I, X, Y, Z."""

CODE_AXES = np.concatenate([np.eye(3), 0.0 - np.eye(3)])
"""Codes 0 to 5 measure +X, +Y, +Z, −X, −Y, −Z."""

_POSITIVE = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5
CODE_UNITARIES = np.concatenate([_POSITIVE, _POSITIVE[:, ::-1]])

_GOLDEN = (1 + 5**0.5) / 2
ICOSAHEDRON = np.array(
    [np.roll([0, a, b * _GOLDEN], turn) for turn in range(3) for a in (1, -1) for b in (1, -1)]
) / np.hypot(1, _GOLDEN)


def axes_of(unitaries: Array) -> Array:
    """(..., 2, 2) -> (..., 3): the unit vector u with U† Z U = u · σ."""
    a, b = unitaries[..., 0, 0], unitaries[..., 0, 1]
    up, down, cross = a.real**2 + a.imag**2, b.real**2 + b.imag**2, 2 * a * b.conj()
    axes: Array = np.stack([cross.real, cross.imag, up - down], axis=-1) / (up + down)[..., None]
    return axes


def unitaries_of(axes: Array) -> Array:
    """(..., 3) unit vectors -> (..., 2, 2): Ry(−θ) Rz(−φ) up to a phase."""
    x, y, z = np.moveaxis(axes, -1, 0)
    half, phase = np.arctan2(np.hypot(x, y), z) / 2, np.exp(-1j * np.arctan2(y, x))
    cos, sin = np.cos(half), np.sin(half)
    return np.stack([cos, sin * phase, -sin, cos * phase], axis=-1).reshape(*x.shape, 2, 2)


def codes_of(axes: Array) -> Array | None:
    """The codes of the axes if all are signed Pauli axes, to rounding; otherwise None."""
    size = np.abs(axes)
    if (size.max(axis=-1) < 1 - 1e-8).any():
        return None
    codes: Array = (size.argmax(axis=-1) + 3 * (axes.sum(axis=-1) < 0)).astype(np.uint8)
    return codes


def haar_unitaries(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """A uniform point on the 3-sphere is a Haar-random element of SU(2)."""
    point = rng.standard_normal((*shape, 4))
    point /= np.linalg.norm(point, axis=-1, keepdims=True)
    unitaries = np.empty((*shape, 2, 2), complex)
    unitaries[..., 0, :] = point.view(complex)
    unitaries[..., 1, 0] = -unitaries[..., 0, 1].conj()
    unitaries[..., 1, 1] = unitaries[..., 0, 0].conj()
    return unitaries


def as_spin_axes(axis: Any, n_qubits: int, *, name: str = "axis") -> Array:
    """(n, 3) unit vectors, from a letter or a 3-vector, or from one of either for each qubit.

    A vector gives a direction only, and is divided by its length.
    """

    def direction(item: Any) -> Any:
        if not isinstance(item, str):
            return item
        if item.lower() not in ("x", "y", "z"):
            raise InputError(
                f'{name} must be "x", "y", "z" or a 3-vector, or one of those for each qubit, but '
                f"is {show(axis)}."
            )
        return CODE_AXES["xyz".index(item.lower())]

    lettered = isinstance(axis, np.ndarray) and axis.dtype.kind == "U"
    given = axis.tolist() if lettered else axis
    several = isinstance(given, list | tuple) or (isinstance(given, str) and len(given) > 1)
    vectors = as_numbers(
        name, [direction(item) for item in given] if several else direction(given), kinds="iuf"
    )
    if vectors.shape[1:] == (3,) and len(vectors) != n_qubits:
        raise InputError(
            f"{name} names {len(vectors)} axes, but there are {n_qubits} qubits. Give one axis "
            "for all of them, or one for each."
        )
    check_shape(name, vectors, (3,), (n_qubits, 3))
    axes = np.full((n_qubits, 3), vectors, float)
    largest = np.abs(axes).max(axis=1, keepdims=True)
    if not largest.all():
        raise InputError(f"{name} holds the zero vector, which has no direction.")
    axes /= largest  # so that the squares neither overflow nor vanish
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    return axes
