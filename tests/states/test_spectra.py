"""Exact entropies, negativities, concurrences and mixed fidelities, against slow formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadowlab as sl
from shadowlab.states.convert import as_state
from tests.reference import pauli, random_density, random_vector, reduced

ORDERS = [0.5, 1, 2, 3.5, np.inf]


def entropy(rho, order):
    values = np.linalg.eigvalsh(rho)
    values = values[values > 1e-13]
    if order == 1:
        return -values @ np.log2(values)
    return -np.log2(values.max()) if order == np.inf else np.log2(sum(values**order)) / (1 - order)


def chain(n, bond, seed):
    rng, bonds = np.random.default_rng(seed), [1, *[bond] * (n - 1), 1]
    shapes = [(bonds[j], 2, bonds[j + 1], 2) for j in range(n)]
    return sl.states.matrix_product([rng.normal(size=shape) @ [1, 1j] for shape in shapes])


def stabilizer():
    import stim

    return as_state(stim.Circuit("H 0 3 5\nCX 0 1 3 2 1 4 5 6 2 7\nS 1 2\nH 4\nCZ 4 6 0 3"))


@pytest.mark.parametrize("qubits", [[5, 0], [0, 1, 2], [7, 6], [4, 2, 3], [0, 1, 6, 7, 2], None])
@pytest.mark.parametrize(
    "make",
    [
        lambda: as_state(random_vector(8, 1)),
        lambda: chain(8, 2, 2),
        stabilizer,
        lambda: sl.states.depolarized(chain(8, 2, 3), 0.2),
        lambda: sl.states.depolarized(stabilizer(), 0.2),
        lambda: sl.states.locally_depolarized(chain(8, 2, 3), 0.1),
    ],
)
def test_entropies_of_every_kind_of_state(make, qubits):
    state = make()
    rho = state.density_matrix(qubits)
    found = [state.renyi_entropy(qubits, order=order) for order in ORDERS]
    assert found == pytest.approx([entropy(rho, order) for order in ORDERS], abs=1e-6)
    assert state.von_neumann_entropy(qubits) == found[1]


def test_large_states_take_no_matrix():
    ghz = sl.states.ghz(1200)
    assert ghz.von_neumann_entropy(range(300, 700)) == pytest.approx(1)
    assert sl.states.depolarized(ghz, 0.5).von_neumann_entropy() == pytest.approx(601)
    a, b = (sl.states.depolarized(sl.states.ghz(100), p) for p in (0.1, 0.4))
    assert a.fidelity(b) == pytest.approx((np.sqrt(0.9 * 0.6) + np.sqrt(0.1 * 0.4)) ** 2)
    assert a.principal_component().expectation("X" * 100) == pytest.approx(1)


@pytest.mark.parametrize("p", [0, 0.3, 2 / 3, 0.9])
def test_werner_states(p):
    state = sl.states.depolarized(sl.states.ghz(2), p)
    assert state.concurrence(mixed=True) == pytest.approx(max(1 - 1.5 * p, 0), abs=1e-12)
    assert state.negativity([1], [0]) == pytest.approx(max(0.5 - 0.75 * p, 0), abs=1e-12)


def test_a_pair_of_a_w_state_has_concurrence_two_over_n():
    assert sl.states.w(50).concurrence([31, 4], mixed=True) == pytest.approx(2 / 50)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_random_states_against_the_definitions(seed):
    rho, sigma = random_density(3, seed, rank=8), random_density(3, seed + 1, rank=8)
    state, pair = as_state(rho), reduced(rho, [2, 0])
    roots = np.sqrt(np.abs(np.linalg.eigvals(rho @ sigma)))  # those of √σ ρ √σ
    assert state.fidelity(sigma) == pytest.approx(roots.sum() ** 2)
    assert state.state_function(np.trace, [2, 0]) == pytest.approx(1)
    assert state.fidelity(state.principal_component()) == pytest.approx(np.linalg.eigvalsh(rho)[-1])

    pair = random_density(2, seed, rank=2)
    product = pair @ pauli("YY") @ pair.conj() @ pauli("YY")
    roots = np.sqrt(np.sort(np.abs(np.linalg.eigvals(product))))
    assert as_state(pair).concurrence(mixed=True) == pytest.approx(
        max(2 * roots[-1] - roots.sum(), 0), abs=1e-6
    )

    pure = as_state(random_vector(3, seed))
    transposed = pure.density_matrix([1, 2, 0]).reshape(2, 4, 2, 4).transpose(0, 3, 2, 1)
    norm = np.linalg.norm(transposed.reshape(8, 8), "nuc")
    assert pure.negativity([1], [2, 0]) == pytest.approx((norm - 1) / 2)
    noisy = (
        sl.states.depolarized(pure, 1e-9),
        sl.states.depolarized(random_vector(3, seed + 1), 0.3),
    )
    assert noisy[0].negativity([1], [2, 0]) == pytest.approx((norm - 1) / 2)
    a, b = sl.states.depolarized(pure, 0.2), noisy[1]
    assert a.fidelity(b) == pytest.approx(as_state(a.density_matrix()).fidelity(b))


def test_the_two_concurrences_agree_on_a_pure_pair():
    state = sl.states.tensor_product(sl.states.zero(1), random_vector(2, 5))
    assert state.concurrence([2, 1]) == pytest.approx(state.concurrence([2, 1], mixed=True))
    with pytest.raises(ValueError, match="mixed=True"):
        state.concurrence([0, 1])
    with pytest.raises(ValueError, match="two qubits, not 3"):
        state.concurrence(mixed=True)
