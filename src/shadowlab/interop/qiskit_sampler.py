"""A Qiskit circuit and a backend or a Sampler V2, as a device."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, Self

import numpy as np

from shadowlab.base.checks import as_count, as_real, show
from shadowlab.base.errors import InputError, TooLargeError, import_extra
from shadowlab.base.types import Array, Qubits
from shadowlab.data.coupling import device_coupling
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.gates import Gate
from shadowlab.data.settings import Settings, as_settings
from shadowlab.interop import qiskit_circuits as circuits
from shadowlab.interop.devices import refuse_unbound
from shadowlab.interop.qiskit_backend import BackendJobs, backend_jobs
from shadowlab.interop.qiskit_checks import check_stays_pure, comes_from
from shadowlab.interop.qiskit_primitives import MAX_EXECUTIONS, SamplerJobs

_BINARY_MEMORY = ("iqm.", "qiskit_ionq", "qiskit_aqt_provider")


@dataclass(frozen=True, eq=False, repr=False)
class QiskitDevice:
    """See `qiskit_device`. `circuit` is the compiled circuit, with the angles as parameters."""

    circuit: Any
    _jobs: BackendJobs | SamplerJobs
    _target: Any
    _options: Mapping[str, Any]
    _identity: str
    _max_executions: int
    _vendor_stage: Any
    _laid_out: bool
    _labels: Mapping[str, Any]
    _compile_with_inputs: Callable[[], Any]
    _unbound: Any = None  # the user's circuit, while it has parameters
    _job: int | None = None
    _calls: Iterator[int] = field(default_factory=itertools.count)

    @property
    def _backend(self) -> str | None:
        return None if self._target is None else str(self._target.name)

    @property
    def physical_qubits(self) -> list[int]:
        """Where each measured qubit ends, and is measured and calibrated."""
        return circuits.physical_qubits(self.circuit)

    def __call__(self, settings: Settings, shots: int) -> Array:
        shots = as_count("shots", shots)
        blocks = [
            self._jobs.bits(self._jobs.start(batch, shots, stream).result(), self.circuit)
            for batch, stream in self._batches(settings, shots)
        ]
        rows: Any = [row for block in blocks for row in block]
        return np.array(rows) if len({len(row) for row in rows}) == 1 else rows

    def __repr__(self) -> str:
        where = self._backend or type(getattr(self._jobs, "sampler", None)).__name__
        return f"QiskitDevice(qubits {self.physical_qubits} of {where})"

    def zero_state(self) -> Self:
        zero = circuits.without_preparation(self.circuit)
        return self._on_same_qubits(zero, [], "zero")

    def _preparing(self, gates: Iterable[Gate]) -> Self:
        listed = list(gates)
        program = circuits.with_preparation(self.circuit, listed, self._target, self._options)
        return self._on_same_qubits(program, listed, "known")

    def _on_same_qubits(self, program: Any, gates: list[Gate], name: str) -> Self:
        again = partial(
            circuits.with_preparation, program, gates, self._target, self._options, inputs=True
        )
        identity = f"{name} {self._identity}"
        return replace(
            self,
            circuit=program,
            _identity=identity,
            _compile_with_inputs=cache(again),
            _unbound=None,
        )

    def _with_inputs(self) -> Self:
        """The device for a process, compiled with rotations in front. It may use other qubits."""
        if circuits.input_parameters(self.circuit):
            return self
        program = self._compile_with_inputs()
        if _is_statevector_sampler(getattr(self._jobs, "sampler", None)):
            generic = program.assign_parameters(np.linspace(0.4, 2.6, program.num_parameters))
            check_stays_pure(generic.remove_final_measurements(inplace=False))
        return replace(self, circuit=program, _identity=f"inputs {self._identity}")

    def _unbound_parameters(self) -> tuple[str, ...]:
        return () if self._unbound is None else tuple(p.name for p in self._unbound.parameters)

    def _bound(self, name: str, value: Any) -> Self:
        """The compiled circuit is bound, so that all values have the same qubits and gates."""
        (parameter,), number = self._unbound.parameters, as_real(name, value)
        if _is_statevector_sampler(getattr(self._jobs, "sampler", None)):
            check_stays_pure(self._unbound.assign_parameters([number]))

        def bind(program: Any) -> Any:
            return program.assign_parameters({parameter: number}, strict=False)

        return replace(
            self,
            circuit=bind(self.circuit),
            _identity=f"{self._identity} {name}={number!r}",
            _compile_with_inputs=lambda: bind(self._compile_with_inputs()),
            _unbound=None,
        )

    def fingerprint(self) -> str:
        return self._identity

    def describe(self) -> dict[str, Any]:
        places = self.physical_qubits
        graph = None if self._target is None else self._target.coupling_map
        coupling = {} if graph is None else device_coupling(graph.get_edges(), places)
        return {"backend": self._backend, "physical_qubits": places, **self._labels, **coupling}

    def for_job(self, number: int) -> Self:
        return replace(self, _job=number)

    def snapshot(self) -> bytes:
        program = self.circuit.copy()
        program.metadata = {circuits.REGISTER: self._backend}
        return circuits.to_bytes(program)

    def restored(self, snapshot: bytes) -> Self:
        """Transpiling again may choose other qubits, once the backend's error rates have moved."""
        return replace(self, circuit=circuits.from_bytes(snapshot))

    def _prepares_same(self, snapshot: bytes) -> bool:
        """Whether a checkpoint's circuit is this one, transpiled another way for this backend.

        The transpiler is random, so a script that calls it has another fingerprint in each process.
        """
        stored = circuits.from_bytes(snapshot)
        comparable = self._laid_out and stored.metadata == {circuits.REGISTER: self._backend}
        return comparable and circuits.same_outcomes(stored, self.circuit)

    def max_settings(self, shots: int) -> int:
        if shots > self._max_executions:
            raise TooLargeError(
                f"A job holds at most {self._max_executions:,} shots, but one setting has "
                f"{shots:,}. Take fewer, or raise max_executions if the service allows it."
            )
        most = self._max_executions // shots
        return min(most, self._jobs.max_settings(self.circuit, shots) or most)

    def _batches(self, settings: Settings, shots: int) -> list[tuple[list[Any], int]]:
        """What each job is given, and the number of its stream of random numbers."""
        if names := self._unbound_parameters():
            refuse_unbound(names)
        size = self.max_settings(shots)
        device = self._with_inputs() if offers(as_settings(settings), Offers.PROCESS) else self
        items = circuits.pubs_of(device.circuit, settings, self._target, self._options)
        turn = f"call {next(self._calls)}" if self._job is None else f"job {self._job}"
        digest = hashlib.sha256(f"{self._identity} {turn}".encode())
        for _, values in items:
            digest.update(values.round(6).tobytes())
        if isinstance(self._jobs, BackendJobs) or self._vendor_stage is not None:
            items = circuits.bound_circuits(items, self._vendor_stage)
        if isinstance(self._jobs, SamplerJobs):
            size = 1 if self._jobs.repeats_its_seed() else len(items)
        stream = int.from_bytes(digest.digest())
        return [(items[i : i + size], stream + i) for i in range(0, len(items), size)]


