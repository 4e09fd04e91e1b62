"""The number theory behind unbiased bases. A polynomial over GF(2) is the bits of an integer."""

import functools
import itertools
import math


def is_prime(number: int) -> bool:
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))


@functools.cache
def irreducible_polynomial(degree: int) -> int:
    """The smallest one with a constant term. Saved records depend on this choice."""
    return next(filter(_is_irreducible, itertools.count((1 << degree) + 1, 2)))


def _remainder(value: int, modulus: int) -> int:
    while (excess := value.bit_length() - modulus.bit_length()) >= 0:
        value ^= modulus << excess
    return value


def _is_irreducible(polynomial: int) -> bool:
    """Ben-Or's test: x^(2^k) + x is the product of the irreducibles whose degree divides k."""
    power = 2
    for _ in range((polynomial.bit_length() - 1) // 2):
        power = _remainder(int(f"{power:b}", 4), polynomial)
        a, b = polynomial, power ^ 2
        while b:
            a, b = b, _remainder(a, b)
        if a != 1:
            return False
    return True
