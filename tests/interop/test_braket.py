"""The Braket adapter, on the local simulators and on a stand-in for the service.

Braket's simulators take no seed, so each statistical test has false-alarm odds below 1e-7.
"""

import inspect
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from braket.aws import AwsQuantumTask
from braket.circuits import Circuit, FreeParameter, noises
from braket.circuits.noise_model import MeasureCriteria, NoiseModel
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from scipy.stats import binom

import shadowlab as sl
from shadowlab.data.gates import Gate
from shadowlab.interop.rescue import save_unread
from tests import reference as ref
from tests.replica.test_estimates import chances

pytestmark = pytest.mark.filterwarnings("ignore:You are running a noise-free circuit")

MEASURED = [5, 3, 0, 2]  # 3 is idle, and 1 and 4 do not exist
TURNS = {0: (0.7, 1.9), 2: (1.3, -0.6), 5: (2.1, 0.8)}
ZZ = sl.Settings.from_bases(["ZZ"], ensemble="fixed")


def prepared():
    circuit = Circuit()
    for qubit, (theta, phi) in TURNS.items():
        circuit.ry(qubit, theta).rz(qubit, phi)
    return circuit.cz(0, 2).cz(2, 5)


def exact_vector():
    angles = [TURNS.get(qubit, (0, 0)) for qubit in MEASURED]
    vector = ref.kron(np.array([np.cos(t / 2), np.exp(1j * p) * np.sin(t / 2)]) for t, p in angles)
    bits = ref.all_outcomes(4)
    return vector.ravel() * (-1.0) ** (bits[:, 3] * (bits[:, 2] + bits[:, 0]))


def is_sample_of(bits, probabilities):
    """Exact binomial tails at 1e-11 for each outcome of each setting."""
    bits, probabilities = np.asarray(bits), np.clip(probabilities, 0, 1)
    numbers = bits @ 2 ** np.arange(bits.shape[2])[::-1]
    seen = np.array([np.bincount(row, minlength=2 ** bits.shape[2]) for row in numbers])
    law = binom(bits.shape[1], probabilities)
    return min(law.cdf(seen).min(), law.sf(seen - 1).min()) > 1e-11


def measures_the_state(record):
    unitaries = [record.settings._unitary(row) for row in range(record.n_settings)]
    return is_sample_of(record.bits(), [abs(u @ exact_vector()) ** 2 for u in unitaries])


class Service:
    """Stands in for an AwsDevice and its AwsSession. Its tasks are files, and outlive a process."""

    name = "Stand-in"
    arn = "stand-in/device"

    def __init__(self, folder, *, graph=None, **action):
        self.folder, self.aws_session, self.options = Path(folder), self, []
        self.properties = LocalSimulator().properties.copy(deep=True)
        self.properties.service.shotsRange = (1, 1000)
        (key,) = (key for key in self.properties.action if key == "braket.ir.openqasm.program")
        self.properties.action[key] = self.properties.action[key].copy(update=action)
        if graph:
            wiring = SimpleNamespace(fullyConnected=False, connectivityGraph=graph)
            paradigm = SimpleNamespace(qubitCount=6, connectivity=wiring)
            self.properties = self.properties.copy(update={"paradigm": paradigm})

    def run(self, circuit, *, shots, **options):
        assert options.keys() <= inspect.signature(AwsQuantumTask.create).parameters.keys()
        self.options.append(options)
        result = LocalSimulator().run(circuit, shots=shots).result()
        content = {
            "braketSchemaHeader": {
                "name": "braket.task_result.gate_model_task_result",
                "version": "1",
            },
            "measurements": result.measurements.tolist(),
            "measuredQubits": result.measured_qubits,
            "taskMetadata": json.loads(result.task_metadata.json()),
            "additionalMetadata": json.loads(result.additional_metadata.json()),
        }
        (task := self.folder / result.task_metadata.id).mkdir(parents=True)
        (task / "results.json").write_text(json.dumps(content))
        return AwsQuantumTask(task.name, aws_session=self)

    def get_quantum_task(self, arn):
        if not (self.folder / arn / "results.json").exists():
            kind = {"actionType": "braket.ir.openqasm.program"}
            return {"status": "FAILED", "failureReason": "too warm", "actionMetadata": kind}
        return {"status": "COMPLETED", "outputS3Bucket": "tasks", "outputS3Directory": arn}

    def retrieve_s3_object_body(self, bucket, key):
        return (self.folder / key).read_text()


