"""Pauli coefficients by least squares over the settings, at any number of qubits.

The mean product of the outcomes of setting r on the qubits S is a linear model,

    e[r, S] = Σ_P c_P Π_{j ∈ S} u[r, j][P_j] + noise,

whose unknowns c_P = tr(ρP) are the 3^|S| strings on that support, and u are the measured axes. On
Pauli axes a setting meets only one of them, so each is fitted alone: it is the mean over the
settings that match it.
"""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.calibration import rows_by_label
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost, Task
from shadowlab.engine.view import View
from shadowlab.frames.product import has_pauli_axes

WIDEST_SUPPORT = 5
"""Beyond this, the 9^|S| products of each setting cost more than a fit of the state."""

_SPARE_SETTINGS = 4  # beyond the unknowns; the residuals of fewer say nothing of the noise
_LARGEST_BLOCK = 2**21  # numbers in the normal equations that are summed in one pass


@dataclass(frozen=True)
class Regressions:
    """Models for several supports of one size.

    Attributes:
        columns: (models, size): the support of each, as places among the qubits in view.
        letters: (models, size): the one string of each, with X, Y, Z as 0, 1, 2; or None where each
            has all strings of its support, the first qubit's letter most significant.
    """

    columns: Array
    letters: Array | None = None

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, key: slice | Array) -> "Regressions":
        return Regressions(self.columns[key], None if self.letters is None else self.letters[key])

    @property
    def size(self) -> int:
        return int(self.columns.shape[1])

    @property
    def unknowns(self) -> int:
        return int(3**self.size) if self.letters is None else 1

    def design(self, chunk: Chunk) -> Array:
        """(models, settings, unknowns): the products of the axes' components."""
        axes = np.ascontiguousarray(chunk.settings.axes.transpose(1, 0, 2))
        rows = np.ones((len(self), len(chunk), 1))
        for j, columns in enumerate(self.columns.T):
            if self.letters is None:
                rows = (rows[..., None] * axes[columns, :, None]).reshape(*rows.shape[:2], -1)
            else:
                rows[..., 0] *= axes[columns, :, self.letters[:, j]]
        return rows

    def cost(self, view: View) -> Cost:
        each = self.size * (2 + view.mean_rows / 10) + 4 * self.unknowns
        memory = 16 * len(self) * (self.unknowns + 4) + 17 * view.mean_rows * view.width
        return Cost(len(self) * each, memory)


def cross_fitted_coefficients(view: View, models: Regressions, labels: Array) -> Array:
    """(models, unknowns, folds): for each fold of the settings, the fit to all the others."""
    folds, unknowns = rows_by_label(labels)[1], models.unknowns
    require_memory(8 * len(models) * unknowns * len(folds), view.purpose)
    step, parts = max(_LARGEST_BLOCK // (unknowns + 2) ** 2, 1), []
    shot_noise = view.record.n_settings / view.effective_shots
    with single_threaded_blas(only_numpy=True):
        for start in range(0, len(models), step):
            sums = normal_equations(view, models[start : start + step], folds)
            parts.append(_shrunk_solution(sums.sum(axis=0) - sums, shot_noise))
    return np.concatenate(parts, axis=1).transpose(1, 2, 0)


def normal_equations(view: View, models: Regressions, groups: list[Array]) -> Array:
    """(groups, models, unknowns + 2, unknowns + 2): Σ v vᵀ over each group's settings.

    Here v is a setting's row of the design, then its outcome e, then 1. Settings that say nothing
    of a model are left out of it.
    """
    length, cost = models.unknowns + 2, models.cost(view)
    cost = Cost(cost.nanoseconds + len(models) * length**2 / 10, 2 * cost.memory)
    sums = np.zeros((len(groups), len(models), length, length))
    for group, part in view.map_groups(Task(partial(_products, models), cost), groups):
        sums[group] += part
    return sums


def _products(models: Regressions, chunk: Chunk) -> Array:
    design = models.design(chunk)
    telling = design.any(axis=2, keepdims=True)
    outcomes = chunk.correlators_on(models.columns)[..., None] * telling
    rows = np.concatenate([design, outcomes, telling], axis=2)
    products: Array = rows.transpose(0, 2, 1) @ rows
    return products


def _shrunk_solution(sums: Array, shot_noise: float) -> Array:
    """(..., unknowns): least squares, times 1 − (its expected squared error)/|c|².

    That is James and Stein's factor. It takes a fit that is all noise to 0, which is no prior.
    A single unknown needs only one setting: the variance of its outcome is at most `shot_noise`.
    """
    gram, moments, squares = sums[..., :-2, :-2], sums[..., :-2, -2], sums[..., -2, -2]
    spare = sums[..., -1, -1] - gram.shape[-1]
    values, vectors = np.linalg.eigh(gram)
    fewest = 0 if gram.shape[-1] == 1 else _SPARE_SETTINGS
    is_determined = (spare >= fewest) & (values[..., 0] > 1e-12 * values[..., -1])
    inverse = is_determined[..., None] / np.where(is_determined[..., None], values, 1)
    rotated = np.einsum("...pq,...p->...q", vectors, moments) * inverse
    solution = np.einsum("...pq,...q->...p", vectors, rotated)
    noise = np.maximum(squares - (solution * moments).sum(axis=-1), 0) / np.maximum(spare, 1)
    noise = np.where(spare < _SPARE_SETTINGS, np.maximum(noise, shot_noise), noise)
    error, power = noise * inverse.sum(axis=-1), (solution**2).sum(axis=-1)
    shrunk: Array = solution * (np.maximum(power - error, 0) / np.maximum(power, 1e-300))[..., None]
    return shrunk


def cross_fitted_operators(view: View, labels: Array) -> Array:
    """(folds, 4^qubits): tr(ρP) of every string on the qubits in view."""
    width, is_coded = view.width, has_pauli_axes(view)
    found = np.zeros((4**width, labels.max() + 1))
    found[0] = 1
    for size in range(1, width + 1):
        supports = np.array(list(itertools.combinations(range(width), size)))
        letters = np.array(list(itertools.product(range(3), repeat=size)))
        models = Regressions(supports)
        if is_coded:
            every = np.repeat(supports, len(letters), axis=0)
            models = Regressions(every, np.tile(letters, (len(supports), 1)))
        places = (4 ** (width - 1 - supports) @ (letters + 1).T).ravel()
        found[places] = cross_fitted_coefficients(view, models, labels).reshape(len(places), -1)
    return np.ascontiguousarray(found.T)
