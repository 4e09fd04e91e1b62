"""The supports of Pauli strings, as rows of truth values with one for each qubit of the record."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.term_table import TermTable, letters_of


def supports_of(table: TermTable, n_qubits: int) -> Array:
    """(terms, n_qubits)."""
    return letters_of(table, n_qubits) > 0


def placed(supports: Array, qubits: Sequence[int], n_qubits: int) -> Array:
    """From (supports, these qubits) to (supports, n_qubits)."""
    whole = np.zeros((len(supports), n_qubits), bool)
    whole[:, list(qubits)] = supports
    return whole


def every_support(qubits: Sequence[int], n_qubits: int) -> Array:
    """(2^qubits, n_qubits): the subsets of these qubits, the first as the most significant bit."""
    numbers = np.arange(1 << len(qubits))[:, None]
    return placed(numbers >> np.arange(len(qubits))[::-1] & 1, qubits, n_qubits)


def support_numbers(width: int) -> Array:
    """(4^width,): the row of `every_support` that each string has."""
    places = (np.array([0, 1, 1, 1], np.int32) << bit for bit in reversed(range(width)))
    return np.ravel(reduce(np.add.outer, places))
