"""Scatter about a fitted curve beyond the error bars of its points.

Point i is taken to have the variance stderr_i² + b · shape_i². The combinations z of the residuals
that the fit cannot absorb are then independent, with the variances 1 + bλ, and they are all that
is known of b (restricted maximum likelihood).
"""

from typing import NamedTuple

import numpy as np

from shadowlab.base.types import Array

_SCORING_STEPS = 20
_GRID = np.logspace(-4, 6, 201)  # of bλ for the largest λ, beyond its likeliest value
_TAIL = 0.025


class Excess(NamedTuple):
    """The squares z² and their λ, the largest λ first; and the likeliest b."""

    shape: Array
    squares: Array
    sensitivities: Array
    likeliest: float

    @classmethod
    def of(cls, residuals: Array, slopes: Array, stderr: Array, shape: Array) -> "Excess":
        """From residuals in standard errors, and the curve's slopes (points, parameters)."""
        free = np.linalg.qr(slopes / stderr[:, None], "complete")[0][:, slopes.shape[1] :]
        combinations, roots, _ = np.linalg.svd(free.T * shape / stderr, full_matrices=False)
        squares, sensitivities = (residuals @ free @ combinations) ** 2, np.maximum(roots**2, 1e-30)
        b = 0.0
        for _ in range(_SCORING_STEPS):  # Fisher's scoring
            weights = sensitivities / (1 + b * sensitivities) ** 2
            b = max(weights @ (squares - 1) / (weights @ sensitivities), 0.0)
        return cls(shape, squares, sensitivities, b)

    def errors(self) -> Array:
        """(points,): the further error of each."""
        errors: Array = np.sqrt(self.likeliest) * self.shape
        return errors

    def dof(self) -> float:
        """Only the combinations with bλ near 1 or more have seen it (Satterthwaite)."""
        shares = self.sensitivities / (1 + self.likeliest * self.sensitivities)
        return float(shares.sum() ** 2 / (shares @ shares))

    def reach(self, gains: Array, variance: float) -> float:
        """Half of a 95% interval for gains · points, which has this variance if b is 0.

        Few residuals are often small by chance. So it averages over all b, with Jeffreys' prior;
        where the excess is large, that gives Student's interval.
        """
        from scipy.optimize import brentq
        from scipy.special import ndtr

        b = _GRID * (self.likeliest + 1 / self.sensitivities[0])
        variances = 1 + np.outer(b, self.sensitivities)
        logarithms = -(np.log(variances) + self.squares / variances).sum(axis=1) / 2
        weights = np.exp(logarithms - logarithms.max()) * np.linalg.norm(1 - 1 / variances, axis=1)
        weights /= weights.sum()
        errors = np.sqrt(variance + b * np.sum((gains * self.shape) ** 2))
        ratio = brentq(lambda x: weights @ ndtr(-np.exp(x) * errors[0] / errors) - _TAIL, 0, 50)
        return float(np.exp(ratio) * errors[0])
