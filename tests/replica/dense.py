"""The replica measurement by dense matrices, from the paper's Eqs. (6) and (7) alone."""

import itertools

import numpy as np

from tests import reference as ref


def matrix_r(dimension, copies):
    strings = list(itertools.product(range(dimension), repeat=copies))
    number = {string: i for i, string in enumerate(strings)}
    matrix = np.zeros((len(strings),) * 2, complex)
    for z in {min(x[r:] + x[:r] for r in range(copies)) for x in strings}:
        members = list(dict.fromkeys(number[z[r:] + z[:r]] for r in range(copies)))
        steps = np.arange(len(members))
        fourier = np.exp(2j * np.pi * np.outer(steps, steps) / len(members)) / len(members) ** 0.5
        matrix[np.ix_(members, members)] = fourier.conj()
    return matrix


def chances(states, settings, row):
    """Of every outcome x, with copy 0 and qubit 0 most significant."""
    n, copies, turn = settings.qubits_per_copy, settings.copies, settings._rotations.unitary(row)
    blocks = settings.patterns[settings._pattern[row]]
    order = [c * n + q for block in blocks for c in range(copies) for q in block]
    joint = ref.kron(matrix_r(2 ** len(block), copies) for block in blocks)
    rho = ref.reduced(ref.kron(turn @ state @ turn.conj().T for state in states), order)
    found = np.einsum("xa,xa->x", joint @ rho, joint.conj()).real
    return found.reshape([2] * len(order)).transpose(np.argsort(order)).ravel()
