"""The form of a dense fit: a state of low rank, under white and local depolarizing noise."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.likelihood import string_shrinking, sums_by_qubit
from shadowlab.kernels.pauli_basis import coefficients_of, matrix_of
from shadowlab.learning.descent import Stop, descend
from shadowlab.states.fitted import state_of_factor
from shadowlab.states.state import State

_MOST_NOISE = 0.95  # on one qubit: the derivatives divide by what is left


class Slope(NamedTuple):
    """The derivatives of a function of a model.

    Attributes:
        pulled: GA, where G is the gradient by AA†.
        white: By the share of white noise.
        log_shrink: (n,): by the logarithm of what each qubit's Bloch vector shrinks by.
    """

    pulled: Array
    white: float
    log_shrink: Array

    def plus(self, weight: float, other: "Slope") -> "Slope":
        return Slope(
            self.pulled + weight * other.pulled,
            self.white + weight * other.white,
            self.log_shrink + weight * other.log_shrink,
        )


@dataclass(frozen=True)
class Model:
    """ρ = (1 − w) D(AA†) + w/d, where D depolarizes each qubit by a probability of its own.

    Attributes:
        factor: A (d, rank), with tr(AA†) = 1.
        noise: What is fitted of it: nothing, w, or w and the probability of each qubit.
    """

    factor: Array
    noise: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def maximally_mixed(cls, width: int) -> "Model":
        return cls(np.eye(1 << width, 1, dtype=complex), np.ones(1))

    @property
    def width(self) -> int:
        return len(self.factor).bit_length() - 1

    @property
    def white(self) -> float:
        return float(self.noise[0]) if len(self.noise) else 0.0

    @property
    def local(self) -> Array:
        return self.noise[1:] if len(self.noise) > 1 else np.zeros(self.width)

    @property
    def rank(self) -> int:
        return 0 if self.white == 1 else self.factor.shape[1]

    @property
    def n_parameters(self) -> int:
        size, rank = len(self.factor), self.rank
        return rank and min(rank * (2 * size - rank) - 1 + len(self.noise), size**2 - 1)

    @cached_property
    def _strings(self) -> tuple[Array, Array]:
        """(4^n,) each: what D leaves of each string, and the coefficients of D(AA†)."""
        shrinking = string_shrinking(1 - self.local)
        return shrinking, shrinking * coefficients_of(self.factor @ self.factor.conj().T)

    def coefficients(self) -> Array:
        """(4^n,): tr(ρP)."""
        coefficients = (1 - self.white) * self._strings[1]
        coefficients[0] = 1
        return coefficients

    def operator(self, gradient: Array) -> Array:
        """G of `Slope`, from the gradient by `coefficients`."""
        return matrix_of(gradient * self._strings[0])

    def slope(self, gradient: Array) -> Slope:
        """From the gradient by `coefficients`."""
        terms, share = gradient * self._strings[1], 1 - self.white
        pulled = self.operator(gradient) @ self.factor * (share * len(self.factor))
        return Slope(pulled, -terms[1:].sum(), share * sums_by_qubit(terms, self.width))

    def whitened(self, share: float) -> "Model":
        """With this share replaced by the maximally mixed state."""
        if share == 1:
            return Model.maximally_mixed(self.width)
        return Model(self.factor, np.append(self.white + share * (1 - self.white), self.noise[1:]))

    def with_columns(
        self, columns: Array, share: float, n_noise: int, least_noise: float
    ) -> "Model":
        """With further columns of this weight, and with noise that is not stuck at 0 or 1."""
        factor = columns * (share**0.5 / np.linalg.norm(columns))
        if self.rank:
            factor = np.hstack([self.factor * (1 - share) ** 0.5, factor])
        noise = np.append(self.white, self.local)[:n_noise].clip(least_noise, 0.5)
        return Model(factor / np.linalg.norm(factor), noise)

    def state(self) -> State:
        return state_of_factor(self.factor, self.white, self.local)


Objective = Callable[[Model], tuple[float, Slope]]


def minimised(objective: Objective, start: Model, stop: Stop) -> tuple[Model, float]:
    """The best model of the same form, and its value.

    A is free, and normalised afterwards. Each probability is the squared sine of a free angle,
    which keeps it in range and gives it about the curvature of an amplitude.
    """
    shape, split = start.factor.shape, 2 * start.factor.size
    most = np.append(1, np.full(start.width, _MOST_NOISE))[: len(start.noise)]

    def model_at(point: Array) -> tuple[Model, float]:
        length = float(point[:split] @ point[:split]) ** 0.5
        factor = (point[:split] / length).view(complex).reshape(shape)
        return Model(factor, most * np.sin(point[split:]) ** 2), length

    def function(point: Array) -> tuple[float, Array]:
        model, length = model_at(point)
        value, slope = objective(model)
        gradient = np.empty(len(point))
        along = slope.pulled - np.vdot(model.factor, slope.pulled).real * model.factor
        gradient[:split] = along.ravel().view(float) * (2 / length)
        if len(most):
            gradient[split] = slope.white
            gradient[split + 1 :] = slope.log_shrink[: len(most) - 1] / (model.noise[1:] - 1)
            gradient[split:] *= most * np.sin(2 * point[split:])
        return value, gradient

    angles = np.arcsin(np.sqrt(start.noise / most))
    point, value = descend(function, np.append(start.factor.ravel().view(float), angles), stop)
    return model_at(point)[0], value
