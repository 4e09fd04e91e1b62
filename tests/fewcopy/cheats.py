"""Each test's operator, built from its scoring alone, and the best separable states against it."""

import itertools

import numpy as np

import shadowlab as sl
from shadowlab.fewcopy.protocol import Plan, questions_of
from shadowlab.fewcopy.rules import Group, Sites
from tests import reference as ref

few = sl.fewcopy
PARTIAL = sl.states.random(2, seed=1)
TESTS = {
    "projector": (few.stabilizer_test(["-XZIZ", "ZYZI", "IZXZ", "-ZIZX"]), True),
    "two settings": (few.stabilizer_test(sl.states.cluster(4), witness="two_settings"), True),
    "generators": (few.stabilizer_test(sl.states.ghz(4), witness="generators"), True),
    "two parts": (few.stabilizer_test(["XXI", "ZZX", "IIX"]), False),
    "witness": (
        few.witness_test(
            2, [{"I": 1.5}, {"ZZ": -1, "I": -0.5}, {"XX": -1}], target=sl.states.ghz(2)
        ),
        False,
    ),
    "two qubits": (few.verification_test(PARTIAL), False),
    "singlets": (few.singlet_test(2), False),
    "whole copy": (few.singlet_test(2, whole_copy=True), False),
    "ring": (few.cluster_test(6, ring=True), False),
    "line": (few.cluster_test(5), False),
    "lattice": (few.lattice_test(2, 3, whole_copy=True), False),
}


def every_choice(test):
    rule, n = test._rule, test.n_qubits
    if isinstance(rule, Group):
        return ref.all_outcomes(n), np.full(2**n, 0.5**n)
    if isinstance(rule, Sites):
        choices = np.unique(np.sort(test.draw(3000, seed=0)._choices), axis=0)
        return choices, np.full(len(choices), 1 / len(choices))
    return np.arange(len(rule.checks))[:, None], rule.chances


def operator_of(test):
    """Its expectation is the share of the trials that succeed."""
    (choices, chances), outcomes = every_choice(test), ref.all_outcomes(test.n_qubits)
    questions = questions_of(
        test,
        Plan(0, 0, None, True, False),
        choices,
        np.zeros((len(choices), test.n_qubits), np.uint8),
        np.zeros((len(choices), 2)),
    )
    total = 0
    for row, chance in enumerate(chances):
        wins = test._rule.successes(choices[[row] * len(outcomes)], outcomes) / test.trials
        turn = ref.kron(questions.unitaries[row])
        total = total + chance * turn.conj().T @ np.diag(wins) @ turn
    return total


def best_product(operator, parts, rng):
    """Maximise over a product of the parts, one part at a time."""
    order = [q for part in parts for q in part]
    n, sizes = len(order), [2 ** len(part) for part in parts]
    moved = (
        operator.reshape([2] * 2 * n).transpose(order + [n + q for q in order]).reshape(2**n, -1)
    )
    factors = [ref.random_vector(len(part), rng)[:, None] for part in parts]
    for i in list(range(len(parts))) * 25:
        frame = ref.kron([*factors[:i], np.eye(sizes[i]), *factors[i + 1 :]])
        values, vectors = np.linalg.eigh(frame.conj().T @ moved @ frame)
        factors[i] = vectors[:, -1:]
    return values[-1], ref.kron(factors).reshape([2] * n).transpose(np.argsort(order)).ravel()


def best_cheat(operator, genuine):
    n, rng = len(operator).bit_length() - 1, np.random.default_rng(0)
    splits = [[[q] for q in range(n)]] * 8
    if genuine:
        sides = (side for k in range(1, n // 2 + 1) for side in itertools.combinations(range(n), k))
        splits = [[list(side), [q for q in range(n) if q not in side]] for side in sides] * 2
    return max((best_product(operator, parts, rng) for parts in splits), key=lambda found: found[0])
