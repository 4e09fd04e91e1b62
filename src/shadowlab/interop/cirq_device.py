"""Running settings on a Cirq sampler."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shadowlab.base.checks import as_real, show
from shadowlab.base.errors import InputError, import_extra
from shadowlab.base.types import Array
from shadowlab.data.access import gates_of, input_gates_of
from shadowlab.data.foreign_operators import cirq_label
from shadowlab.data.gates import Gate, without_feed_forward
from shadowlab.data.labels import LABELS
from shadowlab.data.settings import Settings
from shadowlab.interop.devices import Adapter, check_width, reading
from shadowlab.interop.parameters import Unbound

_KEY = "shadowlab"


def cirq_device(
    circuit: Any, sampler: Any, *, qubits: Iterable[Any] | None = None, gateset: Any = None
) -> Adapter:
    """A device for `run`, from a Cirq circuit and sampler.

    Args:
        circuit: Prepares the state. It may measure on the way, as for feed-forward. A symbol
            that is left in it is for `run` to sweep.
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
    if gateset is not None and not isinstance(gateset, cirq.CompilationTargetGateset):
        raise InputError(f"gateset must be a cirq.CompilationTargetGateset, not {show(gateset)}.")
    named = tuple(sorted(circuit.all_qubits()) if qubits is None else qubits)
    are_qubits = all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in named)
    if not named or not are_qubits or len(set(map(cirq_label, named))) < len(named):
        raise InputError(f"qubits must be distinct Cirq qubits, but are {show(named)}.")
    if names := tuple(sorted(cirq.parameter_names(circuit))):
        frozen = circuit.freeze()

        def make(value: Any) -> Adapter:
            as_real(names[0], value)
            resolved = cirq.resolve_parameters(frozen, {names[0]: value})
            return cirq_device(resolved, sampler, qubits=named, gateset=gateset)

        return Unbound(names, make)
    flat = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
    _check_measurements(flat, named)
    _check_sampler(sampler, flat, "The circuit")
    return _Cirq(circuit.freeze(), sampler, named, gateset)


def _check_measurements(circuit: Any, qubits: tuple[Any, ...]) -> None:
    """A last measurement of one of `qubits` is a mistake, unless a later gate depends on it."""
    cirq = import_extra("cirq", "cirq")
    if _KEY in cirq.measurement_key_names(circuit):
        raise InputError(f'The measurement key "{_KEY}" is needed for the outcomes. Rename it.')
    if unknown := cirq.control_keys(circuit):
        raise InputError(f'A gate depends on the key "{min(unknown)}" before it is measured.')
    untouched, needed = set(qubits), set[Any]()
    for operation in reversed(list(circuit.all_operations())):
        ended = untouched.intersection(operation.qubits)
        keys = cirq.measurement_key_objs(operation)
        if ended and keys and needed.isdisjoint(keys):
            raise InputError(
                f"The circuit ends in measurements, as of {min(ended)}. Remove them; each setting "
                "adds its own."
            )
        untouched -= ended
        needed |= cirq.control_keys(operation)


def _check_sampler(sampler: Any, circuit: Any, source: str) -> None:
    cirq = import_extra("cirq", "cirq")
    if not isinstance(sampler, cirq.CliffordSimulator | cirq.StabilizerSampler):
        return
    for operation in circuit.all_operations():
        gate = operation.without_classical_controls()
        if cirq.has_unitary(gate) and not cirq.has_stabilizer_effect(gate):
            raise InputError(
                f"{source} needs {gate}, but {type(sampler).__name__} runs Clifford gates only. "
                'Use cirq.Simulator, or a Clifford circuit with "pauli" or "clifford" settings.'
            )


@dataclass(frozen=True)
class _Cirq:
    circuit: Any
    sampler: Any
    qubits: tuple[Any, ...]
    gateset: Any

    def __call__(self, settings: Settings, shots: int, /) -> Array:
        cirq = import_extra("cirq", "cirq")
        check_width(settings, len(self.qubits), "qubits")
        # Whole moments are added, so that no rotation slides into the preparation.
        last = cirq.Circuit(cirq.measure(*self.qubits, key=_KEY))
        circuits = []
        for row in range(len(settings)):
            gates = without_feed_forward(gates_of(settings, row), "this adapter")
            rotations = cirq.Circuit(map(self._operation, gates))
            inputs = cirq.Circuit(map(self._operation, input_gates_of(settings, row)))
            _check_sampler(self.sampler, inputs + rotations, "A setting")
            circuits.append(inputs + self.circuit.unfreeze() + rotations + last)
        if self.gateset is not None:
            circuits = [cirq.optimize_for_target_gateset(c, gateset=self.gateset) for c in circuits]
        results = self.sampler.run_batch(circuits, repetitions=shots)
        with reading(results):
            # Unlike `measurements`, `records` allows the preparation to measure a key twice.
            return np.array([result.records[_KEY][:, 0] for (result,) in results])

    def _operation(self, gate: Gate) -> Any:
        cirq = import_extra("cirq", "cirq")
        if gate.angle is not None:
            kind = getattr(cirq, gate.name)(gate.angle)
        else:
            kind = cirq.S**-1 if gate.name == "sdg" else getattr(cirq, gate.name.upper())
        return kind(*(self.qubits[qubit] for qubit in gate.qubits))

    def _preparing(self, gates: Iterable[Gate]) -> "_Cirq":
        return replace(self, circuit=type(self.circuit)(map(self._operation, gates)))

    def zero_state(self) -> "_Cirq":
        return replace(self, circuit=type(self.circuit)())

    def fingerprint(self) -> str:
        return repr((self.circuit, self.qubits))

    def describe(self) -> dict[str, Any]:
        return {
            "sdk": "cirq",
            "qubits": [str(qubit) for qubit in self.qubits],
            LABELS: [cirq_label(qubit) for qubit in self.qubits],
        }
