"""Iterated experiments, against the noise channels written out as matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

import shadowlab as sl
from tests import reference as ref

GHZ, PLAN = sl.states.ghz(3), sl.random_settings(3, 40, seed=1)


def noisy_born(rho, unitaries, gate, layers, readout, crosstalk):
    rho = ref.kron(unitaries) @ rho @ ref.kron(unitaries).conj().T
    for qubit in [0, 1, 2] * layers:
        errors = [ref.pauli([e if q == qubit else "I" for q in range(3)]) for e in "XYZ"]
        rho = (1 - gate[qubit]) * rho + gate[qubit] / 3 * sum(e @ rho @ e for e in errors)
    chances = ref.kron([[1 - up, down], [up, 1 - down]] for up, down in readout) @ np.diag(rho).real
    return (1 - crosstalk) * chances + crosstalk * chances[np.arange(8) ^ 0b101]


def test_outcomes_follow_the_noise_of_their_iteration():
    rho, rates = ref.random_density(3, 2), np.array([[0.01, 0.1], [0.05, 0.0], [0.02, 0.07]])
    record = sl.simulate_experiment(
        rho,
        PLAN[:6],
        shots=20000,
        iterations=3,
        readout_error=lambda i: rates * (1 + i),
        gate_error=lambda i: [0.02 * i, 0.05, 0.0],
        crosstalk=lambda i: {(2, 0): 0.1 * i},
        layers=3,
        seed=3,
    )
    for run, state in [(record, rho), (record.calibration.record, np.diag(np.eye(8)[0]))]:
        for r, i in enumerate(run.iterations):
            noise = [0.02 * i, 0.05, 0.0], 3, rates * (1 + i), 0.1 * i
            expected = 20000 * noisy_born(state, PLAN.unitaries[r], *noise)
            assert chisquare(np.bincount(run.bits(r) @ [4, 2, 1], minlength=8), expected)[1] > 1e-4


def test_crosstalk_across_words():
    plan = sl.Settings.from_bases(["Z" * 130], ensemble="fixed")
    options = {"shots": 2, "iterations": 1, "calibration": None}
    for crosstalk, flipped in [({(64, 63): 1}, [63, 64]), (1.0, [0, 129])]:
        record = sl.simulate_experiment(sl.states.zero(130), plan, crosstalk=crosstalk, **options)
        assert np.flatnonzero(record.bits(0)[1]).tolist() == flipped


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(0, 1000))
def test_the_choice_of_calibration_leaves_the_shots_alone(iterations, seed):
    options = {"shots": np.arange(50, 90), "iterations": iterations, "readout_error": 0.02}
    each, first, never = (
        sl.simulate_experiment(GHZ, PLAN, calibration=mode, seed=seed, **options)
        for mode in ("interleaved", "first", None)
    )
    assert (np.diff(each.iterations) >= 0).all()
    assert np.ptp(np.bincount(each.iterations)) <= 1
    assert each.settings == PLAN
    assert each.shots.tolist() == list(range(50, 90))
    assert each.calibration.iterations.tolist() == list(range(iterations))
    assert first.calibration.iterations.tolist() == [0]
    assert never.calibration is None
    assert each.counts(39) == first.counts(39) == never.counts(39)


def test_calibration_settings_and_shots():
    def zeros(plan=PLAN, **options):
        record = sl.simulate_experiment(GHZ, plan, shots=100, iterations=3, seed=1, **options)
        return record.calibration.record

    other = sl.random_settings(3, 60, ensemble="clifford", seed=2)
    assert zeros(calibration_settings=other).settings == other
    assert zeros(calibration_settings=other, calibration="first").settings == other
    assert zeros(calibration_settings=25, calibration_shots=70).bits().shape == (75, 70, 3)
    assert zeros(sl.Settings.grid(3)).ensemble == "clifford"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"iterations": 41}, "cannot fill"),
        ({"calibration": "last"}, "interleaved"),
        ({"calibration": None, "calibration_shots": 5}, "calibration is None"),
        ({"calibration_settings": sl.random_settings(2, 9, seed=1)}, "2 qubits"),
        ({"readout_error": lambda i: 0.4 * i}, "In iteration 3: readout_error"),
        ({"gate_error": 0.8}, "at most 0.75"),
        ({"crosstalk": {(0, 1, 2): 0.1}}, "two qubits"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sl.ShadowlabError, match=message):
        sl.simulate_experiment(GHZ, PLAN, **{"shots": 5, "iterations": 4} | options)
