"""Entanglement and fidelity from a handful of copies, which need not be alike."""

from shadowlab.fewcopy.energy import energy_test, separable_energy
from shadowlab.fewcopy.protocol import Test
from shadowlab.fewcopy.run import Run
from shadowlab.fewcopy.scoring import certify, certify_fidelity, certify_remaining, confidence
from shadowlab.fewcopy.single_copy import cluster_test, lattice_test, singlet_test
from shadowlab.fewcopy.stabilizers import stabilizer_test
from shadowlab.fewcopy.verification import chsh_test, mermin_test, verification_test
from shadowlab.fewcopy.witnesses import witness_test

__all__ = [
    "Run",
    "Test",
    "certify",
    "certify_fidelity",
    "certify_remaining",
    "chsh_test",
    "cluster_test",
    "confidence",
    "energy_test",
    "lattice_test",
    "mermin_test",
    "separable_energy",
    "singlet_test",
    "stabilizer_test",
    "verification_test",
    "witness_test",
]
