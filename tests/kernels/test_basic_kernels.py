import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shadowlab as sl
from shadowlab.kernels import bits, pauli_basis, rotations
from tests import reference


@given(st.sampled_from([1, 63, 64, 65, 130]), st.sampled_from([1, 64, 131]), st.integers(0, 999))
def test_packing(width, rows, seed):
    rng = np.random.default_rng(seed)
    table = rng.integers(2, size=(rows, width))
    words = bits.pack(table)
    assert np.array_equal(bits.to_bytes(words, width), np.packbits(table, axis=1))
    for columns in (rng.permutation(width)[: seed + 1], np.roll(np.arange(width), seed)):
        assert np.array_equal(bits.take_columns(words, columns), bits.pack(table[:, columns]))
    planes = np.unpackbits(bits.transpose(words).view(np.uint8), axis=1, bitorder="little")
    assert np.array_equal(planes[:width, :rows], table.T)
    assert planes.sum() == table.sum()


@pytest.mark.parametrize("n", [1, 2, 4])
def test_pauli_basis_and_rotations(n):
    vector, settings = reference.random_vector(n, n), sl.random_settings(n, 3, seed=n)
    rho = np.outer(vector, vector.conj())
    exact = [np.trace(rho @ reference.pauli(p)).real for p in itertools.product("IXYZ", repeat=n)]
    coefficients = pauli_basis.coefficients_of(rho)
    np.testing.assert_allclose(coefficients, exact, atol=1e-12)
    np.testing.assert_allclose(pauli_basis.matrix_of(coefficients), rho, atol=1e-12)
    born = np.array([reference.born(rho, u) for u in settings.unitaries])
    np.testing.assert_allclose(rotations.rotated_weights(vector, settings.unitaries.copy()), born)
    signs = reference.kron([np.array([[1, 1], [1, -1]])] * n)
    np.testing.assert_allclose(rotations.contract_axes(coefficients, settings.axes), born @ signs)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # Files in the place of the cache folders block them even for a user who may write anywhere.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    (tmp_path / "job.py").write_text(
        "from shadowlab.kernels.compile import kernel\n"
        "@kernel\ndef double(x):\n    return 2 * x\n"
        "print(double(21), double.stats.cache_path)"
    )
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    output = subprocess.check_output(
        [sys.executable, tmp_path / "job.py"], env=os.environ | folders
    )
    assert output.split() == [b"42", b"None"]
