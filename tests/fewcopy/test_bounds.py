"""Separable bounds against numerical maximisation, and sources that try to cheat."""

import itertools

import numpy as np
import pytest
from scipy.stats import binom, chisquare

import shadowlab as sl
from shadowlab.stats import bernoulli
from tests import reference as ref
from tests.fewcopy.cheats import PARTIAL, TESTS, best_cheat, few, operator_of

SLACK = 3 * (0.2 * 0.8 / 1000) ** 0.5


@pytest.mark.parametrize("name", TESTS)
def test_bounds_hold_and_are_reached(name):
    test, genuine = TESTS[name]
    operator = operator_of(test)
    values = np.linalg.eigvalsh(operator)
    assert ("genuinely" in test.claim) == genuine
    assert values[-1] == pytest.approx(test.target_rate)
    assert values.mean() == pytest.approx(test._mixed_rate)
    assert test.spectral_gap is None or test.spectral_gap == pytest.approx(1 - values[-2])
    best = best_cheat(operator, genuine)[0]
    assert best <= test.separable_bound + 1e-9
    if name not in ("ring", "lattice"):  # there a qubit serves in several ways, and cannot win all
        assert best == pytest.approx(test.separable_bound, abs=1e-6)


def fooled(test, successes, method):
    """The share of runs (runs, copies) that are certified at 80%, looking whenever allowed."""
    totals, copies = successes.cumsum(axis=1), successes.shape[1]
    looks = range(copies) if method == "anytime" else [copies - 1]
    risks = {
        key: test._risk(*key, method)
        for key in {(s, (i + 1) * test.trials) for i in looks for s in totals[:, i]}
    }
    return np.mean(
        [any(risks[row[i], (i + 1) * test.trials] <= 0.2 for i in looks) for row in totals]
    )


def wins_of(test, state, shape, seed):
    questions = test.draw(int(np.prod(shape)), seed=seed)
    bits = sl.simulate(state, questions, shots=1, seed=seed).bits()[:, 0]
    return questions._successes(bits).reshape(shape)


GAMES = {
    "chsh": (few.chsh_test(), None),
    "mermin": (few.mermin_test(), None),
    "energy": (few.energy_test(2, {"XX": 1, "YY": 1, "ZZ": 1}, ground_energy=-3, margin=1.9), None),
}


@pytest.mark.parametrize("name", [*TESTS, *GAMES])
def test_the_best_cheat_is_caught_also_if_it_adapts(name):
    test, genuine = (TESTS | GAMES)[name]
    shape = (1000, 20)
    if name in ("chsh", "mermin"):  # untrusted devices may answer as they like
        honest = np.random.default_rng(1).random(shape) < test.separable_bound
        cheats = [honest.astype(int)]
    else:
        state = "01" if name == "energy" else None
        state = sl.states.product(state) if state else best_cheat(operator_of(test), genuine)[1]
        cheats = [wins_of(test, state, shape, 1)]
    # This source plays its best until it has failed twice, and then tries another state.
    other = wins_of(test, sl.states.zero(test.n_qubits), shape, 2)
    earlier = np.cumsum(test.trials - cheats[0], axis=1) - (test.trials - cheats[0])
    cheats.append(np.where(earlier < 2, cheats[0], other))
    for successes, method in itertools.product(cheats, bernoulli.METHODS):
        assert fooled(test, successes, method) <= 0.2 + SLACK


@pytest.mark.parametrize("method", bernoulli.METHODS)
def test_no_adaptive_strategy_beats_the_risk(method):
    """Dynamic programming over all sources, which may pick any chance up to the bound."""
    copies, bound = 120, 0.75
    value = np.zeros(copies + 2)
    for n in range(copies, 0, -1):
        value = np.maximum(value[:-1], (1 - bound) * value[:-1] + bound * value[1:])
        if method == "anytime" or n == copies:
            value[[few.confidence(s, n, bound, method=method) >= 0.9 for s in range(n + 1)]] = 1
    assert 0.005 < (1 - bound) * value[0] + bound * value[1] <= 0.1


