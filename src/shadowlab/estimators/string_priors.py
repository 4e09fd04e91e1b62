"""Pauli strings with a prior, which is given or learned.

A string P on the qubits S has, from one setting with the axes u and the mean outcome e[S],

    c_P + 3^|S| Π_j u_j[P_j] · (e[S] − Σ_Q c_Q Π_j u_j[Q_j]),

where c are the prior's values and Q runs over the strings on S. Its mean is tr(ρP) for any c.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.pauli_chains import PauliChain
from shadowlab.data.term_table import TermTable
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost, Task
from shadowlab.engine.view import View
from shadowlab.estimators.chain_priors import chain_products
from shadowlab.estimators.priors import Prior, is_learned, require_uniform_axes
from shadowlab.frames.product import UNIFORM_INVERSE, ProductFrame, has_pauli_axes
from shadowlab.frames.terms import StringSums, Terms
from shadowlab.learning.cross_fit import (
    FOLDS,
    cross_fitted_chains,
    cross_fitted_states,
    suits_least_squares,
)
from shadowlab.learning.least_squares import (
    WIDEST_SUPPORT,
    Regressions,
    cross_fitted_coefficients,
)
from shadowlab.states.access import pauli_values
from shadowlab.stats.moments import Moments

_WIDEST_FIT_FOR_STRINGS = 10
_FEWEST_HITS = 4
# For a product state the shots' variance grows as 3^k, and the settings' as 1.8^k.
_CHAIN_GROWTH = 3 / 1.8


@dataclass(frozen=True)
class _Strings:
    """The terms of one weight.

    Attributes:
        terms: Their rows in the table.
        model, unknown: (terms,): where each is among the `models`.
        values: (models, unknowns, folds): the prior's.
        chains: Where a support has too many strings to list: its chain for each fold, and (terms,)
            the support of each.
    """

    terms: Array
    models: Regressions
    model: Array
    unknown: Array
    values: Array
    chains: tuple[list[list[PauliChain]], Array] | None = None

    def predicted(self, design: Array, chunk: Chunk) -> Array:
        """(models, settings, folds): the prior's mean product of the outcomes."""
        if self.chains is None:
            listed: Array = design @ self.values
            return listed
        axes, (chains, supports) = chunk.settings.axes, self.chains
        products = [[chain_products(chain, chunk.qubits, axes) for chain in own] for own in chains]
        return np.array(products).swapaxes(1, 2)[supports]


@dataclass(frozen=True)
class ControlledStrings:
    """The terms of a table with their priors; `labels` are the folds of the settings, if any."""

    terms: Terms
    parts: list[_Strings]
    labels: Array | None

    @classmethod
    def learned(cls, view: View, terms: Terms, labels: Array) -> "ControlledStrings":
        return cls(terms, [_learned(view, labels, *own) for own in _by_weight(view, terms)], labels)

    def guessed(self) -> Array:
        """(terms,): the prior's values."""
        values = np.ones(len(self.terms.sizes))
        for part in self.parts:
            values[part.terms] = part.values[part.model, part.unknown].mean(axis=1)
        return values

    def cost(self, view: View) -> Cost:
        costs, count = [part.models.cost(view) for part in self.parts], len(self.terms.sizes)
        return Cost(
            sum(cost.nanoseconds for cost in costs) + 20 * count,
            max((cost.memory for cost in costs), default=0) + 48 * count,
        )

    def sums(self, chunk: Chunk) -> tuple[Array, Array]:
        """(observables, settings), and (terms,): how many settings measure each."""
        settings, sizes = np.arange(len(chunk)), self.terms.sizes
        folds = 0 * settings if self.labels is None else self.labels[chunk.positions]
        values, hits = np.ones((len(sizes), len(chunk))), np.zeros(len(sizes), np.int64)
        for part in self.parts:
            design = part.models.design(chunk)
            predicted = part.predicted(design, chunk)[:, settings, folds]
            residuals = (chunk.correlators_on(part.models.columns) - predicted)[part.model]
            along = design[part.model, :, part.unknown]
            own = part.values[part.model, part.unknown][:, folds]
            values[part.terms] = own + UNIFORM_INVERSE**part.models.size * along * residuals
            hits[part.terms] = np.count_nonzero(along, axis=1)
        return self.terms.weighted_sums(values), hits


def strings_with_prior(view: View, prior: Prior, terms: Terms) -> StringSums:
    """As `Frame.strings`, less the prior's prediction for each setting."""
    plain = ProductFrame(view).strings(terms)
    if not (parts := [_given(view, [prior], *group) for group in _by_weight(view, terms)]):
        return plain
    strings = ControlledStrings(terms, parts, None)
    task = Task(partial(_string_moments, strings), strings.cost(view))
    return plain._replace(task=task, guessed=strings.guessed())


