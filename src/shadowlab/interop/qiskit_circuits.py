"""Every Qiskit circuit that the adapter runs is built here.

A program is the compiled circuit: preparation, a labelled barrier, then rotations and measurements.
The calibration is its part after the barrier, so it has the same gates on the same physical qubits.
For a process, the rotations that make its inputs come first, behind a barrier of their own.
"""

import hashlib
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from functools import reduce
from typing import Any

import numpy as np

from shadowlab.base.checks import as_qubits, show
from shadowlab.base.errors import FileError, InputError, import_extra
from shadowlab.base.types import Qubits
from shadowlab.data.access import gates_of, input_angles
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.foreign_states import final_wires, initial_wires
from shadowlab.data.gates import Gate, measured_last
from shadowlab.data.grouped_settings import bases_of
from shadowlab.data.labels import LABELS
from shadowlab.data.settings import Settings
from shadowlab.interop.devices import check_width

REGISTER = "shadowlab"  # also names the barrier and the parameters
_PLACEMENT = {"initial_layout", "layout_method", "routing_method"}
_MAX_COMPARED_QUBITS = 20


def measured_wires(circuit: Any, qubits: Qubits | None) -> list[int]:
    """Check a preparation, and find the wires on which the user's qubits end."""
    if not isinstance(circuit, import_extra("qiskit", "qiskit").QuantumCircuit):
        raise InputError(f"circuit must be a Qiskit QuantumCircuit, but is {show(circuit)}.")
    if not circuit.num_qubits:
        raise InputError("The circuit has no qubits. Give one that prepares the state.")
    if any(register.name == REGISTER for register in (*circuit.cregs, *circuit.qregs)):
        raise InputError(f'The register name "{REGISTER}" is needed for the outcomes. Rename it.')
    ends = final_wires(circuit)
    chosen = as_qubits(qubits, len(ends))
    last = {
        circuit.find_bit(qubit).index: step.name
        for step in circuit.data
        if step.name not in ("barrier", "delay")
        for qubit in step.qubits
    }
    if ended := [qubit for qubit in chosen if last.get(ends[qubit]) == "measure"]:
        when = " before you transpile it, as the transpiler drops phases in front of measurements"
        raise InputError(
            f"The circuit ends by measuring qubit {ended[0]}, which destroys the state. Call "
            f"circuit.remove_final_measurements(){when * (circuit.layout is not None)}."
        )
    return [ends[qubit] for qubit in chosen]


def labels_of(circuit: Any, wires: list[int]) -> dict[str, Any]:
    """The metadata by which an operator on the circuit's qubits finds the record's columns."""
    ends = final_wires(circuit)
    return {LABELS: [ends.index(wire) for wire in wires], "circuit_width": len(ends)}


def compile_program(
    circuit: Any,
    wires: list[int],
    backend: Any,
    options: Mapping[str, Any],
    *,
    inputs: bool = False,
) -> Any:
    """Add the rotations and measurements to a preparation, and transpile the whole once.

    The transpiler has to see any `inputs`, since it takes qubits that nothing has touched for |0⟩.
    """
    qiskit, n = import_extra("qiskit", "qiskit"), len(wires)
    program, bits = circuit.copy(), qiskit.ClassicalRegister(n, REGISTER)
    busy = {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits}
    angles = qiskit.circuit.ParameterVector(REGISTER, (4 if inputs else 2) * n)
    if inputs:
        program, start_of = (
            circuit.copy_empty_like(),
            dict(zip(final_wires(circuit), initial_wires(circuit), strict=True)),
        )
        for column, wire in enumerate(wires, n):
            program.ry(angles[2 * column], start_of[wire])
            program.rz(angles[2 * column + 1], start_of[wire])
            busy.add(start_of[wire])
        program.barrier(sorted(busy))
        for step in circuit.data:
            program.append(step)
    program.add_register(bits)
    program.barrier(sorted(busy.union(wires)), label=REGISTER)
    for column, wire in enumerate(wires):
        program.rz(angles[2 * column + 1], wire)
        program.ry(angles[2 * column], wire)
    program.measure(wires, bits)
    if backend is None:
        if options:
            raise InputError("transpile_options is given, but the sampler has no backend. Add one.")
        return program
    defaults: dict[str, Any] = {"seed_transpiler": 0}
    if circuit.layout is not None:
        if clash := _PLACEMENT.intersection(options):
            raise InputError(f"The circuit is already laid out, so leave out {min(clash)}.")
        places = list(range(circuit.num_qubits))
        defaults |= {"initial_layout": places, "routing_method": "none", "optimization_level": 0}
    try:
        return qiskit.transpile(program, backend, **{**defaults, **options, **_deferred(backend)})
    except (qiskit.QiskitError, TypeError) as error:
        hint = " Was it laid out for another backend?" * (circuit.layout is not None)
        raise InputError(
            f"Cannot transpile the circuit for {backend.name}: {error}{hint}"
        ) from None


