import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import shadowlab as sl
from shadowlab.states import chains, dense
from tests import reference as ref
from tests.states.examples import KINDS, example, random_chain

STRINGS = ["".join(letters) for letters in itertools.product("IXYZ", repeat=4)]
PAULIS = np.array([ref.pauli(string) for string in STRINGS])
kinds, seeds = st.sampled_from(KINDS), st.integers(0, 1000)


def values(rho):
    return np.einsum("pij,ji->p", PAULIS, rho).real


def close(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("kind", KINDS)
def test_expectations(kind):
    state, rho = example(kind, 4, 1)
    assert_allclose(state.expectation(STRINGS), values(rho), atol=1e-12)
    matrix = ref.random_density(2, 5)
    assert state.expectation((matrix, [3, 1])) == close(np.vdot(matrix, ref.reduced(rho, [3, 1])))
    assert state.expectation({"X0": 0.0}) == 0
    assert state.expectation(["I", {"X0": 0.0}]) == pytest.approx([1, 0])


@pytest.mark.parametrize("kind", KINDS)
def test_subsystems(kind):
    state, rho = example(kind, 7, 2)

    def entropy(qubits):
        return -np.log2(np.linalg.norm(ref.reduced(rho, qubits)) ** 2)

    for qubits in ([3], [5, 1], [0, 1, 2], [6, 4, 5], [2, 6, 0, 3, 5], list(range(7))):
        assert_allclose(state.density_matrix(qubits), ref.reduced(rho, qubits), atol=1e-12)
        assert state.purity(qubits) == close(2 ** -entropy(qubits))
        assert state.renyi_entropy(qubits) == pytest.approx(entropy(qubits), abs=1e-10)
    shared = entropy([4, 0]) + entropy([2]) - entropy([0, 2, 4])
    assert state.mutual_information([4, 0], 2) == close(shared)
    target = ref.random_vector(7, 3)
    assert state.fidelity(target) == close(np.vdot(target, rho @ target))


@given(kinds, kinds, seeds, st.lists(st.integers(0, 5), min_size=1, unique=True))
def test_overlaps(first, second, seed, qubits):
    (a, rho), (b, sigma) = example(first, 6, seed), example(second, 6, seed + 1)
    truth = np.vdot(ref.reduced(rho, qubits), ref.reduced(sigma, qubits))
    assert a.overlap(b, qubits) == close(truth)


WEIGHTS = [(1.0, 0.0), (0.5, 0.5), (0.0, 1.0), (0.3, -0.7), (-2.0, 0.0), (-1.0, -1.0)]
weights = st.lists(st.sampled_from(WEIGHTS), min_size=4, max_size=4)


def weighted_sum(rho, sigma, pairs):
    factors = ref.kron([[[without, within, within, within]] for without, within in pairs])[0]
    return pytest.approx(factors @ (values(rho) * values(sigma)), abs=1e-11)


@given(kinds, kinds, seeds, weights)
def test_weighted_overlap(first, second, seed, pairs):
    (a, rho), (b, sigma) = example(first, 4, seed), example(second, 4, seed + 1)
    assert a._weighted_overlap(b, *np.array(pairs).T) == weighted_sum(rho, sigma, pairs)


def test_chain_overlap_for_every_pattern_of_ends():
    (a, rho), (b, sigma) = example("chain", 4, 1), example("chain", 4, 2)
    for pairs in itertools.product([WEIGHTS[i] for i in (1, 3, 4)], repeat=4):
        value = chains.weighted_overlap(a._tensors, b._tensors, *np.array(pairs).T)
        assert value == weighted_sum(rho, sigma, pairs)


@pytest.mark.parametrize("n", [63, 64, 65, 130])
def test_wide_noisy_ghz(n):
    a, b, p = 0.6, 0.8 * np.exp(0.7j), 0.02
    ghz = sl.states.ghz(n, amplitudes=(a, b))
    noisy = sl.states.locally_depolarized(ghz, p)
    shrink, stay, flip = (1 - p) ** n, (1 - p / 2) ** n, (p / 2) ** n
    assert noisy.expectation("Y" + "X" * (n - 1)) == close(0.96 * np.sin(0.7) * shrink)
    both, same = 2 * 0.36 * 0.64, 0.36**2 + 0.64**2
    assert noisy.fidelity(ghz) == close(same * stay + both * (flip + shrink))
    agree, differ = (1 + (1 - p) ** 2) / 2, (1 - (1 - p) ** 2) / 2
    assert noisy.purity(range(1, 41)) == close(same * agree**40 + both * differ**40)
    assert noisy.purity() == close(same * agree**n + both * (differ**n + shrink**2))
    assert_allclose(ghz.density_matrix([n - 1, 3]), np.diag([0.36, 0, 0, 0.64]), atol=1e-12)


@pytest.mark.parametrize("n", [101, 130])
def test_full_sector_length_of_ghz(n):
    ghz = sl.states.ghz(n)
    assert ghz._weighted_overlap(ghz, np.zeros(n), np.ones(n)) == close(2 ** (n - 1) + 1 - n % 2)


def test_entropy_of_a_purity_too_small_for_a_float():
    assert sl.states.depolarized(sl.states.zero(2500), 1).renyi_entropy() == close(2500)
    assert sl.states.cluster(2300).renyi_entropy(range(0, 2300, 2)) == close(1150)


def test_cut_of_a_large_bond_needs_no_four_legged_environment(monkeypatch):
    state = sl.states.random(40, bond_dimension=64, seed=1)
    monkeypatch.setenv("SHADOWLAB_MEMORY_GB", "0.01")
    assert state.purity(range(17)) == close(state.purity(range(17, 40)))
    with pytest.raises(MemoryError, match="needs"):
        state.purity(range(0, 40, 2))


def test_expectations_in_several_blocks():
    tensors, vector = random_chain(12, 3, bond=40)
    strings = ["".join(row) for row in np.random.default_rng(0).choice(list("IXYZ"), (1500, 12))]
    assert_allclose(
        sl.states.matrix_product(tensors).expectation(strings),
        dense.VectorState(vector).expectation(strings),
        atol=1e-12,
    )
