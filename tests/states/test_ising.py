"""Ising states, against dense Hamiltonians and known energies."""

import numpy as np
import pytest
from scipy.linalg import expm

import shadowlab as sl
from tests import reference as ref


def parts(n, field, ring):
    def string(letter, *qubits):
        return ref.pauli([letter if q in qubits else "I" for q in range(n)])

    bonds = sum(string("Z", j, (j + 1) % n) for j in range(n if ring else n - 1))
    return -bonds, -field * sum(string("X", j) for j in range(n))


@pytest.mark.parametrize("ring", [True, False])
@pytest.mark.parametrize(("n", "field"), [(2, 1.0), (5, 0.6), (8, 1.7)])
def test_ground_state(n, field, ring):
    vector = np.linalg.eigh(sum(parts(n, field, ring)))[1][:, 0]
    assert sl.states.ising_ground(n, field=field, ring=ring).fidelity(vector) == pytest.approx(1)


def test_critical_energy_and_the_weak_field_limit():
    state = sl.states.ising_ground(14)
    assert state.expectation({"X0": 14, "Z0 Z1": 14}) == pytest.approx(2 / np.sin(np.pi / 28))
    assert sl.states.ising_ground(10, field=1e-5).fidelity(sl.states.ghz(10)) == pytest.approx(1)


@pytest.mark.parametrize(("n", "field"), [(2, 1), (4, 1), (5, 1), (8, 1), (10, 1), (6, 0.5)])
def test_half_as_many_layers_as_qubits_are_exact_on_a_ring(n, field):
    state = sl.states.ising_variational(n, n // 2, field=field)
    assert state.fidelity(sl.states.ising_ground(n, field=field)) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("ring", [True, False])
def test_the_angles_prepare_the_state_and_minimise_the_energy(ring):
    bonds, fields = parts(5, 0.8, ring)

    def prepared(angles):
        vector = np.full(32, 32**-0.5)
        for gamma, delta in angles:
            vector = expm(-1j * delta * fields) @ expm(-1j * gamma * bonds) @ vector
        return vector

    def energy(angles):
        return np.vdot(prepared(angles), (bonds + fields) @ prepared(angles)).real

    angles = sl.states.ising_angles(5, 2, field=0.8, ring=ring)
    state = sl.states.ising_variational(5, 2, field=0.8, ring=ring)
    assert state.vector() == pytest.approx(prepared(angles))
    for step in 1e-3 * np.concatenate([np.eye(4), -np.eye(4)]):
        assert energy(angles + step.reshape(2, 2)) > energy(angles)


def test_bad_input():
    for options, message in [({"field": 0}, "above 0"), ({"ring": "yes"}, "True or False")]:
        with pytest.raises(sl.ShadowlabError, match=message):
            sl.states.ising_ground(4, **options)
    with pytest.raises(MemoryError):
        sl.states.ising_ground(60)
    with pytest.raises(MemoryError, match="20 layers"):
        sl.states.ising_variational(4, 21)