@dataclass(frozen=True, eq=False, repr=False)
class QueuedQiskitDevice(QiskitDevice):
    """On a service whose jobs outlive this process."""

    _retrieve: Callable[[str], Any] = field(kw_only=True)

    def submit(self, settings: Settings, shots: int) -> str:
        shots = as_count("shots", shots)
        (batch, stream), *others = self._batches(settings, shots)
        if others:
            raise InputError(
                f"These settings take {1 + len(others)} jobs, but submit sends one. Pass a lower "
                "settings_per_job."
            )
        job = self._jobs.start(batch, shots, stream)
        if hasattr(job, "persist"):  # AQT restores only the jobs that it has saved
            try:
                job.persist()
            except Exception as error:
                error.add_note(f"The job was submitted, and its id is {job.job_id()}.")
                raise
        return str(job.job_id())

    def collect(self, job_id: str) -> Array:
        bits: Array = self._jobs.bits(self._retrieve(job_id).result(), self.circuit)
        return bits


def _is_statevector_sampler(sampler: Any) -> bool:
    return isinstance(sampler, import_extra("qiskit.primitives", "qiskit").StatevectorSampler)


def qiskit_device(
    circuit: Any,
    sampler: Any = None,
    *,
    backend: Any = None,
    qubits: Qubits | None = None,
    transpile_options: Mapping[str, Any] | None = None,
    max_executions: int = MAX_EXECUTIONS,
    retrieve: Callable[[str], Any] | None = None,
) -> QiskitDevice:
    """Make a device for `run` from a Qiskit circuit. It is transpiled once, here.

    Args:
        circuit: Prepares the state, or is the process; no final measurements. One that is already
            transpiled keeps its layout and gates. A parameter that is left unbound is for `run` to
            sweep.
        sampler: What takes the shots: a backend (BackendV2) or a Sampler V2. If it is seeded, each
            job gets a seed of its own from that one.
        backend: What to transpile for; by default the sampler's backend, if it has one. Given
            without a sampler, it also takes the shots.
        qubits: The qubits to measure, in the order of the record's columns; all by default. They
            are numbered as in the circuit that you wrote, before any transpiling.
        transpile_options: For `qiskit.transpile`, as `{"initial_layout": [3, 4, 5]}`.
        max_executions: The most settings × shots in one job; IBM's limit by default.
        retrieve: Gives the job with an id, so that it can be collected later. IBM's samplers, and
            backends with `retrieve_job`, need none. Without it, each job is awaited in turn.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.primitives import StatevectorSampler
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.x(2)
        >>> device = sl.hardware.qiskit_device(circuit, StatevectorSampler(), qubits=[2, 0])
        >>> settings = sl.Settings.from_bases(["ZZ"], ensemble="fixed")
        >>> sl.hardware.run(device, settings, shots=10).counts(0)
        {'10': 10}
    """
    wires = circuits.measured_wires(circuit, qubits)
    providers = import_extra("qiskit.providers", "qiskit")
    if backend is not None and not isinstance(backend, providers.BackendV2):
        raise InputError(f"backend must be a Qiskit backend, but is {show(backend)}.")
    sampler = backend if sampler is None else sampler
    if isinstance(sampler, type) or not hasattr(sampler, "run"):
        raise InputError(f"sampler must be a Qiskit backend or Sampler V2, but is {show(sampler)}.")
    unbound = circuit.copy() if circuit.parameters else None
    if unbound is None and _is_statevector_sampler(sampler):
        check_stays_pure(circuit)
    jobs = backend_jobs(sampler) or SamplerJobs(sampler)
    backend = jobs.backend if backend is None else backend
    options = {} if transpile_options is None else transpile_options
    if not isinstance(options, Mapping):
        raise InputError(f"transpile_options must be a dict, but is {show(options)}.")
    if retrieve is not None and not callable(retrieve):
        raise InputError(f"retrieve must be a function of a job id, but is {show(retrieve)}.")
    limit = as_count("max_executions", max_executions)
    program = circuits.compile_program(circuit, wires, backend, options)
    stage = circuits.vendor_stage(backend, options, circuit.layout is not None)
    if stage is not None:  # what the vendor cannot run is refused now, not after a calibration
        circuits.bound_circuits([(program, np.ones((1, program.num_parameters)))], stage)
    name = None if backend is None else str(backend.name)
    facts: tuple[Any, ...] = (circuits.digest_of(circuit), wires, name, sorted(options.items()))
    if isinstance(jobs, BackendJobs):
        jobs.check(program)
        if comes_from(jobs.backend, *_BINARY_MEMORY):
            facts += ("counts",)  # a checkpoint that was filled from their `memory` is corrupt
    identity = hashlib.sha256(repr(facts).encode()).hexdigest()
    laid_out, labels = circuit.layout is not None, circuits.labels_of(circuit, wires)
    again = cache(
        partial(circuits.compile_program, circuit.copy(), wires, backend, options, inputs=True)
    )
    parts = (
        program,
        jobs,
        backend,
        options,
        identity,
        limit,
        stage,
        laid_out,
        labels,
        again,
        unbound,
    )
    if retrieve := retrieve or jobs.lookup():
        return QueuedQiskitDevice(*parts, _retrieve=retrieve)
    return QiskitDevice(*parts)
