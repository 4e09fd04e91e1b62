"""An experiment repeated on the simulator, to see what error an estimator then has."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.checks import show
from shadowlab.base.errors import InputError, ShadowlabError, collect_warnings
from shadowlab.base.types import Array
from shadowlab.data.calibration import Calibration
from shadowlab.data.settings import Settings
from shadowlab.simulation.simulate import simulate
from shadowlab.states.access import without_noise
from shadowlab.states.dense import MixedState, VectorState
from shadowlab.states.state import State
from shadowlab.stats.estimate import Estimate, dofs_of

LONGEST_INTERVAL = 3.0
"""How many errors a 95% interval may reach to each side, on average. A normal one reaches 1.96."""

_WIDEST_DENSE = 12  # up to here, any state is likely to be handled as an array
_FALSE_ALARM = 0.002  # the chance that honest error bars are taken to be too small


class Outcome(NamedTuple):
    """What some repeats show. Errors are in units of the one asked for, at the worst entry.

    Attributes:
        runs: The number of repeats.
        variance: The squared error.
        excess: That, or more if the intervals are too long. The goal is met at 1 or less.
        uncertainty: The relative standard error of `variance`.
    """

    runs: int
    variance: float
    excess: float
    uncertainty: float


@dataclass(frozen=True)
class Rehearsal:
    """All of an experiment but its size. The estimator gets a record of each of `states`."""

    estimator: Callable[..., Any]
    states: Sequence[State]
    draw: Callable[..., Settings]
    readout: Array
    calibration: Calibration | None
    error: Array
    rng: np.random.Generator

    def work(self, n_settings: int, shots: int) -> float:
        """Roughly what a run costs the simulator, in shots. No clock is read, so a seed repeats."""
        n = self.states[0].n_qubits
        is_dense = n <= _WIDEST_DENSE or any(
            isinstance(without_noise(state)[0], VectorState | MixedState) for state in self.states
        )
        rotation = 3 * n + (2**n / 4 if is_dense else 0)
        return float(len(self.states) * n_settings * (shots * max(1, n / 8) + rotation))

    @property
    def dense_work(self) -> float:
        """What an estimator may spend on density matrices, however small the record."""
        return 30 * 4.0 ** min(self.states[0].n_qubits, 8)

    def run(self, n_settings: int, shots: int) -> Estimate | str | ShadowlabError:
        """The estimate; or else the estimator's warning, or its refusal."""
        settings = self.draw(self.states[0].n_qubits, n_settings, seed=self.rng)
        records = [
            simulate(state, settings, shots=shots, readout_error=self.readout, seed=self.rng)
            for state in self.states
        ]
        if self.calibration is not None:
            records = [record.with_calibration(self.calibration) for record in records]
        with collect_warnings() as warnings:
            try:
                found = self.estimator(*records)
            except ShadowlabError as refusal:
                return refusal
        if not isinstance(found, Estimate):
            raise InputError(
                f"estimator must return an Estimate, but returned {show(found)}. Of a "
                "certificate, return its .estimate; of several estimates, their np.stack."
            )
        if not np.size(found.value):
            raise InputError("estimator returned an Estimate with no entries.")
        if self.error.shape not in ((), found.shape):
            raise InputError(
                f"error has shape {self.error.shape}, but must be one number or have the "
                f"estimate's shape, {found.shape}."
            )
        if warnings:
            return warnings[0]
        if not np.isfinite([found.value, _half_width(found)]).all():
            return "The estimate or its interval is not finite."
        return found

    def outcome(self, estimates: Sequence[Estimate]) -> Outcome:
        """From two or more repeats.

        The mean squared error bar is far more precise than the scatter of a few values, so the
        scatter counts only where it shows the error bars to be too small.
        """
        from scipy.special import chdtri

        def table(read: Callable[[Estimate], Any]) -> Array:
            return np.array([np.ravel(read(found) / self.error) for found in estimates])

        runs, squares = len(estimates), table(lambda found: found.stderr) ** 2
        stated, scatter = squares.mean(axis=0), table(lambda found: found.value).var(axis=0, ddof=1)
        by_chance = chdtri(runs - 1, _FALSE_ALARM / len(stated)) / (runs - 1)
        understated = scatter > by_chance * stated
        variances = np.where(understated, scatter, stated)
        worst = int(variances.argmax())
        if understated[worst]:
            uncertainty = math.sqrt(2 / (runs - 1))
        else:
            dof = np.broadcast_to(dofs_of(estimates[0]), estimates[0].shape).flat[worst]
            seen = squares[:, worst].std(ddof=1) / (stated[worst] or 1)
            uncertainty = max(seen, math.sqrt(2 / max(dof, 1))) / math.sqrt(runs)
        length = table(_half_width).mean(axis=0).max() / LONGEST_INTERVAL
        variance = float(variances[worst])
        return Outcome(runs, variance, max(variance, float(length) ** 2), float(uncertainty))


def _half_width(found: Estimate) -> Any:
    if np.iscomplexobj(found.value):
        return 2 * found.stderr
    low, high = found.interval()
    return (high - low) / 2
