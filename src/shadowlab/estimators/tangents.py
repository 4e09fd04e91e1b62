"""A concave or convex function of the state, between two estimates that err on opposite sides.

A concave f lies below each of its tangents: f(ρ) ≤ tr ρW. With W chosen on the other batches, a
batch gives an unbiased estimate of that upper bound. The plug-in value errs the other way, since
noise spreads the eigenvalues. To second order the two biases are equal, so inside the states their
mean has none. Towards the edge that series fails, and the interval opens to hold both.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.types import Array
from shadowlab.engine.view import View
from shadowlab.estimators.density import PROJECTIONS
from shadowlab.estimators.noisy_matrix import NoisyMatrix, Spectrum, traces
from shadowlab.estimators.priors import Prior
from shadowlab.kernels.pauli_basis import coefficients_of, matrix_of
from shadowlab.sampling.rarity import Scale, with_rare_settings
from shadowlab.stats.adjustments import reaching, with_rare_events, with_variance
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.jackknife import Jackknife


@dataclass(frozen=True)
class Curved:
    """A concave or convex function, of a state's eigenvalues and eigenvectors.

    Attributes:
        value: f, on any state.
        tangent: W, at a state of full rank, where tr ρW = f.
        lowest, highest: The range of f.
        one_string: How far one Pauli string can move it.
        power: The highest power of an eigenvalue in f. A high one bends where the largest meet.
        leans_to_bound: At the edge, report the tangent's bound and not the mean of the two.
    """

    value: Callable[[Array, Array], float]
    tangent: Callable[[Array, Array], Array]
    is_concave: bool
    lowest: float
    highest: float
    one_string: float
    power: float = 1.0
    leans_to_bound: bool = False


@dataclass(frozen=True)
class Bracket:
    """A value, its standard error, and the ends of a 95% interval that allows for its bias."""

    value: float
    stderr: float
    low: float
    high: float
    dof: float

    def estimate(self) -> Estimate:
        return reaching(Estimate(self.value, self.stderr, dof=self.dof), self.low, self.high)


def cross_fitted(data: NoisyMatrix, witness_of: Callable[[Spectrum], Array]) -> Estimate:
    """The mean of tr(batch · W), where each batch's W is chosen on the other batches.

    Batches choose each other's W, so their terms are correlated. With G[a, b] the change that batch
    b's noise makes in tr(ρ W_a), the covariance of terms a and b is the mean of G[a, b] G[b, a].
    The mean of G[a, b]² bounds that, and is steadier.
    """
    count, rows, mean = len(data.batches), [], np.zeros_like(data.mean)
    with single_threaded_blas():
        for others in data.held_out():
            witness = witness_of(others)
            rows.append(traces(data.batches, witness))
            mean += witness / count
    table = np.array(rows)
    terms = Jackknife.of_mean(table.diagonal(), np.ones(count))
    found = terms.shifted(list(traces(data.shifts, mean))).estimate()
    table = table - table.mean(axis=0)
    table -= table.mean(axis=1, keepdims=True)
    np.fill_diagonal(table, 0)
    found = with_variance(found, np.square(table).sum() / count**2)
    if not data.view.has_fixed_bases:
        return found
    return with_rare_events(found, _step_of_one_shot(data.view, mean))


def interval_at_kink(bound: Estimate, nearness: float) -> tuple[float, float]:
    """The 95% interval of a cross-fitted bound, at a nearness to a kink between 0 and 1.

    At a kink, as of |x| at 0, the witness follows noise of either sign. Both tails of the noise
    then fall on one side, so each may have only half the risk.
    """
    return bound.interval(1 - 0.05 / (1 + nearness))


def _step_of_one_shot(view: View, observable: Array) -> float:
    """The most that one outcome moves one string's term, on a grid."""
    shares: Array = np.ones(1)
    for _ in range(view.width):
        shares = np.kron(shares, [1, 1 / 3, 1 / 3, 1 / 3])
    weights = np.abs(coefficients_of(observable)) / len(observable)
    return float((2 * weights / shares)[1:].max() / view.record.total_shots)


def bracket(view: View, curved: Curved, prior: Any) -> Bracket:
    """Estimate the function on the qubits in view."""
    from scipy.special import stdtrit

    data = NoisyMatrix.of(view, prior)
    spectrum, sign = data.spectrum, 1 if curved.is_concave else -1
    bound = cross_fitted(data, lambda own: curved.tangent(own.flattened(), own.vectors))
    t = stdtrit(bound.dof, 0.975)
    plug_in, sharpest = (
        curved.value(spectrum.sharpened(removed), spectrum.vectors)
        for removed in (0.0, t * data.unresolved_stderr())
    )
    middle = (bound.value + plug_in) / 2
    bend = min((curved.power - 1) * spectrum.radius[-1] / spectrum.values[-1], 1)
    edge = 1.0 if spectrum.n_unresolved else max(spectrum.edge, bend**2)
    bias = edge * max(sign * (bound.value - middle), 0)
    value = middle + sign * bias * curved.leans_to_bound
    inner = abs(bound.interval()[::sign][0] - bound.value)
    outer = abs(interval_at_kink(bound, edge)[::sign][1] - bound.value)
    # Weight that may not be there moves a function that is steep at the edge beyond its tangent.
    inner = np.hypot(inner, max(sign * (plug_in - sharpest), 0))
    ends = middle - sign * (bias + inner), middle + sign * (bias + outer)

    limits = curved.lowest, curved.highest
    value = float(np.clip(value, *limits))
    stderr = float(np.hypot(bound.stderr, 0 if curved.leans_to_bound else bias / t))
    low, high = np.clip(ends[::sign], *limits)
    found = Bracket(value, stderr, low, high, bound.dof).estimate()
    scale = Scale(*limits, centre=None, one_string=curved.one_string)
    found = with_rare_states(
        found, data.view, scale, lambda state: curved.value(*_eigenpairs(state)), prior
    )
    return Bracket(value, found.stderr, *found.interval(), bound.dof)


def with_rare_states(
    found: Estimate, view: View, scale: Scale, function: Callable[[Array], Any], prior: Any
) -> Estimate:
    """Allow for settings too rare to have come up, which leave the state mixed or as the prior."""
    if view.has_fixed_bases:
        return found
    guess, size = Prior.of(prior, view), 1 << view.width
    state = np.eye(size, dtype=complex) / size
    if guess is not None:
        state = PROJECTIONS["frobenius"](matrix_of(guess.coefficients(view.qubits)))
    centre = np.clip(function(state), scale.lowest, scale.highest)
    return with_rare_settings(
        found, view, replace(scale, centre=centre, has_prior=guess is not None)
    )


def _eigenpairs(state: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(state)
    return np.maximum(values, 0), vectors
