"""Replica shadows, beside classical shadows of one copy."""

import shadowlab as sl
from benchmarks.timing import best_time, compare, seconds


def run(n=100, rounds=100_000):
    terms = [f"Z{q} Z{q + 1}" for q in range(n - 1)] + [f"X{q}" for q in range(n)]
    state = sl.states.depolarized(sl.states.ghz(n), 0.3)
    single = sl.simulate(
        state, sl.random_settings(n, rounds, ensemble="clifford", seed=1), shots=1, seed=2
    )
    settings = sl.replica.random_settings(n, rounds, observables=terms, seed=1)
    record = sl.replica.simulate(state, settings, seed=2)
    elapsed = best_time(
        lambda: sl.replica.simulate(state, settings, seed=2), repeats=1, warm_up=False
    )
    print(f"Simulating two copies of {n} qubits, {rounds:,} rounds: {seconds(elapsed)}")
    plain = best_time(lambda: sl.expectation(single, terms), repeats=30)
    for estimator in (sl.replica.expectation, sl.replica.distilled):
        ours = best_time(lambda estimator=estimator: estimator(record, terms), repeats=30)
        compare(f"replica.{estimator.__name__}, 199 Ising terms", ours, "one copy", plain)
