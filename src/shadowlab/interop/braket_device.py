"""Running settings on an Amazon Braket device, one task for each setting."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from shadowlab.base.checks import as_qubits, as_real, show
from shadowlab.base.errors import InputError, ShadowlabError, import_extra, warn
from shadowlab.base.types import Array, Qubits
from shadowlab.data.access import gates_of, input_gates_of
from shadowlab.data.coupling import device_coupling
from shadowlab.data.gates import Gate, without_feed_forward
from shadowlab.data.settings import Settings
from shadowlab.interop.braket_limits import Limits
from shadowlab.interop.devices import Adapter, check_width, reading
from shadowlab.interop.openqasm import BRAKET_NAMES, qasm
from shadowlab.interop.openqasm_preparation import (
    MAX_QUBITS,
    as_preparation,
    braket_program,
    refuse_readout_noise,
)
from shadowlab.interop.parameters import Unbound
from shadowlab.io.braket import bits_of_task


def braket_device(circuit: Any, device: Any, *, qubits: Qubits | None = None) -> Adapter:
    """A device for `run`, from a Braket circuit and device.

    Args:
        circuit: Prepares the state, and measures nothing: a Braket `Circuit`, or a `Program` or
            its text. A free parameter that is left in it is for `run` to sweep.
        device: A `LocalSimulator`, or an `AwsDevice`, whose tasks can be collected later.
        qubits: Braket's numbers of the qubits to measure, qubit 0 first; by default those that
            the circuit acts on, in rising order.

    Example:
        >>> from braket.circuits import Circuit
        >>> from braket.devices import LocalSimulator
        >>> device = sl.hardware.braket_device(Circuit().x(5), LocalSimulator(), qubits=[5, 2])
        >>> settings = sl.Settings.from_bases(["ZZ"], ensemble="fixed")
        >>> sl.hardware.run(device, settings, shots=5).counts(0)
        {'10': 5}
    """
    circuit, limits = _as_circuit(circuit), Limits(device)
    if qubits is None and not circuit.qubit_count:
        raise InputError("The circuit is empty, so say which qubits to measure with qubits.")
    labels = as_qubits(sorted(map(int, circuit.qubits)) if qubits is None else qubits, MAX_QUBITS)
    if names := tuple(sorted(parameter.name for parameter in circuit.parameters)):

        def make(value: Any) -> Adapter:
            bound = circuit.make_bound_circuit({names[0]: as_real(names[0], value)})
            return braket_device(bound, device, qubits=labels)

        return Unbound(names, make)
    circuit = _with_idle_qubits(circuit, labels, limits)
    limits.check_circuit(circuit)
    kind = _Braket if getattr(device, "aws_session", None) is None else _QueuedBraket
    return kind(circuit, device, labels, limits)


@dataclass(frozen=True)
class _Braket:
    """A device whose tasks end with the process."""

    circuit: Any
    device: Any
    qubits: tuple[int, ...]
    limits: Limits

    def __call__(self, settings: Settings, shots: int, /) -> Array:
        self.check_settings(settings, shots)
        results = [self._start(settings, row, shots).result() for row in range(len(settings))]
        return self._bits(results)

    def check_settings(self, settings: Settings, shots: int) -> None:
        """Refuse settings of which any cannot be run."""
        check_width(settings, len(self.qubits), "qubits")
        self.limits.check_shots(shots)
        needed = set()
        for row in range(len(settings)):
            gates = input_gates_of(settings, row) + gates_of(settings, row)
            if not self._has_feed_forward():
                without_feed_forward(gates, "any Braket device but a LocalSimulator without noise")
            needed |= {(gate.name, gate.qubits) for gate in gates if gate.name != "measure"}
        for name, places in sorted(needed):
            self.limits.check_gate(BRAKET_NAMES.get(name, name), (self.qubits[k] for k in places))

    def max_settings(self, shots: int) -> int | None:
        self.limits.check_shots(shots)
        return None

    def zero_state(self) -> Self:
        if self.limits.is_processor and not self.limits.pins_qubits:
            warn(
                f"{self.device.name} chooses the physical qubits of each task itself, so the "
                "calibration may be of other qubits than those that held the state."
            )
        return self._preparing([])

    def _preparing(self, gates: Iterable[Gate]) -> Self:
        circuit = self._followed_by(type(self.circuit)(), gates)
        circuit = _with_idle_qubits(circuit, self.qubits, self.limits)
        self.limits.check_circuit(circuit)
        return replace(self, circuit=circuit)

    def fingerprint(self) -> str:
        parts = (braket_program(self.circuit).source, self.qubits, self._device_name())
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def describe(self) -> dict[str, Any]:
        facts = {"sdk": "braket", "backend": self._device_name(), "qubit_labels": list(self.qubits)}
        edges = self.limits.coupling()
        return facts if edges is None else facts | device_coupling(edges, self.qubits)

    def _device_name(self) -> str:
        return str(getattr(self.device, "arn", self.device.name))

    def _has_feed_forward(self) -> bool:
        """It has to be sent as text, to which Braket does not apply a noise model."""
        is_local = isinstance(self.device, import_extra("braket.devices", "braket").LocalSimulator)
        return is_local and not getattr(self.device, "_noise_model", None)

    def _start(self, settings: Settings, row: int, shots: int) -> Any:
        # Left free, the compiler may put each task, and the calibration, on other qubits.
        options = {"disable_qubit_rewiring": True} if self.limits.pins_qubits else {}
        return self.device.run(self._task(settings, row), shots=shots, **options)

    def _task(self, settings: Settings, row: int) -> Any:
        gates = gates_of(settings, row)
        if any(gate.condition for gate in gates):
            (text,) = qasm(settings[row : row + 1], prepare=self.circuit, qubits=self.qubits)
            return import_extra("braket.ir.openqasm", "braket").Program(source=text)
        if inputs := input_gates_of(settings, row):
            circuit = self._followed_by(type(self.circuit)(), inputs).add_circuit(self.circuit)
        else:
            circuit = self.circuit.copy()
        circuit = self._followed_by(circuit, gates)
        measured = circuit.qubits if self.limits.measures_all_qubits else self.qubits
        return circuit.measure(sorted(map(int, measured)))

    def _followed_by(self, circuit: Any, gates: Iterable[Gate]) -> Any:
        for gate in gates:
            if gate.name != "measure":  # nothing depends on it, so it can wait until the end
                add = getattr(circuit, BRAKET_NAMES.get(gate.name, gate.name))
                angle = () if gate.angle is None else (gate.angle,)
                add(*(self.qubits[k] for k in gate.qubits), *angle)
        return circuit

    def _bits(self, results: list[Any]) -> Array:
        with reading([vars(result) for result in results]):  # measured_qubits with the bits
            blocks = [bits_of_task(result, self.qubits) for result in results]
            if len({len(block) for block in blocks}) > 1:
                raise InputError("The tasks of one job came back with different numbers of shots.")
            return np.array(blocks)


class _QueuedBraket(_Braket):
    """A device whose tasks are kept by the service. A job is one task, so that no id is lost."""

    def __call__(self, settings: Settings, shots: int, /) -> Array:
        return self.collect(self.submit(settings, shots))

    def max_settings(self, shots: int) -> int:
        self.limits.check_shots(shots)
        return 1

    def submit(self, settings: Settings, shots: int) -> str:
        self.check_settings(settings, shots)
        return ",".join(self._start(settings, row, shots).id for row in range(len(settings)))

    def collect(self, job_id: str) -> Array:
        task_with_id = import_extra("braket.aws", "braket").AwsQuantumTask
        results = []
        for task_id in job_id.split(","):
            task = task_with_id(task_id, aws_session=self.device.aws_session)
            if (result := task.result()) is None:
                reason = task.metadata().get("failureReason") or "no reason is given"
                raise ShadowlabError(
                    f"The Braket task {task_id} has no result. It is {task.state()}: {reason}."
                )
            results.append(result)
        return self._bits(results)


def _as_circuit(circuit: Any) -> Any:
    """A checked copy, which later changes to the user's circuit do not reach."""
    circuits = import_extra("braket.circuits", "braket")
    if isinstance(circuit, str | import_extra("braket.ir.openqasm", "braket").Program):
        circuit = _from_program(circuit, circuits.Circuit)
    if not isinstance(circuit, circuits.Circuit):
        raise InputError(f"circuit must be a Braket Circuit or Program, but is {show(circuit)}.")
    if any(instruction.operator.name == "Measure" for instruction in circuit.instructions):
        raise InputError("The circuit has measurements. Remove them; each setting adds its own.")
    if circuit.result_types:
        raise InputError(
            f"The circuit asks for the result type {circuit.result_types[0].name}. Remove it; "
            "each setting adds its own measurements."
        )
    refuse_readout_noise(circuit)
    return circuit.copy()


def _from_program(program: Any, circuit_type: Any) -> Any:
    start = as_preparation(getattr(program, "source", program), None, "braket")
    if start.resets:
        raise InputError(
            "The program has a reset, which a Braket Circuit would silently leave out. Write its "
            "programs with sl.hardware.qasm, and run those."
        )
    try:
        return circuit_type.from_ir(start.text + "\n", inputs=getattr(program, "inputs", None))
    except Exception as error:  # the SDK's interpreter raises errors of many kinds
        raise InputError(f"Braket cannot make a circuit of this program: {error!r}") from error


def _with_idle_qubits(circuit: Any, qubits: tuple[int, ...], limits: Limits) -> Any:
    """Braket knows a qubit only by its gates. Rz(0) does nothing, and every device has it."""
    present = set(map(int, circuit.qubits))
    needed = range(max(*qubits, *present, 0) + 1) if limits.needs_contiguous_qubits else qubits
    for qubit in needed:
        if qubit not in present:
            circuit.rz(qubit, 0.0)
    return circuit
