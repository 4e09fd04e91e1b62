"""Batch shadows (Rath et al. 2023; Vitale et al. 2024, eq. 12): a few independent estimates of ρ.

Each is kept as its coefficients tr(ρP) over all Pauli strings, with readout already corrected.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.engine.view import View
from shadowlab.estimators.priors import (
    LearnedPrior,
    Prior,
    control_variate_of,
    is_learned,
    overlap_control,
)
from shadowlab.frames.frame import require_dense
from shadowlab.sampling.calibration_error import calibration_steps, shifts_by_coefficients
from shadowlab.sampling.choice import sampling_of
from shadowlab.sampling.independent import IndependentSettings, for_batches
from shadowlab.sampling.rarity import (
    AMPLE_WITHOUT_SKEW,
    Scale,
    jackknife_with_rare_settings,
    may_miss_a_string,
    may_miss_settings,
)
from shadowlab.stats.jackknife import Jackknife

_SAMPLED_SETTINGS = 256


def batch_jackknife(
    view: View,
    statistic: Callable[[Array], Array],
    *,
    batches: int,
    copies: int,
    prior: Any = None,
    limits: tuple[Any, Any] | None = None,
    degree: Any = 2,
) -> Jackknife:
    """A function of `copies` copies of the state, with the errors of data and calibration.

    Args:
        statistic: From (batches, 4^qubits), which it may overwrite, to (1 + batches, ...): the
            U-statistic of all batches, then with each left out. Where it is given only `copies`
            batches, only its first row is used.
        limits, degree: The statistic's range, and its degree as in `Scale`. With these, the result
            allows for settings that are too rare to have come up.
    """
    if as_count("batches", batches) <= copies:
        raise InputError(
            f"{view.purpose} multiplies {copies} independent batches and leaves one out for the "
            f"error bar, so batches must be {copies + 1} or more, but is {batches}."
        )
    view = for_batches(view, batches)
    prior = prior_for_products(view, prior, copies)
    if copies > 1 and isinstance(prior, LearnedPrior):
        found = _within_folds(view, prior, statistic, batches, copies)
    else:
        found = jackknife_of(view, batch_coefficients(view, batches, prior), statistic, copies)
    if limits is None:
        return found
    scale = Scale(*limits, found.rows[0], has_prior=prior is not None)
    if may_miss_settings(view, AMPLE_WITHOUT_SKEW * (1 if prior is None else 2)):
        scale = scale_of(view, statistic, copies, prior, limits)
    return jackknife_with_rare_settings(
        found, view, replace(scale, degree=degree, ample=AMPLE_WITHOUT_SKEW)
    )


def prior_for_products(view: View, prior: Any, copies: int) -> Any:
    """The user's prior, or None where a learned one would do more harm than good.

    It confines products to one of F folds. That multiplies by F the variance 2 · 7^n/shots² which
    the noise of two shots gives a purity, and the settings' variance must outweigh it.
    One that is kept comes back as its `LearnedPrior`, and so is not weighed again.
    """
    if not is_learned(prior):
        return prior
    if not isinstance(guess := Prior.of(prior, view), LearnedPrior):
        return None
    if copies == 1:
        return guess
    fit, control = guess.fit, overlap_control(view, guess, guess)
    if IndependentSettings(view).batches_within(copies + 1, fit.labels) is None:
        return None
    sample = view.chunk(slice(0, min(view.record.n_settings, _SAMPLED_SETTINGS)))
    removed = 4 * float(np.mean(control(sample) ** 2)) / fit.n_settings
    lost = (len(fit.states) - 1) * 2 * 7.0**view.width / fit.n_shots**2
    return guess if removed > lost else None


def _within_folds(
    view: View, prior: LearnedPrior, statistic: Callable[[Array], Array], batches: int, copies: int
) -> Jackknife:
    """The mean over folds of the statistic of each fold's own batches, as many as it can fill.

    A fold's prior has seen the other folds, so batches of different folds are not independent, and
    their product would be biased.
    """
    sampling, parts = IndependentSettings(view), []
    dealings = (sampling.batches_within(n, prior.fit.labels) for n in range(batches, copies, -1))
    require_dense(view, 3)
    for own, groups in zip(prior.parts, next(filter(None, dealings)), strict=True):
        sums, sizes = sampling.group_sums(groups, own.control_variate(view.qubits))
        sums /= sizes[:, None]
        parts.append(jackknife_of(view, sums, statistic, copies))
    return replace(parts[0], rows=np.mean([part.rows for part in parts], axis=0))


def scale_of(
    view: View,
    statistic: Callable[[Array], Array],
    copies: int,
    prior: Any,
    limits: tuple[Any, Any],
) -> Scale:
    """The `Scale` of a statistic, from its values on states that are known."""

    def exact(coefficients: Array) -> Array:
        with np.errstate(all="ignore"):
            value: Array = statistic(np.tile(coefficients, (copies, 1)))[0]
        return value

    guess, mixed = Prior.of(prior, view), np.eye(1, 4**view.width)[0]
    if not may_miss_a_string(view):
        centre = exact(mixed if guess is None else guess.coefficients(view.qubits))
        return Scale(*limits, centre, has_prior=guess is not None)
    centre, changes = exact(mixed), []
    for letter in (1, 3):  # (1 + P)/d for P = X…X and Z…Z
        one = mixed.copy()
        one[letter * (len(mixed) - 1) // 3] = 1
        changes.append(np.abs(exact(one) - centre))
    if guess is not None:
        centre = exact(guess.coefficients(view.qubits))
    return Scale(*limits, centre, one_string=np.max(changes, axis=0), has_prior=guess is not None)


def jackknife_of(
    view: View, coefficients: Array, statistic: Callable[[Array], Array], copies: int
) -> Jackknife:
    """As `batch_jackknife`, from batches that are already there."""
    count, shifts = len(coefficients), []
    if calibration_steps(view):
        require_dense(view, count + 3 * copies)
        # The derivative by the calibration need not be precise, so a few large batches will do.
        merged = np.array([part.mean(axis=0) for part in np.array_split(coefficients, copies)])
        with np.errstate(all="ignore"):
            shifts = shifts_by_coefficients(view, lambda rows: statistic(rows)[0], merged)
    return Jackknife(statistic(coefficients), np.ones(count)).shifted(shifts)


def batch_coefficients(view: View, batches: int, prior: Any = None) -> Array:
    """(batches, 4^qubits)."""
    return sampling_of(view).batch_coefficients(batches, control_variate_of(prior, view))
