import itertools
from functools import reduce

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from shadowlab.stats import ustatistics as u


def direct(function, samples, order):
    parts = [samples, *(np.delete(samples, i, axis=0) for i in range(len(samples)))]
    return [np.mean([function(*x) for x in itertools.permutations(p, order)]) for p in parts]


def hermitian(count, seed):
    x = np.random.default_rng(seed).normal(size=(count, 3, 3, 2)) @ [1, 1j]
    return x + x.conj().swapaxes(1, 2)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.booleans(), st.integers(0, 99))
def test_power_traces_are_the_direct_sum(order, weighted, seed):
    samples, weight = hermitian(6, seed), hermitian(1, seed + 1)[0] if weighted else None

    def trace(*x):
        return np.trace(reduce(np.matmul, x, weight if weighted else np.eye(3))).real

    expected = direct(trace, samples, order)
    np.testing.assert_allclose(u.power_traces(samples, [order, 1], weight)[:, 0], expected)
    np.testing.assert_allclose(u.u_statistic(trace, samples, order), expected)


def test_tiles_change_nothing(monkeypatch):
    samples, weight = hermitian(5, 0), hermitian(1, 1)[0]
    whole = u.power_traces(samples, [4, 1, 3], weight)
    monkeypatch.setattr(u, "_TILE_BYTES", 1)
    np.testing.assert_allclose(u.power_traces(samples, [4, 1, 3], weight), whole)


def test_pair_statistics():
    x = np.random.default_rng(0).normal(size=(6, 3))
    np.testing.assert_allclose(u.pair_means(x @ x.T), direct(np.dot, x, 2))
    np.testing.assert_allclose(u.u_statistic(np.dot, x, 2, symmetric=True), direct(np.dot, x, 2))
    squares = direct(lambda a, b, c, d: (a @ b) * (c @ d), x, 4)
    np.testing.assert_allclose(u.squared_pair_means(x @ x.T), squares)
    assert np.isnan(u.squared_pair_means(x[:4] @ x[:4].T)[1:]).all()
