"""Correlation overlaps, beside all purities of the same record."""

import warnings

import numpy as np

import shadowlab as sl
from benchmarks.timing import best_time, compare, seconds


def record_of(n, n_settings, shots):
    state = sl.states.depolarized(sl.states.ghz(n), 0.1)
    return sl.simulate(state, sl.random_settings(n, n_settings, seed=1), shots=shots, seed=2)


def overlap_time(record, k):
    parties = np.arange(record.n_qubits).reshape(k, -1)
    return best_time(lambda: sl.correlation_overlap(record, parties), repeats=3)


def run():
    warnings.filterwarnings("ignore", ".* settings are too few")
    record = record_of(12, 1000, 1000)
    purities = best_time(lambda: sl.all_purities(record))
    compare("T3, 12 qubits, 1,000 × 1,000", overlap_time(record, 3), "all_purities", purities)
    for n, k in ((10, 10), (30, 3), (30, 30)):
        print(
            f"{n} qubits in {k} parties, 500 × 150: "
            f"{seconds(overlap_time(record_of(n, 500, 150), k))}"
        )
