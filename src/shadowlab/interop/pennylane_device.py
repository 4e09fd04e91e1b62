"""Running settings on a PennyLane device."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shadowlab.base.checks import show
from shadowlab.base.errors import InputError, import_extra
from shadowlab.base.types import Array
from shadowlab.data.gates import Gate, without_feed_forward
from shadowlab.data.settings import Settings
from shadowlab.interop.devices import Adapter, check_width

_NAMES = {"h": "Hadamard", "cx": "CNOT", "ccx": "Toffoli", "sdg": "S"}


def pennylane_device(
    prepare: Callable[[], Any], device: Any, *, wires: Iterable[Any] | None = None
) -> Adapter:
    """A device for `run`, from a PennyLane quantum function and device.

    Args:
        prepare: A function without arguments that applies gates and measures nothing.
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
    script = qml.tape.make_qscript(prepare)()
    if script.measurements:
        raise InputError("prepare returns a measurement. Remove it; each setting adds its own.")
    chosen = device.wires if wires is None else wires
    named = None if chosen is None else tuple(chosen)
    if named is not None and len(set(named)) < len(named):
        raise InputError(f"A wire is repeated in {show(named)}.")
    return _PennyLane(tuple(script.operations), device, named)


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

        def operation(gate: Gate) -> Any:
            kind = getattr(qml, _NAMES.get(gate.name, gate.name.upper()))
            angle = () if gate.angle is None else (gate.angle,)
            applied = kind(*angle, wires=[wires[qubit] for qubit in gate.qubits])
            return qml.adjoint(applied) if gate.name == "sdg" else applied

        scripts = [
            qml.tape.QuantumScript(
                [
                    *self.operations,
                    *map(operation, without_feed_forward(settings._gates(row), "this adapter")),
                ],
                [qml.sample(wires=wires)],
                shots=shots,
            )
            for row in range(len(settings))
        ]
        results = qml.execute(scripts, self.device, cache=False)  # equal settings need new shots
        return np.array([np.reshape(result, (shots, len(wires))) for result in results])

    def zero_state(self) -> "_PennyLane":
        return replace(self, operations=())

    def fingerprint(self) -> str:
        gates = [
            (op.name, op.wires.tolist(), [np.asarray(p).tolist() for p in op.data])
            for op in self.operations
        ]
        return repr((self.device.name, self.wires, gates))

    def describe(self) -> dict[str, Any]:
        return {"sdk": "pennylane", "device": str(self.device.name)}
