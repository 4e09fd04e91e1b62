"""Pauli strings that no setting happened to measure, whose spread would say 0 ± 0."""

from dataclasses import replace

import numpy as np

from shadowlab.base.errors import warn
from shadowlab.base.types import Array
from shadowlab.data.observables import TermTable
from shadowlab.stats.estimate import Estimate


def unseen_terms(table: TermTable, hits: Array, ensemble: str, n_settings: int) -> Array:
    """With axes from the whole sphere, the settings that matter come up once in 1.8^weight."""
    unseen: Array = hits == 0
    if ensemble in ("haar", "icosahedron"):
        unseen |= np.diff(table.starts) * np.log(1.8) > np.log(n_settings)
    return unseen


def with_unseen(
    estimate: Estimate, table: TermTable, unseen: Array, gains: Array, n_settings: int
) -> Estimate:
    """Add the worst-case variance of unseen terms, and warn where it outweighs the rest.

    Args:
        gains: (terms,), the mean square of one setting's estimate of each string.
    """
    if not unseen.any():
        return estimate
    with np.errstate(over="ignore"):
        variances = np.where(unseen, table.weights**2 * gains, 0) / n_settings
    added = np.bincount(table.owners, variances, len(estimate.value))
    if (doubtful := (added > 0) & ~(added <= estimate.stderr**2)).any():
        terms = np.flatnonzero(unseen & doubtful[table.owners])
        warn(
            f'{n_settings:,} settings are too few to measure "{table.label(terms[0])}"'
            + (f" and {len(terms) - 1:,} more" if len(terms) > 1 else "")
            + f". The error bar is the worst case; it needs well over {gains[terms[0]]:.3g}."
        )
    return replace(estimate, stderr=np.sqrt(estimate.stderr**2 + added), covariance=None)
