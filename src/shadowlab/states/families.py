"""Named families of states."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count, as_flag, as_generator, as_numbers, check_shape, show
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Seed
from shadowlab.data.gates import Gate
from shadowlab.states.chains import right_canonical
from shadowlab.states.convert import as_unit_vector
from shadowlab.states.dense import MixedState, VectorState
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.state import State

_HALF = 0.5**0.5
_LETTERS = {"0": (1, 0), "1": (0, 1), "+": (_HALF, _HALF), "-": (_HALF, -_HALF)}
_GATES = {"0": "", "1": "x", "+": "h", "-": "xh"}
_BYTES_PER_SITE = 2000


def _as_length(n_qubits: Any, minimum: int = 1) -> int:
    n = as_count("n_qubits", n_qubits, minimum=minimum)
    require_memory(_BYTES_PER_SITE * n, f"A state of {n:,} qubits")
    return n


def _uniform_chain(
    left: Any, tensor: Array, right: Any, n: int, gates: tuple[Gate, ...] | None = None
) -> State:
    """left · tensor ⋯ tensor · right."""
    tensors = [tensor] * n
    tensors[0] = np.tensordot(left, tensors[0], 1)[None]
    tensors[-1] = np.tensordot(tensors[-1], right, 1)[..., None]
    return MatrixProductState(right_canonical(tensors), gates)


def zero(n_qubits: int) -> State:
    """|0…0⟩.

    Example:
        >>> sl.states.zero(3).expectation("ZZZ")
        1.0
    """
    return product("0" * _as_length(n_qubits))


def product(factors: str | Iterable[Any]) -> State:
    """A pure product state.

    Args:
        factors: One of 0, 1, + and - for each qubit, or one normalised 2-vector for each qubit.

    Example:
        >>> round(sl.states.product("01+-").expectation("ZZXX"), 6)
        1.0
        >>> round(sl.states.product([[1, 0], [0.6, 0.8j]]).expectation("Y1"), 6)
        0.96
    """
    listed: Any = factors
    gates = None
    if isinstance(factors, str):
        if not factors or set(factors) - set(_LETTERS):
            raise InputError(
                f"factors must have one of 0, 1, + and - for each qubit, but is {show(factors)}."
            )
        listed = [_LETTERS[letter] for letter in factors]
        gates = tuple(Gate(name, (q,)) for q, c in enumerate(factors) for name in _GATES[c])
    elif isinstance(factors, Iterable):
        listed = list(factors)
    vectors = as_numbers("factors", listed, kinds="iufc")
    check_shape("factors", vectors, ("qubits", 2))
    units = (as_unit_vector(f"The vector of qubit {q}", v) for q, v in enumerate(vectors))
    return MatrixProductState(tuple(unit.reshape(1, 2, 1) for unit in units), gates)


def ghz(n_qubits: int, *, amplitudes: Any = None) -> State:
    """a|0…0⟩ + b|1…1⟩.

    Args:
        n_qubits: The number of qubits.
        amplitudes: (a, b), real or complex, with |a|² + |b|² = 1. Both are 1/√2 by default.

    Example:
        >>> round(sl.states.ghz(100, amplitudes=(0.6, 0.8)).expectation("X" * 100), 6)
        0.96
    """
    n = _as_length(n_qubits)
    pair = as_numbers(
        "amplitudes", _LETTERS["+"] if amplitudes is None else amplitudes, kinds="iufc"
    )
    check_shape("amplitudes", pair, (2,))
    tensor = np.zeros((2, 2, 2))
    tensor[0, 0, 0] = tensor[1, 1, 1] = 1
    gates = (Gate("h", (0,)), *(Gate("cx", (q - 1, q)) for q in range(1, n)))
    unit = as_unit_vector("amplitudes", pair)
    return _uniform_chain(unit, tensor, [1, 1], n, gates if unit[0] == unit[1] else None)


def w(n_qubits: int) -> State:
    """The equal superposition of all bit strings with a single 1.

    Example:
        >>> round(sl.states.w(100).expectation("Z7"), 6)
        0.98
    """
    tensor = np.zeros((2, 2, 2))  # the bond counts the ones so far
    tensor[0, 0, 0] = tensor[0, 1, 1] = tensor[1, 0, 1] = 1
    return _uniform_chain([1, 0], tensor, [0, 1], _as_length(n_qubits))


def cluster(n_qubits: int, *, ring: bool = False) -> State:
    """|+…+⟩ after a CZ gate on each pair of neighbours in a line.

    Args:
        n_qubits: The number of qubits.
        ring: Join the last qubit to the first too. Needs 3 qubits or more.

    Example:
        >>> round(sl.states.cluster(24, ring=True).expectation("Z23 X0 Z1"), 6)
        1.0
    """
    n = _as_length(n_qubits, 3 if as_flag("ring", ring) else 1)
    tensor = np.einsum("ls,sr->lsr", [[1.0, 1.0], [1.0, -1.0]], np.eye(2))  # the bond is the bit
    edges = (Gate("cz", (q, (q + 1) % n)) for q in range(n if ring else n - 1))
    gates = (*(Gate("h", (q,)) for q in range(n)), *edges)
    if not ring:
        return _uniform_chain([1, 0], tensor, [1, 1], n, gates)
    # A trace over the bond, written as an open chain that carries the closing bond along.
    doubled = np.einsum("ab,lsr->alsbr", np.eye(2), tensor).reshape(4, 2, 4)
    return _uniform_chain([1, 0, 0, 1], doubled, [1, 0, 0, 1], n, gates)


def random(
    n_qubits: int, *, rank: int = 1, bond_dimension: int | None = None, seed: Seed = None
) -> State:
    """A random state; by default a Haar-random vector.

    Args:
        n_qubits: The number of qubits.
        rank: Above 1, a density matrix G G† / tr(G G†) for a complex Gaussian (2^n, rank) matrix G.
        bond_dimension: Draw a pure matrix product state of Gaussian tensors instead, which stays
            cheap on many qubits.
        seed: An integer, a NumPy generator, or None for fresh randomness.

    Example:
        >>> sl.states.random(100, bond_dimension=4, seed=1)
        State(100 qubits, matrix product of bond dimension 4)
    """
    n, rank = _as_length(n_qubits), as_count("rank", rank)
    # A stream of its own, so that settings drawn from the same integer are unrelated to the state.
    rng = np.random.default_rng(as_generator(seed).integers(1 << 63, size=3))

    def gaussian(*shape: int) -> Array:
        return rng.standard_normal((*shape, 2)).view(complex).reshape(shape)

    if bond_dimension is not None:
        bond = as_count("bond_dimension", bond_dimension)
        if rank > 1:
            raise InputError(
                f"A matrix product state is pure, but rank is {rank}. Give rank or bond_dimension, "
                "or add noise with depolarized."
            )
        bonds = [min(bond, 1 << min(j, n - j, bond.bit_length())) for j in range(n + 1)]
        needed = 96 * sum(width**2 for width in bonds)
        require_memory(needed, f"A bond dimension of {bond:,}", "Use a smaller one.")
        tensors = [gaussian(bonds[j], 2, bonds[j + 1]) for j in range(n)]
        return MatrixProductState(right_canonical(tensors))
    if rank > 1 << n:
        raise InputError(f"rank can be at most {1 << n} on {n} qubits, but is {rank}.")
    require_memory(
        32 << n if rank == 1 else 48 << 2 * n,
        f"A random state of {n} qubits",
        "Use fewer qubits, or give a bond_dimension.",
    )
    factor = gaussian(1 << n, rank)
    factor /= np.linalg.norm(factor)
    return VectorState(factor.reshape(-1)) if rank == 1 else MixedState(factor @ factor.conj().T)
