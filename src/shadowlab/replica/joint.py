"""The joint measurement R on copies of any dimension (Liu et al. 2024, Eqs. (6) and (7))."""

from collections import Counter
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count, as_integers, check_shape
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.kernels.copies import least_rotation, shift_phases

MOST_COPIES = 64
_EVERY_BIT = np.array([2**64 - 1], np.uint64)


def as_copies(copies: Any) -> int:
    if as_count("copies", copies, minimum=2) > MOST_COPIES:
        raise TooLargeError(f"There may be {MOST_COPIES} copies, not {copies}.")
    return int(copies)


def joint_matrix(dimension: int, copies: int = 2) -> Array:
    """R, which turns the common eigenvectors of the cyclic shift and of counting into levels.

    Example:
        >>> sl.replica.joint_matrix(2).real.round(2)[1:3, 1:3]
        array([[ 0.71,  0.71],
               [ 0.71, -0.71]])
    """
    shape = (as_count("dimension", dimension),) * as_copies(copies)
    require_memory(
        16 * int(dimension) ** (2 * copies), "The matrix R", "Use fewer levels or copies."
    )
    matrix = np.zeros((dimension**copies,) * 2, complex)
    for row, outcome in enumerate(np.ndindex(shape)):
        least, period = least_rotation(np.array(outcome, np.uint64)[:, None], _EVERY_BIT)
        for turn in range(period):
            column = np.ravel_multi_index(tuple(np.roll(outcome, -least - turn)), shape)
            matrix[row, column] = np.exp(2j * np.pi * least * turn / period) / period**0.5
    return matrix


def _as_outcomes(outcomes: Any) -> Array:
    levels = as_integers("outcomes", outcomes)
    check_shape("outcomes", levels, ("copies",), ("shots", "copies"))
    if levels.min() < 0:
        raise InputError(f"outcomes must be levels from 0 on, but one is {levels.min()}.")
    return levels


def phase(outcomes: Any) -> Any:
    """f(x), the eigenvalue of the cyclic shift, for levels (copies,) or (shots, copies).

    Example:
        >>> sl.replica.phase([[2, 5], [5, 2], [3, 3]]).real
        array([ 1., -1.,  1.])
    """
    levels = _as_outcomes(outcomes)
    copies = levels.shape[-1]
    turns = shift_phases(levels.astype(np.uint64).reshape(-1, copies, 1), _EVERY_BIT[None])
    return roots(copies)[turns if levels.ndim == 2 else turns[0]]


def roots(copies: int) -> Array:
    exact: Array = np.exp(2j * np.pi * np.arange(copies) / copies).round(15)
    return exact


def mapping(outcome: Any) -> dict[int, float]:
    """Pr(b|x): the chance with which one outcome, of a level for each copy, stands for each level.

    Example:
        >>> sl.replica.mapping([7, 2, 7, 7])
        {7: 0.75, 2: 0.25}
    """
    levels = _as_outcomes(outcome)
    check_shape("outcome", levels, ("copies",))
    return {level: count / len(levels) for level, count in Counter(levels.tolist()).items()}


def qudit_operations(dimension: int) -> tuple[Array, Array]:
    """R for two qudits, as operations with feed-forward (App. C 1).

    Returns:
        The adder |a, b⟩ → |a, a + b⟩, where the second qudit has 2d levels; and unitaries (2d − 1,
        d, d). Add, measure the second qudit as c, apply unitary c to the first, and measure it as
        x. The outcome of R is (x, c − x).

    Example:
        >>> [part.shape for part in sl.replica.qudit_operations(3)]
        [(18, 18), (5, 3, 3)]
    """
    d = as_count("dimension", dimension, minimum=2)
    require_memory(32 * d**4, "The adder", "Use fewer levels.")
    a, b = np.indices((d, 2 * d)).reshape(2, -1)
    adder = np.zeros((2 * d * d,) * 2)
    adder[2 * d * a + (a + b) % (2 * d), 2 * d * a + b] = 1
    unitaries = np.tile(np.eye(d), (2 * d - 1, 1, 1))
    for low, high in zip(*np.triu_indices(d, 1), strict=True):
        unitaries[low + high][np.ix_([low, high], [low, high])] = (
            np.array([[1, 1], [1, -1]]) / 2**0.5
        )
    return adder, unitaries
