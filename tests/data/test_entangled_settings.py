"""Clifford and unbiased bases: their distributions, circuits and files."""

import itertools

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

import shadowlab as sl
from shadowlab.data.arithmetic import irreducible_polynomial
from shadowlab.data.gates import stim_circuit_of
from shadowlab.kernels.bits import unpack
from tests.records import every_clifford, every_unbiased, with_outcomes


def basis_of(tableau):
    """The group that U†ZU generates, without signs."""
    return tuple(str(s)[1:] for s in tableau.inverse().to_stabilizers(canonicalize=True))


def test_the_bases_are_those_of_all_cliffords_in_stim():
    theirs = [basis_of(tableau) for tableau in stim.Tableau.iter_all(2, unsigned=True)]
    ours = every_clifford(2)
    found = [basis_of(stim_circuit_of(ours._gates(r), 2).to_tableau()) for r in range(len(ours))]
    assert sorted(found * 48) == sorted(theirs)


@pytest.mark.parametrize(("n", "blocks", "count"), [(3, None, 135), (4, [[3, 0], [1]], 135)])
def test_every_basis_is_equally_likely(n, blocks, count):
    drawn = sl.random_settings(n, 50_000, ensemble="global_clifford", blocks=blocks, seed=1)
    keys = np.hstack([part.reshape(len(drawn), -1) for part in drawn._graphs()])
    _, rows, tally = np.unique(keys, axis=0, return_index=True, return_counts=True)
    assert len({basis_of(stim_circuit_of(drawn._gates(r), n).to_tableau()) for r in rows}) == count
    assert len(tally) == count
    assert chisquare(tally).pvalue > 1e-3


@pytest.mark.parametrize("dimension", [2, 4, 8, 16, 3, 5, 11])
def test_bases_are_mutually_unbiased(dimension):
    settings = every_unbiased(dimension)
    turns = [settings.unitary(r) for r in range(dimension + 1)]
    assert np.allclose(turns[-1], np.eye(dimension))
    for a, b in itertools.combinations(turns, 2):
        assert np.allclose(np.abs(a @ b.conj().T) ** 2, 1 / dimension, atol=1e-12)


@pytest.mark.parametrize("n", [63, 64, 65, 130])
def test_wide_bases_differ_by_an_invertible_matrix(n):
    edges = sl.random_settings(n, 3, ensemble="mub", seed=n)._graphs().edges
    matrix = unpack(edges[1] ^ edges[2], n)
    assert np.array_equal(matrix, matrix.T)
    basis = []
    for row in (int("".join(map(str, row)), 2) for row in matrix):
        for known in basis:
            row = min(row, row ^ known)
        basis.append(row)
    assert all(basis)


def test_polynomials_are_the_published_ones():
    assert irreducible_polynomial(8) == 0x11B  # of AES
    assert irreducible_polynomial(128) == 2**128 + 0x87  # of GCM


def drawn(kind, n, seed):
    if kind == "biased":
        return sl.biased_settings(n, 12, {"X0": 2, f"Z{n - 1}": 1}, seed=seed)
    if kind == "qudit":
        return sl.qudit_settings(7, 12, seed=seed)
    blocks = [range(0, n, 2)] if kind == "blocks" else None
    ensemble = kind.replace("blocks", "global_clifford")
    return sl.random_settings(n, 12, ensemble=ensemble, blocks=blocks, seed=seed)


@given(
    st.sampled_from(["global_clifford", "blocks", "mub", "qudit", "biased"]),
    st.sampled_from([1, 3, 64, 65]),
    st.integers(0, 99),
)
def test_saving_cutting_and_joining(tmp_path_factory, kind, n, seed):
    settings, path = drawn(kind, n, seed), tmp_path_factory.mktemp("record") / "run.h5"
    record = with_outcomes(settings, [[0, 1]] * 12)
    record.save(path)
    assert sl.load(path) == record
    halves = [record.select(settings=rows) for rows in (slice(5), slice(5, None))]
    assert sl.Record.join(halves) == record
    assert settings != drawn(kind, n + 1, seed + 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sl.random_settings(3, 5, blocks=[[0, 1]]), "option of"),
        (lambda: sl.random_settings(3, 5, ensemble="biased"), "biased_settings"),
        (lambda: sl.random_settings(10**6, 5, ensemble="mub"), "1,000 qubits"),
        (lambda: sl.qudit_settings(6, 5), "prime"),
        (lambda: with_outcomes(sl.qudit_settings(3, 1), [3]), "0 to 2"),
        (lambda: sl.hardware.qasm(sl.qudit_settings(3, 1)), "no circuit"),
        (lambda: with_outcomes(drawn("blocks", 3, 0), [0] * 12).select(qubits=[0]), "together"),
        (lambda: sl.export(with_outcomes(drawn("mub", 3, 0), [0] * 12), "a.csv"), "one-qubit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sl.ShadowlabError, match=message):
        call()


@pytest.mark.parametrize("kind", ["global_clifford", "mub", "biased"])
@pytest.mark.parametrize(
    "estimator",
    [
        sl.all_purities,
        sl.qfi_bounds,
        sl.correlation_moment,
        sl.sector_lengths,
        sl.certify_depth,
        lambda record: sl.trace_moments(record, [3]),
        lambda record: sl.overlap(record, record),
        lambda record: sl.certify_ppt(record, [0], [1]),
    ],
)
def test_estimators_for_other_ensembles_refuse(kind, estimator):
    with pytest.raises(sl.ShadowlabError, match=f'not valid on "{kind}"'):
        estimator(with_outcomes(drawn(kind, 3, 0), [[0, 1, 2]] * 12))
