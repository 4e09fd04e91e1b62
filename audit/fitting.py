"""Checks of what `state.fit` says: how far the truth can be, and whether the model fails."""

import functools
import itertools
import tempfile
from pathlib import Path

import numpy as np

import shadowlab as sl
from audit import exact
from audit.checks import Claim

DETERMINED_WITHIN = 0.25
BLOCH = {"H": {"Z": 1}, "V": {"Z": -1}, "D": {"X": 1}, "R": {"Y": 1}}


@functools.lru_cache(1)
def _fitted(t):
    return sl.fit_state(t.record, seed=t.rng("fit"))


@functools.lru_cache(1)
def _of_projectors(t):
    """The 16 projectors, each counted for a time of its own, from a source with Poisson noise."""
    rng, lines = t.rng("projectors"), ["projector,count,seconds"]
    for label in map("".join, itertools.product(BLOCH, repeat=2)):
        projector = exact.kron(*(exact.operator({"I": 1} | BLOCH[x]) / 2 for x in label))
        seconds = rng.integers(1, 4)
        rate = t.scenario.shots * max(exact.overlap(t.scenario.rho, projector), 0)
        lines.append(f"{label},{rng.poisson(rate * seconds)},{seconds}")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "counts.csv").write_text("\n".join(lines))
        return sl.fit_state(sl.load(path, plus_y="R"), seed=rng)


def _distance(state, s):
    return np.linalg.norm(state.density_matrix() - s.rho)


def _determined(state, s):
    return state.fit.determined, state.fit.determined and _distance(state, s) > DETERMINED_WITHIN


def _radius(state, s):
    """Where the state is not determined, the data are only said to allow at least so much."""
    return state.fit.determined, state.fit.determined and _distance(state, s) > state.fit.radius


def rejected(state, s):
    return (not state.fit.consistent,) * 2


def has_exact_model(s):
    """A measured calibration errs, and noisy gates differ from setting to setting."""
    return s.calibration != "measured" and not s.power


def misfit_too_low(state, s):
    """No prediction of held-out data beats shot noise, but one that has seen them does."""
    return True, state.fit.misfit < 1 - 2 * state.fit.misfit_stderr


def _claims(variant, topic, call):
    return [
        Claim(f"fit_state[{variant}determined]", topic, "state", call, _determined),
        Claim(f"fit_state[{variant}radius]", topic, "state", call, _radius),
        Claim(f"fit_state[{variant}misfit]", topic, "state", call, misfit_too_low),
        Claim(
            f"fit_state[{variant}inconsistent]",
            topic,
            "state",
            call,
            rejected,
            when=has_exact_model,
        ),
    ]


FITTING = (
    *_claims("", "fit", _fitted),
    *_claims("projectors, ", "projectors", _of_projectors),
    Claim(
        "fit_state[too low a rank]",
        "fit",
        "state",
        lambda t: sl.fit_state(t.record, rank=1),
        lambda state, s: (not state.fit.consistent, False),
        when=lambda s: s.power and s.state == "mixed",
    ),
)
