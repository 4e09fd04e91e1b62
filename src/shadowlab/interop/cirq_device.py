"""Running settings on a Cirq sampler."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shadowlab.base.checks import show
from shadowlab.base.errors import InputError, import_extra
from shadowlab.base.types import Array
from shadowlab.data.gates import Gate, without_feed_forward
from shadowlab.data.settings import Settings
from shadowlab.interop.devices import Adapter, check_width

_KEY = "shadowlab"


def cirq_device(
    circuit: Any, sampler: Any, *, qubits: Iterable[Any] | None = None, gateset: Any = None
) -> Adapter:
    """A device for `run`, from a Cirq circuit and sampler.

    Args:
        circuit: Prepares the state, and measures nothing.
        sampler: Any `cirq.Sampler`.
        qubits: The qubits to measure, qubit 0 first; by default all of the circuit's, sorted.
        gateset: A target gateset to compile each circuit to, for hardware that needs one.

    Example:
        >>> import cirq
        >>> a, b = cirq.LineQubit.range(2)
        >>> circuit = cirq.Circuit(cirq.X(b))
        >>> device = sl.hardware.cirq_device(circuit, cirq.Simulator(), qubits=[a, b])
        >>> settings = sl.Settings.from_bases(["ZZ"], ensemble="fixed")
        >>> sl.hardware.run(device, settings, shots=5).counts(0)
        {'01': 5}
    """
    cirq = import_extra("cirq", "cirq")
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"circuit must be a cirq.Circuit, but is {show(circuit)}.")
    if not isinstance(sampler, cirq.Sampler):
        raise InputError(f"sampler must be a cirq.Sampler, but is {show(sampler)}.")
    if circuit.has_measurements() and circuit.are_any_measurements_terminal():
        raise InputError(
            "The circuit ends in measurements. Remove them; each setting adds its own."
        )
    if names := cirq.parameter_names(circuit):
        raise InputError(f"The circuit has unresolved parameters: {', '.join(sorted(names))}.")
    named = tuple(sorted(circuit.all_qubits()) if qubits is None else qubits)
    are_qubits = all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in named)
    if not are_qubits or len(set(named)) < len(named):
        raise InputError(f"qubits must be distinct Cirq qubits, but are {show(named)}.")
    return _Cirq(circuit.freeze(), sampler, named, gateset)


@dataclass(frozen=True)
class _Cirq:
    circuit: Any
    sampler: Any
    qubits: tuple[Any, ...]
    gateset: Any

    def __call__(self, settings: Settings, shots: int, /) -> Array:
        cirq = import_extra("cirq", "cirq")
        check_width(settings, len(self.qubits), "qubits")

        def operation(gate: Gate) -> Any:
            if gate.angle is not None:
                kind = getattr(cirq, gate.name)(gate.angle)
            else:
                kind = cirq.S**-1 if gate.name == "sdg" else getattr(cirq, gate.name.upper())
            return kind(*(self.qubits[qubit] for qubit in gate.qubits))

        # Whole moments are added, so that no rotation slides into the preparation.
        last = cirq.Circuit(cirq.measure(*self.qubits, key=_KEY))
        circuits = [
            self.circuit.unfreeze()
            + cirq.Circuit(
                map(operation, without_feed_forward(settings._gates(row), "this adapter"))
            )
            + last
            for row in range(len(settings))
        ]
        if self.gateset is not None:
            circuits = [cirq.optimize_for_target_gateset(c, gateset=self.gateset) for c in circuits]
        results = self.sampler.run_batch(circuits, repetitions=shots)
        return np.array([result.measurements[_KEY] for (result,) in results])

    def zero_state(self) -> "_Cirq":
        return replace(self, circuit=type(self.circuit)())

    def fingerprint(self) -> str:
        return repr((self.circuit, self.qubits))

    def describe(self) -> dict[str, Any]:
        return {"sdk": "cirq", "qubits": [str(qubit) for qubit in self.qubits]}
