import numpy as np
import pytest

import shadowlab as sl
from shadowlab.data.observables import as_observables
from tests.reference import pauli, random_density


def test_arithmetic_matches_matrices():
    total = 1 - (np.float64(2) * sl.Observable("Y2 X0") - "ZYI") / 4
    np.testing.assert_allclose(total.matrix(3), np.eye(8) - pauli("XIY") / 2 + pauli("ZYI") / 4)
    with pytest.raises(sl.ShadowlabError, match="divided by 0"):
        total / 0


def test_a_matrix_on_unsorted_qubits():
    a, b = random_density(1, 0), random_density(1, 1)
    matrix = sl.Observable.from_matrix(np.kron(a, b), [2, 0]).matrix(3)
    np.testing.assert_allclose(matrix, np.kron(np.kron(b, np.eye(2)), a), atol=1e-14)


@pytest.mark.parametrize(
    "bad",
    [
        "",
        "XAZ",
        "XZ",
        "X0 Z0",
        "X3",
        [],
        5,
        {"X0": 1j},
        ([[0, 1], [0, 0]], [0]),
        (np.eye(4), [1, 1]),
        (np.eye(4), [1]),
        np.eye(3),
    ],
)
def test_bad_observables(bad):
    with pytest.raises(sl.ShadowlabError):
        as_observables(bad, 3)
