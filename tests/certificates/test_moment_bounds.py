import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import shadowlab as sl
from shadowlab import bounds
from shadowlab.stats.tails import TAIL_BOUNDS, margin
from tests import reference as ref


def partitions(n, largest=None):
    if not n:
        yield ()
    for first in range(1, min(n, largest or n) + 1):
        yield from ((first, *rest) for rest in partitions(n - first, first))


def test_published_tables():
    eleven = "1/729 4/2187 4/2187 16/6561 176/59049 64/19683 64/19683 256/59049 256/59049"
    assert [bounds.producible(11, m) for m in range(2, 11)] == [*map(Fraction, eleven.split())]
    twenty = [(1, 10)] * 3 + [
        (65536, 20),
        (1331, 16),
        (45056, 19),
        (1849, 16),
        (65536, 19),
        (361, 14),
    ]
    assert [bounds.producible(20, m) for m in range(2, 11)] == [
        Fraction(a, 3**b) for a, b in twenty
    ]


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("n", range(1, 15))
def test_bounds_are_the_maximum_over_all_partitions(n, order):
    values = {p: math.prod(bounds.ghz(m, order=order) for m in p) for p in partitions(n)}
    for k in range(1, n + 1):
        assert bounds.separable(n, k, order=order) == max(
            v for p, v in values.items() if len(p) >= k
        )
        best = max(v for p, v in values.items() if p[0] <= k)
        assert bounds.producible(n, k, order=order) == best
        assert values[bounds.producible_partition(n, k, order=order)] == best


@given(n=st.integers(1, 60), order=st.sampled_from([2, 4]), asymmetry=st.floats(0, 1))
def test_closed_forms_equal_the_moments_of_the_states(n, order, asymmetry):
    state = sl.states.ghz(n, amplitudes=np.sqrt([(1 + asymmetry) / 2, (1 - asymmetry) / 2]))
    exact = float(bounds.ghz(n, order=order, asymmetry=asymmetry))
    assert state.correlation_moment(order) == pytest.approx(exact, rel=1e-6, abs=0)
    assert sl.states.w(n).correlation_moment() == pytest.approx(
        float(bounds.w_class(n)), rel=1e-9, abs=0
    )


@given(n=st.integers(2, 5), seed=st.integers(0, 10**6))
def test_no_state_passes_its_bounds(n, seed):
    state = sl.states.from_array(ref.random_vector(n, seed))
    second = state.correlation_moment()
    assert second <= bounds.ghz(n)
    assert state.correlation_moment(4) <= 1.8**n * second**2
    filters = np.random.default_rng(seed).normal(size=(n, 2, 2, 2)) @ [0.2, 0.2j] + np.eye(2)
    vector = ref.kron(filters) @ sl.states.w(n).vector()
    assert sl.states.from_array(
        vector / np.linalg.norm(vector)
    ).correlation_moment() <= bounds.w_class(n)


@pytest.mark.parametrize(("n", "k"), [(7, 2), (12, 4), (201, 20), (400, 10)])
def test_thresholds(n, k):
    factor = 1 if n % 2 else math.sqrt((4**k + 2 ** (n + 1)) / (4 + 2 ** (n + 1)))
    assert bounds.noise_threshold(n, k) == pytest.approx(1 - factor * 0.75 ** ((k - 1) / 2))
    at_threshold = bounds.ghz(n, asymmetry=bounds.asymmetry_threshold(n, k))
    assert float(at_threshold / bounds.separable(n, k)) == pytest.approx(1)


@given(
    method=st.sampled_from(TAIL_BOUNDS),
    chance=st.sampled_from([0.001, 0.03, 0.5]),
    count=st.sampled_from([1, 50, 3000]),
    risk=st.sampled_from([0.001, 0.04, 0.3]),
)
def test_tail_bounds_hold_for_rare_events(method, chance, count, risk):
    """As printed, the paper's bounds fail on 50 draws of a 0.1% event."""
    variance = chance * (1 - chance)
    width = margin(method, variance, 1, count, risk)
    assert binom.sf(math.ceil(count * (chance + width)) - 1, count, chance) <= risk
    assert margin("bennett", variance, 1, count, risk) <= margin(
        "bernstein", variance, 1, count, risk
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: bounds.ghz(3, order=3),
        lambda: bounds.ghz(10**6),
        lambda: bounds.separable(3, 4),
        lambda: bounds.producible(3, 0),
    ],
)
def test_refusals(call):
    with pytest.raises(sl.ShadowlabError, match=r"order|fewer|parts|size"):
        call()
