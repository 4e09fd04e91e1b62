"""Cross-entropy fidelities, against Cirq's, dense formulas and exact distributions."""

import functools
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadowlab as sl

LEFT = {"bit_order": "qubit0_left"}
NORMALIZED = {"method": "normalized"}


def haar(n, rng):
    vector = rng.normal(size=(2**n, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def along_z(counts, n):
    return sl.Record.from_counts(counts, bases=["Z" * n] * len(counts), ensemble="fixed", **LEFT)


def sampled(vector, fidelity, shots, rng):
    chances = fidelity * abs(vector) ** 2 + (1 - fidelity) / len(vector)
    counts = dict(enumerate(rng.multinomial(shots, chances).tolist()))
    return along_z([counts], len(vector).bit_length() - 1)


def experiment(n, fidelities, shots=1000, seed=0):
    rng = np.random.default_rng(seed)
    vectors = [haar(n, rng) for _ in fidelities]
    return [sampled(v, f, shots, rng) for v, f in zip(vectors, fidelities, strict=True)], vectors


@pytest.mark.filterwarnings("ignore:The ideal distribution is not")
def test_linear_and_log_agree_with_cirq():
    cirq = pytest.importorskip("cirq")
    qubits = cirq.GridQubit.rect(2, 3)
    circuit = cirq.experiments.random_rotations_between_grid_interaction_layers_circuit(
        qubits, depth=8, seed=1
    )
    run = cirq.Simulator(seed=2).run(circuit + cirq.measure(*qubits, key="m"), repetitions=500)
    bits, numbers = run.measurements["m"], run.data["m"].tolist()
    vector = cirq.final_state_vector(circuit, dtype=np.complex128)
    amplitudes = {f"{x:06b}": vector[x] for x in numbers}
    for method, theirs in ("linear", cirq.linear_xeb_fidelity), ("log", cirq.log_xeb_fidelity):
        wanted = theirs(circuit, numbers, amplitudes=vector)
        assert theirs(circuit, numbers) == pytest.approx(wanted, abs=1e-4)
        for data, ideal in (bits, circuit), (Counter(numbers), vector), (bits, amplitudes):
            found = sl.xeb_fidelity(data, ideal, method=method, **LEFT)
            assert found.value == pytest.approx(wanted, abs=1e-12)


def test_normalized_agrees_with_cirqs_least_squares():
    cirq = pytest.importorskip("cirq")
    from cirq.experiments import random_quantum_circuit_generation as generation
    from cirq.experiments import xeb_fitting, xeb_sampling

    circuits = generation.generate_library_of_2q_circuits(
        4, cirq.SQRT_ISWAP, max_cycle_depth=5, random_state=1
    )
    device = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.01), seed=2)
    table = xeb_sampling.sample_2q_xeb_circuits(
        device, circuits, [4], repetitions=200, progress_bar=None
    )
    wanted = xeb_fitting.benchmark_2q_xeb_fidelities(table, circuits)["fidelity"].item()
    counts = [dict(enumerate(np.rint(200 * p))) for p in table.sort_index()["sampled_probs"]]
    found = sl.xeb_fidelity(counts, [c[:9] for c in circuits], **NORMALIZED, **LEFT)
    assert found.value == pytest.approx(wanted, abs=1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.floats(0, 1), st.integers(0, 1000))
def test_corrected_readout_has_no_bias(n, fidelity, seed):
    rng = np.random.default_rng(seed)
    vector, (up, down) = haar(n, rng), rng.uniform(0, 0.15, (2, n))
    confusions = [np.array([[1 - u, d], [u, 1 - d]]) for u, d in zip(up, down, strict=True)]
    read = functools.reduce(np.kron, confusions) @ (
        fidelity * abs(vector) ** 2 + (1 - fidelity) / 2**n
    )
    record = along_z([dict(enumerate(np.rint(1e14 * read)))], n)
    record = record.with_calibration(sl.Calibration.from_error_rates(up, down))
    assert sl.xeb_fidelity(record, vector, **NORMALIZED).value == pytest.approx(fidelity, abs=1e-7)


