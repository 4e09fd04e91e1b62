"""The transverse-field Ising chain H = −Σ Z_j Z_{j+1} − field · Σ X_j."""

from functools import lru_cache
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count, as_flag, as_real, show
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.states.dense import VectorState
from shadowlab.states.state import State

_MOST_OPTIMISED_QUBITS = 40
_MOST_LAYERS = 20
_RANDOM_STARTS = 4


def ising_ground(n_qubits: int, *, field: float = 1.0, ring: bool = True) -> State:
    """The ground state of H = −Σ Z_j Z_{j+1} − field · Σ X_j, as a vector.

    Args:
        n_qubits: 2 or more; memory and time double with each.
        field: Above 0. The critical point is at 1.
        ring: Join the last qubit to the first. A ring of 2 has its bond twice.

    Example:
        >>> round(sl.states.ising_ground(8).expectation("X0"), 4)
        0.6407
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    n, field, ring = _as_chain(n_qubits, field, ring)
    require_memory(160 << min(n, 1000), f"The Ising ground state on {n} qubits")
    # The ground state is even under flipping all qubits, so half of its amplitudes say it all.
    # Leaving the odd states out also leaves out the one that nearly ties with it at a weak field.
    size = 1 << (n - 1)
    bonds = _bond_sums(n, ring)[:size]

    def apply(vector: Array) -> Array:
        half = vector.reshape(-1)
        flipped = half[::-1].copy()
        for qubit in range(n - 1):
            flipped += half.reshape(1 << qubit, 2, -1)[:, ::-1].reshape(-1)
        image: Array = -bonds * half - field * flipped
        return image

    if size <= 64:
        half = np.linalg.eigh(np.array([apply(row) for row in np.eye(size)]))[1][:, 0]
    else:
        hamiltonian = LinearOperator((size, size), matvec=apply, dtype=float)
        half = eigsh(hamiltonian, k=1, which="SA", v0=np.ones(size))[1][:, 0]
    vector = np.concatenate([half, half[::-1]]) * np.sign(half.sum())
    return VectorState((vector / np.linalg.norm(vector)).astype(complex))


def ising_variational(n_qubits: int, depth: int, *, field: float = 1.0, ring: bool = True) -> State:
    """The state that the circuit of `ising_angles` prepares, as a vector.

    Args:
        n_qubits: 2 or more; memory and time double with each.
        depth: The number of layers. On a ring, n_qubits/2 of them reach the ground state.
        field: Above 0. The critical point is at 1.
        ring: Join the last qubit to the first. A line needs more layers.

    Example:
        >>> round(sl.states.ising_variational(6, 3).fidelity(sl.states.ising_ground(6)), 6)
        1.0
    """
    n, field, ring = _as_chain(n_qubits, field, ring)
    require_memory(96 << min(n, 1000), f"A vector on {n} qubits")
    angles, bonds = ising_angles(n, depth, field=field, ring=ring), _bond_sums(n, ring)
    vector = np.full(1 << n, 0.5 ** (n / 2), complex)
    for gamma, delta in angles:
        vector *= np.exp(1j * gamma * bonds)
        for qubit in range(n):
            cube = vector.reshape(1 << qubit, 2, -1)
            cube[...] = np.cos(delta * field) * cube + 1j * np.sin(delta * field) * cube[:, ::-1]
    return VectorState(vector)


def ising_angles(n_qubits: int, depth: int, *, field: float = 1.0, ring: bool = True) -> Array:
    """(depth, 2): the angles (γ, δ) of each layer, optimised for the lowest Ising energy.

    The circuit is Eq. (22) of Vitale et al. (2024). It starts from |+…+⟩, and each layer applies
    exp(iγ Σ Z_j Z_{j+1}) and then exp(iδ · field · Σ X_j). The search is local, from several fixed
    starts. Layers after the ground state has been reached have the angles 0.

    Args:
        n_qubits: 2 to 40.
        depth: The number of layers, up to 20.
        field: Above 0. The critical point is at 1.
        ring: Join the last qubit to the first.

    Example:
        >>> (sl.states.ising_angles(8, 1) / np.pi).round(4)
        array([[0.0625, 0.125 ]])
    """
    n, field, ring = _as_chain(n_qubits, field, ring)
    depth = as_count("depth", depth, minimum=0)
    if n > _MOST_OPTIMISED_QUBITS or depth > _MOST_LAYERS:
        raise TooLargeError(
            f"Angles are optimised for up to {_MOST_OPTIMISED_QUBITS} qubits and {_MOST_LAYERS} "
            f"layers, but {n} qubits and {depth} layers were asked for. Use fewer."
        )
    angles: Array = _best_turns(n, depth, field, ring) / [1, field]
    return angles


def _as_chain(n_qubits: Any, field: Any, ring: Any) -> tuple[int, float, bool]:
    ring = as_flag("ring", ring)
    if as_real("field", field) <= 0:
        raise InputError(f"field must be above 0, but is {show(field)}. The limit at 0 is ghz(n).")
    return as_count("n_qubits", n_qubits, minimum=2), float(field), ring


def _bond_sums(n: int, ring: bool) -> Array:
    """(2^n,): Σ Z_j Z_{j+1} on each basis state."""
    index = np.arange(1 << n)
    neighbours = (index >> 1) | (((index & 1) << (n - 1)) if ring else index & (1 << (n - 1)))
    sums: Array = n - (not ring) - 2.0 * np.bitwise_count(index ^ neighbours)
    return sums


def _couplings(n: int, ring: bool) -> Array:
    """(2, 2n, 2n): Σ ZZ and Σ X as antisymmetric forms in Majorana fermions."""
    upper, modes = np.zeros((2, 2 * n, 2 * n)), np.arange(2 * n - 1)
    upper[1 - modes % 2, modes, modes + 1] = 1
    upper[0, 0, -1] = ring  # the fermions of an even state are antiperiodic
    return upper - upper.swapaxes(1, 2)


def _energy(turns: Array, couplings: Array, hamiltonian: Array) -> tuple[float, Array]:
    """The energy and its gradient, from the fermions' covariance matrix: no 2^n is needed."""
    forms = couplings[np.arange(len(turns)) % 2]
    double = 2 * turns[:, None, None]
    gates = np.eye(len(hamiltonian)) + np.sin(double) * forms + (1 - np.cos(double)) * forms @ forms
    covariance = couplings[1]
    for gate in gates:
        covariance = gate @ covariance @ gate.T
    energy, gradient = np.vdot(hamiltonian, covariance), np.empty(len(turns))
    product = hamiltonian @ covariance
    for step in reversed(range(len(turns))):
        gradient[step] = -4 * np.vdot(forms[step], product)
        product = gates[step].T @ product @ gates[step]
    return float(energy), gradient


