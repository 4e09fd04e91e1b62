"""From a user's index to the positions of the settings that it picks."""

from typing import Any

import numpy as np

from shadowlab.base.checks import is_integer, show
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array


def as_row(setting: Any, count: int) -> int:
    if not is_integer(setting):
        raise InputError(f"setting must be an integer, but is {show(setting)}.")
    return int(as_rows(setting, count)[0])


def as_rows(index: Any, count: int) -> Array:
    """The distinct positions that an integer, slice, list or mask picks out of `count` settings."""
    if is_integer(index) and -count <= index < count:  # keeps a loop over settings linear
        return np.array([int(index) % count])
    try:
        rows = np.atleast_1d(np.arange(count)[index])
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"Cannot select {show(index)} from {count} settings: {error}.") from None
    if rows.ndim != 1 or not len(rows):
        raise InputError(f"Selecting {show(index)} from {count} settings leaves no list of them.")
    if np.bincount(rows).max() > 1:
        raise InputError("A setting is selected twice; its copies would not be independent.")
    return rows
