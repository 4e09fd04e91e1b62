"""Both kinds of circuit, on the real SDKs."""

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import shadowlab as sl
from tests import reference as ref
from tests.records import with_outcomes
from tests.replica.dense import matrix_r
from tests.replica.test_estimates import fits

rep = sl.replica


def entangled(n):
    circuit = QuantumCircuit(n)
    for qubit in range(n):
        circuit.ry(0.7 + 0.5 * qubit, qubit)
        circuit.rz(1.1 * qubit - 0.4, qubit)
    circuit.cx(range(n - 1), range(1, n))
    vector = Statevector(circuit).reverse_qargs().data
    return circuit.tensor(circuit), [np.outer(vector, vector.conj())] * 2


@pytest.mark.parametrize("circuit", ["feed_forward", "static"])
@pytest.mark.parametrize(
    ("n", "blocks", "ensemble"),
    [(3, None, "clifford"), (3, [[2, 0]], "global_clifford"), (4, None, "haar")],
)
def test_aer_gives_the_distribution_of_r(circuit, n, blocks, ensemble):
    prepare, states = entangled(n)
    settings = rep.random_settings(n, 3, blocks=blocks, ensemble=ensemble, circuit=circuit, seed=1)
    assert fits(
        sl.hardware.run(
            sl.hardware.qiskit_device(prepare, SamplerV2(seed=1)), settings, shots=2000
        ),
        states,
    )


@pytest.mark.parametrize("circuit", ["feed_forward", "static"])
def test_routed_circuits_and_openqasm(circuit):
    prepare, states = entangled(3)
    settings = rep.random_settings(3, 2, circuit=circuit, seed=1)
    line = GenericBackendV2(
        7, coupling_map=[[q, q + 1] for q in range(6)], control_flow=True, seed=1
    )
    device = sl.hardware.qiskit_device(prepare, SamplerV2(seed=1), backend=line)
    assert fits(sl.hardware.run(device, settings, shots=1000), states)
    qasm = qasm2 if circuit == "static" else qasm3
    programs = [
        qasm.loads(text) for text in sl.hardware.qasm(settings, prepare=qasm.dumps(prepare))
    ]
    counts = AerSimulator().run(programs, shots=2000, seed_simulator=1).result().get_counts()
    assert fits(sl.Record.from_counts(counts, bit_order="qubit0_right", settings=settings), states)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
def test_the_static_circuit_is_r_on_any_input(n):
    settings, state = (
        rep.random_settings(n, 1, circuit="static", seed=1),
        ref.random_vector(2 * n, 1),
    )
    turn = settings._rotations.unitary(0)
    read = rep.outcomes(with_outcomes(settings, [range(4**n)])).reshape(4**n, -1)
    exact = matrix_r(2**n, 2) @ np.kron(turn, turn) @ state
    assert np.allclose(
        abs(settings.unitary(0) @ state), abs(exact)[read @ 2 ** np.arange(2 * n)[::-1]]
    )


@pytest.mark.parametrize("circuit", ["feed_forward", "static"])
def test_the_depth_for_a_chain_does_not_grow(circuit):
    def depth(n):
        bonds = [f"Z{q} Z{q + 1}" for q in range(n - 1)]
        settings = rep.random_settings(
            n, 2, observables=bonds, ensemble="haar", circuit=circuit, seed=1
        )
        return [qasm3.loads(text).depth() for text in sl.hardware.qasm(settings)]

    assert depth(4) == depth(9) == depth(30)


def test_devices_without_feed_forward():
    qubits = cirq.LineQubit.range(4)
    device = sl.hardware.cirq_device(
        cirq.Circuit(cirq.H(qubits[0])), cirq.Simulator(seed=1), qubits=qubits
    )
    record = sl.hardware.run(
        device, rep.random_settings(2, 4, circuit="static", seed=1), shots=2000
    )
    assert fits(record, [sl.states.product(s).density_matrix() for s in ("+0", "00")])
    for call in (
        lambda s: sl.hardware.run(device, s, shots=1),
        lambda s: sl.hardware.qasm(s, version=2),
    ):
        with pytest.raises(sl.ShadowlabError, match="static"):
            call(rep.random_settings(2, 4))