def _deferred(backend: Any) -> dict[str, str]:
    """The option that leaves out the vendor's stage."""
    return (
        {"scheduling_method": "default"} if hasattr(backend, "get_scheduling_stage_plugin") else {}
    )


def vendor_stage(backend: Any, options: Mapping[str, Any], laid_out: bool) -> Any:
    """The vendor's own last stage of transpiling, if any. It must see each circuit whole and bound.

    AQT's takes no parameters. IQM's carries Z rotations across the barrier, so a preparation that
    has been through it is wrong in front of any other measurement.
    """
    if not _deferred(backend):
        return None
    transpiler = import_extra("qiskit.transpiler", "qiskit")
    stage = transpiler.generate_preset_pass_manager(
        options.get("optimization_level", 0 if laid_out else 2),
        backend,
        scheduling_method=options.get("scheduling_method"),
    ).scheduling
    # AQT refuses any gate that comes after the first measurement, even on another qubit.
    barrier = import_extra("qiskit.transpiler.passes", "qiskit").BarrierBeforeFinalMeasurements()
    return transpiler.PassManager([barrier]) + stage


def bound_circuits(pubs: list[Any], stage: Any) -> list[Any]:
    """One circuit without parameters for each setting, taken through the vendor's stage."""
    bound = [
        circuit.assign_parameters(row) for circuit, values in pubs for row in np.atleast_2d(values)
    ]
    try:
        return bound if stage is None else [stage.run(circuit) for circuit in bound]
    except (import_extra("qiskit", "qiskit").QiskitError, ValueError) as error:
        reason = error.__cause__ or error  # AQT wraps its reason in an error without words
        raise InputError(f"The backend's own transpiler refuses the circuit: {reason}") from None


def physical_qubits(program: Any) -> list[int]:
    """The physical qubit behind each column of the outcomes."""
    source = {step.clbits[0]: step.qubits[0] for step in program.data if step.name == "measure"}
    bits = next(register for register in program.cregs if register.name == REGISTER)
    return [program.find_bit(source[bit]).index for bit in bits]


def _split(program: Any) -> tuple[int, list[Any]]:
    """The position of the barrier, and the rotations and measurements after it."""
    marks = [
        i for i, step in enumerate(program.data) if (step.name, step.label) == ("barrier", REGISTER)
    ]
    measured = {program.qubits[wire] for wire in physical_qubits(program)}
    rest = program.data[marks[-1] + 1 :] if marks else []
    steps = [step for step in rest if step.name != "barrier" and measured & set(step.qubits)]
    if not steps or any(len(step.qubits) > 1 for step in steps):
        raise InputError(
            "The transpiler mixed the measurement into the preparation, so the two cannot be "
            "run apart. Transpile the preparation yourself, and pass the result."
        )
    return marks[-1], steps


def without_preparation(program: Any) -> Any:
    """The same rotations and measurements, on the all-zero state."""
    mark, steps = _split(program)
    zero = program.copy_empty_like()
    zero.global_phase = 0
    for step in (program.data[mark], *steps):
        zero.append(step)
    return zero


def with_preparation(
    program: Any,
    gates: Iterable[Gate],
    backend: Any,
    options: Mapping[str, Any],
    *,
    inputs: bool = False,
) -> Any:
    """A program that prepares the measured qubits by one-qubit gates, where they are measured."""
    wires = physical_qubits(program)
    circuit = import_extra("qiskit", "qiskit").QuantumCircuit(program.num_qubits)
    for gate in gates:
        angle = () if gate.angle is None else (gate.angle,)
        getattr(circuit, gate.name)(*angle, wires[gate.qubits[0]])
    if backend is not None:
        options = {name: value for name, value in options.items() if name not in _PLACEMENT}
        options = {**options, "initial_layout": list(range(program.num_qubits))}
    return compile_program(circuit, wires, backend, options, inputs=inputs)


