"""The state that a list of gates prepares, and the state of some of its qubits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shadowlab.base.errors import TooLargeError
from shadowlab.base.memory import memory_limit, require_memory
from shadowlab.base.types import Array
from shadowlab.data.foreign_states import Step
from shadowlab.data.packed_paulis import Paulis
from shadowlab.states.circuit_chains import chain_prepared_by
from shadowlab.states.dense import MixedState, VectorState
from shadowlab.states.evolving import EXACT, WIDEST_BOND
from shadowlab.states.representation import WIDEST_CHEAP_VECTOR
from shadowlab.states.stabilizers import StabilizerState, as_width, from_tableau
from shadowlab.states.state import State, split_vector

_ROUNDING = 1e-9
_BOND_BESIDE_A_VECTOR = 32  # where the vector fits in memory, a chain is given up early


def prepared_by(steps: Sequence[Step], wires: Sequence[int]) -> State:
    """The state of `wires` after the steps act on |0…0⟩: a stabilizer state if all are Clifford.

    Otherwise it is a vector or, for many qubits, an exact chain if the circuit is shallow.
    Other wires are simulated only if a gate touches them, so a device's idle qubits cost nothing.
    """
    active = dict.fromkeys([*wires, *(wire for step in steps for wire in step.wires)])
    place = {wire: position for position, wire in enumerate(active)}
    placed = [
        Step(gate, tuple(place[wire] for wire in targets)) for gate, targets in merged_steps(steps)
    ]
    state = _stabilizer_state(placed, len(place))
    if state is None and len(place) > WIDEST_CHEAP_VECTOR:
        has_vector = 64 << len(place) <= memory_limit()
        bond = _BOND_BESIDE_A_VECTOR if has_vector else WIDEST_BOND
        try:
            return chain_prepared_by(placed, range(len(wires)), bond, EXACT)
        except TooLargeError as error:
            if not has_vector:
                raise TooLargeError(
                    f"The circuit is not Clifford, and has {len(place)} qubits: too many for a "
                    f"vector. {error} Use fewer qubits, or states.from_circuit with a tolerance."
                ) from None
    return subsystem(state or _vector_state(placed, len(place)), tuple(range(len(wires))))


def merged_steps(steps: Sequence[Step]) -> list[Step]:
    """Multiply runs of one-qubit gates: a transpiler may split a Clifford gate at other angles."""
    merged: list[Step] = []
    run: dict[int, int] = {}  # for a wire, the position of the one-qubit matrix that it ends in
    for gate, wires in steps:
        if len(wires) > 1 or not isinstance(gate, np.ndarray):
            for wire in wires:
                run.pop(wire, None)
        elif (position := run.setdefault(wires[0], len(merged))) < len(merged):
            merged[position] = Step(gate @ merged[position].gate, wires)
            continue
        merged.append(Step(gate, wires))
    return merged


def _stabilizer_state(steps: Sequence[Step], n_qubits: int) -> State | None:
    tableau = clifford_of(steps, n_qubits)
    return None if tableau is None else from_tableau(tableau)


def with_tableaus(steps: Sequence[Step]) -> list[Step] | None:
    """The steps with Stim's tableau in place of each matrix; None unless each has one."""
    found, known = [], dict[bytes, Any]()
    for gate, wires in steps:
        if isinstance(gate, np.ndarray):
            if (key := gate.astype(complex).tobytes()) not in known:
                known[key] = tableau_of(gate)
            if (gate := known[key]) is None:
                return None
        found.append(Step(gate, wires))
    return found


def clifford_of(steps: Sequence[Step], n_qubits: int) -> Any:
    """Stim's tableau of all the steps; None unless each is Clifford."""
    import stim

    if (converted := with_tableaus(steps)) is None:
        return None
    total = stim.Tableau(as_width(n_qubits))
    # Stim prepends a gate much faster than it appends one.
    for tableau, wires in reversed(converted):
        total.prepend(tableau, wires)
    return total


def tableau_of(matrix: Array) -> Any:
    """None unless the gate is Clifford. Stim alone would round a nearby gate to one."""
    import stim

    # All entries of a Clifford gate are 0, ±1 or ±i times the largest.
    largest = np.abs(matrix).argmax()
    scaled = matrix / matrix.flat[largest]
    if np.abs(scaled - np.round(scaled)).max() > _ROUNDING:
        return None
    try:
        tableau = stim.Tableau.from_unitary_matrix(matrix, endian="big")
    except ValueError:
        return None
    found = tableau.to_unitary_matrix(endian="big")
    return tableau if np.allclose(found, scaled * found.flat[largest], atol=1e-5) else None


def _vector_state(steps: Sequence[Step], n_qubits: int) -> State:
    require_memory(
        64 << n_qubits,
        f"The state of a circuit on {n_qubits} qubits that is not Clifford",
        "Use fewer qubits, or states.matrix_product.",
    )
    vector = evolved(np.eye(1, 1 << n_qubits, dtype=complex)[0], steps)
    return VectorState(vector / np.linalg.norm(vector))


def evolved(vector: Array, steps: Sequence[Step]) -> Array:
    """(2^n,): the vector after the steps, which are all matrices."""
    cube = vector.reshape((2,) * (len(vector).bit_length() - 1))
    del vector  # so that a wide one is freed after the first gate
    for matrix, wires in steps:
        front = np.moveaxis(cube, wires, range(len(wires)))
        turned = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        cube = np.moveaxis(turned, range(len(wires)), wires)
    return cube.ravel()


def subsystem(state: State, qubits: tuple[int, ...]) -> State:
    """The state of these qubits, in their order. It stays pure if they are not entangled."""
    if qubits == tuple(range(state.n_qubits)):
        return state
    if isinstance(state, StabilizerState):
        x, z, negative = state._within(qubits).bits(state.n_qubits)
        if len(negative) == len(qubits):
            return StabilizerState(Paulis.of_bits(x[:, list(qubits)], z[:, list(qubits)], negative))
    elif state._is_pure:
        amplitudes = split_vector(state.vector(), qubits)
        column = amplitudes[:, np.linalg.norm(amplitudes, axis=0).argmax()]
        vector = column / np.linalg.norm(column)
        if np.linalg.norm(vector.conj() @ amplitudes) ** 2 > 1 - _ROUNDING:
            return VectorState(vector)
    return MixedState(np.ascontiguousarray(state.density_matrix(qubits)))
