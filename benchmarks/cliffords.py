"""Clifford shadows beside tencirpauli, and derandomization."""

import numpy as np

import shadowlab as sl
from benchmarks.timing import best_time, compare, seconds


def fidelity(n, count):
    from tencirpauli import PauliWord, Snapshots, StabilizerState

    words = ["X" * n] + ["I" * q + "ZZ" + "I" * (n - 2 - q) for q in range(n - 1)]
    theirs = StabilizerState.from_generators([(PauliWord.from_string(w), 1) for w in words])
    ours = sl.states.stabilizer(words)

    def our_run():
        settings = sl.random_settings(n, count, ensemble="global_clifford", seed=1)
        return sl.simulate(ours, settings, shots=1, seed=2)

    def their_run():
        return Snapshots.sample(theirs, nsettings=count, protocol="clifford", seed=2)

    record, snapshots = our_run(), their_run()
    print(f"Fidelity: {sl.fidelity(record, ours)}; tencirpauli {snapshots.fidelity(theirs):.3f}")
    slow = {"repeats": 2, "warm_up": False}
    work = f"{n}-qubit GHZ, {count:,} settings"
    compare(
        f"{work}, drawn and simulated",
        best_time(our_run),
        "tencirpauli",
        best_time(their_run, **slow),
    )
    compare(
        f"{work}, fidelity",
        best_time(lambda: sl.fidelity(record, ours)),
        "tencirpauli",
        best_time(lambda: snapshots.fidelity(theirs), **slow),
    )


def derandomization():
    rng = np.random.default_rng(1)
    strings = [
        " ".join(f"{rng.choice(list('XYZ'))}{q}" for q in rng.permutation(30)[:4])
        for _ in range(1000)
    ]
    count = len(sl.derandomized_settings(30, strings, hits=100))
    elapsed = best_time(lambda: sl.derandomized_settings(30, strings, hits=100), repeats=1)
    print(
        f"1,000 strings of weight 4 on 30 qubits, 100 hits: {count:,} settings, {seconds(elapsed)}"
    )


def run():
    fidelity(100, 2000)
    derandomization()