def input_parameters(program: Any) -> list[Any]:
    """The angles that make the inputs of a process; none in the program of a state."""
    ours = [each for each in program.parameters if each.name.startswith(f"{REGISTER}[")]
    first = 2 * len(physical_qubits(program))
    return [each for each in ours if each.index >= first]


def pubs_of(
    program: Any, settings: Settings, backend: Any, options: Mapping[str, Any]
) -> list[Any]:
    """What a sampler is given. The results, one after another, follow the settings."""
    check_width(settings, len(physical_qubits(program)), "qubits=")
    if (inputs := input_angles(settings)) is None:
        unused = input_parameters(program)
        program = program.assign_parameters(dict.fromkeys(unused, 0.0)) if unused else program
    by_angles = Offers.ONE_QUBIT | Offers.ROUNDS | Offers.PROCESS
    if not offers(settings, by_angles) and bases_of(settings) is None:
        return [
            (circuit, np.zeros(0)) for circuit in _circuits(program, settings, backend, options)
        ]
    angles = -settings.angles if inputs is None else np.hstack([-settings.angles, inputs])
    values = angles.reshape(len(settings), -1)
    return [(program, values[:, [parameter.index for parameter in program.parameters]])]


def _circuits(
    program: Any, settings: Settings, backend: Any, options: Mapping[str, Any]
) -> list[Any]:
    """A circuit for each setting. Only its own gates are compiled, so all prepare alike."""
    qiskit, wires = import_extra("qiskit", "qiskit"), physical_qubits(program)
    bits = next(register for register in program.cregs if register.name == REGISTER)
    head, tails = program.copy_empty_like(), []
    head.global_phase = 0
    returns = backend is not None and offers(settings, Offers.GROUPS)
    for row in range(len(settings)):
        tails.append(tail := head.copy_empty_like())
        gates = gates_of(settings, row)
        _append(tail, gates if returns else measured_last(gates, len(wires)), wires, bits)
    if backend is not None:
        same = None if program.layout is None else list(range(program.num_qubits))
        places = {"initial_layout": same, "layout_method": None, **_deferred(backend)}
        options = {"seed_transpiler": 0, **options, **places}
        try:
            tails = qiskit.transpile(tails, backend, **options)
            if returns:
                tails = [_measured_in_place(tail, head, wires, bits, backend) for tail in tails]
                # A higher level would turn the swaps back into a relabelling of the measurements.
                options |= {"routing_method": "none", "optimization_level": 1}
                tails = qiskit.transpile(tails, backend, **options)
        except qiskit.QiskitError as error:
            hint = ' Without feed-forward, use circuit="static".' * tails[0].has_control_flow_op()
            raise InputError(
                f"Cannot transpile the settings for {backend.name}: {error}{hint}"
            ) from None
    for step in program.data[: _split(program)[0] + 1]:
        head.append(step)
    return [head.compose(tail) for tail in tails]


def _measured_in_place(routed: Any, empty: Any, wires: list[int], bits: Any, backend: Any) -> Any:
    """Swap back the qubits that routing moved: each bit must be read where it is calibrated."""
    circuit, ends = empty.compose(routed), final_wires(routed)
    homes = {ends[wire]: wire for wire in wires}
    if backend.coupling_map is None:
        graph = import_extra("qiskit.transpiler", "qiskit").CouplingMap.from_full(len(ends)).graph
    else:
        graph = backend.coupling_map.graph
    algorithms = import_extra("qiskit.transpiler.passes.routing.algorithms", "qiskit")
    for pair in algorithms.ApproximateTokenSwapper(graph.to_undirected(), seed=0).map(homes):
        circuit.swap(*pair)
    circuit.barrier(wires)  # all are measured at once, as in the calibration
    circuit.measure(wires, bits)
    return circuit


def _append(circuit: Any, gates: list[Gate], wires: list[int], bits: Any) -> None:
    """Conditions are flat expressions, because IBM's devices take no nested ones."""
    expr = import_extra("qiskit.circuit.classical.expr", "qiskit")
    for gate in gates:
        targets = [wires[qubit] for qubit in gate.qubits]
        tests = [
            expr.lift(bits[k]) if bit else expr.logic_not(bits[k]) for k, bit in gate.condition
        ]
        with circuit.if_test(reduce(expr.logic_and, tests)) if tests else nullcontext():
            if gate.name == "measure":
                circuit.measure(targets[0], bits[gate.qubits[0]])
            else:
                getattr(circuit, gate.name)(*[gate.angle] * (gate.angle is not None), *targets)


