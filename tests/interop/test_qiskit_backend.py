"""Backends, and the simulators and options that would give wrong numbers."""

import json
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import pytest
from packaging.version import Version
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.result import Result
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler

import shadowlab as sl
from shadowlab.base.errors import InputError, TooLargeError, collect_warnings
from tests.reference import agrees, covers
from tests.vendors.backends import BACKENDS
from tests.vendors.test_vendor_backends import (
    ORDER,
    complex_state,
    flipped,
    follows_born_rule,
    in_z,
)

run, qiskit_device = sl.hardware.run, sl.hardware.qiskit_device


class Service(BasicSimulator):
    """A queue with small limits that answers in binary, with its circuits in reverse order."""

    max_circuits, max_shots = 4, 10

    def __init__(self, spoil=lambda counts: counts):
        super().__init__()
        self.jobs, self.sizes, self.spoil = {}, [], spoil

    def run(self, circuits, shots):
        assert len(circuits) <= self.max_circuits
        assert shots <= self.max_shots
        self.sizes.append((len(circuits), shots))
        result = super().run(circuits, shots=shots, seed_simulator=len(self.jobs)).result()
        experiments = []
        for circuit in reversed(circuits):
            counts = self.spoil(dict(result.get_counts(circuit)))
            data = {"counts": counts, "memory": [k for k, n in counts.items() for _ in range(n)]}
            header = {"name": circuit.name}
            experiments.append({"shots": shots, "success": True, "data": data, "header": header})
        answer = Result.from_dict({"success": True, "results": experiments})
        name = f"job{len(self.jobs)}"
        self.jobs[name] = SimpleNamespace(job_id=lambda: name, result=lambda: answer)
        return self.jobs[name]

    def retrieve_job(self, job_id):
        return self.jobs[job_id]


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize("ensemble", ["haar", "global_clifford"])
@pytest.mark.parametrize("name", ["basic", "aer", "line"])
def test_outcomes_follow_the_born_rule(name, ensemble):
    device = qiskit_device(complex_state(), backend=BACKENDS[name](), qubits=ORDER)
    settings = sl.random_settings(3, 4, ensemble=ensemble, seed=1)
    assert follows_born_rule(run(device, settings, shots=1000))


@pytest.mark.parametrize("wrap", [lambda b: b, lambda b: BackendSamplerV2(backend=b)])
def test_jobs_keep_to_the_limits_and_are_collected_later(wrap, tmp_path):
    service, up, down = Service(), np.eye(2), np.array([[0, 1], [1, 0]])
    turns = np.array([[up, up, up], [down, up, up], [up, up, down]])
    settings = sl.Settings.from_unitaries(turns, ensemble="fixed")
    device = qiskit_device(flipped(), wrap(service))
    sl.hardware.submit(device, settings, shots=15, checkpoint=tmp_path)
    record = sl.hardware.collect(qiskit_device(flipped(), wrap(service)), tmp_path)
    assert service.sizes == [(4, 8), (2, 8)]
    assert [record.counts(row) for row in range(3)] == [{"110": 15}, {"010": 15}, {"111": 15}]
    assert record.metadata["job_ids"] == ["job0", "job1"]
    assert np.array_equal(device(settings, 15), record.bits())
    with pytest.raises(TooLargeError, match="at most 40 shots"):
        run(device, settings, shots=41)


def test_unequal_shots_are_kept():
    lost = iter([0, 2])
    service = Service(lambda counts: {key: n - next(lost) for key, n in counts.items()})
    with collect_warnings() as said:
        record = run(qiskit_device(flipped(), service), in_z(2), shots=5)
    assert [record.counts(row) for row in range(2)] == [{"110": 3}, {"110": 5}]
    assert "other than the 5 shots" in said[0]


def test_counts_that_cannot_be_read_are_handed_to_the_runner():
    with pytest.raises(InputError, match="counted '11' 5 times") as caught:
        qiskit_device(flipped(), Service(lambda _: {"11": 5}))(in_z(1), 5)
    assert caught.value.unread_outcomes.get_counts() == {"11": 5}


@pytest.mark.parametrize("name", ["basic", "aer"])
def test_a_seed_gives_each_setting_its_own_stream(name):
    backend = BACKENDS[name]()
    first, second = (
        run(qiskit_device(bell(), backend), in_z(6, 2), shots=1000, settings_per_job=3)
        for _ in range(2)
    )
    ones = first.bits()[..., 0].astype(int)
    assert first == second
    assert len(set(ones.sum(axis=1))) > 3
    assert abs(np.mean(ones[:, 1:] != ones[:, :-1]) - 0.5) < 4 * 0.5 / 6000**0.5  # not sorted


def test_runtimes_local_mode_gives_each_pub_its_own_stream():
    settings = sl.random_settings(2, 1, ensemble="global_clifford", seed=1)._take(np.zeros(4, int))
    sampler = RuntimeSampler(AerSimulator(), options={"simulator": {"seed_simulator": 1}})
    circuit = QuantumCircuit(2)
    circuit.u(1.0, 0.7, 0, [0, 1])
    assert len(np.unique(qiskit_device(circuit, sampler)(settings, 64), axis=0)) == 4