def test_published_figures():
    singlets = sl.states.tensor_product(*[np.array([0, 1, -1, 0]) / 2**0.5] * 8)
    ring = sl.states.cluster(24, ring=True)
    for test, state in ((few.singlet_test(8), singlets), (few.cluster_test(24, ring=True), ring)):
        found = few.certify(sl.simulate(state, test.draw(1), shots=1))
        assert (round(found.reached, 3), found.certified) == (0.961, True)
    for n in (6, 500):
        state = sl.states.graph(
            n,
            [(q, (7 * q + 1) % n) for q in range(1, n, 3) if (6 * q + 1) % n]
            + [(q, q + 1) for q in range(n - 1)],
        )
        test = few.stabilizer_test(state)
        assert test.copies_needed(0.99) == test.copies_needed(0.99, method="chernoff") == 17
        runs = (sl.simulate(state, test.draw(copies), shots=1) for copies in (16, 17))
        assert [bool(few.certify(run, confidence=0.99)) for run in runs] == [False, True]
    assert few.confidence(40, 50, 0.7) == pytest.approx(binom.cdf(39, 50, 0.7))
    assert few.confidence(40, 50, 0.7) > few.confidence(40, 50, 0.7, method="chernoff") > 0
    assert few.singlet_test(8).copies_per_success(0.8) == pytest.approx(5)


@pytest.mark.parametrize("ring", [True, False])
def test_regular_partitions_are_uniform(ring):
    n, sites = 12, range(12 if ring else 9)
    regular = [
        c
        for c in itertools.combinations(sites, 3)
        if np.diff([*c, c[0] + (n if ring else 99)]).min() >= 3
    ]
    drawn = few.cluster_test(n, ring=ring, clusters=3).draw(4000, seed=1)._choices // 3
    found, counts = np.unique(np.sort(drawn), axis=0, return_counts=True)
    assert list(map(tuple, found)) == regular
    assert chisquare(counts).pvalue > 1e-3


def test_the_lattice_passes_and_its_sites_are_apart():
    rows, columns = 5, 7
    edges = [(q, q + 1) for q in range(35) if (q + 1) % columns] + [(q, q + 7) for q in range(28)]
    test = few.lattice_test(rows, columns, clusters=7)
    assert (wins_of(test, sl.states.graph(35, edges), (50,), 1) == 7).all()
    for sites in test._rule.patterns:
        triples = [test._rule.checks[3 * site + 2] for site in sites]
        cores = [{q for q, axis in zip(c.qubits, c.axes, strict=True) if axis[1]} for c in triples]
        assert not any(
            cores[i] & set(triples[j].qubits)
            for i, j in itertools.permutations(range(len(sites)), 2)
        )


def heisenberg(n):
    return {f"{p}{q} {p}{(q + 1) % n}": 1.0 for q in range(n) for p in "XYZ"}


def test_energy_bounds():
    rng = np.random.default_rng(1)
    words = ["XYII", "ZZII", "IXZI", "IIYI", "XIZY", "YIXY", "IIII"]
    for terms, tight in (
        (heisenberg(4), True),
        (dict(zip(words, rng.normal(size=7), strict=True)), False),
    ):
        least = -best_cheat(-sl.Observable(terms).matrix(4), False)[0]
        assert few.separable_energy(terms) <= least + 1e-9
        assert not tight or few.separable_energy(terms) == pytest.approx(least)
    values, vectors = np.linalg.eigh(sl.Observable(heisenberg(6)).matrix(6))
    test = few.energy_test(6, heisenberg(6), ground_energy=values[0], margin=1.0)
    assert test.separable_bound == pytest.approx(np.exp(-6 / 648 * (1 / 6) ** 2))
    one = sl.random_settings(6, 1, ensemble="pauli")
    variance = sl.predicted_variance(one, heisenberg(6), state=vectors[:, 0])
    distance = (-7 - values[0]) ** 2
    assert test.target_rate == pytest.approx(distance / (6 * 42 + distance))
    assert variance <= 6 * 42


