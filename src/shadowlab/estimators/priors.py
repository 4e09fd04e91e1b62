"""Common randomized measurements (Vermersch et al. 2024; Vitale et al. 2024, eq. 6).

The prior's prediction for each setting is subtracted, and its exact mean is added back (a control
variate). That has no bias whatever the prior, and a good one removes the variance between settings.
With prior="learned", each fold of the settings has a prior of its own, fitted to the other folds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from shadowlab.base.checks import show
from shadowlab.base.errors import InputError, TooLargeError, warn
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.access import qubit_labels_of
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.foreign import is_foreign_state
from shadowlab.data.pauli_chains import PauliChain, times_power_of_two
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost, Task
from shadowlab.engine.view import View
from shadowlab.estimators.chain_priors import chain_correlators, chain_overlap_control
from shadowlab.frames.frame import require_dense
from shadowlab.frames.product import (
    expected_correlators,
    subset_inverses,
)
from shadowlab.kernels.pauli_basis import coefficients_of
from shadowlab.kernels.rotations import rotated_weights
from shadowlab.kernels.subsets import transform_rows
from shadowlab.learning.cross_fit import (
    WIDEST_STATE,
    CrossFit,
    cross_fitted_chains,
    cross_fitted_models,
    has_settings_to_learn,
)
from shadowlab.sampling.sampling import ControlVariate
from shadowlab.states.access import factor_of, is_pure, pauli_chain_of, without_noise
from shadowlab.states.convert import as_state, as_state_on
from shadowlab.states.fitted import record_qubits_of
from shadowlab.states.state import State, split_vector

Correlators = Callable[[Chunk], Array]


LEARNED = "learned"

_WIDEST_COEFFICIENTS = 6  # beyond, a chain is quicker than all 4^n coefficients
_WIDEST_CORRELATORS = 10  # and two chains are quicker than all 2^n subsets
_WIDEST_PAIR_OF_BONDS = 20  # bits


def is_learned(prior: Any) -> bool:
    return isinstance(prior, str) and prior == LEARNED


def require_uniform_axes(view: View) -> None:
    if not offers(view.record, Offers.UNIFORM_AXES):
        raise InputError(f'A prior cannot be used on "{view.record.ensemble}" settings.')


@dataclass(frozen=True)
class Prior:
    """A state, and the qubit of the record that each of its qubits describes."""

    state: State
    qubits: tuple[int, ...]

    @staticmethod
    def of(prior: Any, view: View) -> "Prior | LearnedPrior | None":
        """None also on fixed bases, whose settings add no variance for a prior to remove."""
        if prior is None or isinstance(prior, LearnedPrior):
            return prior
        require_uniform_axes(view)
        if is_learned(prior):
            return None if view.has_fixed_bases else LearnedPrior.of(view)
        if (found := Prior.of_fitted_chain(prior, view)) is None:
            state, n = as_prior_state(prior, view), view.record.n_qubits
            found = Prior(state, tuple(range(n)) if state.n_qubits == n else view.qubits)
        return None if view.has_fixed_bases else found

    @staticmethod
    def of_fitted_chain(prior: Any, view: View) -> "Prior | None":
        """It describes the qubits that it was fitted to, if those in view are among them."""
        line = record_qubits_of(prior) if isinstance(prior, State) else None
        if line is None or max(line) >= view.record.n_qubits or not set(view.qubits) <= set(line):
            return None
        return Prior(prior, line)

    def by_fold(self, make: Callable[["Prior"], Correlators]) -> Correlators:
        """`make(self)`, which gives something for each setting of a chunk."""
        return make(self)

    def places(self, qubits: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.qubits.index(qubit) for qubit in qubits)

    def coefficients(self, qubits: Sequence[int]) -> Array:
        return coefficients_of(self.state.density_matrix(self.places(qubits)))

    def chain(self, qubits: Sequence[int]) -> PauliChain | None:
        """On some qubits of the record, if it has one and they are not few."""
        if len(qubits) <= _WIDEST_COEFFICIENTS:
            return None
        chain = pauli_chain_of(self.state, self.places(qubits))
        return None if chain is None else chain.renamed(self.qubits)

    def chains(self, other: "Prior", qubits: Sequence[int]) -> tuple[PauliChain, PauliChain] | None:
        """Both as chains in one order, where that is the quicker way to their overlap."""
        if len(qubits) <= _WIDEST_CORRELATORS or (first := self.chain(qubits)) is None:
            return None
        second = first if other is self else other.chain(qubits)
        if second is None or (second := second.along(first.qubits)) is None:
            return None
        is_narrow = first.bond * second.bond <= 1 << min(len(qubits), _WIDEST_PAIR_OF_BONDS)
        return (first, second) if is_narrow else None

    def control_variate(self, qubits: Sequence[int]) -> ControlVariate:
        return ControlVariate(self.correlators(qubits), self.coefficients(qubits)[None])

    def purity(self, qubits: Sequence[int]) -> float:
        return self.state.purity(self.places(qubits))

    def overlap(self, other: "Prior", qubits: Sequence[int]) -> float:
        """tr(σσ') on some qubits of the record."""
        if self.qubits == other.qubits:
            return self.state.overlap(other.state, self.places(qubits))
        if (chains := self.chains(other, qubits)) is not None:
            return times_power_of_two(chains[0].dot(chains[1]), -len(qubits))
        return float(self.coefficients(qubits) @ other.coefficients(qubits)) / 2.0 ** len(qubits)

    def correlators(self, qubits: Sequence[int]) -> Correlators:
        """What `Chunk.correlators` averages to on this state, without readout errors."""
        base, share, shrink = without_noise(self.state)
        places, width = self.places(qubits), len(qubits)
        factor = (base.vector()[:, None], 0.0) if _is_vector(base, width) else factor_of(base)
        if factor is None and (chain := self.chain(qubits)) is not None:
            return partial(chain_correlators, chain)
        # Rotating each column of a factor is the quicker way while there are few of them.
        if factor is None or (factor[0].size * width > 4**width and factor[0].size > 2**width):
            return partial(expected_correlators, self.coefficients(qubits))
        mixing = np.ones((1, width, 2, 2))
        mixing[0, :, 1] = np.outer(np.broadcast_to(shrink, base.n_qubits)[list(places)], [1, -1])
        vectors = np.concatenate([split_vector(column, places).T for column in factor[0].T])
        return partial(_correlators_of_vectors, vectors, mixing, share * (1 - factor[1]))


def _is_vector(state: State, width: int) -> bool:
    if is_whole := is_pure(state) and width == state.n_qubits:
        require_memory(200 << width, f"A prior on {width} qubits")
    return is_whole


@dataclass(frozen=True)
class LearnedPrior:
    """A `Prior` for each fold of the settings. Its exact values are means over the folds."""

    fit: CrossFit

    @classmethod
    def of(cls, view: View) -> "LearnedPrior | None":
        """None where the data are too few to learn from."""
        is_wide, fit = view.width > WIDEST_STATE, None
        if has_settings_to_learn(view):
            # For a product state the shots' variance grows as 1.5^n, and the settings' as 1.2^n.
            fit = (
                cross_fitted_chains(view, 1.25, view.width)
                if is_wide
                else cross_fitted_models(view)
            )
        if is_wide and fit is None:
            warn(
                f'prior="learned" has no effect on {view.purpose} of {view.width} qubits. Beyond '
                f"{WIDEST_STATE} it fits a chain, which takes more settings or shots to pay."
            )
        return None if fit is None else cls(fit)

    @property
    def parts(self) -> list[Prior]:
        return [Prior(state, self.fit.qubits) for state in self.fit.states]

    def by_fold(self, make: Callable[[Prior], Correlators]) -> Correlators:
        """For each setting of a chunk, what `make` gives for the prior of its fold."""
        return partial(_by_fold, self.fit.labels, [make(part) for part in self.parts])

    def coefficients(self, qubits: Sequence[int]) -> Array:
        mean: Array = np.mean([part.coefficients(qubits) for part in self.parts], axis=0)
        return mean

    def control_variate(self, qubits: Sequence[int]) -> ControlVariate:
        exact = np.array([part.coefficients(qubits) for part in self.parts])
        return ControlVariate(self.correlators(qubits), exact, self.fit.labels)

    def purity(self, qubits: Sequence[int]) -> float:
        return min(float(np.mean([part.purity(qubits) for part in self.parts])), 1.0)

    def overlap(self, other: Prior, qubits: Sequence[int]) -> float:
        return float(np.clip(np.mean([part.overlap(other, qubits) for part in self.parts]), 0, 1))

    def correlators(self, qubits: Sequence[int]) -> Correlators:
        return self.by_fold(lambda part: part.correlators(qubits))


AnyPrior = Prior | LearnedPrior


def _by_fold(labels: Array, functions: list[Correlators], chunk: Chunk) -> Array:
    folds = labels[chunk.positions]
    if (folds == folds[0]).all():
        return functions[int(folds[0])](chunk)
    rows = [np.flatnonzero(folds == fold) for fold in range(len(functions))]
    parts = [f(chunk.part(own)) for f, own in zip(functions, rows, strict=True) if len(own)]
    return np.concatenate(parts)[np.argsort(np.concatenate(rows))]


def as_prior_state(prior: Any, view: View) -> State:
    state, n = _as_prior(prior, view), view.record.n_qubits
    if state.n_qubits not in (n, view.width):
        subsystem = f", or the {view.width} asked about" * (view.width < n)
        raise InputError(
            f"prior has {state.n_qubits} qubits, but must have the record's {n}{subsystem}."
        )
    return state


def _as_prior(prior: Any, view: View) -> State:
    """An SDK's object is matched to the whole record or, failing that, to the qubits in view."""
    if isinstance(prior, str) and prior.strip().lower().startswith("learn"):
        raise InputError(f'prior must be a state or "{LEARNED}", but is {show(prior)}.')
    if not is_foreign_state(prior):
        return as_state(prior, name="prior")
    labels = qubit_labels_of(view.record)
    try:
        return as_state_on(prior, labels, range(labels.n_qubits), name="prior")
    except (InputError, TooLargeError):
        if view.width == labels.n_qubits:
            raise
    return as_state_on(prior, labels, view.qubits, name="prior")


def _correlators_of_vectors(vectors: Array, mixing: Array, share: float, chunk: Chunk) -> Array:
    unitaries = np.array(chunk.settings.unitaries)
    values = rotated_weights(np.ascontiguousarray(vectors[0]), unitaries)
    for vector in vectors[1:]:
        values += rotated_weights(np.ascontiguousarray(vector), unitaries)
    transform_rows(values, mixing)
    values[:, 1:] *= share
    return values


def _overlap_control_variate(
    first: Correlators, second: Correlators, exact: float, chunk: Chunk
) -> Array:
    width, one = len(chunk.qubits), first(chunk)
    product = one * (one if second is first else second(chunk))
    control: Array = product @ subset_inverses(width) / 2**width - exact
    return control


def _subtract(function: Callable[[Chunk], Array], control: Correlators, chunk: Chunk) -> Array:
    values: Array = function(chunk) - control(chunk)
    return values


def overlap_control(view: View, prior: AnyPrior, other: AnyPrior) -> Correlators:
    """For each setting, how far the prior's estimate of tr(ρ · other) is from its exact value."""

    def control(own: Prior) -> Correlators:
        partner = own if other is prior else other
        assert isinstance(partner, Prior)
        if (chains := own.chains(partner, view.qubits)) is not None:
            return partial(chain_overlap_control, *chains, own.overlap(partner, view.qubits))
        first = own.correlators(view.qubits)
        second = first if partner is own else partner.correlators(view.qubits)
        return partial(_overlap_control_variate, first, second, own.overlap(partner, view.qubits))

    return prior.by_fold(control)


def with_control_variate(task: Task, view: View, prior: AnyPrior, other: AnyPrior) -> Task:
    """Subtract the prior's prediction for each setting from an estimator of tr(ρ · other)."""
    own = prior if isinstance(prior, Prior) else prior.parts[0]
    chains = own.chains(other if isinstance(other, Prior) else own, view.qubits)
    (function, cost), size = (
        task,
        2**view.width if chains is None else 4 * max(c.bond for c in chains) ** 2,
    )
    cost = Cost(cost.nanoseconds + 4 * view.width * size, cost.memory + 32 * size)
    return Task(partial(_subtract, function, overlap_control(view, prior, other)), cost)


def control_variate_of(prior: Any, view: View) -> ControlVariate | None:
    """From a user's `prior=`, for dense shadows of the qubits in view."""
    if (guess := Prior.of(prior, view)) is None:
        return None
    require_dense(view, 3)
    return guess.control_variate(view.qubits)
