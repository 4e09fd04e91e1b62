"""The density matrix of a subsystem."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shadowlab.base.checks import as_choice, as_count
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Qubits
from shadowlab.data.record import Record
from shadowlab.estimators.batches import mean_coefficients
from shadowlab.estimators.view import View
from shadowlab.kernels.pauli_basis import matrix_of
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.jackknife import Jackknife


def density_matrix(
    record: Record,
    qubits: Qubits | None = None,
    *,
    projection: str | None = None,
    batches: int = 10,
    prior: Any = None,
    mitigate: bool = True,
) -> Estimate:
    """Estimate the density matrix, with an error for each element.

    It is the mean classical shadow or, on grid and fixed settings, linear inversion. Both are
    unbiased, Hermitian and of trace 1, but may have negative eigenvalues. Its powers are biased:
    use `purity` and `trace_moments` for those.

    Args:
        record: Grid and fixed settings must hold every Pauli basis of the subsystem.
        qubits: The subsystem, its most significant qubit first; all qubits by default.
        projection: "frobenius" gives the closest physical state in that norm (Smolin, Gambetta
            and Smith 2012). That state is biased, and its errors show only its spread.
        batches: The number of parts of the data from which the errors are taken.
        prior: A state near the true one, which shrinks the errors and adds no bias.
        mitigate: Correct readout errors if the record has a calibration.

    Example:
        >>> settings = sl.random_settings(2, 3000, seed=1)
        >>> record = sl.simulate(sl.states.ghz(2), settings, shots=50, seed=2)
        >>> round(sl.density_matrix(record)[0, 3].value.real, 1)
        0.5
    """
    view = View.of(record, qubits, "density_matrix", mitigate=mitigate)
    if projection is not None:
        as_choice("projection", projection, PROJECTIONS)
    rows = 1 + min(as_count("batches", batches), view.record.total_shots)
    require_memory(72 * rows * 4**view.width, f"density_matrix on {view.width} qubits")
    mean = mean_coefficients(view, batches=batches, prior=prior)
    matrices = matrices_of(mean.rows)
    if projection is not None:
        for matrix in matrices:
            if np.isfinite(matrix).all():
                matrix[:] = PROJECTIONS[projection](matrix)
    return Jackknife(matrices, mean.sizes).estimate()


def matrices_of(coefficients: Array) -> Array:
    """(rows, 4^n) -> (rows, 2^n, 2^n)."""
    size = 1 << (coefficients.shape[1].bit_length() // 2)
    matrices = np.empty((len(coefficients), size, size), complex)
    for matrix, row in zip(matrices, coefficients, strict=True):
        matrix[:] = matrix_of(row)
    return matrices


def _closest_in_frobenius_norm(matrix: Array) -> Array:
    """Lower all eigenvalues by the one amount that leaves the positive ones with sum 1."""
    values, vectors = np.linalg.eigh(matrix)
    shift = ((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)).max()
    state = (vectors * np.maximum(values - shift, 0)) @ vectors.conj().T
    hermitian: Array = (state + state.conj().T) / 2
    return hermitian


PROJECTIONS: dict[str, Callable[[Array], Array]] = {"frobenius": _closest_in_frobenius_norm}
