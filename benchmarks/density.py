"""The density matrix beside tencirpauli; and trace moments beside their direct sum."""

import warnings
from functools import reduce

import numpy as np
import tencirpauli

import shadowlab as sl
from benchmarks.purities import simulated
from benchmarks.timing import best_time, compare, seconds
from shadowlab.data.access import packed_shots


def run():
    warnings.filterwarnings("ignore", ".* settings are too few")
    record = simulated(8, 4800, 1000, "pauli")
    ours = best_time(lambda: sl.density_matrix(record))
    few = record.select(settings=range(2))
    snapshots = tencirpauli.Snapshots.from_pauli_measurements(few.settings.bases + 1, few.bits())

    def theirs():
        return snapshots.rdm(subsystem_to_keep=range(8))

    np.testing.assert_allclose(sl.density_matrix(few).value, theirs(), atol=1e-10)
    peer = best_time(theirs, repeats=1, warm_up=False) * record.n_settings / few.n_settings
    compare("density_matrix, 8 qubits, 4,800 × 1,000", ours, "tencirpauli (from 2 settings)", peer)
    words = packed_shots(record).words
    print(f"One pass over its shots: {seconds(best_time(words.max))}")
    haar = simulated(8, 4800, 1000)
    print(f"The same on Haar settings: {seconds(best_time(lambda: sl.density_matrix(haar)))}")

    def direct():
        return sl.multicopy(
            record, lambda *x: np.trace(reduce(np.matmul, x)).real, copies=4, qubits=range(6)
        )

    ours = best_time(lambda: sl.trace_moments(record, 4, range(6)))
    compare("tr ρ⁴, 6 qubits", ours, "direct sum", best_time(direct, repeats=1, warm_up=False))
