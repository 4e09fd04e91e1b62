"""Evidence from yes/no trials that need not be independent or alike."""

import math
from collections.abc import Callable

import numpy as np

from shadowlab.base.errors import TooLargeError
from shadowlab.base.types import Array

METHODS = ("binomial", "chernoff", "anytime")

# A fixed mixture of exponential supermartingales. Large rates suit few failures.
_RATES = 4 * 0.5 ** np.arange(16)
_LOG_SHARES = np.log(2 / (np.arange(16) + 2) / (np.arange(16) + 3))


def divergence(rate: float, bound: float) -> float:
    """D(rate ‖ bound) in nats, or 0 if the rate is not above the bound."""
    from scipy.special import rel_entr

    return float(rel_entr(rate, bound) + rel_entr(1 - rate, 1 - bound)) if rate > bound else 0.0


def risk(
    successes: float, trials: float, bound: float, method: str, expected: float = 1.0
) -> float:
    """How likely such evidence is at most, if no trial's chance, given the past, exceeds `bound`.

    "anytime" holds at any stopping time, by Ville's inequality. It averages likelihood ratios: half
    against the `expected` rate, and half against a rate uniform above the bound.
    """
    from scipy.special import betainc, betaincc, betaln, xlog1py, xlogy

    failures = trials - successes
    if successes <= 0 or bound >= 1:
        return 1.0
    if method == "binomial":
        return float(betainc(successes, failures + 1, bound))
    if method == "chernoff":
        return math.exp(-trials * divergence(successes / trials, bound))
    expected = max(expected, bound)
    null = xlogy(successes, bound) + xlog1py(failures, -bound)
    point = xlogy(successes, expected) + xlog1py(failures, -expected)
    with np.errstate(divide="ignore"):
        share = np.log(betaincc(successes + 1, failures + 1, bound) / (1 - bound))
    wealth = np.logaddexp(point, betaln(successes + 1, failures + 1) + share) - null - math.log(2)
    return math.exp(-max(float(wealth), 0))


def fewest(enough: Callable[[int], bool]) -> int:
    """The least count, from 1 on, at which a condition that then stays true holds."""
    low, high = 0, 1
    while not enough(high):
        low, high = high, 2 * high
        if high > 2**60:
            raise TooLargeError("This takes more than 10^18 copies. Ask for less.")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def failure_limit(failures: int, trials: int, level: float) -> float:
    """An upper bound on the mean of the trials' chances of failure, each given the past.

    It holds at any stopping time. Chernoff's bound at the best rate would not, because a source
    that adapts can choose when to stop failing.
    """
    return _limit(lambda mean: -trials * np.log1p(mean * np.expm1(-_RATES)), failures, level)


def unseen_failure_limit(failures: int, unseen: int, share: float, level: float) -> float:
    """The same for the items that were not tried, if each was tried with probability `share`.

    An item with chance q multiplies exp(a · unseen chances − λ · failures) on average by a convex
    function of q, which is 1 at both ends if (1 − share) e^a + share e^−λ = 1.
    """
    gains = np.log((1 - share * np.exp(-_RATES)) / (1 - share))
    return _limit(lambda mean: gains * unseen * mean, failures, level)


def _limit(gains: Callable[[float], Array], failures: int, level: float) -> float:
    low, high = 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        wealth = np.logaddexp.reduce(gains(middle) - _RATES * failures + _LOG_SHARES)
        low, high = (low, middle) if wealth >= -math.log(level) else (middle, high)
    return high