@pytest.mark.parametrize("ensemble", ["haar", "clifford", "global_clifford", "brickwork", "mub"])
def test_each_setting_is_a_circuit(ensemble):
    vector = haar(3, np.random.default_rng(1))
    options = {"depth": 2} if ensemble == "brickwork" else {}
    plan = sl.random_settings(3, 12, ensemble=ensemble, seed=2, **options)
    record = sl.simulate(vector, plan, shots=200, seed=3)
    ideal = np.array([8 * abs(plan.unitary(i) @ vector) ** 2 for i in range(12)])
    read = [(p[record.bits(i) @ [4, 2, 1]] - 1).mean() for i, p in enumerate(ideal)]
    perfect = (ideal**2).mean(axis=1) - 1
    found = sl.xeb_fidelity(record, vector, **NORMALIZED)
    assert found.value == pytest.approx(perfect @ read / (perfect @ perfect))
    assert abs(found.value - 1) < 4 * found.stderr


@pytest.mark.parametrize("clifford", [True, False])
def test_wide_circuits_need_no_vector(clifford):
    """Fourteen blocks of four scattered qubits, whose probabilities multiply."""
    qiskit = pytest.importorskip("qiskit")
    block, wide = qiskit.QuantumCircuit(4), qiskit.QuantumCircuit(56)
    block.ry(np.pi / 2 if clifford else 0.9, 0)
    block.cx(0, 2)
    block.x(1)
    block.rx(np.pi / 2 if clifford else 0.4, 3)
    block.cx(3, 0)
    places = np.arange(56).reshape(14, 4)[:, [2, 0, 3, 1]]
    for qubits in places:
        wide.compose(block, qubits.tolist(), inplace=True)
    vector = qiskit.quantum_info.Statevector(block).reverse_qargs().data
    rng, bits = np.random.default_rng(1), np.zeros((60, 56), int)
    p = abs(np.kron(np.eye(8), [[1, -1j], [1, 1j]]) @ vector) ** 2 / 2  # the last along Y
    drawn = rng.choice(16, (60, 14), p=0.98 * p + 0.02 / 16)
    bits[:, places] = drawn[..., None] >> np.arange(4)[::-1] & 1
    record = sl.Record.from_bits(bits[None], bases=["ZYZZ" * 14], ensemble="fixed")
    wanted = ((16 * p[drawn]).prod(axis=1).mean() - 1) / ((16 * p @ p) ** 14 - 1)
    assert sl.xeb_fidelity(record, wide, **NORMALIZED).value == pytest.approx(wanted)
    with pytest.warns(sl.ShadowlabWarning, match="not Porter–Thomas"):
        sl.xeb_fidelity(record, wide)


@pytest.mark.parametrize("n", [56, 70])
def test_amplitudes_alone(n):
    rng = np.random.default_rng(n)
    bits, scaled = rng.integers(2, size=(2000, n)), rng.gamma(1 + (rng.random(2000) < 0.3))
    keys = ["".join(map(str, row)) for row in bits]
    amplitudes = dict(zip(keys, 1j * np.sqrt(scaled / 2.0**n), strict=True))
    found = sl.xeb_fidelity(bits, amplitudes)
    assert found.value == pytest.approx(scaled.mean() - 1)
    assert found.stderr == pytest.approx(scaled.std(ddof=1) / 2000**0.5)
    turned = {key[::-1]: a for key, a in amplitudes.items()}
    assert sl.xeb_fidelity(bits, turned, bit_order="qubit0_right").value == found.value
    with pytest.warns(sl.ShadowlabWarning, match="not Porter–Thomas"):
        sl.xeb_fidelity(bits, dict.fromkeys(keys, 2 ** (-n / 2)))
    for ideal, options, message in [
        (dict(list(amplitudes.items())[1:]), {}, f'"{keys[0]}".* has no amplitude'),
        ({key: abs(a) ** 2 for key, a in amplitudes.items()}, {}, "probabilities"),
        ({key[1:]: a for key, a in amplitudes.items()}, {}, f"do not fit the {n} qubits"),
        (dict.fromkeys(keys, 1.0), {}, "normalised state"),
        (amplitudes, NORMALIZED, "sum of p²"),
    ]:
        with pytest.raises(sl.ShadowlabError, match=message):
            sl.xeb_fidelity(bits, ideal, **options)


