"""The operator A of a Fisher information, and the basis in which it is diagonal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadowlab.base.memory import require_memory
from shadowlab.base.parallel import threaded_map, tracked
from shadowlab.base.types import Array
from shadowlab.data.access import pauli_terms
from shadowlab.data.generators import as_phase_generator
from shadowlab.kernels.packed import pack_in_place, turn_factor

_COPIES, _WORTH_A_THREAD = 2, 4**8


@dataclass(frozen=True)
class Eigenframe:
    """The eigenvalues of A, and the change to its eigenbasis.

    Attributes:
        eigenvalues: (2^n,), the eigenvalues.
        rotations: For a sum of one-qubit terms, each qubit whose field is not along z, with the
            rotation (3, 3) that takes it there.
        basis: For any other operator that is not diagonal, its eigenvectors as columns.
    """

    eigenvalues: Array
    rotations: tuple[tuple[int, Array], ...] = ()
    basis: Array | None = None

    @classmethod
    def of(cls, axis: Any, operator: Any, qubits: Sequence[int], n_qubits: int) -> "Eigenframe":
        """From a user's `axis` or `operator`, on some `qubits` of a record of `n_qubits`."""
        generator = as_phase_generator(axis, operator, qubits, n_qubits)
        observable = generator.observable
        if observable is None or any(len(string) > 1 for string in pauli_terms(observable)):
            return cls._of_matrix(generator.matrix())
        fields = np.zeros((len(qubits), 3))
        for string, weight in pauli_terms(observable).items():
            for qubit, letter in string:  # the identity has no factor, and changes no result
                fields[qubits.index(qubit), letter] = weight
        return cls._of_fields(fields)

    @classmethod
    def _of_fields(cls, fields: Array) -> "Eigenframe":
        """For A = Σ fields[j] · σ_j."""
        eigenvalues, rotations = np.zeros(1), []
        for qubit, field in enumerate(fields):
            strength = field[2]
            if field[:2].any():
                strength = np.hypot.reduce(field)
                rotations.append((qubit, _rotation_onto_z(field / strength)))
            eigenvalues = np.add.outer(eigenvalues, [strength, -strength]).ravel()
        return cls(eigenvalues, tuple(rotations))

    @classmethod
    def _of_matrix(cls, matrix: Array) -> "Eigenframe":
        if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
            return cls(matrix.diagonal().real.copy())
        require_memory(5 * matrix.nbytes, "Diagonalising the operator")
        eigenvalues, basis = np.linalg.eigh(matrix)
        return cls(eigenvalues, basis=basis)

    def packed(self, coefficients: Array, label: str) -> Array:
        """(B, 4^n) -> packed matrices (B, 2^n, 2^n) in the eigenbasis, in the same memory."""
        coefficients = np.require(coefficients, float, ["C", "W"])
        # Each batch needs a copy, and there is room for two. A change of basis takes more.
        at_once = _COPIES if self.basis is None and coefficients.shape[1] >= _WORTH_A_THREAD else 1
        starts = range(0, len(coefficients), at_once)
        for start in tracked(starts, total=len(starts), label=label):
            threaded_map(self._pack, list(coefficients[start : start + at_once]))
        return coefficients.reshape(-1, len(self.eigenvalues), len(self.eigenvalues))

    def _pack(self, batch: Array) -> None:
        for qubit, rotation in self.rotations:
            turn_factor(batch, qubit, rotation)
        pack_in_place(batch, self.basis)


def _rotation_onto_z(direction: Array) -> Array:
    """A proper rotation, because a reflection of one qubit would be a partial transpose."""
    first = np.cross(np.eye(3)[np.abs(direction).argmin()], direction)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(direction, first), direction])
