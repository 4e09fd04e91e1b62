"""The transfer matrix from random inputs and axes: the classical shadow of the Choi state.

For inputs with Bloch vectors r, axes u and outcomes z, one shot's estimate is a product,

    R̂[P, Q] = Π_{j in P} 3 z_j u_j[P_j] · Π_{j in Q} 3 r_j[Q_j].

The input is the outcome of the Choi state's other half. It is drawn once for all shots of a
setting, so only whole settings are independent. The row P = 1 is known, since the trace is kept.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from shadowlab.base.errors import collect_warnings, warn
from shadowlab.base.types import Array
from shadowlab.data.term_table import letters_of
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost, Task
from shadowlab.engine.view import View
from shadowlab.frames.product import UNIFORM_INVERSE, subset_inverses
from shadowlab.frames.terms import StringSums, Terms
from shadowlab.kernels.outer import supports
from shadowlab.kernels.rotations import contract_axes
from shadowlab.process.choi_strings import components, distinct, numbers_of
from shadowlab.process.ideal import IdealGate
from shadowlab.process.settings import inputs_of
from shadowlab.sampling.independent import IndependentSettings
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.moments import Moments


@dataclass(frozen=True)
class InputState:
    """A state σ of some inputs, while the others are maximally mixed.

    Attributes:
        coefficients: (4^qubits,), its tr(σQ).
    """

    qubits: tuple[int, ...]
    coefficients: Array

    def weights(self, inputs: Array) -> Array:
        """(settings,): Σ tr(σQ) Π 3 r[Q], by which the prepared states average to σ."""
        own = np.ascontiguousarray(inputs[:, list(self.qubits)])
        found: Array = contract_axes(self.coefficients, own) @ subset_inverses(len(self.qubits))
        return found

    def mean_square_weight(self) -> float:
        width = len(self.qubits)
        return float(subset_inverses(width)[supports(width)] @ self.coefficients**2)

    def values(self, letters: Array) -> Array:
        """(strings,): tr(σQ)."""
        own = letters[:, list(self.qubits)]
        is_inside = np.count_nonzero(own, axis=1) == np.count_nonzero(letters, axis=1)
        found: Array = self.coefficients[numbers_of(own)] * is_inside
        return found


@dataclass(frozen=True)
class Factors:
    """The two factors of R̂[P, Q] for each setting, less a prior's prediction (a control variate).

    Attributes:
        outputs: The letters of the strings P.
        inputs: Those of the strings Q; or one state, which stands for Σ tr(σQ) Q.
        foreseen: The prior's `IdealGate.rows` for the outputs.
    """

    outputs: Array
    inputs: Array | InputState
    foreseen: tuple[Array, Any] | None

    @classmethod
    def of(cls, outputs: Array, inputs: Array | InputState, prior: IdealGate | None) -> "Factors":
        return cls(outputs, inputs, None if prior is None else prior.rows(outputs))

    def __call__(self, chunk: Chunk) -> tuple[Array, Array]:
        """(settings, outputs) and (settings, inputs). Their mean product is R less `known`."""
        prepared, own = inputs_of(chunk.all_settings), self.outputs[:, list(chunk.qubits)]
        sizes, along = _sizes(own), components(chunk.all_settings.axes, self.outputs)
        seen = np.zeros((len(own), len(chunk)))
        subsets, places = distinct(own > 0)
        for size in np.unique(sizes[sizes > 0]):
            alike = np.flatnonzero(_sizes(subsets) == size)
            means = chunk.correlators_on(np.nonzero(subsets[alike])[1].reshape(-1, size))
            seen[sizes == size] = means[alike.searchsorted(places[sizes == size])]
        if self.foreseen is not None:
            strings, rows = self.foreseen
            seen -= along.T * (rows @ components(prepared, strings).T)
        left = along * seen.T * UNIFORM_INVERSE**sizes * (sizes > 0)
        if isinstance(self.inputs, InputState):
            return left, self.inputs.weights(prepared)[:, None]
        return left, components(prepared, self.inputs) * UNIFORM_INVERSE ** _sizes(self.inputs)

    def known(self, rows: Array, columns: Array) -> Array:
        """At these places: the prior's elements, or else those of the fully depolarizing map."""
        from scipy.sparse import csr_array

        if self.foreseen is None:
            strings, matrix = (
                0 * self.outputs[:1],
                csr_array(1.0 * (_sizes(self.outputs) == 0)[:, None]),
            )
        else:
            strings, matrix = self.foreseen
        if isinstance(self.inputs, InputState):
            found: Array = (matrix @ self.inputs.values(strings))[rows]
            return found
        both, places = distinct(np.vstack([strings, self.inputs]))
        moved = (matrix.data, places[matrix.indices], matrix.indptr)
        spread = csr_array(moved, (len(self.outputs), len(both)))
        return np.asarray(spread[rows, places[len(strings) + columns]])

    def cost(self, view: View, products: int = 0) -> Cost:
        inputs = self.inputs.coefficients if isinstance(self.inputs, InputState) else self.inputs
        count = len(self.outputs) + len(inputs)
        count += products + (0 if self.foreseen is None else len(self.foreseen[0]))
        rows = view.mean_rows * (view.width + len(self.outputs) / 10)
        memory = 32 * count + 60 * view.record.n_qubits + 16 * view.mean_rows * view.width
        return Cost(20 * count + rows, memory, fewest=min(256, 1 + 2**22 // count))


def shadow_sums(
    view: View, terms: Terms, prior: IdealGate | None, state: InputState | None = None
) -> Estimate:
    """(observables,): sums of elements, or of output strings for an input `state`."""
    n = view.record.n_qubits
    if (readout := view.readout) is not None:  # the inputs count as read without error
        slopes = np.append(readout.mean_slope, np.ones(n))
        covariance = np.concatenate([readout.covariance, 0 * readout.covariance])
        view = replace(view, readout=replace(readout, mean_slope=slopes, covariance=covariance))
    with collect_warnings() as messages:
        found = IndependentSettings(view).sums(partial(_strings, view, prior, state), terms)
    for message in messages:
        names_a_string = '"' in message and state is None
        warn(message + f" In that string, qubit {n} + j stands for input j." * names_a_string)
    return found


def _strings(
    view: View, prior: IdealGate | None, state: InputState | None, terms: Terms
) -> StringSums:
    letters = letters_of(terms.table, 2 * view.record.n_qubits)
    (outputs, rows), (inputs, columns) = map(distinct, np.hsplit(letters, 2))
    factors = Factors.of(outputs, inputs if state is None else state, prior)
    known = factors.known(rows, columns)
    # An element of the first row needs no setting, so it can be neither rare nor unseen.
    is_measured = _sizes(outputs)[rows] > 0
    constant = terms.total(terms.table.weights * known)
    weights = terms.table.weights * (is_measured | (terms.sizes == 0))
    terms = Terms(terms.table._replace(weights=weights), terms.count)
    with np.errstate(over="ignore"):
        inverse = UNIFORM_INVERSE ** (terms.sizes * is_measured)
    if state is not None:
        inverse[is_measured] *= state.mean_square_weight()
    # Matrix products give the moments of a full table of elements without forming each product.
    is_table = np.array_equal(terms.table.owners, np.arange(terms.count))
    is_table &= len(outputs) * len(inputs) <= 4 * terms.count
    function = partial(_moments, factors, terms, rows, columns, constant, is_table)
    task = Task(function, factors.cost(view, 0 if is_table else len(rows)))
    guessed = None if prior is None else known
    return StringSums(terms, task, inverse, guessed, rarities=None if state is None else inverse)


def _moments(
    factors: Factors,
    terms: Terms,
    rows: Array,
    columns: Array,
    constant: Array,
    is_table: bool,
    chunk: Chunk,
) -> tuple[Moments, Array]:
    """The moments of the settings' sums, and how many settings measure each term."""
    (left, right), count = factors(chunk), len(chunk)
    probed = np.abs(components(chunk.all_settings.axes, factors.outputs)) > 0, np.abs(right) > 0
    if is_table:
        first, second, third = (
            (left**power).T.dot(right**power)[rows, columns] * terms.table.weights**power
            for power in (1, 2, 3)
        )
        mean = first / count
        cubes = third - 3 * mean * second + 2 * mean**2 * first
        moments = Moments(count, mean, np.maximum(second - mean * first, 0), cubes)
        hits = probed[0].T.astype(float).dot(probed[1])[rows, columns].astype(np.int64)
    else:
        moments = Moments.of(terms.weighted_sums(left.T[rows] * right.T[columns]).T)
        hits = np.count_nonzero(probed[0].T[rows] & probed[1].T[columns], axis=1)
    return replace(moments, mean=moments.mean + constant), hits


def _sizes(letters: Array) -> Array:
    sizes: Array = np.count_nonzero(letters, axis=1)
    return sizes
