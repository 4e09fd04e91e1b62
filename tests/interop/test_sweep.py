"""Sweeps on each SDK's own simulator. Rx(2θ) on qubit 0 gives ⟨Z⟩ = cos 2θ and ⟨Y⟩ = −sin 2θ."""

import numpy as np
import pytest

import shadowlab as sl
from shadowlab.base.errors import FileError, InputError
from shadowlab.hardware import run
from tests import reference as ref

ANGLES = np.array([0.0, 0.4, 1.1])
SETTINGS = sl.Settings.from_bases(["ZZ", "YZ"], ensemble="fixed")


def qiskit(extra=False, sampler=None):
    qk, aer = pytest.importorskip("qiskit"), pytest.importorskip("qiskit_aer")
    circuit = qk.QuantumCircuit(2)
    circuit.rx(2 * qk.circuit.Parameter("theta"), 0)
    circuit.rx(qk.circuit.Parameter("phi") if extra else np.pi, 1)
    return sl.hardware.qiskit_device(circuit, sampler or aer.AerSimulator(seed_simulator=1))


def qiskit_sampler(extra=False):
    return qiskit(extra, pytest.importorskip("qiskit.primitives").StatevectorSampler(seed=1))


def cirq(extra=False):
    cq, symbol = pytest.importorskip("cirq"), pytest.importorskip("sympy").Symbol
    a, b = cq.LineQubit.range(2)
    circuit = cq.Circuit(cq.rx(2 * symbol("theta"))(a), cq.rx(symbol("phi") if extra else np.pi)(b))
    return sl.hardware.cirq_device(circuit, cq.Simulator(seed=1))


def pennylane(extra=False):
    qml = pytest.importorskip("pennylane")

    def both(theta, phi):
        qml.RX(2 * theta, 0)
        qml.RX(phi, 1)

    prepare = both if extra else lambda theta: both(theta, np.pi)
    return sl.hardware.pennylane_device(prepare, qml.device("default.qubit", seed=1))


def braket(extra=False):
    circuits, devices = (pytest.importorskip(f"braket.{m}") for m in ("circuits", "devices"))
    free = circuits.FreeParameter
    circuit = circuits.Circuit().rx(0, 2 * free("theta")).rx(1, free("phi") if extra else np.pi)
    return sl.hardware.braket_device(circuit, devices.LocalSimulator())


def lab(settings, shots, theta, phi=np.pi):
    state = sl.states.product([[np.cos(a), -1j * np.sin(a)] for a in (theta, phi / 2)])
    return sl.simulate(state, settings, shots=shots, seed=round(100 * theta))


def function(extra=False):
    return (lambda settings, shots, theta, phi: None) if extra else lab


DEVICES = pytest.mark.parametrize(
    "make", [qiskit, qiskit_sampler, cirq, pennylane, braket, function]
)


@DEVICES
def test_a_sweep_follows_the_exact_curve_and_resumes(make, tmp_path):
    options = {"shots": 1000, "sweep": {"theta": ANGLES}, "checkpoint": tmp_path}
    series = run(make(), SETTINGS, **options)
    assert (series.name, series.values.tolist()) == ("theta", ANGLES.tolist())
    assert all(record.settings == SETTINGS for record in series)
    exact = np.transpose([np.cos(2 * ANGLES), -np.sin(2 * ANGLES), -np.ones(3)])
    found = series.map(sl.expectation, ["ZI", "YI", "IZ"])
    assert np.abs(found.value - exact).max() < 5 / np.sqrt(1000)
    assert run(make(), SETTINGS, **options) == series


@DEVICES
def test_unknown_and_unbound_parameters_are_named(make):
    with pytest.raises(InputError, match=r"no parameter 'gamma'.*'theta'"):
        run(make(), SETTINGS, shots=1, sweep={"gamma": ANGLES})
    with pytest.raises(InputError, match="leaves 'phi' unbound"):
        run(make(extra=True), SETTINGS, shots=1, sweep={"theta": ANGLES})
    if make is not function:
        with pytest.raises(InputError, match="unbound parameters: theta"):
            run(make(), SETTINGS, shots=1)
        with pytest.raises(InputError, match="unbound parameters: theta"):
            make()(SETTINGS, 1)


def test_a_circuit_without_the_parameter_is_not_run_as_if_swept():
    device = qiskit()._bound("theta", 0.3)
    for closed in (device, cirq()._bound("theta", 0.3), lambda settings, shots: None):
        with pytest.raises(InputError, match="no parameter 'theta'"):
            run(closed, SETTINGS, shots=1, sweep={"theta": ANGLES})