@pytest.mark.parametrize(
    ("backend", "ensemble"),
    [("braket_sv", name) for name in ("haar", "pauli", "clifford", "global_clifford", "mub")]
    + [("braket_dm", "haar")],
)
def test_outcomes_follow_born_rule(backend, ensemble):
    device = sl.hardware.braket_device(prepared(), LocalSimulator(backend), qubits=MEASURED)
    settings = sl.random_settings(4, 4, ensemble=ensemble, seed=1)
    record = sl.hardware.run(device, settings, shots=500)
    assert measures_the_state(record)
    assert record.metadata["qubit_labels"] == MEASURED


@pytest.mark.parametrize("kind", ["static", "feed_forward"])
def test_replica_circuits(kind):
    one = Circuit().ry(0, 0.7).rz(0, 1.9).ry(1, 1.3).cnot(0, 1).rx(2, 0.9).cnot(1, 2)
    vector = one.to_unitary()[:, 0]
    both = one.copy().add_circuit(one, target=[5, 4, 7])
    device = sl.hardware.braket_device(both, LocalSimulator(), qubits=[0, 1, 2, 5, 4, 7])
    settings = sl.replica.random_settings(3, 2, circuit=kind, seed=1)
    record = sl.hardware.run(device, settings, shots=1000)
    expected = [chances([np.outer(vector, vector.conj())] * 2, settings, row) for row in (0, 1)]
    assert is_sample_of(sl.replica.outcomes(record).reshape(2, 1000, -1), expected)


def test_calibration_sees_the_readout_noise_of_the_measured_qubits():
    noise = NoiseModel().add_noise(noises.BitFlip(0.25), MeasureCriteria([5]))
    simulator = LocalSimulator("braket_dm", noise_model=noise)
    device = sl.hardware.braket_device(Circuit().x(5).x(1), simulator, qubits=[5, 1])
    assert is_sample_of(device(ZZ, 500), [[0, 0.25, 0, 0.75]])
    assert is_sample_of(device.zero_state()(ZZ, 500), [[0.75, 0, 0.25, 0]])
    assert is_sample_of(device._preparing([Gate("x", (1,))])(ZZ, 500), [[0, 0.75, 0, 0.25]])
    settings = sl.replica.random_settings(2, 1, circuit="feed_forward", seed=1)
    with pytest.raises(sl.ShadowlabError, match="feed-forward"):
        sl.hardware.braket_device(Circuit(), simulator, qubits=range(4))(settings, 1)


@pytest.mark.parametrize(
    "circuit",
    [
        Circuit().x(4).i(1).to_ir(),
        Circuit().add_verbatim_box(Circuit().x(4).i(1)),
        "OPENQASM 3; qubit[2] a; qubit[3] r; x r[2]; i a[1];",
        Program(source="OPENQASM 3; input float t; rx(t) $4; i $1;", inputs={"t": np.pi}),
    ],
)
def test_programs_and_default_qubits(circuit):
    record = sl.hardware.run(sl.hardware.braket_device(circuit, LocalSimulator()), ZZ, shots=3)
    assert (record.counts(0), record.metadata["qubit_labels"]) == ({"01": 3}, [1, 4])


def test_fingerprint():
    def device(circuit, qubits=(0, 1), backend="braket_sv"):
        return sl.hardware.braket_device(circuit, LocalSimulator(backend), qubits=qubits)

    circuit = Circuit().rx(0, 0.1)
    first = device(circuit)
    others = [
        device(Circuit().rx(0, 0.1 + 1e-9)),
        device(circuit, (1, 0)),
        device(circuit, backend="braket_dm"),
        first.zero_state(),
    ]
    assert len({each.fingerprint() for each in [first, *others]}) == 5
    circuit.x(1)
    assert first.fingerprint() == device(Circuit().rx(0, 0.1)).fingerprint()


COLLECT = """
import sys
import shadowlab as sl
from tests.interop.test_braket import MEASURED, Service, prepared
device = sl.hardware.braket_device(prepared(), Service(sys.argv[1] + "/tasks"), qubits=MEASURED)
sl.hardware.collect(device, sys.argv[1] + "/run").save(sys.argv[1] + "/run.h5")
"""


def test_tasks_are_collected_by_a_new_process(tmp_path):
    device = sl.hardware.braket_device(prepared(), Service(tmp_path / "tasks"), qubits=MEASURED)
    settings = sl.random_settings(4, 6, seed=1)
    sent = sl.hardware.submit(
        device, settings, shots=300, calibration=True, checkpoint=tmp_path / "run"
    )
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", COLLECT, str(tmp_path)], check=True, cwd=root)
    record = sl.load(tmp_path / "run.h5")
    assert measures_the_state(record)
    assert record.calibration is not None
    assert record.metadata["job_ids"] == sent.job_ids
    assert sorted(path.name for path in (tmp_path / "tasks").iterdir()) == sorted(sent.job_ids)


