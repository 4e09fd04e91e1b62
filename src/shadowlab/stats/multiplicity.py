"""Many tests at once."""

import numpy as np

from shadowlab.base.types import Array


def holm(p_values: Array) -> Array:
    """Adjusted p-values: the chance that any true null falls to α or below is at most α."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
