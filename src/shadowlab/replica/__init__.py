"""Replica shadows: tr(Oρ^t) from t copies that are measured together (Liu et al. 2024)."""

from shadowlab.replica.joint import joint_matrix, mapping, phase, qudit_operations
from shadowlab.replica.observables import distilled, expectation, plan
from shadowlab.replica.powers import density_matrix, fidelity, moment, outcomes, overlap
from shadowlab.replica.settings import patterns, random_settings
from shadowlab.replica.simulation import simulate

__all__ = [
    "density_matrix",
    "distilled",
    "expectation",
    "fidelity",
    "joint_matrix",
    "mapping",
    "moment",
    "outcomes",
    "overlap",
    "patterns",
    "phase",
    "plan",
    "qudit_operations",
    "random_settings",
    "simulate",
]
