"""Stabilizer states against their dense vectors, and simulation in entangled bases."""

import re

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

import shadowlab as sl
from shadowlab.base.errors import TooLargeError
from tests import reference as ref
from tests.records import born_table


def random_stabilizer(n, seed):
    rng = np.random.default_rng(seed)
    gates = [
        f"{rng.choice(['H', 'S', 'X'])} {a}\n" + f"CX {a} {b}" * (rng.random() < 0.4)
        for a, b in (rng.permutation(n)[:2] for _ in range(5 * n))
    ]
    return sl.states.stabilizer(stim.Circuit("\n".join([f"I {n - 1}", *gates])))


@given(st.integers(2, 7), st.integers(0, 10**6))
def test_the_vector_is_that_of_stim(n, seed):
    state = random_stabilizer(n, seed)
    vector, theirs = state.vector(), state._tableau().to_state_vector(endian="big")
    assert np.isclose(abs(np.vdot(vector, theirs)), 1, atol=1e-5)
    assert np.isclose(np.linalg.norm(vector), 1, atol=1e-14)
    first = vector[np.flatnonzero(vector)[0]]
    assert first == abs(first)


def test_a_wide_graph_state_has_a_sign_for_each_edge():
    edges = [(q, (q + step) % 20) for q in range(20) for step in (1, 7)]
    levels = np.arange(2**20)
    both = sum((levels >> (19 - a)) & (levels >> (19 - b)) & 1 for a, b in edges)
    assert np.array_equal(sl.states.graph(20, edges).vector(), (-1.0) ** both / 2**10)


def test_too_wide_a_vector_names_the_settings_that_need_none():
    state = random_stabilizer(50, 1)
    with pytest.raises(TooLargeError, match='"clifford" settings') as caught:
        sl.simulate(state, sl.random_settings(50, 2, seed=1), shots=1)
    *to_simulate, for_fidelity = re.findall(r'"(\w+)"', str(caught.value))
    for ensemble in (*to_simulate, for_fidelity):
        settings = sl.random_settings(50, 400, ensemble=ensemble, seed=1)
        record = sl.simulate(state, settings, shots=1, seed=2)
    found = sl.fidelity(record, state)
    assert abs(found.value - 1) < 4 * found.stderr < 1


@given(st.integers(0, 10**6), st.text("IXYZ", min_size=4, max_size=4))
def test_exact_values(seed, string):
    state, other = random_stabilizer(4, seed), random_stabilizer(4, seed + 1)
    noisy = sl.states.locally_depolarized(other, [0.1, 0.2, 0.3, 0.5])
    rho = np.outer(state.vector(), state.vector().conj())
    assert state.expectation(string) == pytest.approx(np.trace(rho @ ref.pauli(string)).real)
    for qubits in ([2, 0], [3, 1, 0], [0, 1, 2, 3]):
        part = ref.reduced(rho, qubits)
        assert np.allclose(state.density_matrix(qubits), part)
        for partner in (state, other, noisy, sl.states.cluster(4), sl.states.w(4)):
            exact = np.trace(part @ partner.density_matrix(qubits)).real
            assert state.overlap(partner, qubits) == pytest.approx(exact, abs=1e-12)
            assert partner.overlap(state, qubits) == pytest.approx(exact, abs=1e-12)


def test_wide_states():
    side = 12
    edges = [(q, q + 1) for q in range(side**2) if (q + 1) % side]
    square = sl.states.graph(side**2, edges + [(q, q + side) for q in range(side**2 - side)])
    assert square.renyi_entropy(range(3 * side)) == pytest.approx(side)
    assert sl.states.tensor_product(square, sl.states.ghz(3)).expectation("Z144 Z146") == 1
    ghz = sl.states.stabilizer(["X" * 100] + [f"+Z{q} Z{q + 1}" for q in range(99)])
    assert sl.states.depolarized(sl.states.ghz(100), 0.25).fidelity(ghz) == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("generators", "message"),
    [
        (["XI", "ZI"], "commute"),
        (["ZZ", "-ZZ"], "independent"),
        (["ZZ", "ZZ"], "independent"),
        (["XXX", "ZZI"], "one generator for each"),
        ("XX", "list"),
        (stim.Circuit("M 0"), "unitary"),
    ],
)
def test_refusals(generators, message):
    with pytest.raises(sl.ShadowlabError, match=message):
        sl.states.stabilizer(generators)


STATES = {
    "stabilizer": random_stabilizer(4, 3),
    "prepared": sl.states.tensor_product(sl.states.product("-"), sl.states.cluster(3, ring=True)),
    "two terms": sl.states.ghz(4, amplitudes=(0.6, 0.8 * np.exp(0.7j))),
    "w": sl.states.w(4),
    "vector": sl.states.random(4, seed=1),
    "mixed": sl.states.random(4, rank=3, seed=1),
    "noisy": sl.states.depolarized(
        sl.states.locally_depolarized(random_stabilizer(4, 5), [0.0, 0.2, 0.5, 0.1]), 0.1
    ),
}


def follows_born(state, rho, settings, shots=3000):
    bits = sl.simulate(state, settings, shots=shots, seed=2).bits()
    numbers = bits @ 2 ** np.arange(settings.n_qubits)[::-1]
    seen = np.array([np.bincount(row, minlength=len(rho)) for row in numbers])
    expected = shots * born_table(rho, settings)
    possible = expected > 1e-6
    misfit = ((seen - expected)[possible] ** 2 / expected[possible]).sum()
    return not seen[~possible].any() and chi2.sf(misfit, possible.sum() - len(settings)) > 1e-4


@pytest.mark.parametrize("name", STATES)
@pytest.mark.parametrize(
    "options",
    [
        {"ensemble": "global_clifford"},
        {"ensemble": "global_clifford", "blocks": [[3, 0]]},
        {"ensemble": "mub"},
        {"ensemble": "clifford"},
    ],
    ids=["global", "blocks", "mub", "local"],
)
def test_shots_follow_the_born_rule(name, options):
    settings = sl.random_settings(4, 30, seed=1, **options)
    assert follows_born(STATES[name], STATES[name].density_matrix(), settings)


def test_shots_of_a_qudit_follow_the_born_rule():
    rho = ref.random_density(3, 1)[:5, :5]
    rho /= rho.trace()
    assert follows_born(rho, rho, sl.qudit_settings(5, 20, seed=1))
