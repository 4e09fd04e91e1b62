"""Intervals cover at their stated rate in whole simulated experiments."""

import numpy as np
import pytest

import shadowlab as sl

REPEATS = 200


@pytest.mark.parametrize(
    "calibration",
    [{}, {"calibration": "first", "calibration_settings": 50, "calibration_shots": 100}],
    ids=["interleaved", "one short"],
)
def test_95_percent_intervals(calibration):
    target = sl.states.ghz(4)
    state = sl.states.depolarized(target, 0.056)
    truth = [*state.qfi_bounds(), state.purity(), state.fidelity(target)]
    covered = np.zeros(5)
    for seed in range(REPEATS):
        rng = np.random.default_rng(seed)
        record = sl.simulate_experiment(
            state,
            sl.random_settings(4, 1200, seed=rng),
            shots=100,
            iterations=10,
            readout_error=[[0.01, 0.03]],
            seed=rng,
            **calibration,
        )
        with sl.parallel(workers=1):
            found = [*sl.qfi_bounds(record), sl.purity(record), sl.fidelity(record, target)]
        low, high = np.transpose([estimate.interval(0.95) for estimate in found])
        covered += (low <= truth) & (truth <= high)
    print("coverage of F0, F1, F2, purity, fidelity:", covered / REPEATS)
    assert (covered >= 0.90 * REPEATS).all()
    assert (covered <= 0.99 * REPEATS).all()
