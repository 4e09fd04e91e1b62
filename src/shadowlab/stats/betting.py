"""Testing by betting that the mean of bounded samples exceeds a value.

A sample x ≥ floor with conditional mean at most b gives the odds y = (x − floor)/(b − floor), whose
mean is at most 1. Staking a fixed share s of one's wealth multiplies it by 1 − s + s·y, so wealth
is a non-negative supermartingale, and so is its average over a grid of stakes. By Ville's
inequality it ever reaches 1/α with probability α or less. Its final value ignores the order.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shadowlab.base.types import Array


class Tally(NamedTuple):
    """Distinct samples: each value, the least that it could have been, and how often it came."""

    values: Array
    floors: Array
    counts: Array


@dataclass(frozen=True)
class Stakes:
    """A grid of shares of wealth, and the logarithm of the wealth that each starts with."""

    shares: Array
    log_start: Array

    @classmethod
    def halving(cls, octaves: int) -> "Stakes":
        """Two stakes for each halving. Small ones are needed only where samples are many anyway."""
        steps = np.arange(2 * octaves)
        start = 1 / (steps + 8.0) ** 2
        return cls(0.85 * 2 ** (-steps / 2), np.log(start / start.sum()))

    def gains(self, tally: Tally, bound: float) -> Array:
        """(stakes,): the logarithm of the factor by which the samples multiply each wealth."""
        excess = (tally.values - bound) / (bound - tally.floors)
        total = np.zeros(len(self.shares))
        for start in range(0, len(excess), 4096):
            rows = slice(start, start + 4096)
            total += tally.counts[rows] @ np.log1p(np.outer(excess[rows], self.shares))
        return total

    def log_wealth(self, gains: Array) -> Array:
        """(..., stakes) -> (...)."""
        logs = gains + self.log_start
        top = logs.max(axis=-1)
        wealth: Array = top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
        return wealth

    def rejects(self, tally: Tally, bound: float, risk: float) -> bool:
        return bool(self.log_wealth(self.gains(tally, bound)) >= -math.log(risk))

    def lower_limit(self, tally: Tally, lowest: float, risk: float) -> float:
        """The largest mean that is rejected, or `lowest`, which must be above every floor."""
        low, high = lowest, float(tally.counts @ tally.values / tally.counts.sum())
        if high <= low or not self.rejects(tally, low, risk):
            return lowest
        for _ in range(45):
            middle = (low + high) / 2
            low, high = (middle, high) if self.rejects(tally, middle, risk) else (low, middle)
        return low
