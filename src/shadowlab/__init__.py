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
    "parallel",
    "random_settings",
    "simulate",
    "states",
]
