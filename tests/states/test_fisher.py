"""Exact Fisher information, against definitions that use no eigenvectors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import shadowlab as sl
from tests import reference as ref
from tests.states.examples import KINDS, example

TERMS = {"XYIZ": 0.7, "YXIZ": -0.4, "ZIII": 1.1, "IYIX": 0.3, "ZZII": 0.5, "IIII": 2.0}


def along(axis):
    return sum(x * ref.PAULI[p] for x, p in zip(axis, "XYZ", strict=True)) / np.linalg.norm(axis)


def spin(axes):
    return sum(
        ref.kron([np.eye(2**j), along(axis) / 2, np.eye(2 ** (len(axes) - 1 - j))])
        for j, axis in enumerate(axes)
    )


def slow_qfi(rho, a):
    """tr(ρ L²), where ρL + Lρ = 2 dρ/dθ."""
    one, change = np.eye(len(rho)), -1j * (a @ rho - rho @ a)
    system = np.kron(rho, one) + np.kron(one, rho.T)
    log = np.linalg.lstsq(system, 2 * change.ravel(), rcond=1e-10)[0].reshape(rho.shape)
    return np.trace(rho @ log @ log).real


def slow_bounds(rho, a):
    def term(x, y):
        return 4 * np.trace(x @ (y @ a - a @ y) @ a).real

    f0 = term(rho, rho)
    f1 = 2 * f0 - term(rho @ rho, rho)
    return [f0, f1, 3 * (f1 - f0) + term(rho @ rho, rho @ rho)]


def slow_classical(rho, a, measurement, angle, step=1e-5):
    frames = [np.linalg.eigh(along(axis))[1].conj().T for axis in measurement]
    turns = [expm(-1j * t * a) for t in (angle - step, angle, angle + step)]
    below, at, above = (ref.born(u @ rho @ u.conj().T, frames) for u in turns)
    return (((above - below) / (2 * step)) ** 2 / at).sum()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("qubits", [[2, 0, 3, 1], [3, 0, 1]])
def test_every_kind_of_state_and_generator(kind, qubits):
    state, whole = example(kind, 4, 5)
    rho = ref.reduced(whole, qubits)
    axes, measurement = np.random.default_rng(1).normal(size=(2, len(qubits), 3))
    strings = sum(w * ref.pauli([s[q] for q in qubits]) for s, w in TERMS.items())
    dense = 5 * ref.random_density(len(qubits), 3)
    for options, a in [
        ({"axis": axes}, spin(axes)),
        ({"operator": TERMS}, strings),
        ({"operator": dense}, dense),
        ({"operator": "Y3"}, ref.pauli(["IY"[q == 3] for q in qubits])),
    ]:
        assert state.qfi(qubits=qubits, **options) == pytest.approx(slow_qfi(rho, a))
        assert state.qfi_bounds(qubits=qubits, **options) == pytest.approx(slow_bounds(rho, a))
        value = state.classical_fisher_information(measurement, angle=0.4, qubits=qubits, **options)
        assert value == pytest.approx(slow_classical(rho, a, measurement, 0.4), rel=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(KINDS), st.integers(2, 3), st.integers(0, 10**6), st.sampled_from("xyz"))
def test_bounds_rise_to_the_qfi_and_no_measurement_beats_it(kind, n, seed, axis):
    state, _ = example(kind, n, seed)
    bounds, qfi = state.qfi_bounds(order=2000, axis=axis), state.qfi(axis=axis)
    assert (np.diff(bounds) >= -1e-12).all()
    assert qfi - 1e-3 <= bounds[-1] <= qfi + 1e-10
    assert state.classical_fisher_information("y", axis=axis) <= qfi + 1e-10


def test_wide_states():
    noisy = sl.states.depolarized(sl.states.ghz(100), 0.1)
    assert noisy.qfi_bounds() == pytest.approx(8100 * np.array([1, 1.1, 1.11]))
    assert noisy.qfi(operator={f"Z{j}": 0.5 for j in range(100)}) == pytest.approx(9000)
    assert sl.states.w(130).qfi(axis=[1, 1, 0]) == pytest.approx(3 * 130 - 2)
    assert sl.states.depolarized(sl.states.ghz(1100), 1).qfi() == 0
    with pytest.raises(MemoryError, match="white noise alone"):
        sl.states.locally_depolarized(sl.states.ghz(100), 0.1).qfi()


def test_parity_measurement_of_ghz():
    noisy = sl.states.depolarized(sl.states.ghz(8), 0.3)
    assert noisy.classical_fisher_information("y", angle=np.pi / 16) == pytest.approx(0.49 * 64)
    for angle in (0, 1e-12, 1e-9, 0.1):  # at 0, half of the outcomes are impossible
        assert sl.states.ghz(8).classical_fisher_information("y", angle=angle) == pytest.approx(64)


@pytest.mark.parametrize("p", [0, 0.056, 0.9, 1])
def test_white_noise_from_purity(p):
    purity = sl.states.depolarized(sl.states.w(3), p).purity()
    assert sl.states.white_noise_from_purity(3, purity) == pytest.approx(p, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axis": "w"}, "3-vector"),
        ({"axis": "xy"}, "2 axes"),
        ({"axis": [0, 0, 0]}, "zero vector"),
        ({"axis": [1, 0]}, "shape"),
        ({"axis": "x", "operator": "Z0"}, "Both"),
        ({"operator": "Z2", "qubits": [0]}, "not among"),
        ({"operator": ["Z0", "Z1"]}, "one observable"),
        ({"operator": np.triu(np.ones((8, 8)))}, "Hermitian"),
        ({"order": -1}, "order"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sl.ShadowlabError, match=message):
        sl.states.ghz(3).qfi_bounds(**options)


@pytest.mark.parametrize("purity", [0.1, 1.01])
def test_impossible_purity(purity):
    with pytest.raises(sl.ShadowlabError, match="No share"):
        sl.states.white_noise_from_purity(3, purity)
