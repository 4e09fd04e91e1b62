"""Batch shadows (Rath et al. 2023; Vitale et al. 2024, eq. 12): a few independent estimates of ρ.

Each is kept as its coefficients tr(ρP) over all Pauli strings, with readout already corrected.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.estimators.designs import slices_of
from shadowlab.estimators.priors import Prior
from shadowlab.estimators.shadows import require_dense, shadow_sums
from shadowlab.estimators.view import View
from shadowlab.stats.jackknife import Jackknife


def batch_jackknife(
    view: View,
    statistic: Callable[[Array], Array],
    *,
    batches: int,
    copies: int,
    prior: Any = None,
) -> Jackknife:
    """A function of `copies` copies of the state, with the errors of data and calibration.

    Args:
        statistic: From (batches, 4^qubits), which it may overwrite, to (1 + batches, ...): the
            U-statistic of all batches, then with each left out. Where it is given only `copies`
            batches, only its first row is used.
    """
    if as_count("batches", batches) <= copies:
        raise InputError(
            f"{view.purpose} multiplies {copies} independent batches and leaves one out for the "
            f"error bar, so batches must be {copies + 1} or more, but is {batches}."
        )
    view = _for_batches(view, batches)
    return jackknife_of(view, batch_coefficients(view, batches, prior), statistic, copies)


def jackknife_of(
    view: View, coefficients: Array, statistic: Callable[[Array], Array], copies: int
) -> Jackknife:
    """As `batch_jackknife`, from batches that are already there."""
    count, shifts = len(coefficients), []
    if view.calibration_steps():
        require_dense(view, count + 3 * copies)
        # A slope needs less care than the value, so a few large batches will do.
        merged = np.array([part.mean(axis=0) for part in np.array_split(coefficients, copies)])
        with np.errstate(all="ignore"):
            centre = statistic(merged.copy())[0]
            shifts = [statistic(moved)[0] - centre for moved in _recalibrated(view, merged)]
    return Jackknife(statistic(coefficients), np.ones(count)).shifted(shifts)


def batch_coefficients(view: View, batches: int, prior: Any = None) -> Array:
    """(batches, 4^qubits)."""
    guess = Prior.of(prior, view)
    if view.is_designed:
        return slices_of(view, fewest=batches, wanted=batches).coefficients
    sums, sizes = _sums(_for_batches(view, batches), batches, guess)
    sums /= sizes[:, None]
    return sums


def mean_coefficients(view: View, *, batches: int, prior: Any = None) -> Jackknife:
    """The mean (4^qubits,) over all data, jackknifed over as many batches as there can be."""
    guess, batches = Prior.of(prior, view), as_count("batches", batches, minimum=2)
    if view.is_designed:
        found = slices_of(view, fewest=1, wanted=batches).pooled()
        mean = Jackknife(found, np.ones(len(found) - 1))
    else:
        batches = min(batches, view.record.n_settings)
        view = _for_batches(view, batches)
        require_dense(view, 4 * batches + 2 * len(view.calibration_steps()))
        mean = Jackknife.of_mean(*_sums(view, batches, guess))
    return mean.shifted([moved[0] - mean.rows[0] for moved in _recalibrated(view, mean.rows[:1])])


def _for_batches(view: View, batches: int) -> View:
    """Iterations can be the independent units only if each batch gets whole ones."""
    too_few = view.readout is not None and len(view.readout.labels) < batches
    return replace(view, clustered=False) if too_few else view


def _sums(view: View, batches: int, prior: Prior | None) -> tuple[Array, Array]:
    count = view.record.n_settings
    if count < batches:
        raise InputError(
            f"{view.purpose} needs a setting for each of its {batches} batches, but the record has "
            f"{count}. Take more settings, or fewer batches."
        )
    require_dense(view, batches + 3 * (prior is not None))
    if view.clustered:
        clusters = view.clusters()
        spans = np.array_split(np.arange(len(clusters)), batches)
        groups = [np.concatenate([clusters[i] for i in span]) for span in spans]
    else:
        # Settings may have been sorted, which would make consecutive ones alike.
        shuffled = np.random.default_rng(0).permutation(count)
        groups = [np.sort(group) for group in np.array_split(shuffled, batches)]
    sizes = np.array([len(group) for group in groups])
    if prior is None:
        return shadow_sums(view, groups), sizes
    exact = prior.coefficients(view.qubits)
    sums = shadow_sums(view, groups, prior.correlators(view.qubits))
    for row, size in zip(sums, sizes, strict=True):
        row += size * exact
    return sums, sizes


def _recalibrated(view: View, coefficients: Array) -> Iterator[Array]:
    """The coefficients (rows, 4^qubits) under each step of the calibration's error."""
    for qubit, (slope, offset) in view.calibration_steps():
        assert view.readout is not None
        moved, before = coefficients.copy(), view.readout.mean_slope[qubit]
        split = moved.reshape(len(moved) << 2 * view.qubits.index(qubit), 4, -1)
        split[:, 1:] *= before / (before + slope)
        if offset:
            split[:, 1:] -= offset / (before + slope) * split[:, :1]
        yield moved
