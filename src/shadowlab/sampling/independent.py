"""Random settings. The independent unit is a setting, one draw on all its days, or an iteration."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.errors import InputError, warn
from shadowlab.base.types import Array
from shadowlab.data.access import n_draws
from shadowlab.data.calibration import rows_by_label
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Rows, Task
from shadowlab.engine.view import View
from shadowlab.frames.frame import require_dense, shadow_frame_of
from shadowlab.frames.product import ProductFrame
from shadowlab.frames.terms import StringSums, Terms
from shadowlab.kernels.pauli_basis import matrices_of
from shadowlab.sampling.calibration_error import (
    calibration_steps,
    shifts_by_coefficients,
    shifts_by_passes,
    variance_of_sums,
    with_shifts,
)
from shadowlab.sampling.rare_terms import with_rare_terms
from shadowlab.sampling.sampling import ControlVariate, Sampling
from shadowlab.stats.adjustments import with_rare_events, with_variance, with_variance_floor
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.jackknife import Jackknife
from shadowlab.stats.medians import median_of
from shadowlab.stats.moments import Moments, mean_of_clusters, merge
from shadowlab.stats.watching import current_watch

_MOST_JACKKNIFE_UNITS = 2000
_MOST_CLUSTERS_OF_DRAWS = 1000


class IndependentSettings(Sampling):
    @property
    def _by_iteration(self) -> bool:
        return self.view.readout is not None and self.view.readout.by_iteration

    @property
    def _has_clusters(self) -> bool:
        """Whether a unit is several rows."""
        return self._by_iteration or self.view.draws is not None

    def units(self, most: int = _MOST_JACKKNIFE_UNITS) -> Array:
        """(settings,): the unit of each. Beyond `most`, settings share units at random."""
        record, draws = self.view.record, self.view.draws
        if self._by_iteration:
            return np.unique(record.iterations, return_inverse=True)[1]
        units = np.arange(count := n_draws(record.settings), dtype=np.int32)
        if count > most:
            units %= most
            np.random.default_rng(0).shuffle(units)
        return units if draws is None else units[draws]

    def _clusters(self) -> list[Array]:
        return rows_by_label(self.units(_MOST_CLUSTERS_OF_DRAWS))[1]

    def batches(self, count: int) -> list[Array]:
        """The rows of independent parts of the data, of nearly equal size."""
        if watch := current_watch():
            watch.has_batches = True
        if self._by_iteration:
            clusters = self._clusters()
            spans = np.array_split(np.arange(len(clusters)), count)
            return [np.concatenate([clusters[i] for i in span]) for span in spans]
        # Settings may have been sorted, which would make consecutive ones alike.
        shuffled = np.random.default_rng(0).permutation(n_draws(self.view.record.settings))
        parts = [np.sort(part) for part in np.array_split(shuffled, count)]
        if (draws := self.view.draws) is None:
            return parts
        return [np.flatnonzero(np.isin(draws, part)) for part in parts]

    def batches_within(self, count: int, folds: Array) -> list[list[Array]] | None:
        """For each fold, as many batches of its own settings; None unless each gets some.

        Batches of different numbers are independent, also across folds.
        """
        groups, draws, found = self.batches(count), self.view.draws, []
        for fold in np.unique(folds):
            if self._by_iteration:
                found.append([group[folds[group] == fold] for group in groups])
                continue
            rows = np.flatnonzero(folds == fold)
            units = rows if draws is None else draws[rows]
            dealt = np.random.default_rng(0).permutation(np.unique(units))
            found.append([rows[np.isin(units, part)] for part in np.array_split(dealt, count)])
        return found if all(len(rows) for fold in found for rows in fold) else None

    def _runs(self, count: int) -> list[slice]:
        """Nearly equal runs of consecutive settings, so that a median resists a bad stretch."""
        if count > (total := self.view.record.n_settings):
            raise InputError(f"{count} groups need as many settings, but there are {total}.")
        return [slice(total * i // count, total * (i + 1) // count) for i in range(count)]

    def mean(self, statistic: Task) -> Estimate:
        """From a task that gives values (settings, ...)."""
        if self.view.draws is not None or current_watch():  # which spares a task for each unit
            return self.jackknife(statistic).estimate()
        return self.mean_of_moments(_with_moments(statistic))

    def mean_of_moments(self, task: Task) -> Estimate:
        """From a task that gives the `Moments` of such values."""
        found = self.average(self.map_units(task))
        return with_shifts(found, shifts_by_passes(self.view, partial(_mean, task), found.value))

    def map_units(self, task: Task) -> Iterator[tuple[int, Any]]:
        """`View.map_groups` over the units that are several rows, if there are any."""
        if current_watch():
            return self.view.map_groups(task, rows_by_label(self.units())[1])
        return self.view.map_groups(task, self._clusters() if self._has_clusters else None)

    def average(self, parts: Iterable[tuple[int, Moments]]) -> Estimate:
        """The mean from the moments that `map_units` gave, without the calibration's error."""
        groups = merged_groups(parts)
        if current_watch():
            sums, sizes = zip(
                *((part.mean * part.count, part.count) for part in groups), strict=True
            )
            return Jackknife.of_mean(np.array(sums), np.array(sizes)).estimate()
        return mean_of_clusters(groups) if self._has_clusters else merge(groups).estimate()

    def median(self, statistic: Task, groups: int, mean: Estimate) -> Estimate:
        parts = self.view.map_groups(_with_moments(statistic), self._runs(groups))
        return median_of(np.array([part.mean for part in merged_groups(parts)]), mean)

    def jackknife(self, task: Task, fewest: int = 1, reason: str = "") -> Jackknife:
        if fewest > 1:
            self.view.require_shots(fewest, reason)
        found, mean = self.over_units(task), partial(_mean, _with_moments(task))
        return found.shifted(shifts_by_passes(self.view, mean, found.rows[0]))

    def over_units(self, task: Task) -> Jackknife:
        """`jackknife` without the calibration's error."""
        units, done = self.units(), 0
        sizes, sums = np.bincount(units), np.empty(0)
        for values in self.view.map(task):
            if not done:
                sums = np.zeros((len(sizes), *values.shape[1:]), values.dtype)
            np.add.at(sums, units[done : done + len(values)], values)
            done += len(values)
        return Jackknife.of_mean(sums, sizes)

    def sums(self, strings_of: Callable[[Terms], StringSums], terms: Terms) -> Estimate:
        return self._with_calibration(self._sums(strings_of(terms)), strings_of, terms)

    def median_of_sums(
        self, strings_of: Callable[[Terms], StringSums], terms: Terms, groups: int
    ) -> Estimate:
        mean = self._sums(strings := strings_of(terms))
        results = self.view.map_groups(strings.task, self._runs(groups))
        parts = merged_groups((number, moments) for number, (moments, _) in results)
        median = median_of(np.array([part.mean for part in parts]), mean)
        return self._with_calibration(median, strings_of, terms)

    def _with_calibration(
        self, found: Estimate, strings_of: Callable[[Terms], StringSums], terms: Terms
    ) -> Estimate:
        if self.view.readout is None:
            return found
        return with_variance(
            found, variance_of_sums(self.view, terms, lambda t: self._sums(strings_of(t)))
        )

    def _sums(self, strings: StringSums) -> Estimate:
        terms, hits = strings.terms, np.zeros(len(strings.terms.sizes), np.int64)

        def parts() -> Iterator[tuple[int, Moments]]:
            for unit, (moments, own) in self.map_units(strings.task):
                hits[:] += own
                yield unit, moments

        found = self.average(parts())
        if strings.may_be_certain:
            steps = (terms.sizes > 0) * np.abs(2 * terms.table.weights / self.view.effective_shots)
            found = with_variance_floor(found, np.sqrt(terms.total(steps**2)))
            found = with_rare_events(found, terms.largest(steps))
        return with_rare_terms(
            found,
            self.view,
            terms.table,
            hits,
            strings.inverse_eigenvalues,
            strings.guessed,
            rarities=strings.rarities,
        )

    def batch_coefficients(self, batches: int, control: ControlVariate | None) -> Array:
        sums, sizes = IndependentSettings(for_batches(self.view, batches))._batch_sums(
            batches, control
        )
        sums /= sizes[:, None]
        return sums

    def mean_coefficients(self, batches: int, control: ControlVariate | None) -> Jackknife:
        batches = min(batches, n_draws(self.view.record.settings))
        view = for_batches(self.view, batches)
        require_dense(view, 4 * batches + 2 * len(calibration_steps(view)))
        mean = Jackknife.of_mean(*IndependentSettings(view)._batch_sums(batches, control))
        shifts = shifts_by_coefficients(view, lambda rows: rows[0], mean.rows[:1])
        return mean.shifted(shifts) if len(shifts) else mean

    def mean_matrix(self, batches: int, control: ControlVariate | None) -> Jackknife:
        mean = self.mean_coefficients(batches, control)
        if np.isfinite(mean.rows).all():  # which spares the copy in which `map` marks the others
            return Jackknife(matrices_of(mean.rows), mean.sizes)
        return mean.map(matrices_of)

    def _batch_sums(self, batches: int, control: ControlVariate | None) -> tuple[Array, Array]:
        view = self.view
        if (count := view.record.n_settings) < batches:
            raise InputError(
                f"{view.purpose} needs a setting for each of its {batches} batches, but the record "
                f"has {count}. Take more settings, or fewer batches."
            )
        groups = self.batches(batches)
        if n_draws(view.record.settings) < batches:
            warn(
                f"{view.purpose} needs a distinct setting for each of its {batches} batches. Its "
                "value is biased, and its error bar too small."
            )
            groups = np.array_split(np.arange(count), batches)
        return self.group_sums(groups, control)

    def group_sums(
        self, groups: Sequence[Array], control: ControlVariate | None
    ) -> tuple[Array, Array]:
        """The sum of the snapshots' coefficients (groups, 4^qubits), and each group's size."""
        view = self.view
        require_dense(view, len(groups) + (0 if control is None else 3 * len(control.coefficients)))
        sizes, frame = np.array([len(group) for group in groups]), shadow_frame_of(view)
        task = frame.shadow_sum()
        if control is None:
            if isinstance(frame, ProductFrame) and frame.is_bound_by_shots:
                order = np.argsort(rows := np.concatenate(groups))
                if np.array_equal(rows[order], np.arange(view.record.n_settings)):
                    labels = np.repeat(np.arange(len(groups)), sizes)[order]
                    return frame.shadow_sums_in_order(labels, len(groups)), sizes
            return self.dense_sums(task, groups), sizes
        less = Task(partial(task.function, less=control.correlators), task.cost)
        sums = self.dense_sums(less, groups)
        for row, group in zip(sums, groups, strict=True):
            row += control.total(group)
        return sums, sizes

    def dense_sums(self, task: Task, groups: Sequence[Rows] | None = None) -> Array:
        """(groups, 4^qubits): the sum of `ShadowFrame.shadow_sum` over each group's settings."""
        require_dense(self.view, count := len(groups or [None]))
        sums = np.zeros((count, 4**self.view.width))
        begun: set[int] = set()
        with single_threaded_blas(only_numpy=True):
            for group, part in self.view.map_groups(task, groups):
                if group in begun:
                    sums[group] += part
                else:  # to read fresh memory before writing it would map each page twice
                    sums[group] = part
                    begun.add(group)
        return sums


def for_batches(view: View, batches: int) -> View:
    """Iterations can be the independent units only if each batch gets whole ones."""
    too_few = view.readout is not None and len(view.readout.labels) < batches
    return view.without_iterations() if too_few else view


def merged_groups(parts: Iterable[tuple[int, Moments]]) -> Iterator[Moments]:
    """The moments of each group, from the numbered parts that `map_groups` gave."""
    for _, group in itertools.groupby(parts, lambda part: part[0]):
        yield merge(moments for _, moments in group)


def _with_moments(task: Task) -> Task:
    return Task(partial(_moments_of, task.function), task.cost)


def _mean(task: Task, view: View) -> Array:
    return merge(view.map(task)).mean


def _moments_of(function: Callable[[Chunk], Array], chunk: Chunk) -> Moments:
    return Moments.of(function(chunk))