def test_each_value_has_its_own_calibration_and_random_numbers():
    settings = sl.random_settings(2, 20, seed=1)
    sweep = {"theta": [0.4, 0.4 + 2 * np.pi]}
    first, second = run(qiskit(), settings, shots=50, sweep=sweep, calibration=True, check=True)
    assert (first.bits() != second.bits()).any()
    assert (first.calibration.record.bits() != second.calibration.record.bits()).any()


def test_all_values_share_one_compiled_circuit():
    qk = pytest.importorskip("qiskit")
    backend = pytest.importorskip("qiskit.providers.fake_provider").GenericBackendV2(5, seed=1)
    circuit, theta = qk.QuantumCircuit(2), qk.circuit.Parameter("theta")
    circuit.rxx(theta, 0, 1)
    device = sl.hardware.qiskit_device(circuit, backend)
    idle, busy = (device._bound("theta", value) for value in (0, 1))
    assert idle.circuit.count_ops() == busy.circuit.count_ops()
    assert idle.physical_qubits == busy.physical_qubits
    series = run(device, SETTINGS, shots=500, sweep={theta: [0, np.pi]})
    assert np.sign(series.map(sl.expectation, "ZI").value).tolist() == [1, -1]


def test_a_crash_costs_only_the_job_under_way(tmp_path, monkeypatch):
    calls = []

    def flaky(settings, shots, theta):
        calls.append(theta)
        if len(calls) == 4:
            raise ConnectionError
        return lab(settings, shots, theta)

    options = {"shots": 500, "sweep": {"theta": ANGLES}, "settings_per_job": 1}
    with pytest.raises(ConnectionError) as raised:
        run(flaky, SETTINGS, checkpoint=tmp_path / "run", **options)
    assert "At theta = 0.4." in raised.value.__notes__
    series = run(flaky, SETTINGS, checkpoint=tmp_path / "run", **options)
    assert calls == [0, 0, 0.4, 0.4, 0.4, 1.1, 1.1]
    assert ref.agrees(series.map(sl.expectation, "YI"), -np.sin(2 * ANGLES), max_stderr=0.1)

    calls.clear()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(ConnectionError) as raised:
        run(flaky, SETTINGS, **options)
    (saved,) = tmp_path.glob("*/finished.h5")
    assert str(saved) in raised.value.__notes__[-1]
    assert sl.load_series(saved) == series[:1]


def test_a_checkpoint_serves_one_sweep(tmp_path):
    run(lab, SETTINGS, shots=5, sweep={"theta": [0, 1]}, checkpoint=tmp_path / "sweep")
    plain = lambda settings, shots: lab(settings, shots, 0)  # noqa: E731
    run(plain, SETTINGS, shots=5, checkpoint=tmp_path / "plain")
    for device, shots, sweep, folder, message in [
        (lab, 5, {"theta": [0, 2]}, "sweep", "different sweep"),
        (lab, 6, {"theta": [0, 1]}, "sweep", "shots was 5"),
        (plain, 5, None, "sweep", "checkpoint of a sweep"),
        (lab, 5, {"theta": [0, 1]}, "plain", "not the checkpoint of a sweep"),
    ]:
        with pytest.raises(FileError, match=message):
            run(device, SETTINGS, shots=shots, sweep=sweep, checkpoint=tmp_path / folder)


def test_every_value_is_queued_before_any_is_awaited():
    events = []

    class Queue:
        def __init__(self, theta=None):
            self.theta = theta

        def __call__(self, settings, shots):
            raise AssertionError

        def _bound(self, name, value):
            return Queue(value)

        def submit(self, settings, shots):
            events.append("submit")
            return str(self.theta)

        def collect(self, job_id):
            events.append("collect")
            return lab(SETTINGS, 5, float(job_id))

    series = run(Queue(), SETTINGS, shots=5, sweep={"theta": [0, np.pi / 2]})
    assert events == ["submit", "submit", "collect", "collect"]
    assert [record.counts(0) for record in series] == [{"01": 5}, {"11": 5}]


@pytest.mark.parametrize(
    "sweep", [[0, 1], {}, {"theta": [0], "phi": [0]}, {"theta": 1}, {"theta": [0, 0]}, {1: [0]}]
)
def test_a_malformed_sweep_is_refused(sweep):
    with pytest.raises(InputError):
        run(lab, SETTINGS, shots=1, sweep=sweep)
