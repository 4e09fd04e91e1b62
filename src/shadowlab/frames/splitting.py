r"""Sharing each term's coefficient among the settings that measure it.

Setting s estimates Σ_P a_sP P from its N_s shots. Any shares with Σ_s a_sP = c_P give an unbiased
sum, of variance Σ_s a_sᵀ C_s a_s / N_s. Generalised least squares gives the least:

    a_s = N_s C_s⁻¹ λ,   where   (Σ_s N_s C_s⁻¹) λ = c.

The covariances C_s come from a guess. A poor one costs variance, and never adds a bias.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.types import Array
from shadowlab.data.term_table import TermTable, letters_of
from shadowlab.frames.string_pairs import StringPairs, anticommuting
from shadowlab.kernels.product_moments import product_covariance
from shadowlab.states.access import pauli_values
from shadowlab.states.state import State

# How a real state departs from its guess: no Bloch vector is longer than _LONGEST, and a share
# _UNFORESEEN of each term's variance is taken to be 1 and unrelated to any other term.
_LONGEST = 0.96
_UNFORESEEN = 0.02
_LARGEST_BLOCK = 400  # terms of one setting whose correlations are taken together
_RIDGE = 1e-9
_MOST_ITERATIONS = 1000


def table_of(letters: Array) -> TermTable:
    """The inverse of `letters_of`, with weights of 1."""
    terms, qubits = np.nonzero(letters)
    starts = np.searchsorted(terms, np.arange(len(letters) + 1))
    bases = letters[terms, qubits].astype(np.int64) - 1
    return TermTable(starts, qubits.copy(), bases, np.ones(len(letters)), np.arange(len(letters)))


def guessed_covariance(letters: Array, guess: Array | State | None) -> Array:
    """(strings, strings), positive definite: what a state near the guess is expected to give.

    A term that the guess makes certain keeps some variance, so that it still gets shots.
    """
    if guess is None:
        return np.eye(len(letters))
    if isinstance(guess, State):
        covariance = state_covariance(letters, guess)
    else:
        lengths = np.linalg.norm(guess, axis=1, keepdims=True)
        vectors = guess * (_LONGEST / np.maximum(lengths, _LONGEST))
        covariance = product_covariance(letters, np.hstack([np.ones_like(lengths), vectors]))
    return with_unforeseen(covariance)


def with_unforeseen(covariance: Array) -> Array:
    """In place: with a small share of each variance taken to be 1 and unrelated to the others."""
    covariance *= 1 - _UNFORESEEN
    covariance.flat[:: len(covariance) + 1] += _UNFORESEEN
    return covariance


def state_covariance(letters: Array, state: State) -> Array:
    """(strings, strings): the exact ⟨PQ + QP⟩/2 − ⟨P⟩⟨Q⟩."""
    table, signed = table_of(letters), letters.astype(np.int8) - 1
    first, second = np.nonzero(np.triu(~anticommuting(signed), 1))
    means, joint = pauli_values(state, table), np.eye(len(letters))
    if len(first):
        products, places = np.unique(letters[first] ^ letters[second], axis=0, return_inverse=True)
        values = pauli_values(state, table_of(products))[places.ravel()]
        signs = StringPairs(table, signed, first, second).signs()
        joint[first, second] = joint[second, first] = signs * values
    covariance: Array = joint - np.outer(means, means)
    return covariance


def split_coefficients(
    table: TermTable,
    n_qubits: int,
    rows: Array,
    terms: Array,
    shots: Array,
    guess: Array | State | None,
) -> Array:
    """(pairs,): the share of the coefficient of terms[i] that setting rows[i] takes.

    Args:
        table: The terms of one observable.
        rows, terms: Which setting measures which term, sorted by row.
        shots: (settings,): the shots of every setting.
        guess: (n_qubits, 3) Bloch vectors or a state. Without one, shares go by shots.
    """
    if guess is None:
        return _completed(np.zeros(len(terms)), table.weights, terms, np.asarray(shots)[rows])
    letters = letters_of(table, n_qubits)
    return least_squares_split(
        table.weights,
        rows,
        terms,
        shots,
        lambda _, pairs: guessed_covariance(letters[terms[pairs]], guess),
    )


def least_squares_split(
    weights: Array,
    rows: Array,
    terms: Array,
    shots: Array,
    covariance: Callable[[int, slice], Array],
) -> Array:
    """As `split_coefficients`, for any covariances.

    Args:
        weights: (terms,): the coefficients.
        covariance: `covariance(row, pairs)` is the positive semidefinite matrix of one shot's
            values of the strings `terms[pairs]`, all of which that row measures. A row with very
            many strings is asked for several slices, which are taken as uncorrelated.
    """
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import cg

    counts, size = np.asarray(shots, float)[rows], len(weights)
    hits = np.bincount(terms, counts > 0, size)
    if not len(terms) or hits.max() <= 1 or not weights.any():
        return _completed(np.zeros(len(terms)), weights, terms, counts)
    entries = []
    with single_threaded_blas():
        for pairs in _blocks(rows):
            if count := counts[pairs.start]:
                matrix = covariance(int(rows[pairs.start]), pairs)
                precision = np.linalg.inv(matrix + _RIDGE * np.eye(len(matrix)))
                i, j = np.nonzero(precision)
                entries.append((count * precision[i, j], pairs.start + i, terms[pairs][j]))
        values, places, columns = map(np.concatenate, zip(*entries, strict=True))
        to_shares = csr_array((values, (places, columns)), (len(terms), size))
        information = csr_array((values, (terms[places], columns)), (size, size))
        scale = diags_array(1 / np.where(hits > 0, information.diagonal(), 1))
        wanted = np.where(hits > 0, weights, 0) / (unit := np.abs(weights).max())
        multipliers, _ = cg(information, wanted, rtol=1e-9, maxiter=_MOST_ITERATIONS, M=scale)
    shares = to_shares @ multipliers * unit
    return _completed(shares if np.isfinite(shares).all() else 0 * counts, weights, terms, counts)


def _blocks(rows: Array) -> Iterator[slice]:
    edges = [0, *(np.flatnonzero(np.diff(rows)) + 1).tolist(), len(rows)]
    for start, stop in pairwise(edges):
        for first in range(start, stop, _LARGEST_BLOCK):
            yield slice(first, min(first + _LARGEST_BLOCK, stop))


def _completed(shares: Array, weights: Array, terms: Array, counts: Array) -> Array:
    """Deal out by shots what the shares lack of each coefficient, so that no bias is left."""
    lacking = weights - np.bincount(terms, shares, len(weights))
    totals = np.bincount(terms, counts, len(weights))
    completed: Array = shares + lacking[terms] * counts / np.where(totals > 0, totals, 1)[terms]
    return completed