def prior_of_strings(prior: Any, view: View) -> Any:
    """A `Prior`, "learned" or None. Only a fitted chain may omit some qubits."""
    if not is_learned(prior):
        is_fitted = Prior.of_fitted_chain(prior, view) is not None
        return Prior.of(prior, view if is_fitted else view.on(range(view.record.n_qubits)))
    require_uniform_axes(view)
    return None if view.has_fixed_bases else prior


def _by_weight(view: View, terms: Terms) -> Iterator[tuple[Array, Regressions]]:
    """The terms of each weight, each as a model of its own."""
    table = terms.table
    for size in np.unique(terms.sizes[terms.sizes > 0]):
        rows = np.flatnonzero(terms.sizes == size)
        places = table.starts[rows, None] + np.arange(size)
        columns = np.searchsorted(view.qubits, table.qubits[places])
        yield rows, Regressions(columns, table.bases[places].astype(np.int64))


def _supports_of(strings: Regressions) -> tuple[Regressions, Array, Array]:
    """A model of all strings for each support, and where each of these strings is in them."""
    assert strings.letters is not None
    supports, model = np.unique(strings.columns, axis=0, return_inverse=True)
    return (
        Regressions(supports),
        model.ravel(),
        strings.letters @ 3 ** np.arange(strings.size)[::-1],
    )


def _alone(rows: Array, strings: Regressions, values: Array) -> _Strings:
    return _Strings(rows, strings, np.arange(len(rows)), np.zeros(len(rows), int), values)


def _given(view: View, priors: list[Prior], rows: Array, strings: Regressions) -> _Strings:
    """From a prior for each fold. On Pauli axes, a string meets no other of its support."""
    assert strings.letters is not None
    qubits, size, each = np.array(view.qubits), strings.size, np.arange(len(rows))
    models, model, unknown = _supports_of(strings)
    supports, chains = qubits[models.columns].tolist(), None
    if not has_pauli_axes(view):
        chains = [[chain for p in priors if (chain := p.chain(own))] for own in supports]
        if any(len(own) < len(priors) for own in chains):
            every = [[_on_all_of(own, prior) for prior in priors] for own in supports]
            return _Strings(rows, models, model, unknown, np.array(every).transpose(0, 2, 1))
    named = np.array(priors[0].places(view.qubits))[strings.columns]
    order = np.argsort(named, axis=1)
    named, letters = (np.take_along_axis(a, order, 1).ravel() for a in (named, strings.letters))
    table = TermTable(size * np.arange(len(rows) + 1), named, letters, np.ones(len(rows)), each)
    values = np.column_stack([pauli_values(prior.state, table) for prior in priors])
    found = _alone(rows, strings, values[:, None])
    return found if chains is None else replace(found, chains=(chains, model))


def _on_all_of(support: list[int], prior: Prior) -> Array:
    """(3^size,): the values of the strings that act on every one of these qubits."""
    cube = prior.coefficients(support).reshape((4,) * len(support))
    return cube[(slice(1, None),) * len(support)].ravel()


def is_learnable(view: View, size: int) -> bool:
    """Whether there are settings and shots enough for a prior of strings of this weight."""
    trained = view.n_independent * (1 - 1 / FOLDS)
    if has_pauli_axes(view):
        return bool(trained >= _FEWEST_HITS * 3 ** int(size))
    if view.record.n_qubits <= _WIDEST_FIT_FOR_STRINGS:
        return True
    if size > WIDEST_SUPPORT:
        return bool(np.log(view.record.shots.mean()) >= size * np.log(_CHAIN_GROWTH))
    return bool(trained > _FEWEST_HITS + 3**size)


def _learned(view: View, labels: Array, rows: Array, strings: Regressions) -> _Strings:
    """Least squares while the settings outnumber its unknowns; else a fitted state, or nothing."""
    if has_pauli_axes(view):
        return _alone(rows, strings, cross_fitted_coefficients(view, strings, labels))
    n, folds, fit = view.record.n_qubits, int(labels.max()) + 1, None
    if not suits_least_squares(view, strings.size) and n <= _WIDEST_FIT_FOR_STRINGS:
        fit = cross_fitted_states(view.on(range(n)), folds)
    elif strings.size > WIDEST_SUPPORT:
        fit = cross_fitted_chains(view, _CHAIN_GROWTH, strings.size, folds)
    if fit is not None and np.array_equal(fit.labels, labels):
        return _given(view, [Prior(state, fit.qubits) for state in fit.states], rows, strings)
    if strings.size > WIDEST_SUPPORT:
        return _alone(rows, strings, np.zeros((len(rows), 1, folds)))
    models, model, unknown = _supports_of(strings)
    return _Strings(rows, models, model, unknown, cross_fitted_coefficients(view, models, labels))


def _string_moments(strings: ControlledStrings, chunk: Chunk) -> tuple[Moments, Array]:
    sums, hits = strings.sums(chunk)
    return Moments.of(sums.T), hits
