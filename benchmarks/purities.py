"""All purities beside plain NumPy and tencirpauli; and how time and memory scale."""

from functools import partial

import numpy as np
import tencirpauli

import shadowlab as sl
from benchmarks.timing import best_time, compare, peak_megabytes, seconds


def numpy_purities(outcomes, n):
    """Histogram, Walsh transform, unbiased square, sum over subsets; settings run innermost."""
    settings, shots = outcomes.shape
    cells = (outcomes * settings + np.arange(settings)[:, None]).ravel()
    table = np.bincount(cells, minlength=settings << n).astype(float)
    for j in range(n):
        low, high = table.reshape(1 << j, 2, -1).transpose(1, 0, 2)
        low[:], high[:] = low + high, low - high
    table = (table**2 - shots) / (shots * (shots - 1))
    for j in range(n):
        low, high = table.reshape(1 << j, 2, -1).transpose(1, 0, 2)
        high[:] = 0.5 * low + 1.5 * high
    table = table.reshape(-1, settings)
    return table.mean(axis=1), table.std(axis=1, ddof=1) / np.sqrt(settings)


def simulated(n, n_settings, shots, ensemble="haar"):
    settings = sl.random_settings(n, n_settings, ensemble=ensemble, seed=0)
    return sl.simulate(sl.states.ghz(n), settings, shots=shots, seed=1)


def run():
    record = simulated(10, 500, 150, "pauli")
    bits, places = record.bits(), 1 << np.arange(9, -1, -1)
    found = sl.all_purities(record)
    np.testing.assert_allclose(
        [found.value, found.stderr], numpy_purities(bits @ places, 10), atol=1e-10
    )
    ours = best_time(lambda: sl.all_purities(record), repeats=100)
    outcomes = bits @ places
    compare(
        "1,023 purities", ours, "NumPy", best_time(lambda: numpy_purities(outcomes, 10), repeats=20)
    )

    snapshots = tencirpauli.Snapshots.from_pauli_measurements(record.settings.bases + 1, bits)
    subsets = [
        np.flatnonzero(mask & places).tolist()
        for mask in np.random.default_rng(0).integers(1, 1024, 16)
    ]

    def theirs():
        for kept in subsets:
            snapshots.renyi_entropy(subsystem_to_keep=kept, method="randomized_measurement")

    peer = best_time(theirs, repeats=1) * 1023 / len(subsets)
    compare("1,023 purities", ours, f"tencirpauli (scaled from {len(subsets)} subsets)", peer)

    for n_settings in (5000, 50_000):
        work = partial(sl.all_purities, simulated(10, n_settings, 150))
        both, memory = best_time(work), peak_megabytes(work)
        with sl.parallel(workers=1):
            one = best_time(work)
        print(
            f"{n_settings:,} settings: {seconds(both)}; one thread {seconds(one)}; {memory:.1f} MB"
        )
    for label, work in (
        ("All purities of 20 qubits", partial(sl.all_purities, simulated(20, 100, 150))),
        ("40 qubits of 100", partial(sl.purity, simulated(100, 500, 150), range(30, 70))),
    ):
        print(f"{label}: {seconds(best_time(work, repeats=1))}; {peak_megabytes(work):.1f} MB")
