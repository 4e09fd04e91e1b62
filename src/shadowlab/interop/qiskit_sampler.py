"""A Qiskit circuit and a Sampler V2, as a device."""

import copy
import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from shadowlab.base.checks import as_count, is_integer, show
from shadowlab.base.errors import InputError, TooLargeError, import_extra
from shadowlab.base.types import Array, Qubits
from shadowlab.data.settings import Settings, as_settings
from shadowlab.interop import qiskit_circuits as circuits

# From IBM's guide "Job limits", https://quantum.cloud.ibm.com/docs/guides/job-limits. Where it
# speaks of a circuit, all settings of a job are counted together, which errs on the safe side.
MAX_EXECUTIONS = 10_000_000
_MAX_INSTRUCTIONS_PER_QUBIT = 26_800_000
_MAX_TWO_QUBIT_GATES, _MAX_DYNAMIC_TWO_QUBIT_GATES = 5_000_000, 100_000
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_OTHER_INSTRUCTIONS, _INITIALISATION = 5, 50

# Where Aer simulates shot by shot, shot k + 2113 of a circuit has the seed of shot k of the next
# circuit in the job, whether or not a seed was given.
_AER_SEED_STRIDE = 2113


@dataclass(frozen=True, eq=False, repr=False)
class QiskitDevice:
    """See `qiskit_device`. `circuit` is the compiled circuit, with the angles as parameters."""

    circuit: Any
    _sampler: Any
    _target: Any
    _options: Mapping[str, Any]
    _identity: str
    _max_executions: int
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
        return _bits_of(self._start(settings, shots).result())

    def __repr__(self) -> str:
        where = self._backend or type(self._sampler).__name__
        return f"QiskitDevice(qubits {self.physical_qubits} of {where})"

    def zero_state(self) -> Self:
        zero = circuits.without_preparation(self.circuit)
        return replace(self, circuit=zero, _identity=f"zero {self._identity}")

    def fingerprint(self) -> str:
        return self._identity

    def describe(self) -> dict[str, Any]:
        return {"backend": self._backend, "physical_qubits": self.physical_qubits}

    def for_job(self, number: int) -> Self:
        return replace(self, _job=number)

    def snapshot(self) -> bytes:
        return circuits.to_bytes(self.circuit)

    def restored(self, snapshot: bytes) -> Self:
        """Transpiling again may choose other qubits, once the backend's error rates have moved."""
        return replace(self, circuit=circuits.from_bytes(snapshot))

    def max_settings(self, shots: int) -> int:
        load: Counter[Any] = Counter()
        pairs = 0
        for step in self.circuit.data:
            cost = _INSTRUCTIONS.get(step.name, _OTHER_INSTRUCTIONS)
            load.update(dict.fromkeys(step.qubits, cost))
            pairs += len(step.qubits) > 1 and step.name != "barrier"
        dynamic = self.circuit.has_control_flow_op()
        gates = _MAX_DYNAMIC_TWO_QUBIT_GATES if dynamic else _MAX_TWO_QUBIT_GATES
        if shots > self._max_executions:
            raise TooLargeError(
                f"A job holds at most {self._max_executions:,} shots, but one setting has "
                f"{shots:,}. Take fewer, or raise max_executions if the service allows it."
            )
        if shots > _AER_SEED_STRIDE and self._is_simulated_shot_by_shot():
            return 1
        by_memory = _MAX_INSTRUCTIONS_PER_QUBIT // (max(load.values()) + _INITIALISATION)
        return max(min(self._max_executions // shots, by_memory, gates // max(pairs, 1)), 1)

    def _is_simulated_shot_by_shot(self) -> bool:
        backend = _backend_of(self._sampler)
        if not any(name in type(backend).__module__ for name in ("qiskit_aer", "fake_provider")):
            return False
        counts = self.circuit.count_ops()
        return counts["measure"] > len(self.physical_qubits) or "reset" in counts

    def _start(self, settings: Settings, shots: int) -> Any:
        pubs = circuits.pubs_of(self.circuit, as_settings(settings), self._target, self._options)
        turn = f"call {next(self._calls)}" if self._job is None else f"job {self._job}"
        stream = hashlib.sha256(f"{self._identity} {turn}".encode())
        for _, values in pubs:
            stream.update(values.round(6).tobytes())
        sampler = _reseeded(self._sampler, int.from_bytes(stream.digest()))
        return sampler.run(pubs, shots=as_count("shots", shots))


@dataclass(frozen=True, eq=False, repr=False)
class QueuedQiskitDevice(QiskitDevice):
    """On a service whose jobs outlive this process."""

    _retrieve: Callable[[str], Any] = field(kw_only=True)

    def submit(self, settings: Settings, shots: int) -> str:
        return str(self._start(settings, shots).job_id())

    def collect(self, job_id: str) -> Array:
        return _bits_of(self._retrieve(job_id).result())


def qiskit_device(
    circuit: Any,
    sampler: Any,
    *,
    backend: Any = None,
    qubits: Qubits | None = None,
    transpile_options: Mapping[str, Any] | None = None,
    max_executions: int = MAX_EXECUTIONS,
    retrieve: Callable[[str], Any] | None = None,
) -> QiskitDevice:
    """Make a device for `run` from a Qiskit circuit. It is transpiled once, here.

    Args:
        circuit: Prepares the state; no final measurements and no unbound parameters. One that is
            already transpiled keeps its layout and gates.
        sampler: Any Sampler V2. If it is seeded, each job gets a seed of its own from that one.
        backend: What to transpile for; by default the sampler's backend, if it has one.
        qubits: The qubits to measure, in the order of the record's columns; all by default. They
            are numbered as in the circuit that you wrote, before any transpiling.
        transpile_options: For `qiskit.transpile`, as `{"initial_layout": [3, 4, 5]}`.
        max_executions: The most settings × shots in one job; IBM's limit by default.
        retrieve: Gives the job with an id, so that it can be collected later. IBM's samplers need
            none. Without it, each job is awaited before the next is sent.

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
    if isinstance(sampler, type | providers.BackendV2) or not hasattr(sampler, "run"):
        raise InputError(
            f"sampler must be a Sampler V2, but is {show(sampler)}. For a backend, pass "
            "qiskit.primitives.BackendSamplerV2(backend=backend)."
        )
    if backend is None:
        backend = _backend_of(sampler)
    elif not isinstance(backend, providers.BackendV2):
        raise InputError(f"backend must be a Qiskit backend, but is {show(backend)}.")
    options = {} if transpile_options is None else transpile_options
    if not isinstance(options, Mapping):
        raise InputError(f"transpile_options must be a dict, but is {show(options)}.")
    if retrieve is not None and not callable(retrieve):
        raise InputError(f"retrieve must be a function of a job id, but is {show(retrieve)}.")
    limit = as_count("max_executions", max_executions)
    program = circuits.compile_program(circuit, wires, backend, options)
    name = None if backend is None else str(backend.name)
    facts = (circuits.digest_of(circuit), wires, name, sorted(options.items()))
    identity = hashlib.sha256(repr(facts).encode()).hexdigest()
    if retrieve := retrieve or _service_lookup(sampler):
        return QueuedQiskitDevice(
            program, sampler, backend, options, identity, limit, _retrieve=retrieve
        )
    return QiskitDevice(program, sampler, backend, options, identity, limit)


def _backend_of(sampler: Any) -> Any:
    """A method in IBM's samplers, a property in Qiskit's, and private in Aer's."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return backend() if callable(backend) else backend


def _service_lookup(sampler: Any) -> Any:
    service = getattr(sampler, "_service", None)
    local = getattr(service, "is_local", "Local" in type(service).__name__)
    return None if local else getattr(service, "job", None)


def _reseeded(sampler: Any, stream: int) -> Any:
    """A copy of a seeded sampler with a seed for this job alone.

    Samplers start every job from their one seed, which ties the shots of different jobs together
    and makes error bars wrong. `StatevectorSampler` even does so for every setting.
    """
    options = getattr(sampler, "options", None)
    simulator = getattr(options, "simulator", options)
    candidates = [
        getattr(sampler, "seed", None),
        getattr(simulator, "seed_simulator", None),
        (getattr(options, "run_options", None) or {}).get("seed_simulator"),
        getattr(getattr(_backend_of(sampler), "options", None), "seed_simulator", None),
    ]
    seeds: list[Any] = [seed for seed in candidates if is_integer(seed)]
    if not seeds:
        return sampler
    rng, clone = np.random.default_rng([abs(seeds[0]), stream]), copy.copy(sampler)
    if isinstance(sampler, import_extra("qiskit.primitives", "qiskit").StatevectorSampler):
        clone._seed = rng
    elif hasattr(sampler, "_seed"):
        clone._seed = int(rng.integers(1, 2**31))
    elif hasattr(simulator, "seed_simulator"):
        for name in {"options", "_options"}.intersection(vars(clone)):
            vars(clone)[name] = copy.deepcopy(vars(clone)[name])
        own = getattr(clone.options, "simulator", clone.options)
        own.seed_simulator = int(rng.integers(1, 2**31))
    else:
        raise InputError(
            f"This {type(sampler).__name__} has a seed that cannot be changed from job to job, so "
            "all jobs might share their random numbers. Leave the seed out."
        )
    return clone


def _bits_of(result: Any) -> Array:
    """(settings, shots, qubits). A BitArray has big-endian bytes, with its bit 0 lowest."""
    blocks = []
    for pub in result:
        packed = pub.data[circuits.REGISTER]
        bits = np.unpackbits(packed.array, axis=-1)[..., ::-1][..., : packed.num_bits]
        blocks.append(bits.reshape(-1, packed.num_shots, packed.num_bits))
    return np.concatenate(blocks)
