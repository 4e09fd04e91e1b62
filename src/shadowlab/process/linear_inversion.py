"""The transfer matrix from fixed settings, by least squares, with the errors of their shots.

The mean product of a setting's outcomes on a subset S of the qubits is

    m_S = Σ_{P on S} Σ_Q u[P] R[P, Q] r[Q],

for its axes u and inputs r. So each subset is a regression of its own, and on Pauli axes each
string P is. Settings weigh as their shots do. The solution is linear in the frequencies and has no
bias, and its errors follow from the multinomial distribution of each setting.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.access import axis_codes
from shadowlab.data.calibration import rows_by_label
from shadowlab.data.term_table import letters_of
from shadowlab.engine.view import View
from shadowlab.frames.terms import Terms
from shadowlab.kernels.outer import supports
from shadowlab.process.choi_strings import (
    components,
    every_pair,
    every_string,
    numbers_of,
)
from shadowlab.process.settings import halves_of, inputs_of
from shadowlab.sampling.calibration_error import calibration_steps, moved_view, with_shifts
from shadowlab.stats.adjustments import with_rare_events
from shadowlab.stats.estimate import Estimate, with_dofs
from shadowlab.stats.intervals import skew_of, welch

_WIDEST, _WIDEST_OFF_AXIS = 4, 3
_LEAST_SHARE = 1e-3  # of a setting's weight, which keeps the normal equations well conditioned
_SINGULAR = 1e-10  # an eigenvalue of the normal equations, over the largest


class _Sums(NamedTuple):
    """Sums of elements. Each term has a weight, a place in the flat matrix, and an owner."""

    weights: Array
    places: Array
    owners: Array
    n_sums: int


class _Block(NamedTuple):
    """What one regression adds to some sums: `duals.T @ m[settings, subset]`."""

    sums: Array
    settings: Array
    subset: int
    duals: Array


class LinearInversion:
    """For a view of all qubits."""

    def __init__(self, view: View) -> None:
        self.view, self.n = view, view.record.n_qubits
        n, count = self.n, view.record.n_settings
        self.on_pauli_axes = axis_codes(halves_of(view.record.settings)[1]) is not None
        if n > (widest := _WIDEST if self.on_pauli_axes else _WIDEST_OFF_AXIS):
            raise TooLargeError(
                f"On these fixed settings, {view.purpose} takes records of up to {widest} qubits, "
                f"but this has {n}. Use random settings, or record.select(qubits=...)."
            )
        require_memory(40 * count * 4**n, f"{view.purpose} on {count:,} settings")
        chunk = view.chunk(slice(0, count))
        cells = chunk.owners * 2**n + (chunk.words[:, 0] >> np.uint64(64 - n)).astype(np.int64)
        counts = np.bincount(cells, chunk.all_shots.multiplicities, count * 2**n).reshape(count, -1)
        self.shots = counts.sum(axis=1)
        self.frequencies = counts / np.maximum(self.shots, 1)[:, None]
        self.products = _products(chunk.eigenvalues)
        moved = (moved_view(view, step).chunk(slice(0, count)) for step in calibration_steps(view))
        # (1 + steps, settings, subsets): as calibrated, and after each of the calibration's errors.
        self.correlators = np.array(
            [self._means(self.products), *(self._means(_products(c.eigenvalues)) for c in moved)]
        )

    def _means(self, values: Array) -> Array:
        """(settings, outcomes, ...) -> (settings, ...)."""
        means: Array = np.einsum("sb,sb...->s...", self.frequencies, values)
        return means

    def of_terms(self, terms: Terms) -> Estimate:
        table = terms.table
        places = numbers_of(letters_of(table, 2 * self.n))
        return self._estimate(_Sums(table.weights, places, table.owners, terms.count))

    def _blocks(self, asked: _Sums) -> Iterator[_Block]:
        settings, strings = self.view.record.settings, every_string(range(self.n), self.n)
        along, prepared = (
            components(settings.axes, strings),
            components(inputs_of(settings), strings),
        )
        size, subsets = len(strings), supports(self.n)
        shares = np.maximum(self.shots / self.shots.max(), _LEAST_SHARE) * (self.shots > 0)
        block_of = np.arange(size) if self.on_pauli_axes else subsets
        needed = np.flatnonzero((np.abs(asked.weights) > 1e-14) & (asked.places >= size))
        for block, members in zip(
            *rows_by_label(block_of[asked.places[needed] // size]), strict=False
        ):
            outputs, terms = np.flatnonzero(block_of == block), needed[members]
            places = (size * outputs[:, None] + np.arange(size)).ravel()
            sums, columns = np.unique(asked.owners[terms], return_inverse=True)
            wanted = np.zeros((len(places), len(sums)))
            np.add.at(
                wanted, (places.searchsorted(asked.places[terms]), columns), asked.weights[terms]
            )
            rows = np.flatnonzero((np.abs(along[:, outputs]) > 1e-9).any(axis=1))
            design = along[np.ix_(rows, outputs)][..., None] * prepared[rows, None]
            design = design.reshape(len(rows), len(places))
            weighted = design * shares[rows, None]
            values, vectors = np.linalg.eigh(design.T @ weighted)
            is_seen = values > _SINGULAR * values[-1]
            unseen = vectors[:, ~is_seen]
            if np.abs(lost := unseen @ (unseen.T @ wanted)).max() > 1e-6 * np.abs(wanted).max():
                self._refuse(strings, int(places[np.abs(lost * wanted).max(axis=1).argmax()]))
            seen = vectors[:, is_seen]
            duals = weighted @ (seen / values[is_seen] @ (seen.T @ wanted))
            yield _Block(sums, rows, int(subsets[outputs[0]]), duals)

    def _refuse(self, strings: Array, place: int) -> None:
        output, prepared = (
            "".join("IXYZ"[letter] for letter in strings[i]) for i in divmod(place, len(strings))
        )
        raise InputError(
            f"These settings are not informationally complete for {self.view.purpose}: they do not "
            f'determine the element with output "{output}" and input "{prepared}". Take every '
            "setting of process.grid."
        )

    def _estimate(self, asked: _Sums) -> Estimate:
        count, errors = asked.n_sums, np.zeros((4, asked.n_sums))  # as `_errors`
        known = np.bincount(asked.owners, asked.weights * (asked.places == 0), count)
        values = np.zeros((len(self.correlators), count)) + known
        if np.array_equal(asked.owners, np.arange(count)):  # so each lies in a single block
            each = self._errors(self.products)
            for sums, rows, subset, duals in self._blocks(asked):
                values[:, sums] += self.correlators[:, rows, subset] @ duals
                own, squares = each[:, rows, subset], duals**2
                errors[:3, sums] = own[0] @ squares, own[1] @ (squares * duals), own[2] @ squares**2
                errors[3, sums] = (own[3, :, None] * np.abs(duals)).max(axis=0)
        else:
            shape = *self.frequencies.shape, count
            require_memory(48 * np.prod(shape), self.view.purpose, "Ask for fewer values at once.")
            weights = np.zeros(shape)
            for sums, rows, subset, duals in self._blocks(asked):
                weights[rows[:, None], subset, sums] += duals
            values += np.tensordot(self.correlators, weights, 2)
            each = self._errors(self.products @ weights)
            errors[:3], errors[3] = each[:3].sum(axis=1), each[3].max(axis=0)
        stderr = np.sqrt(errors[0])
        found = Estimate(values[0], stderr, skew=skew_of(errors[1], stderr))
        found = with_rare_events(with_dofs(found, welch(errors[0], errors[2])), errors[3])
        return with_shifts(found, list(values[1:] - values[0]))

    def _errors(self, values: Array) -> Array:
        """(4, settings, columns), for the means of values (settings, outcomes, columns).

        They are the variance, the third cumulant, the squared variance over its degrees of
        freedom, and the most that one shot can change. A single shot shows no spread, and its
        square stands in as a bound.
        """
        shots = np.maximum(self.shots, 1)[:, None]
        deviations = values - (self._means(values) * (shots > 1))[:, None]
        dofs, squares = np.maximum(shots - 1, 1), deviations**2
        variance, cubes = self._means(squares) / dofs, self._means(squares * deviations) / shots**2
        return np.array([variance, cubes, variance**2 / dofs, np.ptp(values, axis=1) / shots])

    def unitarity(self, qubits: tuple[int, ...]) -> Estimate:
        """The mean of R̂² less its variance, over the elements with P ≠ 1 and Q ≠ 1."""
        self.view.require_shots(2, "Their spread is the bias of a square.")
        strings = every_string(qubits, self.n)[1:]
        places, count = numbers_of(every_pair(strings, strings)), len(strings)
        each = _Sums(np.ones(len(places)), places, np.arange(len(places)), len(places))
        variances, elements = self._errors(self.products)[0], np.zeros(len(places))
        bias = second_order = 0.0
        for sums, rows, subset, duals in self._blocks(each):
            elements[sums] = self.correlators[0, rows, subset] @ duals
            covariance = duals.T @ (duals * variances[rows, subset, None])
            bias += covariance.trace()
            second_order += 2 * np.square(covariance).sum() / count**2
        linear = self._estimate(_Sums(2 * elements / count, places, 0 * places, 1))[0]
        # With a gradient that is itself noisy, products of two errors are counted twice.
        stderr = np.sqrt(max(linear.stderr**2 - second_order, second_order))
        return replace(linear, value=(elements @ elements - bias) / count, stderr=stderr)


def _products(eigenvalues: Array) -> Array:
    """(settings, outcomes, subsets): the product of the eigenvalues (settings, qubits, 2)."""
    products = np.ones((len(eigenvalues), 1, 1))
    for own in eigenvalues.swapaxes(0, 1):
        factor, size = np.stack([np.ones_like(own), own], axis=-1), 2 * products.shape[1]
        products = (products[:, :, None, :, None] * factor[:, None, :, None]).reshape(
            -1, size, size
        )
    return products
