"""Entangled bases as circuits, on the real SDKs."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit_aer.primitives import SamplerV2

import shadowlab as sl
from tests import reference as ref
from tests.interop import test_other_sdks as sdks
from tests.records import born_table, every_unbiased


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_circuits_in_qiskit_measure_the_unbiased_bases(n):
    settings, levels = every_unbiased(2**n), ref.all_outcomes(n)
    for row, text in enumerate(sl.hardware.qasm(settings[: 2**n])):
        circuit = qasm3.loads(text).remove_final_measurements(inplace=False)
        form = np.unpackbits(settings._graphs().edges[row].astype(">u8").view(np.uint8), axis=1)
        phases = 1j ** np.einsum("li,ij,lj->l", levels, form[:, :n], levels)
        vectors = phases * (-1.0) ** (levels @ levels.T) / 2 ** (n / 2)
        assert np.allclose(Operator(circuit).reverse_qargs().data, vectors.conj())


def routed():
    circuit = QuantumCircuit(4)
    for qubit, (theta, phi) in enumerate(sdks.TURNS):
        circuit.ry(theta, qubit)
        circuit.rz(phi, qubit)
    for pair in sdks.PAIRS:
        circuit.cz(*pair)
    line = GenericBackendV2(6, coupling_map=[[q, q + 1] for q in range(5)], seed=1)
    options = {"initial_layout": [5, 0, 2, 3]}
    return sl.hardware.qiskit_device(
        circuit, SamplerV2(seed=1), backend=line, qubits=sdks.MEASURED, transpile_options=options
    )


@pytest.mark.parametrize("ensemble", ["global_clifford", "mub"])
@pytest.mark.parametrize("device", [routed, sdks.pennylane, sdks.with_cirq])
def test_the_runner_measures_those_bases(device, ensemble, tmp_path):
    settings = sl.random_settings(4, 8, ensemble=ensemble, seed=1)
    record = sl.hardware.run(device(), settings, shots=2000, checkpoint=tmp_path / "run")
    seen = np.array([np.bincount(row, minlength=16) for row in record.bits() @ [8, 4, 2, 1]])
    expected = 2000 * born_table(sdks.exact_state().density_matrix(), settings)
    assert (np.abs(seen - expected) < 5 * np.sqrt(expected + 1)).all()
