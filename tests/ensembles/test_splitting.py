"""The least-squares split of coefficients."""

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space

import shadowlab as sl
from shadowlab.data.term_table import TermTable, letters_of
from shadowlab.frames.splitting import (
    guessed_covariance,
    least_squares_split,
    split_coefficients,
    state_covariance,
)
from shadowlab.kernels.product_moments import product_covariance
from shadowlab.states.convert import as_state
from tests.reference import kron, pauli, random_density

STRINGS = ["ZII", "ZZI", "IZX", "XYZ", "YXZ", "IIZ", "YYI"]
TABLE = TermTable.of([sl.Observable(dict(zip(STRINGS, [1, -2, 0.5, 3, 1, -1, 2], strict=True)))])
ROWS, TERMS = np.array([0, 0, 0, 1, 1, 1, 1, 3, 3, 3]), np.array([0, 1, 2, 1, 3, 4, 5, 0, 1, 5])
SHOTS = np.array([5, 40, 7, 11])


def slow_covariance(rho):
    means = np.array([np.trace(rho @ pauli(p)).real for p in STRINGS])
    joint = [[np.trace(rho @ pauli(p) @ pauli(q)).real for q in STRINGS] for p in STRINGS]
    return joint - np.outer(means, means)


def test_covariances_are_those_of_the_density_matrix():
    letters, rho = letters_of(TABLE, 3), random_density(3, 1)
    assert np.allclose(state_covariance(letters, as_state(rho)), slow_covariance(rho))
    values = np.array([[1, 0.3, -0.5, 0.6], [1, 0, 0.8, 0.1], [1, -0.7, 0.2, 0.4]])
    rho = kron(sum(v * pauli(p) for v, p in zip(row, "IXYZ", strict=True)) / 2 for row in values)
    assert np.allclose(product_covariance(letters, values), slow_covariance(rho))


@pytest.mark.parametrize("guess", [None, np.array([[0, 0, 1], [0.6, 0, -0.8], [0, 0.1, 0.3]])])
def test_no_other_split_has_less_variance(guess):
    shares = split_coefficients(TABLE, 3, ROWS, TERMS, SHOTS, guess)
    sums = np.eye(7)[:, TERMS]
    assert np.allclose(sums @ shares, [*TABLE.weights[:6], 0], rtol=1e-13, atol=0)
    letters = letters_of(TABLE, 3)
    form = block_diag(
        *(guessed_covariance(letters[TERMS[r == ROWS]], guess) / SHOTS[r] for r in (0, 1, 3))
    )
    assert np.allclose(null_space(sums).T @ form @ shares, 0, atol=1e-8)


def test_singular_covariances_and_empty_settings_leave_no_bias():
    def singular(row, pairs):
        return np.ones((pairs.stop - pairs.start,) * 2) * (row != 0)

    shares = least_squares_split(TABLE.weights, ROWS, TERMS, np.array([5, 40, 7, 0]), singular)
    assert np.allclose(np.bincount(TERMS, shares), TABLE.weights[:6], rtol=1e-12)
    assert not shares[ROWS == 3].any()