def test_failed_and_unreadable_tasks(tmp_path):
    device = sl.hardware.braket_device(Circuit().x(0).x(1), Service(tmp_path))
    file = tmp_path / (task := device.submit(ZZ, 2)) / "results.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"measuredQubits": [0, 7]}))
    with pytest.raises(sl.ShadowlabError, match="measured the qubits") as caught:
        device.collect(task)
    (kept,) = json.loads(save_unread(caught.value.unread_outcomes, tmp_path, 0).read_text())
    assert (kept["measurements"], kept["measured_qubits"]) == ([[1, 1]] * 2, [0, 7])
    file.unlink()
    with pytest.raises(sl.ShadowlabError, match="FAILED: too warm"):
        device.collect(task)


def test_the_record_holds_the_coupling_of_the_measured_qubits(tmp_path):
    graph = {"1": ["2"], "2": ["1", "3", "4"], "4": ["5"]}
    pinned = Service(tmp_path, graph=graph, disabledQubitRewiringSupported=True)
    settings = sl.Settings.from_bases(["ZZZ"], ensemble="fixed")
    device = sl.hardware.braket_device(Circuit().x(1), pinned, qubits=[4, 1, 2])
    assert sl.hardware.run(device, settings, shots=2).metadata["coupling_graph"] == [[0, 2], [1, 2]]
    # A compiler that may move the qubits leaves their neighbours unknown.
    free = sl.hardware.braket_device(Circuit().x(1), Service(tmp_path, graph=graph), qubits=[1, 2])
    assert "coupling_graph" not in free.describe()


def test_processors_keep_their_qubits(tmp_path):
    line = {"1": ["2"], "2": ["3"]}
    service = Service(
        tmp_path, graph=line, disabledQubitRewiringSupported=True, requiresAllQubitsMeasurement=True
    )
    device = sl.hardware.braket_device(Circuit().x(2).cnot(2, 3), service, qubits=[3, 1])
    assert device(ZZ, 1).tolist() == [[[1, 0]]]
    assert device.zero_state()(ZZ, 1).tolist() == [[[0, 0]]]
    for circuit, message in [
        (Circuit().cz(1, 3), "not connected"),
        (Circuit().x(0), "no qubit 0"),
        (Circuit().add_verbatim_box(Circuit().x(1)), "verbatim"),
    ]:
        with pytest.raises(sl.ShadowlabError, match=message):
            sl.hardware.braket_device(circuit, service)
    with pytest.raises(sl.ShadowlabError, match="not connected"):
        device(sl.random_settings(2, 20, ensemble="global_clifford", seed=1), 1)
    with pytest.raises(sl.ShadowlabError, match="1 to 1,000 shots"):
        sl.hardware.run(device, ZZ, shots=1001)
    assert service.options == [{"disable_qubit_rewiring": True}] * 2
    with pytest.warns(sl.ShadowlabWarning, match="other qubits"):
        sl.hardware.braket_device(Circuit().x(1), Service(tmp_path, graph=line)).zero_state()


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (Circuit().h(0).measure(0), {}, "has measurements"),
        (Circuit().h(0).probability(), {}, "Probability"),
        (Circuit().h(0).bit_flip(0, 0.1), {}, "cannot run BitFlip"),
        (Circuit().h(0).apply_readout_noise(noises.BitFlip(0.1)), {}, "readout noise"),
        (Circuit().h(range(40)), {}, "needs 40 qubits"),
        (Circuit(), {}, "empty"),
        (Circuit().h(0), {"qubits": [0, 0]}, "repeated"),
        (Circuit().h(0), {"device": "braket_sv"}, "Braket device"),
        ("OPENQASM 3; qubit[1] q; x q[0]; reset q[0];", {}, "reset"),
        ("OPENQASM 3; qubit[2] q; cx q[0], q[1];", {}, "cx"),
        ('OPENQASM 3; include "stdgates.inc"; qubit[1] q;', {}, "stdgates"),
        (None, {}, "Circuit or Program"),
    ],
)
def test_refusals(circuit, options, message):
    with pytest.raises(sl.ShadowlabError, match=message):
        sl.hardware.braket_device(circuit, **{"device": LocalSimulator(), **options})


def test_a_free_parameter_is_refused_without_a_sweep():
    device = sl.hardware.braket_device(Circuit().rx(0, FreeParameter("tilt")), LocalSimulator())
    with pytest.raises(sl.ShadowlabError, match="tilt"):
        sl.hardware.run(device, sl.Settings.grid(1), shots=1)
