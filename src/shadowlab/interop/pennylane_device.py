"""Running settings on a PennyLane device."""

import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from shadowlab.base.checks import show
from shadowlab.base.errors import InputError, import_extra
from shadowlab.base.types import Array
from shadowlab.data.access import gates_of, input_gates_of
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.gates import Gate, without_feed_forward
from shadowlab.data.labels import LABELS, label_of
from shadowlab.data.settings import Settings
from shadowlab.interop.devices import Adapter, check_width, reading
from shadowlab.interop.parameters import Unbound, required_arguments

_NAMES = {"h": "Hadamard", "cx": "CNOT", "ccx": "Toffoli", "sdg": "S"}
_CLIFFORD = "default.clifford"
_QUARTER_TURNS: dict[str, list[list[str]]] = {
    "rz": [[], ["s"], ["z"], ["sdg"]],
    "ry": [[], ["z", "h"], ["y"], ["h", "z"]],
}
# Their hyperparameters only repeat what the name and the wires say.
_KNOWN_BY_NAME = {
    *("CNOT", "CY", "CZ", "CH", "CCZ", "CSWAP", "Toffoli", "Adjoint(S)", "Adjoint(T)"),
    *("CRX", "CRY", "CRZ", "CRot", "ControlledPhaseShift", "MultiRZ", "Identity"),
}


def pennylane_device(
    prepare: Callable[..., Any], device: Any, *, wires: Iterable[Any] | None = None
) -> Adapter:
    """A device for `run`, from a PennyLane quantum function and device.

    Args:
        prepare: A function that applies gates and measures nothing. It needs no argument, or one
            for `run` to sweep.
        device: As from `qml.device`. Its own number of shots is not used.
        wires: The wires to measure, qubit 0 first. By default those of the device or, if it names
            none, 0, 1, ….

    Example:
        >>> import pennylane as qml
        >>> device = sl.hardware.pennylane_device(lambda: qml.X(1), qml.device("default.qubit"))
        >>> settings = sl.Settings.from_bases(["ZZ"], ensemble="fixed")
        >>> sl.hardware.run(device, settings, shots=5).counts(0)
        {'01': 5}
    """
    qml = import_extra("pennylane", "pennylane")
    if not callable(prepare) or isinstance(prepare, qml.QNode):
        raise InputError(
            f"prepare must be a quantum function, not {show(prepare)}. Of a QNode, pass a "
            "function that applies its gates and returns nothing."
        )
    if not hasattr(device, "execute"):
        raise InputError(f"device must be a PennyLane device, but is {show(device)}.")
    if names := required_arguments(prepare):
        kept = None if wires is None else tuple(wires)

        def make(value: Any) -> Adapter:
            bound: dict[str, Any] = {names[0]: value}
            return pennylane_device(partial(prepare, **bound), device, wires=kept)

        return Unbound(names, make)
    script = qml.tape.make_qscript(prepare)()
    if script.measurements:
        raise InputError("prepare returns a measurement. Remove it; each setting adds its own.")
    chosen = device.wires if wires is None else wires
    named = None if chosen is None else tuple(chosen)
    if named is not None and len(set(map(label_of, named))) < len(named):
        raise InputError(f"A wire is repeated in {show(named)}.")
    if named == ():
        raise InputError("wires is empty; name at least one.")
    for position, operation in enumerate(script.operations):
        _check_operation(operation, position, device)
    _check_device(script.operations, device, named or script.wires)
    return _PennyLane(tuple(script.operations), device, named)


def _check_operation(operation: Any, position: int, device: Any) -> None:
    qml = import_extra("pennylane", "pennylane")
    where = f"{operation.name} on the wires {show(operation.wires.tolist())}"
    if operation.batch_size is not None:
        raise InputError(
            f"{where} has broadcast parameters, for {operation.batch_size} states at once. A "
            "record is of one state: make a device for each."
        )
    selects = operation.hyperparameters.get("postselect") is not None
    if selects or isinstance(operation, qml.Projector):
        raise InputError(
            f"{where} post-selects, which drops shots. Remove that, or prepare the state with "
            "qml.cond."
        )
    # That device skips a preparation that is not the first step, and reorders StatePrep's wires.
    is_risky = position > 0 or not isinstance(operation, qml.BasisState)
    if device.name == _CLIFFORD and is_risky and isinstance(operation, qml.operation.StatePrepBase):
        raise InputError(f"{_CLIFFORD} does not run {where} faithfully. Write it as gates.")


def _check_device(operations: list[Any], device: Any, wires: Any) -> None:
    """Let the device compile the preparation, so that it refuses before a calibration is run."""
    qml = import_extra("pennylane", "pennylane")
    script = qml.tape.QuantumScript(operations, [qml.sample(wires=wires or None)], shots=1)
    try:
        device.preprocess()[0]([script])
    except (qml.exceptions.DeviceError, qml.wires.WireError) as error:
        raise InputError(f"{device.name} cannot run prepare on these wires: {error}") from None


