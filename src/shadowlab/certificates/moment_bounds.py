"""The largest moments of random correlations that a class of states can have, exactly.

Moments are convex in the state and multiply over its factors, so each bound is a product of the
largest moments of blocks of qubits, and for the second moment those are of GHZ states (Eltschka and
Siewert 2020). That GHZ states also have the largest fourth moment is a conjecture.
"""

import functools
import math
from fractions import Fraction
from typing import Any

from shadowlab.base.checks import as_count, as_probability, show
from shadowlab.base.errors import InputError, TooLargeError

_MOST_QUBITS = 1000
_BASE = {2: 3, 4: 15}


def ghz(n_qubits: int, *, order: int = 2, asymmetry: float = 0) -> Fraction:
    """The moment of a GHZ state: eqs. (4), (17) and (18) of Ketterer et al. (2022).

    Args:
        n_qubits: The number of qubits, up to 1,000.
        order: 2 or 4.
        asymmetry: The difference α between the probabilities of 0…0 and of 1…1.

    Example:
        >>> sl.bounds.ghz(3), sl.bounds.ghz(2, order=4)
        (Fraction(4, 27), Fraction(1, 5))
    """
    n = _checked(n_qubits, order)
    as_probability("asymmetry", asymmetry)
    square = Fraction(asymmetry if isinstance(asymmetry, Fraction) else float(asymmetry)) ** 2
    flat, upright = 1 - square, square if n % 2 else 1  # ⟨X…X⟩² and ⟨Z…Z⟩²
    if order == 2:
        return Fraction(flat * 2 ** (n - 1) + upright, 3**n)
    return Fraction(
        flat**2 * 3 * 8 ** (n - 1) + flat * upright * 3 * 2**n + upright**2 * 3**n, 15**n
    )


def separable(n_qubits: int, parts: int | None = None, *, order: int = 2) -> Fraction:
    """The bound for mixtures of states that are products of `parts` or more factors.

    It is eq. (3) of Ketterer et al. (2022), for any number of parts. Two give biseparable states,
    and the default fully separable ones. For order 4 and blocks of several qubits it is
    conjectured.

    Example:
        >>> sl.bounds.separable(3), sl.bounds.separable(11, 4)
        (Fraction(1, 27), Fraction(16, 6561))
    """
    n = _checked(n_qubits, order)
    k = n if parts is None else _up_to("parts", parts, n)
    pairs = min(k - 1, n - k)
    sizes = [2] * pairs + [1] * (k - 1 - pairs)
    return Fraction(
        math.prod(_block(m, order) for m in [*sizes, n - sum(sizes)]), _BASE[order] ** n
    )


def producible(n_qubits: int, size: int, *, order: int = 2) -> Fraction:
    """The bound for mixtures of products of blocks of `size` or fewer qubits.

    Passing it shows a depth of `size` + 1. For order 4 and sizes above 1 it is conjectured.

    Example:
        >>> sl.bounds.producible(11, 5), sl.bounds.producible_partition(11, 5)
        (Fraction(16, 6561), (5, 2, 2, 2))
    """
    sizes = producible_partition(n_qubits, size, order=order)
    return Fraction(math.prod(_block(m, order) for m in sizes), _BASE[order] ** sum(sizes))


def producible_partition(n_qubits: int, size: int, *, order: int = 2) -> tuple[int, ...]:
    """The sizes of GHZ states whose product reaches the bound `producible`."""
    n = _checked(n_qubits, order)
    return _best_partitions(n, order)[_up_to("size", size, n) - 1]


def w_class(n_qubits: int) -> Fraction:
    """The bound on the second moment for mixtures of W-class states, which the W state reaches.

    Example:
        >>> sl.bounds.w_class(3)
        Fraction(11, 81)
    """
    n = _checked(n_qubits, 2)
    return Fraction(5 * n - 4, n * 3**n)


def noise_threshold(n_qubits: int, parts: int | None = None) -> float:
    """The white noise up to which a GHZ state passes the bound `separable`.

    This is eq. (5) of Ketterer et al. (2022).

    Example:
        >>> round(sl.bounds.noise_threshold(11, 3), 6)
        0.25
    """
    return 1 - math.sqrt(separable(n_qubits, parts) / ghz(n_qubits))


def asymmetry_threshold(n_qubits: int, parts: int | None = None) -> float:
    """The `asymmetry` up to which a GHZ state passes the bound `separable`.

    Example:
        >>> round(sl.bounds.asymmetry_threshold(101, 2), 6)
        0.5
    """
    slack = ghz(n_qubits) - separable(n_qubits, parts)
    return math.sqrt(slack and slack / (ghz(n_qubits) - ghz(n_qubits, asymmetry=1)))


def _checked(n_qubits: Any, order: Any) -> int:
    if as_count("order", order) not in _BASE:
        raise InputError(f"order must be 2 or 4, but is {show(order)}.")
    if (n := as_count("n_qubits", n_qubits)) > _MOST_QUBITS:
        raise TooLargeError(f"Bounds are given for {_MOST_QUBITS} qubits or fewer, not {n:,}.")
    return n


def _up_to(name: str, value: Any, n_qubits: int) -> int:
    if (count := as_count(name, value)) > n_qubits:
        raise InputError(f"{name} is {count}, but there are only {n_qubits} qubits.")
    return count


@functools.cache
def _block(size: int, order: int) -> int:
    """The largest moment of one block, times 3^size or 15^size."""
    if (size, order) == (4, 4):  # the one known case in which a GHZ state is beaten
        return _block(2, 4) ** 2
    return int(ghz(size, order=order) * _BASE[order] ** size)


@functools.lru_cache(maxsize=16)
def _best_partitions(n: int, order: int) -> list[tuple[int, ...]]:
    """For each largest size in turn: a knapsack to which that size is added."""
    best, blocks, found = [1] + [0] * n, [tuple[int, ...]()] * (n + 1), []
    for size in range(1, n + 1):
        for total in range(size, n + 1):
            if (value := best[total - size] * _block(size, order)) > best[total]:
                best[total], blocks[total] = value, (size, *blocks[total - size])
        found.append(blocks[n])
    return found
