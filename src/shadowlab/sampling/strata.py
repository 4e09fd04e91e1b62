"""Two independent strata: the shots of the computational basis, and the other settings."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.errors import InputError, warn
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.access import n_draws, on_qubits, packed_shots, take_rows
from shadowlab.engine.view import View
from shadowlab.frames.stratified import StratifiedFrame, Stratum, TwoParts, is_diagonal
from shadowlab.frames.terms import StringSums, Terms
from shadowlab.sampling.dealing import slice_numbers
from shadowlab.sampling.independent import IndependentSettings, merged_groups
from shadowlab.sampling.sampling import ControlVariate, Sampling
from shadowlab.states.access import reduced_matrix
from shadowlab.states.dense import MixedState
from shadowlab.stats.adjustments import independent_sum, with_rare_events, with_variance_floor
from shadowlab.stats.bounded import BoundedEstimate, bounded
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.jackknife import Jackknife
from shadowlab.stats.moments import merge


class _Mean(NamedTuple):
    """Of independent samples, each of which lies within `reach` of a fixed centre."""

    estimate: Estimate
    reach: Array
    samples: float


class Strata(Sampling):
    def refuse_method_and_prior(self, method: str, prior: Any) -> None:
        if method != "mean" or prior is not None:
            raise InputError(
                f'On "{self.view.record.ensemble}" settings, {self.view.purpose} takes no method '
                "and no prior."
            )

    def mean(self, statistic: TwoParts) -> Estimate:
        return self.bounded_mean(statistic)[0]

    def sums(self, strings_of: Callable[[Terms], TwoParts], terms: Terms) -> Estimate:
        return self.bounded_mean(strings_of(terms))

    def bounded_mean(self, parts: TwoParts) -> BoundedEstimate:
        """With Hoeffding's bound for all the quantities together: Eq. (44) of Morris et al."""
        zeros = np.zeros(len(parts.constant))
        coherent = diagonal = _Mean(Estimate(zeros, zeros), zeros, 1)
        if parts.coherent is not None:
            coherent = self._over_settings(parts.coherent, parts.is_overlap)
        if parts.diagonal is not None:
            view = self._stratum(diagonal=True)
            found = merge(view.map(parts.diagonal.statistic)).estimate()
            diagonal = _Mean(found, parts.diagonal.reach, view.record.total_shots)
        # Shots that all agree may have missed the rare ones that differ.
        shots = with_rare_events(diagonal.estimate, 2 * diagonal.reach / diagonal.samples)
        total = independent_sum(coherent.estimate, shots)
        # A complex mean is off by ε only if one of its two parts is off by ε/√2.
        sides = 2 if np.iscomplexobj(parts.constant) else 1
        scales = [
            coherent.reach * math.sqrt(2 * sides / coherent.samples),
            diagonal.reach * math.sqrt(2 / diagonal.samples),
        ]
        tails = 2.0 * (sides * np.count_nonzero(scales[0]) + np.count_nonzero(scales[1]))
        return bounded(replace(total, value=total.value + parts.constant), np.array(scales), tails)

    def _over_settings(self, part: Stratum, is_overlap: bool) -> _Mean:
        others = IndependentSettings(self._stratum(diagonal=False))
        count, statistic = others.view.n_independent, part.statistic
        if isinstance(statistic, StringSums):
            return _Mean(others.sums(lambda _: statistic, statistic.terms), part.reach, count)
        found = others.mean(statistic)
        if is_overlap:
            count = math.floor(count)
            if 10 * part.reach[0] > count:
                warn(
                    f"The target's entrywise 1-norm is {part.reach[0]:.3g}, and {count:,} settings "
                    "may miss the rare ones that carry its fidelity. The error bar allows for "
                    'that; "global_clifford" settings suit any target.'
                )
                found = with_variance_floor(found, np.sqrt(part.reach / count))
        return _Mean(found, part.reach, count)

    def mean_matrix(self, batches: int, control: ControlVariate | None) -> Jackknife:
        view, everything = self.view, tuple(range(self.view.record.n_qubits))
        if view.record.settings.dimension % 2:
            on_qubits(view.record.settings, view.qubits)  # a qudit has no parts
        whole = Strata(view.on(everything))._whole_matrix(batches)
        if view.qubits == everything:
            return whole
        return whole.map(
            lambda rows: np.array([reduced_matrix(MixedState(row), view.qubits) for row in rows])
        )

    def _whole_matrix(self, batches: int) -> Jackknife:
        view, d = self.view, self.view.record.settings.dimension
        require_memory(100 * (batches + 8) * d * d, f"{view.purpose} in dimension {d:,}")
        others, diagonal = self._stratum(diagonal=False), self._stratum(diagonal=True)
        batches = min(batches, n_draws(others.record.settings), diagonal.record.total_shots)
        groups = IndependentSettings(others).batches(batches)
        parts = merged_groups(others.map_groups(StratifiedFrame(view).upper_triangle(), groups))
        sums = np.array([part.mean * part.count for part in parts])
        upper = Jackknife.of_mean(sums, np.array([len(group) for group in groups]))
        outcomes = (packed_shots(diagonal.record).words[:, 0] >> np.uint64(64 - view.width)).astype(
            np.int64
        )
        dealt = slice_numbers(outcomes[:, None], 0 * outcomes, batches)
        counts = np.bincount(dealt * d + outcomes, minlength=batches * d).reshape(batches, d)
        rows, (i, j) = np.zeros((1 + batches, d, d), complex), np.triu_indices(d, 1)
        rows[:, i, j], rows[:, j, i] = upper.rows, upper.rows.conj()
        rows[:, range(d), range(d)] = Jackknife.of_mean(counts, counts.sum(axis=1)).rows
        return Jackknife(rows, upper.sizes)

    def _stratum(self, *, diagonal: bool) -> View:
        record = self.view.record
        if not len(rows := np.flatnonzero(is_diagonal(record.settings) == diagonal)):
            raise InputError(
                f"This needs {'diagonal' if diagonal else 'off-diagonal'} elements, but "
                f"{'none' if diagonal else 'every one'} of the {record.n_settings:,} settings is "
                "the computational basis. Draw more settings, or change diagonal_share."
            )
        return replace(self.view, record=take_rows(record, rows))
