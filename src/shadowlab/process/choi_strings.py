"""Elements R[P, Q] = tr(P E(Q))/2^n of a transfer matrix, as Pauli strings on 2n qubits.

Qubit j of such a string is output j, and qubit n + j is input j. An array of letters has a row for
each string, with 0, 1, 2, 3 for I, X, Y, Z.
"""

from collections.abc import Sequence

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.term_table import TermTable
from shadowlab.frames.terms import Terms


def terms_of(letters: Array, weights: Array, owners: Array, count: int) -> Terms:
    terms, qubits = np.nonzero(letters)
    starts = np.append(0, np.cumsum(np.count_nonzero(letters, axis=1)))
    table = TermTable(starts, qubits, letters[terms, qubits].astype(np.int64) - 1, weights, owners)
    return Terms(table, count)


def every_string(qubits: Sequence[int], width: int) -> Array:
    """(4^qubits, width): all strings on some qubits, the first of them most significant."""
    letters = np.zeros((4 ** len(qubits), width), np.uint8)
    letters[:, list(qubits)] = np.indices([4] * len(qubits)).reshape(len(qubits), -1).T
    return letters


def every_pair(outputs: Array, inputs: Array) -> Array:
    """Each output string beside each input string, row after row of the transfer matrix."""
    return np.hstack([np.repeat(outputs, len(inputs), axis=0), np.tile(inputs, (len(outputs), 1))])


def numbers_of(letters: Array) -> Array:
    """(strings,): the place of each among `every_string`."""
    numbers: Array = letters @ 4 ** np.arange(letters.shape[1])[::-1]
    return numbers


def distinct(letters: Array) -> tuple[Array, Array]:
    """The different strings, and which of them each row is."""
    rows = np.ascontiguousarray(letters).view(f"V{letters.shape[1]}").ravel()
    _, first, places = np.unique(rows, return_index=True, return_inverse=True)
    return letters[first], places


def components(vectors: Array, letters: Array) -> Array:
    """(settings, strings): ⟨Q⟩ on product states with Bloch vectors (settings, qubits, 3)."""
    found = np.ones((len(letters), len(vectors)))
    for qubit in np.flatnonzero(letters.any(axis=0)):
        strings = np.flatnonzero(letters[:, qubit])
        found[strings] *= vectors[:, qubit].T[letters[strings, qubit] - 1]
    return found.T
