"""Randomized measurements on quantum processors, with honest error bars.

The names listed here are public. Everything else is private and may change.
"""

from shadowlab import states
from shadowlab.base.errors import ShadowlabError, ShadowlabWarning
from shadowlab.base.parallel import parallel
from shadowlab.base.version import __version__
from shadowlab.data.ensembles import random_settings
from shadowlab.data.observables import Observable
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings
from shadowlab.estimators.expectation import expectation
from shadowlab.estimators.fidelity import fidelity
from shadowlab.estimators.purity import all_purities, mutual_information, purity, renyi_entropy
from shadowlab.io.load import load
from shadowlab.simulation.simulate import simulate
from shadowlab.stats.estimate import Estimate

__all__ = [
    "Estimate",
    "Observable",
    "Record",
    "Settings",
    "ShadowlabError",
    "ShadowlabWarning",
    "__version__",
    "all_purities",
    "expectation",
    "fidelity",
    "load",
    "mutual_information",
    "parallel",
    "purity",
    "random_settings",
    "renyi_entropy",
    "simulate",
    "states",
]
