"""Mixed chains, made from their tensors or from a noisy circuit."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count, as_probability, show
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.types import Qubits
from shadowlab.data.foreign import sdk_of
from shadowlab.data.foreign_states import final_wires, qasm_circuit
from shadowlab.data.noisy_circuits import noisy_steps
from shadowlab.data.operator_chains import as_line, as_tensors, hermitian_chain
from shadowlab.states.chain_shots import ROUNDING, draw_bits
from shadowlab.states.chains import right_canonical
from shadowlab.states.circuit_chains import chain_prepared_by
from shadowlab.states.evolving import EXACT
from shadowlab.states.mixed_chain import OperatorChain, with_unit_trace
from shadowlab.states.purified import PurifiedChain
from shadowlab.states.reordered import pure_chain
from shadowlab.states.representation import FEW_QUBITS
from shadowlab.states.state import State

_WINDOW = 4
_TRIAL_SETTINGS, _TRIAL_SHOTS = 32, 8


def matrix_product_operator(tensors: Iterable[Any], qubits: Qubits | None = None) -> State:
    """The mixed state with ⟨s|ρ|t⟩ = W₀[:, s₀, t₀, :] W₁[:, s₁, t₁, :] ⋯, divided by its trace.

    It is refused if it is not Hermitian, has trace 0, or shows that it is not positive. Up to 8
    qubits that test is complete. Beyond, it takes every 4 neighbours, the purity, and outcomes in
    random bases, and can miss a negative eigenvalue. A state from `purified` is always positive.

    Args:
        tensors: One (left, 2, 2, right) array for each site, with the row before the column, in
            any gauge. The first left bond and the last right bond are 1.
        qubits: The qubit at each site; 0, 1, 2, … by default.

    Example:
        >>> site = np.diag([0.9, 0.1]).reshape(1, 2, 2, 1)
        >>> round(sl.states.matrix_product_operator([site] * 1000).renyi_entropy(), 1)
        286.3
    """
    checked = as_tensors(tensors, 2, 2)
    state = with_unit_trace(hermitian_chain(checked, as_line(qubits, len(checked), len(checked))))
    if (sign := _sign_of_negativity(state)) is not None:
        raise InputError(f"The tensors multiply to an operator that is not positive: {sign}.")
    return state


def _sign_of_negativity(state: OperatorChain) -> str | None:
    n, line = state.n_qubits, state._line
    size = n if n <= FEW_QUBITS else _WINDOW
    for window in (line[start : start + size] for start in range(n - size + 1)):
        if (lowest := np.linalg.eigvalsh(state._reduced(window))[0]) < -ROUNDING:
            return f"on the qubits {show(list(window))} it has the eigenvalue {lowest:.3g}"
    if state._chain.log_norm() - n > n * ROUNDING:
        return "its purity is above 1"
    rng = np.random.default_rng(0)
    axes = rng.normal(size=(_TRIAL_SETTINGS, n, 3))
    axes[:3] = np.eye(3)[:, None]
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    if draw_bits(state, axes, _TRIAL_SHOTS * np.arange(_TRIAL_SETTINGS + 1), rng) is None:
        return "some outcomes have negative probabilities"
    return None


def purified(tensors: Iterable[Any], qubits: Qubits | None = None) -> State:
    """The state of the qubits in a pure chain that has an ancilla beside each of them.

    It is positive whatever the tensors are, and is divided by its trace.

    Args:
        tensors: One (left, 2, ancilla, right) array for each site, in any gauge. The first left
            bond and the last right bond are 1. If every ancilla has one level, the state is pure.
        qubits: The qubit at each site; 0, 1, 2, … by default.

    Example:
        >>> site = np.diag([3.0, 1.0]).reshape(1, 2, 2, 1)
        >>> round(sl.states.purified([site] * 100).expectation("Z7"), 6)
        0.8
    """
    checked = as_tensors(tensors, 2, "ancilla")
    line = as_line(qubits, len(checked), len(checked))
    if all(tensor.shape[2] == 1 for tensor in checked):
        return pure_chain([tensor[:, :, 0] for tensor in checked], line)
    return PurifiedChain(right_canonical(checked), line)


def from_circuit(
    circuit: Any,
    *,
    noise_model: Any = None,
    one_qubit_error: float = 0.0,
    two_qubit_error: float = 0.0,
    bond_dimension: int = 128,
    tolerance: float = 1e-6,
) -> State:
    """The state that a shallow circuit prepares from |0…0⟩, as a chain: a mixed one with noise.

    The line of qubits is found from the gates, which may also join distant ones. The chain is
    exact until a bond outgrows `bond_dimension`; `State.truncation_error` says what was cut off.

    Args:
        circuit: A Qiskit circuit, which may hold Aer's errors, Kraus channels and resets; or
            OpenQASM text, or its file.
        noise_model: Aer's `NoiseModel`. Its errors of measurement are no part of the state: give
            them to `simulate`.
        one_qubit_error: The probability that the qubit of a one-qubit gate is fully mixed after it.
        two_qubit_error: The same for both qubits of a two-qubit gate. Wider gates count as the
            gates that define them.
        bond_dimension: The largest bond.
        tolerance: The largest truncation error. Beyond it, the circuit is refused.

    Example:
        >>> text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'
        >>> round(sl.states.from_circuit(text, two_qubit_error=0.1).expectation("YY"), 6)
        -0.9
    """
    bond = as_count("bond_dimension", bond_dimension)
    tolerance = max(as_probability("tolerance", tolerance), EXACT)
    rates = [
        as_probability("one_qubit_error", one_qubit_error),
        as_probability("two_qubit_error", two_qubit_error),
    ]
    if sdk_of(circuit) != "qiskit" or not hasattr(circuit, "find_bit"):
        circuit = qasm_circuit(circuit)
    if not circuit.num_qubits:
        raise InputError("The circuit has no qubits.")
    steps = noisy_steps(circuit, noise_model, rates)
    try:
        return chain_prepared_by(steps, final_wires(circuit), bond, tolerance)
    except TooLargeError as error:
        raise TooLargeError(f"{error} Change bond_dimension or tolerance.") from None
