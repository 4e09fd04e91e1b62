"""1,000 Pauli strings on 100,000 single shots of 50 qubits, beside tencirpauli."""

import numpy as np
import tencirpauli

import shadowlab as sl
from benchmarks.timing import best_time, compare


def run():
    rng = np.random.default_rng(0)
    bases = rng.integers(3, size=(100_000, 50), dtype=np.uint8)
    bits = rng.integers(2, size=(100_000, 50), dtype=np.uint8)
    strings = []
    for _ in range(1000):
        letters, weight = np.full(50, "I"), rng.integers(1, 5)
        letters[rng.choice(50, weight, replace=False)] = rng.choice(list("XYZ"), weight)
        strings.append("".join(letters))
    # Both tools get their observables ready-made, and build their record from the same arrays.
    observables = [sl.Observable(string) for string in strings]
    words = [tencirpauli.PauliWord.from_string(string) for string in strings]
    their_bases = bases + 1

    def ours(observables=observables):
        return sl.expectation(sl.Record.from_bits(bits, bases=bases), observables).value

    def theirs():
        snapshots = tencirpauli.Snapshots.from_pauli_measurements(their_bases, bits[:, None])
        return snapshots.estimate_many(words)

    np.testing.assert_allclose(ours(), theirs(), atol=1e-12)
    peer = best_time(theirs, repeats=3, warm_up=False)
    compare("Record and strings", best_time(ours, repeats=30), "tencirpauli", peer)
    compare(
        "With parsing the text", best_time(lambda: ours(strings), repeats=30), "tencirpauli", peer
    )
