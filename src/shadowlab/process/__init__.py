"""Randomized measurements of a gate or a circuit, which is a channel and not a state."""

from shadowlab.process.estimators import (
    average_gate_fidelity,
    expectation,
    fidelity,
    transfer_matrix,
    unitarity,
)
from shadowlab.process.settings import grid, random_settings
from shadowlab.process.simulation import simulate
from shadowlab.process.tomography import fit

__all__ = [
    "average_gate_fidelity",
    "expectation",
    "fidelity",
    "fit",
    "grid",
    "random_settings",
    "simulate",
    "transfer_matrix",
    "unitarity",
]
