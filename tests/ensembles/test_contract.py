"""What every ensemble of the registry promises. A new one joins by being registered."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import shadowlab as sl
from shadowlab.data.ensemble import Offers, ensemble_of, names_offering, offers
from shadowlab.data.gates import Gate, unitary_of
from shadowlab.data.grouped_settings import make_grouped
from shadowlab.data.settings import LocalSettings
from shadowlab.engine.view import View
from shadowlab.frames.frame import ShadowFrame, frame_of
from shadowlab.process.settings import make_process_settings
from tests import reference as ref
from tests.process.born import process_table, random_kraus
from tests.records import ONE_QUBIT, born_table, every_clifford, every_unbiased, with_outcomes

pytestmark = pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*entrywise 1-norm")

STRINGS = ["".join(letters) for letters in itertools.product("IXYZ", repeat=2)]
UNEVEN = {"XZ": 1, "YX": 2, "ZY": 3}
# Complex, entangled and without symmetry. A stabilizer basis has probabilities in 32nds.
RHO = sum(w * ref.pauli(s) for s, w in {"II": 8, "YI": 1, "XZ": 2, "ZY": -3, "YX": 1}.items()) / 32
VECTOR = ref.random_vector(2, 1)
KRAUS = random_kraus(2, 2, 1)
# Settings without axes, and single projectors, cannot be run; tests/io saves and joins them.
ONLY_READ = Offers.UNKNOWN_AXES | Offers.PROJECTORS
RUNNABLE = [name for name in names_offering() if not offers(name, ONLY_READ)]

# How to get a few settings on two qubits, where `random_settings` does not give them.
OWN_WAYS = {
    "grid": lambda: sl.Settings.grid(2),
    "fixed": lambda: sl.Settings.from_unitaries(
        sl.random_settings(2, 6, seed=1).unitaries, ensemble="fixed"
    ),
    "biased": lambda: sl.biased_settings(2, 6, UNEVEN, seed=1),
    "grouped": lambda: every_group(),
    "paired": lambda: sl.paired_settings(2, 6, seed=1),
    "importance": lambda: sl.importance_settings(VECTOR, 6, seed=1),
    "importance_purity": lambda: sl.importance_settings(VECTOR, 6, quantity="purity", seed=1),
    "fewcopy": lambda: sl.fewcopy.stabilizer_test(sl.states.ghz(2)).draw(6, seed=1),
    "replica": lambda: sl.replica.random_settings(1, 6, ensemble="haar", circuit="static", seed=1),
    "process": lambda: sl.process.random_settings(2, 6, seed=1),
    "process_unsigned": lambda: make_process_settings(
        sl.random_settings(2, 6, seed=1),
        sl.random_settings(2, 6, ensemble="pauli", seed=2),
        random=True,
    ),
    "process_fixed": lambda: sl.process.grid(2)[[143, 59, 100, 7, 88, 30]],
}


def every_group():
    """Commuting groups that hold all strings between them."""
    settings = sl.grouped_settings(2, dict.fromkeys(STRINGS, 1.0), n_shots=50, entangling=True)
    assert settings.two_qubit_gates.any()
    return settings


def some_settings(name):
    return OWN_WAYS[name]() if name in OWN_WAYS else sl.random_settings(2, 6, ensemble=name, seed=1)


def for_shots(settings, shots):
    """Settings that have shots of their own get this many each."""
    if settings.shots is None:
        return settings
    return make_grouped(
        2, [settings._gates(r) for r in range(len(settings))], [shots] * len(settings)
    )


def simulated(settings, shots):
    if offers(settings, Offers.PROCESS):
        return sl.process.simulate(KRAUS, settings, shots=shots, seed=2)
    if offers(settings, Offers.COPIES):
        return sl.replica.simulate(ref.reduced(RHO, [0]), settings, shots=shots, seed=2)
    return sl.simulate(RHO, settings, shots=shots, seed=2)


def every_axis(name, like):
    choices = np.array(list(itertools.product(range(len(ONE_QUBIT[like])), repeat=2)))
    codes = choices.astype(np.uint8) if offers(name, Offers.PAULI_AXES) else None
    return LocalSettings(name, codes, ONE_QUBIT[like][choices])


def every_biased():
    settings = replace(some_settings("biased"), _codes=every_axis("pauli", "pauli").bases)
    return settings, np.outer(*settings._probabilities).ravel()


def distinct(name):
    """Each basis once, for an ensemble in which all are equally likely."""
    drawn = sl.random_settings(2, 600, ensemble=name, seed=0)
    measured = [
        tuple(np.abs(np.diag(u @ ref.pauli(s) @ u.conj().T)).max() > 0.5 for s in STRINGS)
        for u in map(drawn.unitary, range(len(drawn)))
    ]
    return drawn._take(np.unique(measured, axis=0, return_index=True)[1])


# All settings on two qubits, with their probabilities unless these are equal. The icosahedron is
# a 5-design, and so stands for the sphere exactly.
EVERYTHING = {
    "haar": lambda: (every_axis("haar", "icosahedron"), None),
    **{name: lambda name=name: (every_axis(name, name), None) for name in ONE_QUBIT},
    "grid": lambda: (sl.Settings.grid(2), None),
    "fixed": lambda: (
        sl.Settings.from_bases([*sl.Settings.grid(2).bases, [0, 2]], ensemble="fixed"),
        None,
    ),
    "global_clifford": lambda: (every_clifford(2), None),
    "mub": lambda: (every_unbiased(4), None),
    "biased": every_biased,
    "grouped": lambda: (for_shots(every_group(), 32), None),
}


@pytest.mark.parametrize("name", names_offering(Offers.STRINGS))
def test_estimates_are_exactly_unbiased(name):
    settings, chances = EVERYTHING[name]() if name in EVERYTHING else (distinct(name), None)
    born, exact = born_table(RHO, settings), [np.trace(RHO @ ref.pauli(s)).real for s in STRINGS]
    if chances is None and np.allclose(32 * born, counts := np.rint(32 * born).astype(int)):
        # Counts in exact proportion to the probabilities must give the state itself.
        record = with_outcomes(settings, [np.repeat(range(4), row) for row in counts])
        np.testing.assert_allclose(sl.expectation(record, STRINGS).value, exact, atol=1e-12)
        if offers(name, Offers.GROUPS):
            return
        assert offers(name, Offers.OPERATORS)
        np.testing.assert_allclose(sl.density_matrix(record, batches=2).value, RHO, atol=1e-12)
        assert sl.fidelity(record, VECTOR).value == pytest.approx(VECTOR.conj() @ RHO @ VECTOR)
        return
    rows, outcomes = np.indices(born.shape).reshape(2, -1)
    weights = (
        born * (np.full(len(born), 1 / len(born)) if chances is None else chances)[:, None]
    ).ravel()
    records = [
        with_outcomes(settings._take(slice(r, r + 1)), [k])
        for r, k in zip(rows, outcomes, strict=True)
    ]
    values = [sl.expectation(record, STRINGS).value for record in records]
    np.testing.assert_allclose(weights @ values, exact, atol=1e-12)
    view = View(with_outcomes(settings._take(rows), outcomes), (0, 1), "test")
    frame, chunk = frame_of(view), view.chunk(slice(0, len(rows)))
    assert isinstance(frame, ShadowFrame)
    np.testing.assert_allclose(
        frame.shadow_sum().function(chunk, weights=weights), exact, atol=1e-12
    )
    overlaps = frame.overlap(sl.states.from_array(VECTOR)).function(chunk)
    assert weights @ overlaps == pytest.approx(VECTOR.conj() @ RHO @ VECTOR)


@pytest.mark.parametrize("name", RUNNABLE)
def test_records_are_saved_cut_and_joined(name, tmp_path):
    record = simulated(settings := for_shots(some_settings(name), 3), 3)
    assert settings.ensemble == ensemble_of(name).name == name
    record.save(tmp_path / "record.h5")
    settings.save(tmp_path / "settings.h5")
    assert sl.load(tmp_path / "record.h5") == record
    assert sl.load_settings(tmp_path / "settings.h5") == settings
    halves = [record.select(settings=rows) for rows in (slice(0, 2), slice(2, None))]
    assert sl.Record.join(halves) == record


def follows(record, born):
    """Within six standard deviations, so wrongly false about once in 10^8 for each outcome."""
    shots = record.shots[0]
    found = np.array([np.bincount(bits @ [2, 1], minlength=4) for bits in record.bits()])
    return bool((np.abs(found - shots * born) <= 6 * np.sqrt(shots * born.clip(0)) + 3).all())


@pytest.mark.parametrize("name", RUNNABLE)
def test_gates_give_the_simulators_probabilities(name):
    settings, rho = for_shots(some_settings(name), 100_000), RHO
    if offers(name, Offers.COPIES):
        rho = np.kron(*[ref.reduced(RHO, [0])] * 2)
    turns = [unitary_of(settings._gates(row), 2) for row in range(len(settings))]
    born = np.array([np.diag(u @ rho @ u.conj().T).real for u in turns])
    np.testing.assert_allclose(born_table(rho, settings), born, atol=1e-12)
    mirrored = born_table(rho.conj(), settings)
    if offers(name, Offers.PROCESS):
        born, mirrored = process_table(KRAUS, settings), process_table(KRAUS.conj(), settings)
    assert follows(record := simulated(settings, 100_000), born)
    assert not follows(record, mirrored)


def on_qiskit():
    from qiskit import QuantumCircuit
    from qiskit.primitives import StatevectorSampler

    return sl.hardware.qiskit_device(QuantumCircuit(2), StatevectorSampler(seed=1))


def on_cirq():
    import cirq

    return sl.hardware.cirq_device(
        cirq.Circuit(), cirq.Simulator(seed=1), qubits=cirq.LineQubit.range(2)
    )


def on_pennylane():
    import pennylane as qml

    return sl.hardware.pennylane_device(lambda: None, qml.device("default.qubit", wires=2, seed=1))


def on_braket():
    circuits, devices = (pytest.importorskip(f"braket.{part}") for part in ("circuits", "devices"))
    return sl.hardware.braket_device(circuits.Circuit().i(0).i(1), devices.LocalSimulator())


PREPARATION = [
    Gate(name, (qubit,), angle)
    for qubit, angles in enumerate([(0.7, 1.9), (2.0, -0.8)])
    for name, angle in zip(("ry", "rz"), angles, strict=True)
]
PREPARED = unitary_of(PREPARATION, 2)[:, :1] @ unitary_of(PREPARATION, 2)[:, :1].conj().T


@pytest.mark.parametrize("make", [on_qiskit, on_cirq, on_pennylane, on_braket])
@pytest.mark.parametrize("name", RUNNABLE)
def test_every_sdk_runs_it(name, make):
    settings = for_shots(some_settings(name), 1500)._take(slice(0, 3))
    record = sl.hardware.run(make()._preparing(PREPARATION), settings, shots=1500)
    if offers(name, Offers.PROCESS):
        assert follows(record, process_table([unitary_of(PREPARATION, 2)], settings))
    else:
        assert follows(record, born_table(PREPARED, settings))


@pytest.mark.parametrize("name", RUNNABLE)
def test_openqasm_holds_its_unitaries(name):
    from qiskit import qasm2
    from qiskit.quantum_info import Operator

    settings = some_settings(name)
    for row, text in enumerate(sl.hardware.qasm(settings, version=2)):
        circuit = qasm2.loads(text).remove_final_measurements(inplace=False)
        turn = Operator(circuit).reverse_qargs().data
        if offers(name, Offers.PROCESS):
            expected = process_table([np.eye(4)], settings)[row]
            np.testing.assert_allclose(np.abs(turn[:, 0]) ** 2, expected, atol=1e-9)
            continue
        expected = born_table(RHO, settings)[row]
        np.testing.assert_allclose(np.diag(turn @ RHO @ turn.conj().T).real, expected, atol=1e-9)
