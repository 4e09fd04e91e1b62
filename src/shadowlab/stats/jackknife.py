"""The jackknife: a statistic on all the data, and with each independent unit left out in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shadowlab.base.types import Array
from shadowlab.stats.estimate import LONGEST_COVARIANCE, Estimate
from shadowlab.stats.intervals import Z95, allowance_for, skew_of
from shadowlab.stats.watching import current_watch


@dataclass(frozen=True)
class Jackknife:
    """Row 0 of `rows` is the statistic on all units; row 1 + u leaves unit u out.

    Any rows after those are the statistic on all units when an uncertain input that they share
    is moved by one standard error, one row for each independent input.

    Attributes:
        rows: (1 + units + shared inputs, ...).
        sizes: (units,), the number of samples in each unit.
        allowances: (2, ...), below and above, for what the units may have missed; or None.
    """

    rows: Array
    sizes: Array
    allowances: Array | None = None

    @classmethod
    def of_mean(cls, sums: Array, sizes: Array) -> "Jackknife":
        """For the mean of all samples, from their sum (units, ...) within each unit."""
        counts = np.concatenate([[sizes.sum()], sizes.sum() - sizes]).astype(float)
        counts[counts == 0] = np.nan
        rows = np.empty((len(counts), *sums.shape[1:]), np.result_type(sums, float))
        rows[0] = total = sums.sum(axis=0)
        np.subtract(total, sums, out=rows[1:])
        rows /= counts.reshape(-1, *[1] * total.ndim)
        return cls(rows, sizes)

    @classmethod
    def stack(cls, parts: Sequence["Jackknife"]) -> "Jackknife":
        """Statistics of the same units, side by side on a new last axis."""
        return cls(np.stack([part.rows for part in parts], axis=-1), parts[0].sizes)

    def __getitem__(self, key: Any) -> "Jackknife":
        """Some entries, along the first axis of the statistic."""
        allowances = None if self.allowances is None else self.allowances[:, key]
        return Jackknife(self.rows[:, key], self.sizes, allowances)

    def map(self, function: Callable[[Array], Array]) -> "Jackknife":
        """Apply a function that treats each row alone. Where it does not exist, NaN results."""
        with np.errstate(all="ignore"):
            rows = np.asarray(function(self.rows))
            rows = np.where(np.isfinite(rows), rows, np.nan)
            if self.allowances is None or not self.allowances.any():
                return Jackknife(rows, self.sizes)
            changes = np.asarray(function(self._moved_by_allowances())) - rows[0]
        sides = [np.fmax.reduce(sign * changes, initial=0) for sign in (-1, 1)]
        return Jackknife(rows, self.sizes, np.array(sides))

    def _moved_by_allowances(self) -> Array:
        """The statistic with one entry at a time moved down, or up, by its allowance."""
        assert self.allowances is not None
        side, *entry = np.nonzero(self.allowances)
        moved = np.repeat(self.rows[:1], len(side), axis=0)
        moved[np.arange(len(side)), *entry] += (2 * side - 1) * self.allowances[side, *entry]
        return moved

    def shifted(self, shifts: Sequence[Array]) -> "Jackknife":
        """With the changes of the statistic that further uncertain inputs would make."""
        moved = [(self.rows[0] + shift)[None] for shift in shifts]
        return replace(self, rows=np.concatenate([self.rows, *moved]))

    def with_least_spread(self, stderr: Array, upwards: Array) -> "Jackknife":
        """With at least this error, and an interval that reaches up as if it were `upwards`."""
        own = self.estimate().stderr
        missing = np.nan_to_num(np.sqrt(np.maximum(stderr**2 - own**2, 0)))
        above = allowance_for(Z95 * upwards, np.maximum(own, stderr), np.inf)
        return replace(self.shifted([missing]), allowances=np.array([0 * above, above]))

    def without_bias(self) -> "Jackknife":
        """Less Quenouille's estimate of the leading bias of a smooth function of means."""
        left_out = self.rows[1 : 1 + len(self.sizes)] - self.rows[0]
        bias = np.tensordot(1 - self.sizes / self.sizes.sum(), left_out, 1)
        return replace(self, rows=self.rows - bias)

    def deviations(self) -> Array:
        """(units + shared inputs, ...): what each adds to the error, with its sign."""
        value, left_out = self.rows[0], self.rows[1 : 1 + len(self.sizes)]
        # Busing, Meijer and van der Leeden's delete-m jackknife; the usual one for equal sizes.
        share = self.sizes / self.sizes.sum()
        column = (-1, *[1] * value.ndim)
        # In place, since the rows of a density matrix are megabytes each.
        found = np.empty_like(self.rows[1:], np.result_type(self.rows, float))
        pseudo = np.subtract(value, left_out, out=found[: len(share)])
        pseudo *= (1 / share - 1).reshape(column)
        pseudo -= np.einsum("u,u...->...", share, pseudo)
        with np.errstate(all="ignore"):
            pseudo *= np.sqrt(share / (1 - share) / len(share)).reshape(column)
        np.subtract(self.rows[1 + len(share) :], value, out=found[len(share) :])
        return found

    def estimate(self) -> Estimate:
        value, scaled, share = self.rows[0], self.deviations(), self.sizes / self.sizes.sum()
        if watch := current_watch():
            watch.errors.append((value, self.sizes, scaled[: len(share)]))
        short = value.ndim == 1 and len(value) <= LONGEST_COVARIANCE
        parts = (scaled.real, scaled.imag) if np.iscomplexobj(scaled) else (scaled,)
        stderr, skew = np.sqrt(sum(np.einsum("u...,u...->...", part, part) for part in parts)), 0.0
        if not np.iscomplexobj(value):
            units = scaled[: len(share)]
            skew = skew_of(np.einsum("u...,u...,u...->...", units, units, units), stderr)
        below, above = (0.0, 0.0) if self.allowances is None else self.allowances
        return Estimate(
            value,
            stderr,
            dof=round(1 / float(share @ share) - 1, 6),
            covariance=scaled.T @ scaled.conj() if short else None,
            skew=skew,
            _below=below,
            _above=above,
        )
