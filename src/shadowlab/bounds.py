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
from shadowlab.certificates.shadow_budgets import shadow_norm

__all__ = [
    "asymmetry_threshold",
    "ghz",
    "noise_threshold",
    "producible",
    "producible_partition",
    "published_budget",
    "separable",
    "shadow_norm",
    "w_class",
]
