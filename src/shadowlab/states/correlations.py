"""Exact moments of random correlations, and sector lengths."""

import math

import numpy as np

from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.axes import ICOSAHEDRON, PAULIS
from shadowlab.kernels.outer import sum_by_support
from shadowlab.kernels.pauli_basis import coefficients_of
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.state import State


def correlation_moment(state: State, order: int, qubits: tuple[int, ...]) -> float:
    if order % 2:
        return 0.0
    if order == 2:
        inside = np.isin(np.arange(state.n_qubits), qubits)
        return state._weighted_overlap(state, 1.0 - inside, inside / 3)
    axes, weights = _design(order)
    base, share, shrink = state._without_noise()
    noise = share * np.broadcast_to(shrink, state.n_qubits)[list(qubits)].prod()
    dense = max(len(axes), 4) ** len(qubits)
    job = f"The exact moment of order {order} on {len(qubits)} qubits"
    if isinstance(base, MatrixProductState) and (chain := base._bond ** (2 * order)) < dense:
        require_memory(80 * chain, job)
        return float(noise**order * _chain_moment(base, order, qubits, axes, weights))
    require_memory(32 * dense, job)
    values = coefficients_of(base.density_matrix(qubits))
    for _ in qubits:
        values = values.reshape(4, -1)[1:].T @ axes.T
    values = values**order
    for _ in qubits:
        values = weights @ values.reshape(len(weights), -1)
    return float(noise**order * values[0])


def sector_lengths(state: State, qubits: tuple[int, ...]) -> Array:
    base, share, shrink = state._without_noise()
    count = len(qubits)
    if not isinstance(base, MatrixProductState) or (count + 1) * base._bond**4 > 4**count:
        squares = sum_by_support(coefficients_of(state.density_matrix(qubits))[None] ** 2)[0]
        return np.bincount(np.bitwise_count(np.arange(1 << count)), squares)
    require_memory(80 * (count + 1) * base._bond**4, f"The sector lengths of {state}")
    shrink = np.broadcast_to(shrink, state.n_qubits)
    carried = np.eye(count + 1, 1, dtype=complex)[..., None]  # weight, first copy, second copy
    for j, tensor in enumerate(base._tensors):
        plain, *paulis = transfers(tensor)
        moved = plain.T @ carried @ plain
        if j in qubits:
            moved[1:] += shrink[j] ** 2 * sum(p.T @ carried[:-1] @ p for p in paulis)
        carried = moved
    lengths: Array = carried[:, 0, 0].real
    lengths[1:] *= share**2
    return lengths


def _design(order: int) -> tuple[Array, Array]:
    """Axes and weights that average even polynomials up to `order` as the sphere does."""
    if order == 4:
        return ICOSAHEDRON[ICOSAHEDRON.sum(axis=1) > 0], np.full(6, 1 / 6)
    # Gauss–Legendre in z times even steps in azimuth; one hemisphere will do.
    half = order // 4 + 1
    z, weights = (values[half:] for values in np.polynomial.legendre.leggauss(2 * half))
    turn = np.exp(2j * math.pi * np.arange(order + 1) / (order + 1))
    planar = np.outer(np.sqrt(1 - z**2), turn).ravel()
    axes = np.stack([planar.real, planar.imag, z.repeat(order + 1)], axis=1)
    return axes, weights.repeat(order + 1) / (order + 1)


def transfers(tensor: Array) -> Array:
    """(4, left², right²): a site of ket and bra with I, X, Y or Z between them."""
    every: Array = np.einsum("pts,asb,ctd->pacbd", PAULIS, tensor, tensor.conj())
    return every.reshape(4, len(tensor) ** 2, -1)


def _chain_moment(
    state: MatrixProductState, order: int, qubits: tuple[int, ...], axes: Array, weights: Array
) -> float:
    def through(matrix: Array, copies: Array) -> Array:
        for _ in range(order):
            copies = copies.reshape(len(matrix), -1).T @ matrix
        return copies

    carried = np.ones((1, 1), complex)
    for j, tensor in enumerate(state._tensors):
        every = transfers(tensor)
        choices = zip(weights, np.tensordot(axes, every[1:], 1), strict=True)
        terms = choices if j in qubits else [(1.0, every[0])]
        carried = np.sum([weight * through(matrix, carried) for weight, matrix in terms], axis=0)
    return float(carried.real.item())
