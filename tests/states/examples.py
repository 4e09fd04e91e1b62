"""Every kind of state, each beside a density matrix built without shadowlab."""

import numpy as np

import shadowlab as sl
from tests import reference as ref

BASES = ["vector", "matrix", "chain"]
KINDS = [base + noise for base in BASES for noise in ("", "+white", "+local", "+white+local")]


def projector(vector):
    return np.outer(vector, np.conj(vector))


def random_chain(n, seed, bond=3):
    """Tensors in no gauge, and their normalised vector."""
    rng = np.random.default_rng(seed)
    bonds = [1, *rng.integers(2, bond + 1, n - 1), 1]
    tensors = [rng.normal(size=(bonds[j], 2, bonds[j + 1], 2)) @ [1, 1j] for j in range(n)]
    vector = np.array([amplitude(tensors, bits) for bits in ref.all_outcomes(n)])
    return tensors, vector / np.linalg.norm(vector)


def amplitude(tensors, bits):
    row = np.ones(1)
    for tensor, bit in zip(tensors, bits, strict=True):
        row = row @ tensor[:, bit]
    return row[0]


def depolarize(rho, rates):
    for qubit, p in enumerate(rates):
        errors = [ref.pauli("I" * qubit + e + "I" * (len(rates) - 1 - qubit)) for e in "IXYZ"]
        rho = (1 - p) * rho + p / 4 * sum(error @ rho @ error for error in errors)
    return rho


def example(kind, n, seed):
    base, *noises = kind.split("+")
    if base == "vector":
        vector = ref.random_vector(n, seed)
        state, rho = sl.states.from_array(vector), projector(vector)
    elif base == "matrix":
        rho = ref.random_density(n, seed, rank=3)
        state = sl.states.from_array(rho)
    else:
        tensors, vector = random_chain(n, seed)
        state, rho = sl.states.matrix_product(tensors), projector(vector)
    if "white" in noises:
        state, rho = sl.states.depolarized(state, 0.3), 0.7 * rho + 0.3 * np.eye(2**n) / 2**n
    if "local" in noises:
        rates = np.random.default_rng(seed).uniform(0, 0.5, n)
        state, rho = sl.states.locally_depolarized(state, rates), depolarize(rho, rates)
    return state, rho