@lru_cache(maxsize=256)
def _best_turns(n: int, depth: int, field: float, ring: bool) -> Array:
    """(depth, 2) of γ and δ · field. Each depth starts from the answer for the one before."""
    from scipy.optimize import minimize

    if depth == 0:
        return np.zeros((0, 2))
    couplings = _couplings(n, ring)
    hamiltonian = -(couplings[0] + field * couplings[1]) / (2 * (1 + field))
    lowest = -np.linalg.svd(hamiltonian, compute_uv=False).sum()
    earlier = _best_turns(n, depth - 1, field, ring)
    best = np.vstack([earlier, [0, 0]]).ravel()
    energy = _energy(best, couplings, hamiltonian)[0]
    stretched = np.full((1, 2), 0.3)
    if depth > 1:
        old, new = np.linspace(0, 1, depth - 1), np.linspace(0, 1, depth)
        stretched = np.stack([np.interp(new, old, column) for column in earlier.T], axis=1)
    scattered = np.random.default_rng(depth).uniform(0, np.pi / 4, (_RANDOM_STARTS, 2 * depth))
    for start in (stretched.ravel(), best + 0.05, *scattered):
        if energy < lowest + 1e-11:
            break
        options = {"gtol": 1e-9, "maxiter": 500}
        found = minimize(_energy, start, (couplings, hamiltonian), jac=True, options=options)
        if found.fun < energy - 1e-12:
            best, energy = found.x, found.fun
    return best.reshape(depth, 2)
