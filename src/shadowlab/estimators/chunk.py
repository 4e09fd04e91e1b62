"""A few settings of a record on a few qubits: what one task of an estimator sees."""

from dataclasses import dataclass

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.outcomes import Shots, take_settings
from shadowlab.data.settings import Settings, as_local
from shadowlab.kernels import bits as packing
from shadowlab.kernels.subsets import subset_means

NO_LEVELS = np.empty((0, 0, 2))


@dataclass(frozen=True)
class Chunk:
    """Cutting out the qubits is left until it is needed, so that the workers do it.

    Attributes:
        levels: (settings, qubits, 2): the readout-corrected eigenvalue of bit 0 and of bit 1, or
            `NO_LEVELS` for +1 and −1.
        positions: (settings,): where in the record each one is.
    """

    all_settings: Settings
    all_shots: Shots
    qubits: tuple[int, ...]
    levels: Array
    positions: Array

    def __len__(self) -> int:
        return len(self.all_settings)

    def part(self, rows: slice | Array) -> "Chunk":
        settings, shots = self.all_settings._take(rows), take_settings(self.all_shots, rows)
        levels = self.levels[rows] if len(self.levels) else NO_LEVELS
        return Chunk(settings, shots, self.qubits, levels, self.positions[rows])

    @property
    def _is_whole(self) -> bool:
        return self.qubits == tuple(range(self.all_settings.n_qubits))

    @property
    def offsets(self) -> Array:
        return self.all_shots.offsets

    @property
    def shots(self) -> Array:
        return np.diff(self.offsets)

    @property
    def words(self) -> Array:
        words = self.all_shots.words
        return words if self._is_whole else packing.take_columns(words, self.qubits)

    @property
    def settings(self) -> Settings:
        return self.all_settings if self._is_whole else self.all_settings._restrict(self.qubits)

    @property
    def codes(self) -> Array | None:
        return as_local(self.settings, "This estimator")._codes

    @property
    def explicit_levels(self) -> Array:
        """`levels`, spelled out also where there is no correction."""
        if len(self.levels):
            return self.levels
        return np.tile([1.0, -1.0], (len(self), len(self.qubits), 1))

    def correlators(self) -> Array:
        """(settings, 2^qubits): the mean product of the outcomes on each subset."""
        return subset_means(self.words, self.offsets, len(self.qubits), self.levels)

    def outcomes(self) -> Array:
        """(shots, qubits): the corrected eigenvalue of every outcome."""
        bits = packing.unpack(self.words, len(self.qubits))
        if not len(self.levels):
            return 1.0 - 2.0 * bits
        levels = np.repeat(self.levels, self.shots, axis=0)
        return np.where(bits, levels[..., 1], levels[..., 0])

    def snapshots(self) -> Array:
        """(shots, qubits, 3): the Bloch vectors of every shot's classical shadow."""
        axes = np.repeat(self.settings.axes, self.shots, axis=0)
        return np.ascontiguousarray(axes * (3 * self.outcomes()[..., None]))

    def mean_over_shots(self, values: Array) -> Array:
        """(shots,) -> (settings,)."""
        means: Array = np.add.reduceat(values, self.offsets[:-1]) / self.shots
        return means
