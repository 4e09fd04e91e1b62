import numpy as np
import pytest

import shadowlab as sl
from shadowlab.stats.jackknife import Jackknife
from shadowlab.stats.moments import Moments, mean_of_clusters, merge
from tests.reference import jackknife

SAMPLES = np.random.default_rng(0).normal(3, 1, (24, 2))


def test_jackknife_of_a_nonlinear_function():
    estimate = Jackknife.of_mean(SAMPLES, np.ones(24, int)).map(np.log).estimate()
    expected = jackknife(lambda units: np.log(units.mean(axis=0)), SAMPLES)
    np.testing.assert_allclose([estimate.value, estimate.stderr], expected, rtol=1e-10)
    np.testing.assert_allclose(np.diag(estimate[::-1].covariance), expected[1][::-1] ** 2)
    assert estimate.dof == 23


def test_variances_are_unbiased_for_unequal_units():
    # The variance is a quadratic form in the samples, so its mean is its sum over unit vectors.
    parts = np.split(np.eye(10), [1, 3, 6])
    sums, sizes = np.array([p.sum(axis=0) for p in parts]), np.array([1, 2, 3, 4])
    for estimate in (
        Jackknife.of_mean(sums, sizes).estimate(),
        mean_of_clusters(map(Moments.of, parts)),
    ):
        assert (estimate.stderr**2).sum() == pytest.approx(1 / 10)


def test_moments_merge_far_from_zero():
    estimate = merge(map(Moments.of, np.split(SAMPLES + 1e8, [1, 9]))).estimate()
    np.testing.assert_allclose(estimate.stderr, SAMPLES.std(axis=0, ddof=1) / 24**0.5, rtol=1e-6)


def test_one_unit_has_no_error_bar():
    assert np.isnan(Moments.of(SAMPLES[:1]).estimate().stderr).all()
    assert np.isnan(Jackknife.of_mean(SAMPLES[:1], np.array([5])).estimate().stderr).all()
    assert np.isnan(mean_of_clusters([Moments.of(SAMPLES)]).stderr).all()


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (0.5, 0.0996, "0.50 ± 0.10"),
        (-1e-4, 0.05, "0.000 ± 0.050"),
        (1, 0, "1 ± 0"),
        (1.234e-7, 5e-9, "(1.234 ± 0.050)e-07"),
        (1, np.nan, "1 ± nan"),
    ],
)
def test_printing(value, stderr, text):
    assert str(sl.Estimate(value, stderr)) == text


def test_interval_matches_the_t_table():
    assert sl.Estimate(1, 1, dof=4).interval() == pytest.approx((-1.776, 3.776), abs=1e-3)
    with pytest.raises(sl.ShadowlabError, match="confidence"):
        sl.Estimate(1, 1).interval(95)
