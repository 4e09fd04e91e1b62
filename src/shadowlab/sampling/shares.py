"""Which share of each term's coefficient a group of shots takes; see `frames.splitting`.

The shots of a later round may follow from the outcomes of an earlier one. Were the rounds pooled,
an early outcome would help to decide its own weight, which is a bias. So each round takes a part of
every coefficient that is in proportion to all its shots, and splits that among its own groups.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from shadowlab.base.digest import digest_of
from shadowlab.base.types import Array
from shadowlab.data.calibration import rows_by_label
from shadowlab.data.term_table import TermTable
from shadowlab.frames.splitting import least_squares_split, split_coefficients, with_unforeseen
from shadowlab.kernels.clifford_vectors import outcome_weights
from shadowlab.kernels.pauli_basis import walsh
from shadowlab.sampling.group_shots import GroupShots
from shadowlab.states.access import factor_of, is_pure
from shadowlab.states.state import State

_WIDEST_VECTOR, _MOST_VECTORS = 16, 16
# Arithmetic repeats an estimate for many calibrations, and a series has many records of one design.
_KEPT_SPLITS = 8
_known: dict[bytes, Array] = {}


def guessed_shares(
    data: GroupShots, guess: Array | State | None, places: Array | None = None
) -> Array:
    """(pairs,), from Bloch vectors or a state; in proportion to the shots without either.

    Args:
        places: For each qubit of the record, that of the state, if they differ.
    """
    table, counts = data.terms.table, data.shots[data.groups]
    shares, left, later = np.zeros(len(counts)), table.weights.copy(), data.shots.sum()
    width = guess.n_qubits if isinstance(guess, State) else data.record.n_qubits
    dense = _few_vectors(guess) if isinstance(guess, State) and places is None else None
    for number in np.unique(data.rounds):
        inside, size = data.rounds[data.groups] == number, data.shots[data.rounds == number].sum()
        hits = data.by_term(counts * inside)
        taken = left * (hits > 0) * (size / later)
        shares += inside * counts * (taken / np.maximum(hits, 1))[data.strings]
        for own, span, pairs in sums_of(data, inside) if guess is not None else ():
            qubits = own.qubits if places is None else places[own.qubits]
            part = own._replace(qubits=qubits, weights=taken[span])
            strings = data.strings[pairs] - span.start
            rest = data.groups[pairs], strings, data.shots
            if dense is None:
                shares[pairs] = _split(part, width, *rest, guess)
            else:
                covariance = partial(_dense_covariance, data, *dense, pairs)
                shares[pairs] = least_squares_split(part.weights, *rest, covariance)
        left, later = left - taken, later - size
    # What the last rounds do not measure falls back to the earlier ones.
    completed: Array = shares + counts * (left / np.maximum(data.hits, 1))[data.strings]
    return completed


def sums_of(data: GroupShots, kept: Array) -> Iterator[tuple[TermTable, slice, Array]]:
    """For each sum of several terms: its table, its terms, and those of its pairs in `kept`."""
    table, listed = data.terms.table, np.flatnonzero(kept)
    edges = np.searchsorted(table.owners, np.arange(data.terms.count + 1))
    listed = listed[np.diff(edges)[table.owners[data.strings[listed]]] > 1]
    if not len(listed):
        return
    for owner, rows in zip(*rows_by_label(table.owners[data.strings[listed]]), strict=True):
        span = slice(int(edges[owner]), int(edges[owner + 1]))
        starts = table.starts[span.start : span.stop + 1]
        qubits, bases = (column[starts[0] : starts[-1]] for column in (table.qubits, table.bases))
        own = TermTable(starts - starts[0], qubits, bases, table.weights[span], 0 * starts[1:])
        yield own, span, listed[rows]


def _few_vectors(state: State) -> tuple[Array, float] | None:
    """As `factor_of`, where rotating those vectors is quicker than asking for each product."""
    if is_pure(state) and state.n_qubits <= _WIDEST_VECTOR:
        return state.vector()[:, None], 0.0
    dense = factor_of(state)
    return dense if dense is not None and dense[0].shape[1] <= _MOST_VECTORS else None


def _dense_covariance(
    data: GroupShots, factor: Array, white: float, pairs: Array, group: int, span: slice
) -> Array:
    """One Walsh transform of the outcomes' probabilities gives every product of the group."""
    n, own = data.record.n_qubits, pairs[span]
    weights = (outcome_weights(np.array(c, complex), n, data.gates[group]) for c in factor.T)
    parities = (1 - white) * sum(weights) + np.full(2**n, white / 2**n)
    walsh(parities)
    masks, signs = data.bits[own] @ (1 << np.arange(n)[::-1]), data.signs[own]
    covariance = parities[masks[:, None] ^ masks] - np.outer(parities[masks], parities[masks])
    return with_unforeseen(covariance * np.outer(signs, signs))


def _split(
    table: TermTable,
    width: int,
    rows: Array,
    terms: Array,
    shots: Array,
    guess: Array | State | None,
) -> Array:
    if not isinstance(guess, np.ndarray):
        return split_coefficients(table, width, rows, terms, shots, guess)
    digests = map(digest_of, (*table, rows, terms, shots, guess))
    if (found := _known.pop(key := b"".join(digests), None)) is None:
        found = split_coefficients(table, width, rows, terms, shots, guess)
    _known[key] = found
    for old in list(_known)[:-_KEPT_SPLITS]:
        _known.pop(old, None)
    return found
