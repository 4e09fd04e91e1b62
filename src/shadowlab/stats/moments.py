"""A mean and its standard error, accumulated in parts with memory that does not grow."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from shadowlab.base.types import Array
from shadowlab.stats.estimate import Estimate


@dataclass(frozen=True)
class Moments:
    """The count, mean and summed squared deviation of independent samples."""

    count: int
    mean: Array
    spread: Array

    @classmethod
    def of(cls, samples: Array) -> "Moments":
        """From an array whose first axis runs over the samples."""
        mean = samples.mean(axis=0)
        return cls(len(samples), mean, (np.abs(samples - mean) ** 2).sum(axis=0))

    def merged(self, other: "Moments") -> "Moments":
        count, step = self.count + other.count, other.mean - self.mean
        between = np.abs(step) ** 2 * (self.count * other.count / count)
        mean = self.mean + step * (other.count / count)
        return Moments(count, mean, self.spread + other.spread + between)

    def estimate(self) -> Estimate:
        pairs = self.count * (self.count - 1) or np.nan
        return Estimate(self.mean, np.sqrt(self.spread / pairs), dof=self.count - 1)


def merge(parts: Iterable[Moments]) -> Moments:
    return reduce(Moments.merged, parts)


def mean_of_clusters(clusters: Iterable[Moments]) -> Estimate:
    """The mean of all samples, when only whole clusters of them are independent."""
    rest = iter(clusters)
    first = next(rest)
    # Sums are taken about the first cluster, which keeps the subtraction below harmless.
    units, count, squares = 1, first.count, first.count**2
    total, linear, quadratic = 0 * first.mean, 0 * first.mean, 0 * first.spread
    for cluster in rest:
        step = cluster.count * (cluster.mean - first.mean)
        units, count, squares = units + 1, count + cluster.count, squares + cluster.count**2
        total, linear = total + step, linear + cluster.count * step
        quadratic = quadratic + np.abs(step) ** 2
    shift = total / count
    spread = quadratic - 2 * (shift.conj() * linear).real + float(squares) * np.abs(shift) ** 2
    variance = np.maximum(spread, 0) / (count**2 - squares or np.nan)
    return Estimate(first.mean + shift, np.sqrt(variance), dof=count**2 / squares - 1)