def test_statevector_sampler_takes_only_resets_that_leave_a_pure_state():
    reset, hidden, again, measured = bell(), bell(), bell(), bell()
    reset.reset(1)
    inner = QuantumCircuit(1)
    inner.reset(0)
    hidden.append(inner.to_instruction(), [1])
    again.initialize([0, 1], 1)
    measured.measure_all()
    measured.h([0, 1])
    for circuit in (reset, hidden, again, measured):
        with pytest.raises(InputError, match=r"StatevectorSampler.*AerSimulator"):
            qiskit_device(circuit, StatevectorSampler())
    undone = bell()
    undone.initialize("01")
    undone.cx(0, 1)
    undone.reset(1)
    device = qiskit_device(undone, StatevectorSampler(seed=1))
    assert run(device, in_z(1, 2), shots=5).counts(0) == {"10": 5}
    device = qiskit_device(reset, BACKENDS["aer"](), qubits=[0])
    assert agrees(
        sl.purity(run(device, sl.random_settings(1, 40, seed=1), shots=50)), 0.5, max_stderr=0.02
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"twirling": {"enable_measure": True}}, "shots_per_randomization=1"),
        ({"twirling": {"enable_gates": True, "shots_per_randomization": 4}}, "share one twirl"),
        ({"execution": {"meas_type": "kerneled"}}, "meas_type"),
        ({"execution": {"init_qubits": False}}, "init_qubits"),
    ],
)
def test_runtime_options_that_are_refused(options, message):
    device = qiskit_device(bell(), RuntimeSampler(AerSimulator(), options=options))
    with pytest.raises(InputError, match=message):
        run(device, in_z(1, 2), shots=64)


# The sampler of this release and later ones is built on Runtime's Executor.
WRAPS_EXECUTOR = Version(version("qiskit-ibm-runtime")) >= Version("0.52")


@pytest.mark.skipif(not WRAPS_EXECUTOR, reason="older samplers ignore twirling in local mode")
def test_a_twirl_for_each_shot_leaves_the_purity_unbiased():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[1, 0], [0.6, 0.4]]))
    twirling = {"enable_measure": True, "shots_per_randomization": 1}
    options = {"twirling": twirling, "simulator": {"seed_simulator": 1}}
    sampler = RuntimeSampler(AerSimulator(noise_model=noise), options=options)
    device = qiskit_device(bell(), sampler, backend=BACKENDS["line"](), qubits=[0])
    purity = sl.purity(run(device, sl.random_settings(1, 30, seed=1), shots=16))
    assert agrees(purity, 0.5, max_stderr=0.05)
    assert not covers(purity, 0.5 + 1.5 * 0.6**2)  # with one twirl for each setting


@pytest.mark.skipif(not WRAPS_EXECUTOR, reason="older samplers ignore twirling in local mode")
def test_a_refusal_on_the_client_leaves_no_id_file(tmp_path):
    circuit = QuantumCircuit(1)
    with circuit.box():
        circuit.x(0)
    sampler = RuntimeSampler(AerSimulator())
    device = qiskit_device(circuit, SimpleNamespace(run=sampler.run), retrieve=print)
    with pytest.raises(InputError, match="did not send it"):
        run(device, in_z(1, 1), shots=1, checkpoint=tmp_path)
    assert not list(tmp_path.glob("*.id"))


def test_the_way_of_saving_that_we_advise(tmp_path):
    circuit = flipped()
    circuit.measure_all()
    result = RuntimeSampler(AerSimulator()).run([circuit], shots=3).result()
    (tmp_path / "a.json").write_text(json.dumps(list(result), cls=RuntimeEncoder))
    assert sl.load(tmp_path / "a.json", settings=in_z(1)).counts(0) == {"110": 3}


def test_a_circuit_transpiled_another_way_is_recognised():
    backend, other = BACKENDS["line"](), complex_state()
    other.rz(1e-3, 0)

    def device(circuit, layout):
        laid_out = transpile(circuit, backend, initial_layout=layout, seed_transpiler=1)
        return qiskit_device(laid_out, backend, qubits=ORDER)

    first, second = device(complex_state(), [0, 1, 2]), device(complex_state(), [4, 2, 3])
    assert first.fingerprint() != second.fingerprint()
    assert second._prepares_same(first.snapshot())
    assert not device(other, [0, 1, 2])._prepares_same(first.snapshot())
    stored, backend.name = first.snapshot(), "another"
    assert not second._prepares_same(stored)


def test_the_record_holds_the_coupling_of_the_measured_qubits():
    from qiskit.providers.fake_provider import GenericBackendV2

    star = [[2, 0], [0, 2], [2, 1], [2, 3], [3, 4]]
    backend, circuit = GenericBackendV2(5, coupling_map=star, seed=1), QuantumCircuit(4)
    options = {"initial_layout": [4, 2, 0, 3]}
    device = sl.hardware.qiskit_device(
        circuit, backend, qubits=[3, 2, 1], transpile_options=options
    )
    record = sl.hardware.run(device, sl.Settings.from_bases(["ZZZ"], ensemble="fixed"), shots=2)
    assert record.metadata["physical_qubits"] == [3, 0, 2]
    assert record.metadata["coupling_graph"] == [[0, 2], [1, 2]]
    assert record.select(qubits=[2, 1]).metadata["coupling_graph"] == [[0, 1]]
    everywhere = sl.hardware.qiskit_device(circuit, GenericBackendV2(4, seed=1))
    assert "coupling_graph" not in everywhere.describe()
