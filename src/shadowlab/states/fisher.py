"""Exact Fisher information of known states under the rotation exp(−iθA)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count, as_real, show
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Qubits
from shadowlab.data.axes import PAULIS, as_spin_axes, unitaries_of
from shadowlab.data.generators import Generator, as_phase_generator
from shadowlab.data.observables import Observable, TermTable
from shadowlab.states.chains import transfer
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.state import State, split_vector

_ROUNDING = 1e-14  # eigenvalues below this are zeros
_POWERS_OF_I = np.array([[0, 0, 0, 0], [0, 0, 1, 3], [0, 3, 0, 1], [0, 1, 3, 0]], np.uint8)
"""With I, X, Y, Z as 0 to 3, Pauli a times Pauli b is i^this[a, b] times Pauli a XOR b."""


def qfi(state: State, axis: Any, operator: Any, qubits: Qubits | None) -> float:
    weights, sums = _series(state, as_phase_generator(axis, operator, qubits, state.n_qubits))
    return float((weights / sums).sum())


def qfi_bounds(state: State, order: int, axis: Any, operator: Any, qubits: Qubits | None) -> Array:
    count = as_count("order", order, minimum=0) + 1
    require_memory(16 * count, f"A list of {count:,} bounds", "Use a lower order.")
    weights, sums = _series(state, as_phase_generator(axis, operator, qubits, state.n_qubits))
    terms, ratios = np.empty(count), 1 - sums
    for power in range(count):
        terms[power] = weights.sum()
        weights *= ratios
    return np.cumsum(terms)


def classical_fisher_information(
    state: State, measurement: Any, angle: float, axis: Any, operator: Any, qubits: Qubits | None
) -> float:
    generator = as_phase_generator(axis, operator, qubits, state.n_qubits)
    count, angle = len(generator.qubits), as_real("angle", angle)
    readout = unitaries_of(as_spin_axes(measurement, count, name="measurement"))
    # The state is factor · factor† beside white noise.
    if pure := _as_pure(state, generator):
        require_memory(160 << count, f"The outcome probabilities of {count} qubits")
        share = pure[1]
        factor = share**0.5 * split_vector(pure[0].vector(), generator.qubits)
    else:
        values, vectors = _spectrum(state, generator)
        share, factor = 1.0, vectors[:, values > 0] * np.sqrt(values[values > 0])
    if generator.axes is None:
        levels, basis = np.linalg.eigh(generator.matrix())
        turned = np.exp(-1j * angle * levels)[:, None] * (basis.conj().T @ factor)
        evolved = basis @ turned, basis @ (levels[:, None] * turned)
    else:
        levels = count / 2 - np.bitwise_count(np.arange(1 << count))
        frames = unitaries_of(generator.axes)
        turned = np.exp(-1j * angle * levels)[:, None] * _rotated(factor, frames)
        evolved = turned, levels[:, None] * turned
        readout = readout @ frames.conj().swapaxes(1, 2)
    amplitudes, rates = (_rotated(columns, readout) for columns in evolved)
    chances = (np.abs(amplitudes) ** 2).sum(axis=1) + (1 - share) / len(factor)
    slopes = 2 * (amplitudes.conj() * rates).imag.sum(axis=1)
    possible = chances > 1e-22
    # Where a probability touches zero, slope² / probability tends to twice its curvature.
    limits = 4 * (np.abs(rates[~possible]) ** 2).sum()
    return float((slopes[possible] ** 2 / chances[possible]).sum() + limits)


def white_noise_from_purity(n_qubits: int, purity: float) -> float:
    """The share p of white noise that leaves a pure state with this purity.

    It inverts tr(ρ²) = (1 − p)² + (2p − p²)/2^n, Eq. (19) of Vitale et al. (2024).

    Args:
        purity: Between 1/2^n and 1. For an estimate, pass its `.value` or an end of its interval.
        n_qubits: The number of qubits.

    Example:
        >>> round(sl.states.white_noise_from_purity(8, 0.89), 3)
        0.057
    """
    lowest = 0.5 ** as_count("n_qubits", n_qubits)
    if not lowest - 1e-12 <= (value := as_real("purity", purity)) <= 1 + 1e-12:
        raise InputError(
            f"No share of white noise gives the purity {show(purity)}: on {n_qubits} qubits it "
            f"lies between {lowest:.3g} and 1. If this is an estimate, more data is needed."
        )
    return float(1 - np.sqrt(np.clip((value - lowest) / (1 - lowest), 0, 1)))


def _series(state: State, generator: Generator) -> tuple[Array, Array]:
    """Weights w and sums s of two eigenvalues: the QFI is Σ w/s, and its series Σ w (1 − s)^l."""
    if pure := _as_pure(state, generator):  # Vitale et al. (2024), Eqs. (B1) and (B2)
        base, share = pure
        weight = 4 * share**2 * max(_variance(base, generator), 0.0)
        total = share + (1 - share) * 0.5 ** (state.n_qubits - 1)
        return np.array([weight]), np.array([total or 1.0])
    values, vectors = _spectrum(state, generator)
    squares = np.abs(vectors.conj().T @ generator.matrix() @ vectors) ** 2
    sums = values[:, None] + values
    return (2 * (values[:, None] - values) ** 2 * squares)[sums > 0], sums[sums > 0]


def _as_pure(state: State, generator: Generator) -> tuple[State, float] | None:
    """A pure state and its share beside white noise, if that is what the generator acts on."""
    base, share, shrink = state._without_noise()
    whole = len(generator.qubits) == state.n_qubits
    return (base, share) if whole and base._is_pure and np.all(shrink == 1) else None


def _spectrum(state: State, generator: Generator) -> tuple[Array, Array]:
    require_memory(
        160 << 2 * len(generator.qubits),
        f"The Fisher information of a mixed state on {len(generator.qubits)} qubits",
        "Use fewer qubits, or the whole of a pure state with white noise alone.",
    )
    values, vectors = np.linalg.eigh(state._reduced(generator.qubits))
    return np.where(values > _ROUNDING, values, 0.0), vectors


def _rotated(columns: Array, gates: Iterable[Array]) -> Array:
    """(2^n, r) after a one-qubit gate on each qubit."""
    for qubit, gate in enumerate(gates):
        cube = columns.reshape(1 << qubit, 2, -1)
        columns = np.moveaxis(np.tensordot(gate, cube, (1, 1)), 0, 1).reshape(columns.shape)
    return columns


def _variance(pure: State, generator: Generator) -> float:
    if generator.axes is not None and isinstance(pure, MatrixProductState):
        return _spin_variance(pure, generator.axes[np.argsort(generator.qubits)])
    if generator.observable is not None:
        return _pauli_variance(pure, generator.observable)
    vector = split_vector(pure.vector(), generator.qubits)
    image = generator.matrix() @ vector
    return float(np.linalg.norm(image - np.vdot(vector, image) * vector) ** 2)


def _spin_variance(chain: MatrixProductState, axes: Array) -> float:
    """One sweep, carrying the environments that hold none, one and two of the spins."""
    one = two = np.zeros((1, 1), complex)
    spins = np.tensordot(axes, PAULIS[1:], 1) / 2
    for tensor, none, spin in zip(chain._tensors, chain._left, spins, strict=True):
        acted = spin @ tensor
        two = transfer(two, tensor, tensor) + transfer(one, acted, tensor)
        one = transfer(one, tensor, tensor) + transfer(none, acted, tensor)
    return float(len(axes) / 4 + 2 * two[0, 0].real - one[0, 0].real ** 2)


def _pauli_variance(state: State, observable: Observable) -> float:
    table = TermTable.of([observable])
    count, lengths = len(table.weights), np.diff(table.starts)
    require_memory(
        count**2 * (4 * state.n_qubits + 64 * int(lengths.max(initial=1))),
        f"Squaring an operator of {count:,} Pauli strings",
        "Use fewer strings.",
    )
    letters = np.zeros((count, state.n_qubits), np.uint8)
    letters[np.repeat(np.arange(count), lengths), table.qubits] = table.bases + 1
    weights = np.where(lengths > 0, table.weights, 0.0)  # a constant would only cost digits
    left, right = np.triu_indices(count, 1)
    powers = _POWERS_OF_I[letters[left], letters[right]].sum(axis=1) % 4
    commute = powers % 2 == 0  # the other products cancel in the square
    left, right = left[commute], right[commute]
    products = letters[left] ^ letters[right]
    terms, qubits = np.nonzero(products)
    square = TermTable(
        np.searchsorted(terms, np.arange(len(products) + 1)),
        qubits,
        products[terms, qubits].astype(np.int64) - 1,
        np.where(powers[commute], -2.0, 2.0) * weights[left] * weights[right],
        np.zeros(len(products), np.int64),
    )
    mean = weights @ state._pauli_values(table)
    return float(weights @ weights + square.weights @ state._pauli_values(square) - mean**2)