def test_one_copy_of_a_long_dimer_chain():
    n = 20_000
    test = few.energy_test(n, heisenberg(n), ground_energy=-1.5 * n, margin=0.35 * n)
    dimers = sl.states.tensor_product(
        *[sl.states.matrix_product([np.eye(2)[None], [[[0], [1]], [[-1], [0]]]])] * (n // 2)
    )
    assert few.certify(sl.simulate(dimers, test.draw(1, seed=1), shots=1, seed=2))
    assert not few.certify(
        sl.simulate(sl.states.product("01" * (n // 2)), test.draw(1, seed=1), shots=1, seed=2)
    )


def test_the_two_qubit_strategy_is_the_optimal_one():
    a, b = np.linalg.svd(PARTIAL.vector().reshape(2, 2), compute_uv=False)
    assert TESTS["two qubits"][0].spectral_gap == pytest.approx(1 / (2 + a * b))
    assert few.verification_test(np.array([1, 1j, 1j, 1]) / 2).spectral_gap == pytest.approx(2 / 3)
    assert few.verification_test(sl.states.product("+0")).spectral_gap == pytest.approx(1)


@pytest.mark.parametrize("name", ["chsh", "mermin"])
def test_device_independent_fidelities_hold_for_all_measurement_angles(name):
    """Kaniewski's operator inequality: the extracted fidelity is above the line, for all states."""
    test, x, z = GAMES[name][0], ref.PAULI["X"], ref.PAULI["Z"]
    n = test.n_qubits
    signs = {(0, 0): 1, (0, 1): 1, (1, 0): 1, (1, 1): -1}
    if n == 3:
        signs = {(0, 0, 0): 1, (0, 1, 1): -1, (1, 0, 1): -1, (1, 1, 0): -1}

    def winning(angles):
        pairs = [(np.cos(a) * x + np.sin(a) * z, np.cos(a) * x - np.sin(a) * z) for a in angles]
        bell = sum(
            s * ref.kron(p[i] for p, i in zip(pairs, q, strict=True)) for q, s in signs.items()
        )
        return np.eye(2**n) / 2 + bell / 8

    ideal, slack = np.linalg.eigh(winning([np.pi / 4] * n))[1][:, -1], []
    for angles in itertools.product(np.linspace(0, np.pi / 2, 33 if n == 2 else 9), repeat=n):
        extracted = np.outer(ideal, ideal)
        for party, a in enumerate(angles):
            kept = (1 + (1 + 2**0.5) * (np.sin(a) + np.cos(a) - 1)) / 2
            flip = ref.pauli("I" * party + "XZ"[int(a > np.pi / 4)] + "I" * (n - 1 - party))
            extracted = kept * extracted + (1 - kept) * flip @ extracted @ flip
        line = (
            np.eye(2**n) + (winning(angles) - test.target_rate * np.eye(2**n)) / test.spectral_gap
        )
        slack.append(np.linalg.eigvalsh(extracted - line)[0])
    assert min(slack) == pytest.approx(0, abs=1e-12)
    grid = itertools.product(np.linspace(0, np.pi / 2, 5), repeat=n)
    assert max(
        best_cheat(winning(angles), True)[0]
        for angles in grid
        if n == 2 or angles[1] == angles[2] == np.pi / 4
    ) == pytest.approx(test.separable_bound)
    assert wins_of(test, sl.states.ghz(n), (4000,), 1).mean() == pytest.approx(
        test.target_rate, abs=0.02
    )


def test_fidelity_bounds_hold_for_a_source_that_stops_failing_when_it_is_ahead():
    rng, copies, wrong, unseen = np.random.default_rng(1), 300, [], []
    for _ in range(1000):
        failures = np.cumsum(rng.random(copies) < 0.2)
        steps = np.arange(1, copies + 1)
        ahead = np.flatnonzero(0.2 * steps - failures > 1.5 * (0.16 * steps) ** 0.5 + 2)
        last = ahead[0] if len(ahead) else copies - 1
        wrong.append(
            bernoulli.failure_limit(failures[last], copies, 0.2) < 0.2 * (last + 1) / copies
        )
        bad, tried = np.arange(copies) < 6, rng.random(copies) < 0.25
        limit = bernoulli.unseen_failure_limit((bad & tried).sum(), (~tried).sum(), 0.25, 0.2)
        unseen.append(limit < bad[~tried].mean())
    assert np.mean(wrong) <= 0.2
    assert np.mean(unseen) <= 0.2
