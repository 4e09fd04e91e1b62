"""How far the mean of independent samples can stray, given a bound on their variance."""

import math

TAIL_BOUNDS = ("cantelli", "bernstein", "bennett")


def margin(method: str, variance: float, reach: float, count: float, risk: float) -> float:
    """The mean exceeds its expectation by this much with probability `risk` or less.

    Args:
        method: One of `TAIL_BOUNDS`.
        variance: A bound on the mean of the samples' variances.
        reach: A bound on how far one sample exceeds its expectation.
    """
    if method == "cantelli":
        return math.sqrt(variance / count * (1 - risk) / risk)
    rate = -math.log(risk) / count
    linear = reach * rate / 3
    bernstein = linear + math.hypot(linear, math.sqrt(2 * variance) * math.sqrt(rate))
    if method == "bernstein" or not variance or reach * bernstein < 1e-4 * variance:
        return bernstein  # in the last case Bennett's is the same to nine digits
    # Newton's steps on a convex function stay above its root, and so on the safe side.
    u, wanted = reach * bernstein / variance, rate * reach**2 / variance
    for _ in range(12):
        u -= ((1 + u) * math.log1p(u) - u - wanted) / math.log1p(u)
    return u * variance / reach
