"""Whether a fitted state explains the data, and whether another state would do as well."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from shadowlab.base.types import Array
from shadowlab.learning.descent import Stop
from shadowlab.learning.likelihood import Likelihood, Prediction, random_columns
from shadowlab.learning.model import Model, Objective, Slope, minimised
from shadowlab.states.fitted import StateFit

DETERMINED_WITHIN = 0.25
_FALSE_ALARM = 1e-3
_WIDEST_DENSE_RIVAL = 8
_FEWEST_RIVAL_COLUMNS = 4
_RIVALS = 4
_LOOSE_SLACK = 2e-3  # nats for each shot: a valley this wide is easy to follow


class Misfit(NamedTuple):
    """A squared error over that of shot noise, and its standard deviation for the true state."""

    ratio: float
    error: float

    @property
    def is_significant(self) -> bool:
        """By the χ² distribution of the same mean and variance."""
        from scipy.special import chdtrc

        dof = 2 / max(self.error, 1e-9) ** 2
        return bool(chdtrc(dof, dof * max(self.ratio, 0)) < _FALSE_ALARM)


def misfit_of(counts: Array, prediction: Prediction) -> Misfit:
    """Σ K ‖f − p‖² over settings with K shots and frequencies f, against its mean Σ (1 − ‖p‖²).

    Pairs of different shots estimate ‖q − p‖² without bias, for the true probabilities q. A single
    shot shows only whether the prediction is too confident, or not confident enough.
    """
    groups, chances, squares, cubes = prediction
    shots, hits, equal = (
        np.bincount(groups, counts * weight, len(squares)) for weight in (1, chances, counts - 1.0)
    )
    others, has_pairs = np.maximum(shots - 1, 1), shots > 1
    excess = np.where(has_pairs, equal / others - 2 * hits + shots * squares, 2 * (squares - hits))
    variance = np.where(
        has_pairs, 2 * shots / others * (squares - 2 * cubes + squares**2), 4 * (cubes - squares**2)
    )
    # An outcome that is all but certain could still have failed once.
    noise = np.maximum(1 - squares, 1 / (shots + 1)).sum()
    spread = math.sqrt(variance.clip(0).sum() + (2 / (shots + 1) ** 2).max())
    return Misfit(float(1 + excess.sum() / noise), float(spread / noise))


def diagnosed(
    model: Model,
    whole: Likelihood,
    tried: Model,
    test: Likelihood,
    held_out: str,
    rng: np.random.Generator,
) -> StateFit:
    """For a model of all data, and the one that was `tried` without the `test` data."""
    prediction = whole.predict(model)
    misfit = misfit_of(test.tally.counts, test.predict(tried))
    loss, radius, tally = whole.loss(prediction.chances), 0.0, whole.tally
    # Where the data leave some directions free, one rival can stop at the nearer end of a valley.
    may_leave_free = tally.exposures is not None or len(tally.readout) < 3**model.width
    for _ in range(_RIVALS if may_leave_free else 1):
        if (radius := max(radius, _radius(model, whole, loss, rng))) >= DETERMINED_WITHIN:
            break
    return StateFit(
        model=_in_words(model),
        rank=model.rank,
        held_out=held_out,
        misfit=misfit.ratio,
        misfit_stderr=misfit.error,
        consistent=not misfit_of(whole.tally.counts, prediction).is_significant,
        radius=radius,
        determined=radius < DETERMINED_WITHIN,
    )


def _in_words(model: Model) -> str:
    if not model.rank:
        return "white noise alone"
    return f"rank {model.rank}{noise_in_words(model.white, model.local)}"


def noise_in_words(white: float, local: Array) -> str:
    kinds = {"white noise": white, "local noise on average": float(local.mean())}
    noises = [f"{100 * share:.3g}% {kind}" for kind, share in kinds.items() if share > 1e-4]
    return f" with {' and '.join(noises)}" * bool(noises)


def _radius(model: Model, likelihood: Likelihood, loss: float, rng: np.random.Generator) -> float:
    """How far a rival of higher rank gets from the model, while it explains the data.

    The true state lies below the maximum of the likelihood by half a χ² with a degree of freedom
    for each parameter, so a rival may lose a high quantile Δ of that. Where the loss rises as the
    square of the distance δ, the minimum of loss − Δ log δ² lies just where it has risen by Δ, in
    the direction in which it rises least.
    """
    size, is_dense = len(model.factor), model.width <= _WIDEST_DENSE_RIVAL
    count = min(max(model.rank, _FEWEST_RIVAL_COLUMNS if is_dense else 1), size - model.rank)
    if count:
        n_noise = max(len(model.noise), 1) * (model.rank + count < size)
        rival = model.with_columns(random_columns(size, count, rng), 0.5, n_noise, 0.01)
    else:
        factor = model.factor + random_columns(size, size, rng) / (size * 2**0.5)
        rival = Model(factor / np.linalg.norm(factor))
    if not is_dense and len(model.noise) > 1:
        rival = Model(rival.factor, np.append(rival.white, model.local))
    half = (model.n_parameters or min(2 * size, size**2 - 1)) / 2
    slack = (half + 3 * math.sqrt(half) + 2) / likelihood.shots
    distance = _dense_distance(model) if is_dense else _distance_of_factors(model)

    def pushed(allowed: float, other: Model) -> tuple[float, Slope]:
        (own, slope), (square, away) = likelihood(other), distance(other)
        slope = slope.plus(-allowed / square, away)
        if not is_dense:  # see `_distance_of_factors`
            slope = slope._replace(log_shrink=0 * slope.log_shrink)
        return own - loss - allowed * math.log(square), slope

    for allowed in [_LOOSE_SLACK] * (4 * slack < _LOOSE_SLACK) + [slack]:
        rival = minimised(partial(pushed, allowed), rival, Stop(0.02 * allowed, 150))[0]
    return min(math.sqrt(distance(rival)[0]), math.sqrt(2))


def _dense_distance(model: Model) -> Objective:
    """tr(σ − ρ)² as a function of σ."""
    own, size = model.coefficients(), len(model.factor)

    def distance(other: Model) -> tuple[float, Slope]:
        difference = other.coefficients() - own
        return float(difference @ difference) / size + 1e-30, other.slope(2 / size * difference)

    return distance


def _distance_of_factors(model: Model) -> Objective:
    """The same without a matrix, and before the local noise: that only draws the two closer."""
    own, size = model.factor * (1 - model.white) ** 0.5, len(model.factor)
    purity = np.linalg.norm(own.conj().T @ own) ** 2

    def distance(other: Model) -> tuple[float, Slope]:
        factor, share, whiter = other.factor, 1 - other.white, other.white - model.white
        mine, cross = factor @ (factor.conj().T @ factor), own @ (own.conj().T @ factor)
        squares, overlap = np.vdot(factor, mine).real, np.vdot(factor, cross).real
        value = share**2 * squares - 2 * share * overlap + purity - whiter**2 / size
        white = 2 * (overlap - share * squares - whiter / size)
        slope = Slope(2 * share * (share * mine - cross), white, np.zeros(model.width))
        return max(float(value), 1e-15), slope

    return distance
