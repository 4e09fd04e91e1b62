"""Mutually unbiased bases, of qubits and of one qudit (Morris et al. 2022, section 3.1).

Beside the computational basis there are d bases with vectors Σ_l α_l |l⟩ / √d, where |α_l| = 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from shadowlab.base.checks import as_count, as_generator, as_numbers, as_probability
from shadowlab.base.container import Content
from shadowlab.base.content import UnknownError, take_array, take_bits
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Seed
from shadowlab.data.arithmetic import irreducible_polynomial, is_prime
from shadowlab.data.ensemble import Ensemble, Offers
from shadowlab.data.foreign import foreign_state
from shadowlab.data.gates import Gate
from shadowlab.data.graph_settings import MOST_QUBITS, Graphs, GraphSettings, require_narrow
from shadowlab.data.settings import Settings
from shadowlab.frames.stratified import StratifiedFrame
from shadowlab.kernels.bits import pack
from shadowlab.kernels.graph_amplitudes import root_means
from shadowlab.kernels.graph_sums import parity_means, quadratic_forms
from shadowlab.kernels.paulis import hankel_graphs
from shadowlab.simulation.entangled import components, sized_sampler
from shadowlab.simulation.noise import Noise
from shadowlab.simulation.samplers import Sampler, drawn_from_tables
from shadowlab.simulation.simulate import in_graph_bases
from shadowlab.states.convert import as_state
from shadowlab.states.state import State

DIAGONAL_SHARE = 1 / 9  # at which the guarantees for both kinds of element are about equal
LARGEST_QUDIT = 2**31 - 1  # a product of two levels has to fit 63 bits


@dataclass(frozen=True, eq=False, repr=False)
class UnbiasedSettings(Settings):
    """`_labels` (settings, words) number the bases; where `_diagonal` is set, the label is 0."""

    _dimension: int
    _labels: Array
    _diagonal: Array
    ensemble: str = "mub"

    @property
    def n_settings(self) -> int:
        return len(self._labels)

    @property
    def n_qubits(self) -> int:
        return (self._dimension - 1).bit_length()

    @property
    def dimension(self) -> int:
        return self._dimension

    @property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        return (tuple(range(self.n_qubits)),)

    def _take(self, rows: slice | Array) -> Self:
        return replace(self, _labels=self._labels[rows], _diagonal=self._diagonal[rows])

    def _restrict(self, qubits: Sequence[int]) -> Self:
        if list(qubits) != list(range(self.n_qubits)):
            raise InputError('"mub" settings measure all qubits together, and cannot be cut.')
        return self

    def _followed_by(self, others: Sequence[Settings]) -> Self:
        parts = [part for part in (self, *others) if isinstance(part, UnbiasedSettings)]
        if len(parts) <= len(others) or any(part.dimension != self.dimension for part in parts):
            raise InputError('Cannot join "mub" settings of different dimensions.')
        labels = np.concatenate([part._labels for part in parts])
        return replace(self, _labels=labels, _diagonal=np.concatenate([p._diagonal for p in parts]))

    def _measures_same(self, other: Settings) -> bool:
        return (
            isinstance(other, UnbiasedSettings)
            and self.dimension == other.dimension
            and np.array_equal(self._labels, other._labels)
            and np.array_equal(self._diagonal, other._diagonal)
        )


class QubitBases(UnbiasedSettings, GraphSettings):
    """α_l = i^(lᵀBl) (−1)^(k·l), where B_ij = Tr(a x^(i+j)) in GF(2^n). The label is B's first row.

    B is linear in a and invertible unless a = 0, which is what makes any two bases unbiased.
    """

    def _graphs(self) -> Graphs:
        n = self.n_qubits
        taps = pack(np.array([[irreducible_polynomial(n) >> i & 1 for i in range(n)]], np.uint8))
        hadamards = pack(np.ones((1, n), np.uint8)) * self._diagonal[:, None]
        return Graphs(hadamards, hankel_graphs(np.ascontiguousarray(self._labels), taps[0], n))

    def _coherences(self, levels: Array, pairs: Array, words: Array, offsets: Array) -> Array:
        forms = quadratic_forms(self._graphs().edges, levels)
        masks, which = np.unique(
            levels[pairs[:, 0]] ^ levels[pairs[:, 1]], axis=0, return_inverse=True
        )
        phases = np.array([1, 1j, -1, -1j])[(forms[:, pairs[:, 0]] - forms[:, pairs[:, 1]]) & 3]
        means: Array = phases * parity_means(words, offsets, masks)[:, which.ravel()]
        return means


class QuditBases(UnbiasedSettings):
    """α_l = exp(2πi (m l² + k l)/d) for an odd prime d. A level is kept as its binary digits."""

    def __repr__(self) -> str:
        return f"Settings({len(self):,} mub settings on a qudit of dimension {self.dimension})"

    def _numbers(self, words: Array) -> Array:
        return (words[:, 0] >> np.uint64(64 - self.n_qubits)).astype(np.int64)

    def _chirps(self, levels: Array) -> Array:
        """(settings, levels): α_l for the outcome 0."""
        d = self.dimension
        chirps: Array = np.exp(
            2j * np.pi * (np.outer(self._numbers(self._labels), levels**2 % d) % d) / d
        )
        return chirps

    def _coherences(self, levels: Array, pairs: Array, words: Array, offsets: Array) -> Array:
        numbers, (rows, columns) = self._numbers(levels), pairs.T
        steps, which = np.unique(
            (numbers[rows] - numbers[columns]) % self.dimension, return_inverse=True
        )
        chirps, waves = (
            self._chirps(numbers),
            root_means(self._numbers(words), offsets, steps, self.dimension),
        )
        means: Array = chirps[:, rows] * chirps[:, columns].conj() * waves[:, which]
        return means

    def _unitary(self, row: int) -> Array:
        d = self.dimension
        require_memory(64 * d**2, f"A matrix of dimension {d:,}", "Use a smaller qudit.")
        if self._diagonal[row]:
            return np.eye(d, dtype=complex)
        phases = self._take(slice(row, row + 1))._chirps(np.arange(d))[0].conj()
        return np.fft.fft(np.diag(phases), axis=0, norm="ortho")

    def _gates(self, row: int) -> list[Gate]:
        raise InputError(
            "Settings of a qudit have no circuit of qubit gates. Run them on a device of your "
            "own, which applies settings.unitary(i): a diagonal gate and a Fourier transform."
        )

    def _check_outcomes(self, words: Array) -> None:
        if (highest := self._numbers(words).max()) >= self.dimension:
            raise InputError(
                f"The outcomes of this qudit are 0 to {self.dimension - 1}, but one is {highest}. "
                'Give them to Record.from_integers with bit_order="qubit0_left".'
            )


def unbiased_settings(dimension: int, labels: Array, diagonal: Array) -> UnbiasedSettings:
    kind = QuditBases if dimension % 2 else QubitBases
    return kind(dimension, labels * ~diagonal[:, None], diagonal)


def draw_unbiased(
    dimension: int, count: int, share: float, rng: np.random.Generator
) -> UnbiasedSettings:
    """The computational basis comes at even intervals, so that it sees the same drift."""
    n = (dimension - 1).bit_length()
    if dimension % 2:
        labels = rng.integers(dimension, size=(count, 1), dtype=np.uint64) << np.uint64(64 - n)
    else:
        labels = pack(rng.integers(2, size=(count, n), dtype=np.uint8))
    diagonal = np.diff(np.ceil(np.arange(count + 1) * share - 1e-9)) > 0
    return unbiased_settings(dimension, labels, diagonal)


def _draw(n: int, count: int, rng: np.random.Generator, diagonal_share: Any = None) -> Settings:
    require_narrow("mub", n)
    return _unbiased(1 << n, count, diagonal_share, rng)


def _unbiased(
    dimension: int, count: int, share: float | None, rng: np.random.Generator
) -> Settings:
    share = DIAGONAL_SHARE if share is None else as_probability("diagonal_share", share)
    require_memory(count * (40 + dimension.bit_length()), f"Drawing {count:,} bases", "Draw fewer.")
    return draw_unbiased(dimension, count, share, rng)


def qudit_settings(
    dimension: int, n_settings: int, *, diagonal_share: float | None = None, seed: Seed = None
) -> Settings:
    """Draw mutually unbiased bases for one qudit of prime dimension; see `random_settings`.

    `settings.unitary(i)` is what setting i applies. A record holds each outcome as its binary
    digits: build one with `Record.from_integers(..., bit_order="qubit0_left")`.

    Example:
        >>> settings = sl.qudit_settings(3, 5000, seed=1)
        >>> record = sl.simulate([0.6, 0, 0.8j], settings, shots=5, seed=2)
        >>> round(sl.matrix_elements(record, (2, 0)).value.imag, 1)
        0.5
    """
    if as_count("dimension", dimension) > LARGEST_QUDIT or not is_prime(dimension):
        raise InputError(
            f"dimension must be a prime below 2^31, but is {dimension}. For a power of 2, use "
            'random_settings with ensemble="mub".'
        )
    count = as_count("n_settings", n_settings)
    return _unbiased(int(dimension), count, diagonal_share, as_generator(seed))


def _arrays(settings: UnbiasedSettings) -> Content:
    power = [settings.dimension, 1] if settings.dimension % 2 else [2, settings.n_qubits]
    return {
        "dimension": np.array(power, np.int64),
        "labels": settings._labels,
        "diagonal": settings._diagonal.view(np.uint8),
    }


def _read(content: Content, prefix: str, ensemble: str) -> Settings:
    prime, power = take_array(content, f"{prefix}dimension", "int64", (2,)).tolist()
    is_qudit = power == 1 and 2 < prime <= LARGEST_QUDIT and is_prime(prime)
    if not is_qudit and not (prime == 2 and 0 < power <= MOST_QUBITS):
        raise UnknownError(f"unbiased bases of dimension {prime}^{power}")
    labels = take_bits(content, f"{prefix}labels", ("settings",), (prime**power - 1).bit_length())
    diagonal = take_array(content, f"{prefix}diagonal", "uint8", (len(labels),))
    settings = unbiased_settings(prime**power, labels, diagonal > 0)
    if isinstance(settings, QuditBases) and settings._numbers(labels).max() >= prime:
        raise InputError(f"{prefix}labels must be below {prime}")
    return settings


def _sampler(state: Any, settings: Settings, shots: float, readout: Array) -> tuple[Sampler, Noise]:
    if not settings.dimension % 2:
        return in_graph_bases(state, settings, shots, readout)
    if readout.any():
        raise InputError("readout_error flips qubits, and does not apply to a qudit.")
    return _qudit_sampler(state, settings.dimension), Noise(0.0, readout)


def _qudit_sampler(state: Any, dimension: int) -> Sampler:
    """For a vector or a density matrix of the qudit's dimension."""
    if (foreign := foreign_state(state)) is not None and foreign.wires is None:
        state = foreign.source
    array = np.zeros(0) if isinstance(state, State) else as_numbers("state", state, kinds="iufc")
    if array.shape not in ((dimension,), (dimension, dimension)):
        raise InputError(
            f"The state of this qudit must be a vector of {dimension} amplitudes or a "
            f"{dimension} × {dimension} density matrix."
        )
    n = (dimension - 1).bit_length()
    vectors = components(as_state(np.pad(array, (0, (1 << n) - dimension))))
    return sized_sampler(partial(_from_qudit, vectors[:, :dimension]), n, 2 << n)


def _from_qudit(vectors: Array, settings: QuditBases, offsets: Array, rng: Any) -> Array:
    d, weights = settings.dimension, np.zeros((len(settings), 1 << settings.n_qubits))
    chirps = settings._chirps(np.arange(d)).conj()
    for vector in vectors:
        turned = np.fft.fft(chirps * vector, norm="ortho")
        weights[:, :d] += np.abs(np.where(settings._diagonal[:, None], vector, turned)) ** 2
    return drawn_from_tables(weights, offsets, rng)


ENSEMBLE = Ensemble(
    name="mub",
    offers=Offers.STRINGS | Offers.OPERATORS | Offers.ELEMENTS,
    kind="unbiased",
    arrays=_arrays,
    read=_read,
    sampler=_sampler,
    frame=StratifiedFrame,
    draw=_draw,
    options=("diagonal_share",),
)
