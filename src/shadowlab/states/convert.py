"""From what users pass as a state to a checked `State`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shadowlab.base.checks import as_numbers, show
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.foreign import foreign_state
from shadowlab.data.foreign_states import ForeignState
from shadowlab.data.labels import Label, QubitLabels
from shadowlab.data.observables import as_hermitian
from shadowlab.states.chains import PureTensors
from shadowlab.states.circuits import prepared_by, subsystem
from shadowlab.states.dense import MixedState, VectorState
from shadowlab.states.matching import matched_order, own_order
from shadowlab.states.reordered import pure_chain
from shadowlab.states.state import State, as_operand, require_pure

_TOLERANCE = 1e-5  # passes single precision and six printed decimals


@as_operand.register(object)
def as_state(value: Any, n_qubits: int | None = None, *, name: str = "state") -> State:
    """A `State` as it is, or a checked copy of an array, of an SDK's state or of a circuit."""
    if isinstance(value, State):
        _check_width(name, value.n_qubits, n_qubits)
        return value
    if (foreign := foreign_state(value)) is not None:
        return _from_foreign(foreign, own_order(foreign), n_qubits, name)
    if isinstance(value, str) or value is None:
        raise InputError(
            f"{name} must be a State, a vector or a density matrix, but is {show(value)}. The "
            'functions of shadowlab.states make one, as ghz(3) or product("01+").'
        )
    array = as_numbers(name, value, kinds="iufc")
    shape = array.shape
    if array.ndim == 2 and 1 in shape:
        array = array.reshape(-1)
    size = len(array) if array.ndim else 0
    if size < 2 or size & (size - 1) or array.shape not in ((size,), (size, size)):
        raise InputError(
            f"{name} must be a vector of 2^n amplitudes or a 2^n × 2^n density matrix, but has "
            f"shape {shape}."
        )
    width = size.bit_length() - 1
    _check_width(name, width, n_qubits)
    require_memory((32 if array.ndim == 1 else 64) * array.size, f"Checking a {width}-qubit state")
    if array.ndim == 1:
        return VectorState(as_unit_vector(name, array))
    return _from_matrix(name, array, width)


@as_operand.register(PureTensors)
def _from_tensors(value: PureTensors, n_qubits: int, *, name: str) -> State:
    return pure_chain(*value)


def as_pure_state(value: Any, n_qubits: int | None = None, *, name: str = "state") -> State:
    """As `as_state`, for a state that has to be pure."""
    return require_pure(as_state(value, n_qubits, name=name), name)


def as_state_on(value: Any, labels: QubitLabels, columns: Sequence[int], *, name: str) -> State:
    """The state of some columns of a record. An SDK's object is matched by the record's labels."""
    if (foreign := foreign_state(value)) is None:
        return as_state(value, len(columns), name=name)
    return _matched(foreign, labels, columns, name)


def as_target(
    value: Any, labels: QubitLabels, columns: Sequence[int], *, name: str = "target"
) -> State:
    """As `as_state_on`, for a state that has to be pure."""
    return as_pure_state(as_state_on(value, labels, columns, name=name), name=name)


def as_pure_or_mixed_target(value: Any, labels: QubitLabels, columns: Sequence[int]) -> State:
    """A circuit that leaves the columns mixed is refused: it was more likely meant for others."""
    if (foreign := foreign_state(value)) is None:
        return as_state(value, len(columns), name="target")
    state = _matched(foreign, labels, columns, "target")
    return require_pure(state, "target") if isinstance(foreign.source, list) else state


def _matched(
    foreign: ForeignState, labels: QubitLabels, columns: Sequence[int], name: str
) -> State:
    order = [] if foreign.wires is None else matched_order(foreign, labels, columns, name)
    return _from_foreign(foreign, order, len(columns), name)


def _from_foreign(
    foreign: ForeignState, order: Sequence[Label], n_qubits: int | None, name: str
) -> State:
    """The state of the qubits that `order` names."""
    source, known = foreign.source, foreign.wires
    if known is None:
        return as_state(source, n_qubits, name=name)
    if not order:
        raise InputError(f"{name} has no qubits.")
    _check_width(name, len(order), n_qubits)
    # No gate acts on a negative wire, so a qubit that the circuit never names stays in |0⟩.
    wires = tuple(known.get(label, -1 - position) for position, label in enumerate(order))
    if isinstance(source, list):
        return prepared_by(source, wires)
    part = subsystem(as_state(source, name=name), wires)
    # Part of a mixed state may be pure.
    return as_state(part.density_matrix(), name=name) if isinstance(part, MixedState) else part


def as_unit_vector(name: str, array: Array) -> Array:
    """A complex copy of a vector of norm 1, with its rounding error divided out."""
    vector = np.array(array, complex, order="C")
    norm = float(np.linalg.norm(vector))
    if abs(norm - 1) > _TOLERANCE:
        remedy = "Divide it by its norm." if norm else "The zero vector is not a state."
        raise InputError(f"{name} must have norm 1, but has norm {norm:.6g}. {remedy}")
    vector /= norm
    return vector


def _check_width(name: str, width: int, n_qubits: int | None) -> None:
    if n_qubits not in (None, width):
        raise InputError(
            f"{name} has {width} qubits, but {n_qubits} are needed here. Give a state of as many "
            "qubits as it is measured on or compared with."
        )


def _from_matrix(name: str, array: Array, width: int) -> State:
    matrix = np.ascontiguousarray(as_hermitian(name, array, width))
    trace = float(matrix.trace().real)
    if abs(trace - 1) > _TOLERANCE:
        raise InputError(f"{name} must have trace 1, but has trace {trace:.6g}. Normalise it.")
    matrix /= trace
    # Every column of a projector is a multiple of its vector.
    column = matrix[:, matrix.diagonal().real.argmax()]
    vector = column / np.linalg.norm(column)
    rounding = 1e-6 if array.dtype in (np.float32, np.complex64) else 1e-12
    if np.linalg.norm(matrix - np.outer(vector, vector.conj())) <= rounding:
        return VectorState(vector)
    try:
        np.linalg.cholesky(matrix + _TOLERANCE * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        raise InputError(
            f"{name} is not positive: it has the eigenvalue {np.linalg.eigvalsh(matrix)[0]:.3g}. "
            "If it is an estimate, project it onto the density matrices first."
        ) from None
    return MixedState(matrix)
