"""States made from arrays or from other states."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from shadowlab.base.checks import as_probabilities, as_probability, check_shape
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.data.gates import Gate
from shadowlab.data.operator_chains import as_tensors
from shadowlab.data.pauli_chains import PauliChain
from shadowlab.kernels.pauli_basis import coefficients_of
from shadowlab.states.chains import chain_of, right_canonical
from shadowlab.states.convert import as_state
from shadowlab.states.dense import MixedState
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.mixed_chain import with_unit_trace
from shadowlab.states.noisy import NoisyState, with_noise
from shadowlab.states.reordered import ReorderedChain
from shadowlab.states.representation import FEW_QUBITS
from shadowlab.states.stabilizers import StabilizerState, side_by_side, stabilizer_form
from shadowlab.states.state import State

_WIDEST_DENSE_PART = 6


def from_array(array: Any) -> State:
    """The state of a vector (2^n,) or a density matrix (2^n, 2^n), which is checked and copied.

    Qubit 0 is the most significant bit of an index. An SDK's state or circuit, or an OpenQASM
    file, is read in its own order, so that its qubit k is qubit k.

    Example:
        >>> sl.states.from_array([0, 1, 0, 0]).expectation(["Z0", "Z1"])
        array([ 1., -1.])
    """
    return as_state(array, name="array")


def matrix_product(tensors: Iterable[Any]) -> State:
    """The pure state with amplitudes A₀[:, s₀, :] A₁[:, s₁, :] ⋯, divided by their norm.

    Args:
        tensors: One (left, 2, right) array for each qubit, in any gauge. The first left bond and
            the last right bond are 1.

    Example:
        >>> bell = sl.states.matrix_product([np.eye(2)[None], np.eye(2)[..., None]])
        >>> round(bell.expectation("YY"), 6)
        -1.0
    """
    return MatrixProductState(right_canonical(as_tensors(tensors, 2)))


def tensor_product(*states: Any) -> State:
    """Independent states side by side; the first holds qubit 0.

    Pure parts, with or without local noise, stay cheap. So do mixed chains and mixed parts of up
    to 6 qubits. A wider density matrix in any part makes the whole a density matrix.

    Example:
        >>> pairs = sl.states.tensor_product(*[sl.states.ghz(2)] * 50)
        >>> round(pairs.renyi_entropy(range(0, 100, 2)), 6)
        50.0
    """
    if not states:
        raise InputError("tensor_product needs at least one state.")
    parts = [as_state(state, name=f"states[{i}]") for i, state in enumerate(states)]
    if len(parts) == 1:
        return parts[0]
    bases, local = [], []
    for part in parts:
        if isinstance(part, NoisyState) and not part._white:
            bases.append(part._base)
            local.append(part._local)
        else:
            bases.append(part)
            local.append(np.zeros(part.n_qubits))
    return with_noise(_side_by_side(bases), 0.0, np.concatenate(local))


def _side_by_side(parts: list[State]) -> State:
    if any(isinstance(part, StabilizerState) for part in parts):
        forms = [form for part in parts if (form := stabilizer_form(part)) is not None]
        if len(forms) == len(parts):
            return side_by_side(forms)
    firsts = np.cumsum([0] + [part.n_qubits for part in parts]).tolist()
    n, error = firsts.pop(), sum(part.truncation_error for part in parts)
    if all(part._is_pure for part in parts):
        bases = [part._base if isinstance(part, ReorderedChain) else part for part in parts]
        chains = (
            base._tensors if isinstance(base, MatrixProductState) else chain_of(base.vector())
            for base in bases
        )
        tensors = tuple(tensor for chain in chains for tensor in chain)
        joint = MatrixProductState(tensors, _joint_preparation(parts), error)
        line = tuple(first + q for first, p in zip(firsts, parts, strict=True) for q in p._line)
        return joint if line == joint._line else ReorderedChain(joint, line)
    if n > FEW_QUBITS:
        found = [chain for part in parts if (chain := _as_chain(part))]
        if len(found) == len(parts):
            line = tuple(
                first + q for first, c in zip(firsts, found, strict=True) for q in c.qubits
            )
            tensors = tuple(tensor for chain in found for tensor in chain.tensors)
            return with_unit_trace(PauliChain(tensors, line), error)
    require_memory(
        32 << 2 * n,
        f"A product of mixed states on {n} qubits",
        "Use fewer qubits, or pure parts with locally_depolarized.",
    )
    return MixedState(np.ascontiguousarray(reduce(np.kron, (p.density_matrix() for p in parts))))


def _as_chain(part: State) -> PauliChain | None:
    if (chain := part._pauli_chain(part._line)) is None and part.n_qubits <= _WIDEST_DENSE_PART:
        return PauliChain(
            chain_of(coefficients_of(part.density_matrix()), 4), tuple(range(part.n_qubits))
        )
    return chain


def _joint_preparation(parts: list[State]) -> tuple[Gate, ...] | None:
    gates: list[Gate] = []
    first = 0
    for part in parts:
        if not isinstance(part, MatrixProductState) or part._preparation is None:
            return None
        gates += [Gate(g.name, tuple(first + q for q in g.qubits)) for g in part._preparation]
        first += part.n_qubits
    return tuple(gates)


def depolarized(state: Any, p: float) -> State:
    """White noise: (1 − p) ρ + p · 1/2^n.

    Example:
        >>> ghz = sl.states.ghz(2)
        >>> round(sl.states.depolarized(ghz, 0.2).fidelity(ghz), 6)
        0.85
    """
    checked = as_state(state)
    return with_noise(checked, as_probability("p", p), np.zeros(checked.n_qubits))


def locally_depolarized(state: Any, p: Any) -> State:
    """Replace each qubit by 1/2 with probability p, so that its Bloch vector shrinks by 1 − p.

    Args:
        state: A state, a vector or a density matrix.
        p: One probability for all qubits, or (n,) of them.

    Example:
        >>> noisy = sl.states.locally_depolarized(sl.states.ghz(3), [0.1, 0.0, 0.5])
        >>> round(noisy.expectation("XXX"), 6)
        0.45
    """
    checked, rates = as_state(state), as_probabilities("p", p)
    check_shape("p", rates, (), (checked.n_qubits,))
    return with_noise(checked, 0.0, np.full(checked.n_qubits, rates))
