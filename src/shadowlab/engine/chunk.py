"""A few settings of a record on a few qubits: what one task of an estimator sees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.access import axis_codes, measured_axes, on_qubits, take_rows
from shadowlab.data.settings import Settings
from shadowlab.data.shots import Shots, take_settings
from shadowlab.engine.tasks import split_rows
from shadowlab.kernels import bits as packing
from shadowlab.kernels.subsets import subset_means
from shadowlab.kernels.supports import means_of_bits, means_of_values

UNCORRECTED = np.empty((0, 0, 2))

_BLOCK = 256  # settings in each matrix product: enough for BLAS, few enough for the cache


@dataclass(frozen=True)
class Chunk:
    """Cutting out the qubits is left until it is needed, so that the workers do it.

    Attributes:
        corrected_eigenvalues: (settings, qubits, 2): what bit 0 and bit 1 stand for, or
            `UNCORRECTED` for +1 and −1.
        positions: (settings,): where in the record each one is.
    """

    all_settings: Settings
    all_shots: Shots
    qubits: tuple[int, ...]
    corrected_eigenvalues: Array
    positions: Array

    def __len__(self) -> int:
        return len(self.all_settings)

    def part(self, rows: slice | Array) -> "Chunk":
        settings, shots = take_rows(self.all_settings, rows), take_settings(self.all_shots, rows)
        corrected = (
            self.corrected_eigenvalues[rows] if len(self.corrected_eigenvalues) else UNCORRECTED
        )
        return Chunk(settings, shots, self.qubits, corrected, self.positions[rows])

    def on(self, places: Sequence[int]) -> "Chunk":
        """The same settings on some of its qubits, which are named by their places."""
        corrected = self.corrected_eigenvalues
        if len(corrected):
            corrected = np.ascontiguousarray(corrected[:, list(places)])
        qubits = tuple(self.qubits[place] for place in places)
        return replace(self, qubits=qubits, corrected_eigenvalues=corrected)

    @property
    def _is_whole(self) -> bool:
        return self.qubits == tuple(range(self.all_settings.n_qubits))

    @property
    def offsets(self) -> Array:
        return self.all_shots.offsets

    @property
    def counts(self) -> Array:
        """(rows,): how many shots each row of `words` stands for; empty if each is one."""
        return self.all_shots.counts

    @property
    def owners(self) -> Array:
        return self.all_shots.owners

    @property
    def shots(self) -> Array:
        return self.all_shots.sizes

    def one_by_one(self, purpose: str) -> "Chunk":
        return replace(self, all_shots=self.all_shots.one_by_one(purpose))

    @property
    def words(self) -> Array:
        words = self.all_shots.words
        return words if self._is_whole else packing.take_columns(words, self.qubits)

    @property
    def settings(self) -> Settings:
        return self.all_settings if self._is_whole else on_qubits(self.all_settings, self.qubits)

    @property
    def codes(self) -> Array | None:
        return axis_codes(measured_axes(self.settings, "This estimator"))

    @property
    def eigenvalues(self) -> Array:
        """`corrected_eigenvalues`, spelled out also where there is no correction."""
        if len(self.corrected_eigenvalues):
            return self.corrected_eigenvalues
        return np.tile([1.0, -1.0], (len(self), len(self.qubits), 1))

    def correlators(self) -> Array:
        """(settings, 2^qubits): the mean product of the outcomes on each subset."""
        return subset_means(
            self.words, self.offsets, self.counts, len(self.qubits), self.corrected_eigenvalues
        )

    def correlators_on(self, supports: Array) -> Array:
        """(supports, settings): the same for some subsets, as places (supports, size)."""
        supports, corrected = np.ascontiguousarray(supports, np.int64), self.corrected_eigenvalues
        if len(self) << len(self.qubits) <= len(self.words):  # all subsets cost less than the shots
            subsets = (1 << (len(self.qubits) - 1 - supports)).sum(axis=1)
            return np.ascontiguousarray(self.correlators().T[subsets])
        if len(self.counts) or corrected.sum(axis=2).any():
            values = np.ascontiguousarray(self.outcomes().T)
            shares = self.all_shots.multiplicities / self.shots[self.owners]
            return means_of_values(values, shares, self.offsets, supports)
        means = means_of_bits(packing.transpose(self.words), self.offsets, supports)
        for columns in supports.T if len(corrected) else ():
            means *= corrected[:, columns, 0].T
        return means

    def outcomes(self) -> Array:
        """(rows, qubits): the corrected eigenvalue of every outcome."""
        bits = packing.unpack(self.words, len(self.qubits))
        if not len(self.corrected_eigenvalues):
            return 1.0 - 2.0 * bits
        corrected = np.repeat(self.corrected_eigenvalues, np.diff(self.offsets), axis=0)
        return np.where(bits, corrected[..., 1], corrected[..., 0])

    def mean_over_shots(self, values: Array) -> Array:
        """(rows,) -> (settings,)."""
        if len(self.counts):
            values = values * self.counts
        means: Array = np.add.reduceat(values, self.offsets[:-1]) / self.shots
        return means


def blocks_of(chunk: Chunk) -> Iterator[Chunk]:
    """Pieces of a chunk whose correlators take little memory."""
    for rows in split_rows(slice(0, len(chunk)), max(_BLOCK, 2**16 >> len(chunk.qubits))):
        yield chunk.part(rows)