def _as_clifford(gate: Gate) -> list[Gate]:
    """The same gate without an angle, up to a phase."""
    if gate.angle is None:
        return [gate]
    turns = gate.angle / (np.pi / 2)
    if abs(turns - round(turns)) > 1e-9:
        raise InputError(
            f"{_CLIFFORD} runs Clifford gates only, but a setting needs {gate.name.upper()}"
            f'({gate.angle:.4g}). Use "pauli" or "clifford" settings, or another device.'
        )
    return [Gate(name, gate.qubits) for name in _QUARTER_TURNS[gate.name][round(turns) % 4]]


def _operation(gate: Gate, wires: tuple[Any, ...] | None) -> Any:
    qml = import_extra("pennylane", "pennylane")
    kind = getattr(qml, _NAMES.get(gate.name, gate.name.upper()))
    angle = () if gate.angle is None else (gate.angle,)
    applied = kind(*angle, wires=[wires[qubit] if wires else qubit for qubit in gate.qubits])
    return qml.adjoint(applied) if gate.name == "sdg" else applied


@dataclass(frozen=True)
class _PennyLane:
    operations: tuple[Any, ...]
    device: Any
    wires: tuple[Any, ...] | None

    def __call__(self, settings: Settings, shots: int, /) -> Array:
        qml = import_extra("pennylane", "pennylane")
        wires = self.wires or tuple(range(settings.n_qubits))
        check_width(settings, len(wires), "wires")
        if stray := [
            w for op in self.operations for w in op.wires if not (self.wires or w in wires)
        ]:
            raise InputError(
                f"prepare acts on the wire {stray[0]!r}. Say which to measure with wires."
            )

        def spelled(gates: list[Gate]) -> list[Any]:
            if self.device.name == _CLIFFORD:
                gates = [part for gate in gates for part in _as_clifford(gate)]
            return [_operation(gate, wires) for gate in gates]

        self.check_settings(settings, shots)
        scripts = []
        for row in range(len(settings)):
            gates = without_feed_forward(gates_of(settings, row), "this adapter")
            inputs = spelled(input_gates_of(settings, row))
            operations = [*inputs, *self.operations, *spelled(gates)]
            scripts.append(qml.tape.QuantumScript(operations, [qml.sample(wires=wires)], shots))
        results = qml.execute(scripts, self.device, cache=False)  # equal settings need new shots
        with reading(results):
            if sizes := {np.size(result) for result in results} - {shots * len(wires)}:
                raise InputError(
                    f"{self.device.name} returned {min(sizes)} bits for {shots} shots of "
                    f"{len(wires)} wires. Does a template in prepare post-select or broadcast?"
                )
            return np.array([np.reshape(result, (shots, len(wires))) for result in results])

    def check_settings(self, settings: Settings, shots: int) -> None:
        kind = import_extra("pennylane", "pennylane").operation.StatePrepBase
        names = [operation.name for operation in self.operations if isinstance(operation, kind)]
        if names and offers(settings, Offers.PROCESS):
            raise InputError(
                f"{names[0]} is defined on the all-zero state alone, so it cannot follow the "
                "inputs of a process. Write it as gates."
            )

    def _preparing(self, gates: Iterable[Gate]) -> "_PennyLane":
        return replace(self, operations=tuple(_operation(gate, self.wires) for gate in gates))

    def zero_state(self) -> "_PennyLane":
        return replace(self, operations=())

    def fingerprint(self) -> str:
        return repr((self.device.name, self.wires, _spelled(list(self.operations), [])))

    def describe(self) -> dict[str, Any]:
        labels = {} if self.wires is None else {LABELS: [label_of(wire) for wire in self.wires]}
        return {"sdk": "pennylane", "device": str(self.device.name), **labels}


def _spelled(value: Any, measured: list[Any]) -> Any:
    """Plain values that say all that operations do, and are the same in every process.

    Args:
        measured: The mid-circuit measurements met so far. Their ids are random, so their places
            in this list stand for them.
    """
    qml = import_extra("pennylane", "pennylane")
    if isinstance(value, qml.operation.Operator):
        return _spelled_operator(value, measured)
    if isinstance(value, qml.measurements.MeasurementValue):
        places = [measured.index(m) if m in measured else None for m in value.measurements]
        return places, _spelled(value.branches, measured)
    if isinstance(value, Mapping):
        return [_spelled(item, measured) for item in value.items()]
    if isinstance(value, list | tuple | qml.wires.Wires):
        return [_spelled(item, measured) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(_spelled(item, measured)) for item in value)
    if hasattr(value, "tocoo"):
        sparse = value.tocoo()
        return _spelled([sparse.shape, sparse.row, sparse.col, sparse.data], measured)
    if isinstance(value, numbers.Number) or hasattr(value, "__array__"):
        return np.asarray(qml.math.unwrap([value])[0]).tolist()
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _spelled_operator(operator: Any, measured: list[Any]) -> tuple[Any, ...]:
    head = (operator.name, operator.wires.tolist(), _spelled(operator.data, measured))
    if operator.name in _KNOWN_BY_NAME:
        return head
    details = dict(operator.hyperparameters)
    if operator.name == "MidMeasureMP":
        measured.append(operator)
        details = {"reset": operator.reset}
    if hasattr(operator, "operands"):
        details["operands"] = operator.operands
    if operator.has_decomposition and any(map(callable, details.values())):
        details["decomposition"] = operator.decomposition()  # a function's name says too little
    return (*head, _spelled(details, measured)) if details else head
