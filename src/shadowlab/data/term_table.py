"""The Pauli terms of observables, as the flat arrays that kernels take."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.observables import Observable, pauli_label


class TermTable(NamedTuple):
    """The terms of several observables as flat arrays, for kernels.

    Term t has the factors starts[t] to starts[t + 1] of `qubits` and `bases`, the weight
    weights[t], and belongs to observable owners[t]. Owners never fall.
    """

    starts: Array
    qubits: Array
    bases: Array
    weights: Array
    owners: Array

    @classmethod
    def of(cls, observables: Sequence[Observable]) -> "TermTable":
        strings = [string for observable in observables for string in observable._terms]
        flat = itertools.chain.from_iterable
        factors = np.fromiter(flat(flat(strings)), np.int64)
        return cls(
            np.cumsum([0] + [len(string) for string in strings], dtype=np.int64),
            factors[::2].copy(),
            factors[1::2].copy(),
            np.array([w for observable in observables for w in observable._terms.values()], float),
            np.repeat(np.arange(len(observables)), [len(o._terms) for o in observables]),
        )

    def label(self, term: int) -> str:
        span = slice(self.starts[term], self.starts[term + 1])
        return pauli_label(tuple(zip(self.qubits[span], self.bases[span], strict=True)))


def letters_of(table: TermTable, n_qubits: int) -> Array:
    """(terms, n_qubits) uint8, with 0, 1, 2, 3 for I, X, Y, Z."""
    letters = np.zeros((len(table.weights), n_qubits), np.uint8)
    letters[np.repeat(np.arange(len(letters)), np.diff(table.starts)), table.qubits] = (
        table.bases + 1
    )
    return letters
