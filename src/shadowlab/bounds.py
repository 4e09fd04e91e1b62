"""Exact bounds on the moments of random correlations (Ketterer et al. 2022)."""

from shadowlab.certificates.moment_bounds import (
    asymmetry_threshold,
    ghz,
    noise_threshold,
    producible,
    producible_partition,
    separable,
    w_class,
)
from shadowlab.certificates.planning import published_budget

__all__ = [
    "asymmetry_threshold",
    "ghz",
    "noise_threshold",
    "producible",
    "producible_partition",
    "published_budget",
    "separable",
    "w_class",
]