def same_outcomes(first: Any, second: Any) -> bool:
    """Whether two programs have the same ideal outcomes; False if they cannot be simulated.

    Different states differ in almost every setting, so a few random ones decide.
    """
    n = len(physical_qubits(first))
    if n != len(physical_qubits(second)):
        return False
    for angles in np.random.default_rng(0).uniform(0.3, 2.8, (2, 4 * n)):
        ours, theirs = _probabilities(first, angles), _probabilities(second, angles)
        if ours is None or theirs is None or np.abs(ours - theirs).sum() > 1e-6:
            return False
    return True


def _probabilities(program: Any, angles: Any) -> Any:
    qiskit, wires = import_extra("qiskit", "qiskit"), physical_qubits(program)
    bound = program.assign_parameters(angles[[each.index for each in program.parameters]])
    steps = [step for step in bound.data if step.name not in ("barrier", "delay")]
    gates = [step for step in steps if isinstance(step.operation, qiskit.circuit.Gate)]
    busy = list(dict.fromkeys(qubit for step in steps for qubit in step.qubits))
    if len(steps) - len(gates) > len(wires) or len(busy) > _MAX_COMPARED_QUBITS:
        return None
    small = qiskit.QuantumCircuit(len(busy))
    for step in gates:
        small.append(step.operation, [busy.index(qubit) for qubit in step.qubits])
    state = import_extra("qiskit.quantum_info", "qiskit").Statevector(small)
    return state.probabilities([busy.index(bound.qubits[wire]) for wire in wires])


def to_bytes(program: Any) -> bytes:
    file = io.BytesIO()
    import_extra("qiskit.qpy", "qiskit").dump(program, file)
    return hashlib.sha256(file.getvalue()).digest() + file.getvalue()


def from_bytes(data: bytes) -> Any:
    if hashlib.sha256(data[32:]).digest() != data[:32]:
        raise FileError("The checkpoint's compiled circuit is damaged. Restore it from a copy.")
    return import_extra("qiskit.qpy", "qiskit").load(io.BytesIO(data[32:]))[0]


def digest_of(circuit: Any) -> str:
    """A hash of what a circuit does. Names that Qiskit numbers as it goes are left out."""
    return hashlib.sha256("\n".join(_circuit_lines(circuit)).encode()).hexdigest()


def _circuit_lines(circuit: Any) -> Iterator[str]:
    def places(bits: Any) -> str:
        listed = bits if hasattr(bits, "__len__") else [bits]
        return str([circuit.find_bit(bit).index for bit in listed])

    yield f"begin {circuit.num_qubits} {_text(circuit.global_phase)}"
    for step in circuit.data:
        yield places(step.qubits) + places(step.clbits)
        if step.is_control_flow():
            test = getattr(step.operation, "condition", None)
            yield f"{places(test[0])} {test[1]}" if isinstance(test, tuple) else repr(test)
            if step.name == "switch_case":
                yield repr([values for values, _ in step.operation.cases_specifier()])
        yield from _operation_lines(step.operation, step.is_standard_gate())
    yield "end"


def _operation_lines(operation: Any, standard: bool) -> Iterator[str]:
    if hasattr(operation, "modifiers"):
        yield repr(operation.modifiers)
        yield from _operation_lines(operation.base_op, False)
    elif not hasattr(operation, "params"):  # a Clifford, for one
        yield _text(getattr(operation, "tableau", operation))
    elif (
        standard
        or operation.name in ("unitary", "initialize", "state_preparation", "u")
        or operation.definition is None
    ):
        yield f"{operation.name} {getattr(operation, 'unit', '')}"
        for value in operation.params:
            yield from _circuit_lines(value) if hasattr(value, "find_bit") else [_text(value)]
    else:
        yield from _circuit_lines(operation.definition)


def _text(value: Any) -> str:
    """Numbers are rounded, as their last digits differ from machine to machine."""
    if isinstance(value, int | float | complex | np.number | np.ndarray):
        return str((np.round(np.asarray(value, complex), 9) + 0j).tolist())
    return str(value)