def test_circuits_are_the_units():
    records, vectors = experiment(10, [0.3, 0.5, 0.8])
    singles = [sl.xeb_fidelity(r, v).value for r, v in zip(records, vectors, strict=True)]
    found = sl.xeb_fidelity(records, vectors)
    assert (found.value, found.dof) == pytest.approx((np.mean(singles), 2))
    assert found.stderr == pytest.approx(np.std(singles, ddof=1) / 3**0.5)
    one = sl.xeb_fidelity(along_z([r.counts(0) for r in records], 10), vectors)
    assert (one.value, one.stderr) == pytest.approx((found.value, found.stderr))


def test_agreement_by_chance_leaves_an_error():
    (record,), (vector,) = experiment(10, [0.5])
    twins = sl.xeb_fidelity([record.counts(0), record.counts(0)], [vector] * 2, **LEFT)
    assert twins.stderr == pytest.approx(sl.xeb_fidelity(record, vector).stderr / 2**0.5)
    flawless = sl.xeb_fidelity({"0" * 60: 100}, sl.states.ghz(60), **NORMALIZED, **LEFT)
    assert flawless.value == pytest.approx(1)
    assert flawless.interval()[0] < 0.97


def test_arithmetic_knows_what_is_shared():
    records, vectors = experiment(10, [0.2, 0.4, 0.6, 0.9])
    counts = [record.counts(0) for record in records]
    linear, log = (sl.xeb_fidelity(counts, vectors, method=m, **LEFT) for m in ("linear", "log"))
    gaps = [
        sl.xeb_fidelity(r, v) - sl.xeb_fidelity(r, v, method="log")
        for r, v in zip(records, vectors, strict=True)
    ]
    assert (linear - log).stderr == pytest.approx(np.std([g.value for g in gaps], ddof=1) / 2)
    ideal = 1024 * abs(vectors[0][records[0].bits(0) @ 2 ** np.arange(10)[::-1]]) ** 2
    assert gaps[0].stderr == pytest.approx((ideal - np.log(ideal)).std(ddof=1) / 1000**0.5)
    other = sl.xeb_fidelity(*experiment(10, [0.1, 0.3], seed=1))
    assert (linear - other).stderr == pytest.approx(np.hypot(linear.stderr, other.stderr))
    assert pickle.loads(pickle.dumps(linear)).stderr == linear.stderr
    with pytest.warns(sl.ShadowlabWarning, match="worst case"):
        sl.xeb_fidelity(records, vectors) - sl.xeb_fidelity(records[:2], vectors[:2])


def test_a_shared_calibration_errs_once():
    plan = sl.Settings.from_bases(["Z+Z+Z+", "Z-Z-Z-"], ensemble="fixed")
    zeros = sl.simulate(sl.states.zero(3), plan, shots=500, readout_error=0.05, seed=1)
    records, vectors = experiment(3, [0.7, 0.7], shots=10**10)
    a, b = (
        sl.xeb_fidelity(r.with_calibration(zeros), v, **NORMALIZED)
        for r, v in zip(records, vectors, strict=True)
    )
    rates, shifts = sl.Calibration.from_record(zeros).error_rates, []
    for step in np.eye(6).reshape(6, 3, 2) * rates.stderr[0] / 1000:
        moved = sl.Calibration.from_error_rates(*(rates.value[0] + step).T)
        values = [
            sl.xeb_fidelity(r.with_calibration(moved), v, **NORMALIZED).value
            for r, v in zip(records, vectors, strict=True)
        ]
        shifts.append(1000 * (np.array(values) - [a.value, b.value]))
    for found, signs in (a, [1, 0]), (a - b, [1, -1]), (a + b, [1, 1]):
        assert found.stderr == pytest.approx(np.linalg.norm(np.array(shifts) @ signs), rel=0.01)


