"""Mutually unbiased bases, of qubits and of one qudit (Morris et al. 2022, section 3.1).

Beside the computational basis there are d bases with vectors Σ_l α_l |l⟩ / √d, where |α_l| = 1.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.arithmetic import irreducible_polynomial
from shadowlab.data.gates import Gate
from shadowlab.data.graph_settings import Graphs, GraphSettings
from shadowlab.data.settings import Settings
from shadowlab.kernels.bits import pack
from shadowlab.kernels.graph_amplitudes import root_means
from shadowlab.kernels.graph_sums import parity_means, quadratic_forms
from shadowlab.kernels.paulis import hankel_graphs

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

    @abstractmethod
    def _coherences(self, levels: Array, pairs: Array, words: Array, offsets: Array) -> Array:
        """(settings, pairs): the mean over shots of α_i α_j*, for rows i, j of packed `levels`."""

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
