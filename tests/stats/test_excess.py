"""Scatter beyond the error bars, against the textbook case of a plain mean."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import t

from shadowlab.stats.excess import Excess


@given(st.integers(3, 12), st.integers(0, 10**6))
def test_a_large_excess_gives_students_interval(count, seed):
    values, ones = np.random.default_rng(seed).normal(size=count), np.ones(count)
    stderr = 1e-4 * values.std() * ones
    excess = Excess.of((values - values.mean()) / stderr, ones[:, None], stderr, ones)
    assert excess.errors() == pytest.approx(values.std(ddof=1))
    assert excess.dof() == pytest.approx(count - 1)
    students = t.ppf(0.975, count - 1) * values.std(ddof=1) / count**0.5
    assert excess.reach(ones / count, stderr[0] ** 2 / count) == pytest.approx(students, rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_excess_maximises_the_restricted_likelihood(seed):
    rng = np.random.default_rng(seed)
    shape, stderr = 0.7 ** np.arange(8), rng.uniform(0.01, 0.02, 8)
    slopes = np.column_stack([shape, np.arange(8) * shape])
    values = np.hypot(stderr, 0.1 * shape) * rng.normal(size=8)

    def loss(b):
        weights = 1 / (stderr**2 + b * shape**2)
        normal = slopes.T * weights @ slopes
        misses = values - slopes @ np.linalg.solve(normal, slopes.T * weights @ values)
        return weights @ misses**2 - np.log(weights).sum() + np.linalg.slogdet(normal)[1]

    found = Excess.of(values / stderr, slopes, stderr, shape).likeliest
    assert loss(found) <= min(map(loss, np.logspace(-6, 0, 200))) + 1e-3
