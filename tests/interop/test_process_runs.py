"""What is peculiar to running a process: inputs that come first, and a calibration without them."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap

import shadowlab as sl
from shadowlab.base.errors import InputError
from shadowlab.interop import qiskit_circuits
from tests.process.born import follows, process_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:qiskit_aer")

PLAN = sl.process.random_settings(3, 5, seed=1)


def line(n=5):
    return GenericBackendV2(n, coupling_map=CouplingMap.from_line(n), noise_info=False, seed=1)


def triangle(angle=0.9):
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1)
    circuit.ry(angle, 1)
    circuit.cx(1, 2)
    circuit.t(2)
    circuit.cx(2, 0)
    return circuit


def table(circuit, plan=PLAN):
    return process_table([Operator(circuit).reverse_qargs().data], plan)


def routed():
    circuit = transpile(triangle(), line(), initial_layout=[3, 0, 1], seed_transpiler=1)
    assert circuit.layout.final_index_layout() != [3, 0, 1]
    return circuit


def test_a_routed_circuit_gets_its_inputs_where_its_qubits_start(tmp_path):
    device = sl.hardware.qiskit_device(routed(), line())
    record = sl.hardware.run(
        device,
        PLAN,
        shots=1000,
        calibration=True,
        calibration_settings=40,
        calibration_shots=50,
        seed=1,
        checkpoint=tmp_path,
    )
    assert follows(record, table(triangle()))
    zeros = record.calibration.record
    along_z = zeros.settings.axes[..., 2]
    assert ((1 - 2.0 * zeros.bits()).mean(axis=1) * along_z == along_z**2).all()
    assert sl.hardware.collect(sl.hardware.qiskit_device(routed(), line()), tmp_path) == record
    other = sl.process.random_settings(3, 5, seed=2)
    with pytest.raises(sl.ShadowlabError, match="settings"):
        sl.hardware.run(
            device,
            other,
            shots=1000,
            calibration=True,
            calibration_settings=40,
            calibration_shots=50,
            checkpoint=tmp_path,
        )


def test_circuits_that_agree_on_zeros_alone_are_other_processes():
    idle = QuantumCircuit(3)
    idle.cx(0, 1)
    first, second = (
        sl.hardware.qiskit_device(circuit, StatevectorSampler())
        for circuit in (idle, QuantumCircuit(3))
    )
    assert qiskit_circuits.same_outcomes(first.circuit, second.circuit)
    assert not qiskit_circuits.same_outcomes(*(d._with_inputs().circuit for d in (first, second)))


def test_the_transpiler_borrows_no_input_as_a_clean_ancilla():
    circuit = QuantumCircuit(5)
    circuit.mcx([0, 1, 2], 3)
    plan = sl.process.random_settings(5, 4, seed=3)
    record = sl.hardware.run(sl.hardware.qiskit_device(circuit, line()), plan, shots=1500)
    assert follows(record, table(circuit, plan))


def test_a_sweep():
    device = sl.hardware.qiskit_device(triangle(Parameter("a")), StatevectorSampler(seed=1))
    series = sl.hardware.run(device, PLAN, shots=1000, sweep={"a": [0.3, 2.0]})
    for record, angle in zip(series, [0.3, 2.0], strict=True):
        assert follows(record, table(triangle(angle)))


def test_a_reset_that_only_an_input_entangles_is_refused_on_a_statevector():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1)
    circuit.reset(1)
    with pytest.raises(InputError, match="mixed state"):
        sl.hardware.run(sl.hardware.qiskit_device(circuit, StatevectorSampler()), PLAN, shots=1)


def test_a_grid_is_calibrated_along_z():
    rng = np.random.default_rng(1)

    def gate(settings, shots):
        return sl.process.simulate(np.eye(2), settings, shots=shots, seed=rng)

    def zeros(settings, shots):
        return sl.simulate([1, 0], settings, shots=shots, readout_error=(0.02, 0.1), seed=rng)

    record = sl.hardware.run(gate, sl.process.grid(1), shots=4000, iterations=2, calibration=zeros)
    assert record.calibration.record.settings.axes[:, 0, 2].tolist() == [1, -1, 1, -1]


def outcomes(text, reader):
    circuit = reader(text)
    wires = [circuit.find_bit(s.qubits[0]).index for s in circuit.data if s.name == "measure"]
    return Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(wires[::-1])


def test_openqasm_of_a_routed_process():
    circuit = routed()
    ends = circuit.layout.final_index_layout()
    texts = sl.hardware.qasm(
        PLAN, prepare=qasm2.dumps(circuit), qubits=ends, input_qubits=[3, 0, 1]
    )
    found = [outcomes(text, QuantumCircuit.from_qasm_str) for text in texts]
    np.testing.assert_allclose(found, table(triangle()), atol=1e-9)
    with pytest.raises(InputError, match="input_qubits"):
        sl.hardware.qasm(PLAN, prepare=qasm3.dumps(circuit), qubits=ends)


def test_openqasm_whose_declarations_come_late():
    text = 'OPENQASM 2.0; include "qelib1.inc"; // qreg z[9];\n'
    text += "qreg a[1]; t a[0]; qreg b[2]; cx a[0], b[1];"
    found = [outcomes(each, qasm2.loads) for each in sl.hardware.qasm(PLAN, prepare=text)]
    np.testing.assert_allclose(found, table(qasm2.loads(text)), atol=1e-9)
    with pytest.warns(sl.ShadowlabWarning, match="erases the input"):
        sl.hardware.qasm(PLAN, prepare=text.replace("t a[0];", "reset a;"))


def test_pennylanes_state_preparation_is_no_process():
    import pennylane as qml

    device = sl.hardware.pennylane_device(
        lambda: qml.StatePrep([0.6, 0.8], 0), qml.device("default.qubit", wires=3)
    )
    with pytest.raises(InputError, match="all-zero state alone"):
        sl.hardware.run(device, PLAN, shots=1)
