"""A sample that is spread over a whole run of settings or qubits, with no randomness."""

import numpy as np

from shadowlab.base.types import Array


def evenly_spaced(count: int, most: int, *, rounded: bool = False) -> Array:
    """Up to `most` distinct positions among `count`, rising from the first to the last.

    Each is the position below an equal step, or with `rounded` the nearest.
    """
    steps = np.linspace(0, count - 1, min(count, most) if rounded else most)
    return np.unique((steps.round() if rounded else steps).astype(int))
