"""Logarithms, roots and ratios of estimates, which fail where their argument nears zero."""

from collections.abc import Callable

import numpy as np

from shadowlab.base.errors import warn
from shadowlab.base.types import Array
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.jackknife import Jackknife


def of_positive(
    arguments: Jackknife,
    function: Callable[[Array], Array],
    name: str,
    argument: str,
    *,
    positive: slice | list[int] = slice(None),
) -> Estimate:
    """Jackknife a function of a vector whose `positive` entries it needs to be above zero.

    Args:
        name: What the result is called in a warning.
        argument: What those entries are called.
    """
    rows = arguments.rows.copy()
    rows[:, positive] = np.where(rows[:, positive] > 0, rows[:, positive], np.nan)
    estimate = Jackknife(rows, arguments.sizes).map(function).estimate()
    needed = arguments.estimate()[positive]
    if np.isnan(estimate.value).any():
        warn(
            f"{name} is NaN, because an estimated {argument} is not positive. More data is needed."
        )
    elif not (needed.value > 2 * needed.stderr).all():
        warn(
            f"The error bar of {name} is not reliable, because an estimated {argument} is within "
            "two standard errors of zero. More data is needed."
        )
    return estimate