def test_the_decay_of_a_series():
    depths = np.array([2, 5, 10, 20, 80])
    records, vectors = experiment(4, 0.9 * 0.93**depths, shots=10**6)
    found = sl.xeb_fidelity(sl.Series(records, depths, "depth"), vectors, **NORMALIZED)
    fit = sl.xeb_decay(found)
    assert (abs(fit.value - [0.07, 0.9]) < 4 * fit.stderr).all()
    assert fit.stderr[0] < 1e-3
    exact = 1 - (found[1] / found[0]) ** (1 / 3)
    error, _ = sl.xeb_decay([found[0], found[1]], depths[:2])
    assert (error.value, error.stderr) == pytest.approx((exact.value, exact.stderr))
    with pytest.warns(sl.ShadowlabWarning, match="do not decay"):
        sl.xeb_decay(found, [1, 2, 3, 4, 5])
    with pytest.warns(sl.ShadowlabWarning, match="clear of zero"):
        sl.xeb_decay([found[0], found[1] - found[1].value], [1, 50])
    for arguments in (list(found),), (found, [1] * 5), (found, [1, 2]), ([0.5, 0.4], [1, 2]):
        with pytest.raises(sl.ShadowlabError, match=r"depth"):
            sl.xeb_decay(*arguments)


def test_scatter_about_the_decay_joins_its_error():
    depths = np.array([2, 4, 6, 8, 10])
    curve = 0.9 * 0.999**depths  # so flat that an excess like F is one like the errors
    slopes = np.column_stack([-depths * curve / 0.999, curve / 0.9])
    misses = np.linalg.svd(slopes)[0][:, -1] * 0.004  # they leave the best fit where it is
    # Against a Bell state, a share (1 + F)/2 of the shots has even parity, and F has the variance
    # (1 − F²)/shots. So these depths all have the error 0.001.
    found = []
    for value in curve + misses:
        shots = round(1e6 * (1 - value**2))
        even = round(shots * (1 + value) / 2)
        counts = {"00": even, "01": shots - even}
        found.append(sl.xeb_fidelity(along_z([counts], 2), sl.states.ghz(2), method="normalized"))
    fit = sl.xeb_decay(found, depths)
    # Ordinary least squares, with the variance taken from the three residual degrees of freedom.
    expected = np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal() * (misses @ misses) / 3)
    assert fit.value == pytest.approx([0.001, 0.9], abs=1e-5)
    assert fit.stderr == pytest.approx(expected, rel=0.01)
    assert (fit.interval()[1] - fit.value > 2.5 * expected).all()


def test_lone_circuits_that_lie_on_the_curve_leave_a_longer_interval():
    depths = np.array([2, 5, 10, 20])
    counts = [{"00": 5000 + k, "01": 5000 - k} for k in np.rint(4500 * 0.95**depths).astype(int)]
    bell = sl.states.ghz(2)
    for circuits, is_longer in (1, True), (30, False):
        runs = [along_z([each] * circuits, 2) for each in counts]
        found = [sl.xeb_fidelity(run, [bell] * circuits, method="normalized") for run in runs]
        fit = sl.xeb_decay(found, depths)
        assert ((fit.interval()[1] - fit.value > 3 * fit.stderr) == is_longer).all()


def test_bad_input_is_refused_by_name():
    bell, record = sl.states.ghz(2), along_z([{"00": 9, "01": 1}], 2)
    calibrated = record.with_calibration(sl.Calibration.from_error_rates(0.01, 0.02))
    for records, ideals, options, message in [
        ({"00": 9}, bell, {}, "bit_order"),
        ([], [], {}, "no records"),
        ([record, record], [bell, bell], {}, "twice"),
        ([record, calibrated], bell, {}, "2 records, but 1 ideal"),
        ([record, calibrated], [bell, sl.states.ghz(3)], {}, "circuit = 1: .* 3 qubits"),
        (record, [bell, bell], {}, "number of ideals is 2"),
        (record, [0.5, 0.2, 0.2, 0.1], {}, "probabilities"),
        (record, {"00": 0.7, "01": 0.3}, {}, "probabilities"),
        (record, sl.states.depolarized(bell, 0.1), {}, "pure"),
        (record, bell, {"method": "log"}, '"01".* probability 0'),
        (record, sl.states.product("++"), NORMALIZED, "uniform"),
        (calibrated, {"00": 0.7j, "01": 0.3}, {}, "mitigate=False"),
    ]:
        with pytest.raises(sl.ShadowlabError, match=message):
            sl.xeb_fidelity(records, ideals, **options)
