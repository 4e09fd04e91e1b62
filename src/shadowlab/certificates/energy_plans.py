"""The exact variance of an energy on grouped settings, and the shots that a given error takes."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from shadowlab.base.checks import as_generator
from shadowlab.base.errors import InputError, TooLargeError, warn
from shadowlab.base.types import Array, Seed
from shadowlab.certificates.budgets import Plan, as_error
from shadowlab.data.access import with_planned_shots
from shadowlab.data.grouped_settings import gate_table, guess_of, measured_strings
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings
from shadowlab.data.term_table import TermTable, letters_of
from shadowlab.ensembles.grouped import MOST_PLANNED_SHOTS, Designer
from shadowlab.frames.splitting import split_coefficients, state_covariance
from shadowlab.kernels.clifford_vectors import outcome_weights
from shadowlab.kernels.pauli_basis import walsh
from shadowlab.states.access import factor_of
from shadowlab.states.convert import as_state
from shadowlab.states.state import State

CHEMICAL_ACCURACY = 1.6e-3  # hartree
_TRIAL_SHOTS = 10**6


@dataclass(frozen=True, repr=False)
class EnergyPlan(Plan):
    """A `Plan` whose settings have unequal shots; `shots` is their mean, rounded up.

    Attributes:
        settings: The grouped settings to run.
        error: The standard error that they are expected to give.
    """

    settings: Settings
    error: float

    @property
    def total_shots(self) -> int:
        """The shots of all settings together."""
        return int(_shots_of(self.settings).sum())

    def __repr__(self) -> str:
        count = f"{self.n_settings:,} setting{'s' * (self.n_settings > 1)}"
        return f"{count}, {self.total_shots:,} shots in all. {self.goal}"


def plan_energy(
    n_qubits: int,
    hamiltonian: Any,
    *,
    error: float = CHEMICAL_ACCURACY,
    state: Any = None,
    entangling: bool = False,
    guess: Any = None,
    seed: Seed = 0,
    setting_cost: float = 0.0,
    depth: int | None = None,
    pilot: Record | None = None,
) -> EnergyPlan:
    """The grouped settings, with their shots, that give an energy to a standard error.

    Args:
        n_qubits, hamiltonian, entangling, guess, seed, setting_cost, depth, pilot: As in
            `grouped_settings`.
        error: The standard error to reach; by default chemical accuracy, 1.6 mHa, in hartree. Halve
            it if the 95% interval is to be that narrow.
        state: The state to be measured, for which the plan is then exact. Without it the variance
            is that of the design's model, which the pilot corrects, and the plan is a rough one.

    Example:
        >>> sl.plan_energy(2, {"ZZ": 0.3, "XX": 0.1}, error=0.01, state=np.eye(4) / 4)
        2 settings, 1,600 shots in all. The standard error is 0.01 on this state.
    """
    error, rng = as_error(error), as_generator(seed)
    designer = Designer.of(n_qubits, hamiltonian, entangling, depth, guess, pilot, setting_cost)
    table = designer.table
    known = None if state is None else as_state(state, n_qubits)

    def excess(settings: Settings) -> float:
        """The variance, in units of the one to reach."""
        if known is not None:
            return grouped_variance(settings, table, known) / error**2
        rows, terms, _, _ = measured_strings(settings, table)
        shots = _shots_of(settings)
        shares = split_coefficients(table, n_qubits, rows, terms, shots, designer.guess)
        return designer.model.variance(rows, terms, shares, shots) / error**2

    settings = designer.settings(max(_TRIAL_SHOTS, len(table.weights)), rng)
    total = _whole(excess(settings) * _shots_of(settings).sum(), len(settings))
    # The cost of a setting, and its one shot at least, weigh differently in another budget.
    refitted = designer.settings(total, rng)
    if len(np.unique(measured_strings(refitted, table)[1])) == len(table.weights):
        settings = refitted
    shares = _shots_of(settings) / _shots_of(settings).sum()
    total = _whole(excess(settings) * _shots_of(settings).sum(), len(settings))
    while True:
        settings = with_planned_shots(settings, np.ceil(shares * total * (1 - 1e-12)).astype(int))
        if (ratio := excess(settings)) <= 1 + 1e-9:
            break
        total = _whole(total * max(ratio, 1.002), total + 1)
    reached = error * math.sqrt(ratio)
    source = "the pilot" if pilot is not None else "a model of a state near the guess"
    if known is not None:
        goal = f"The standard error is {reached:.3g} on this state."
    elif designer.guess is None:
        goal = f"The standard error is {reached:.3g} on the maximally mixed state."
    else:
        goal = f"The standard error is roughly {reached:.3g}, going by {source}."
    mean = math.ceil(_shots_of(settings).mean())
    return EnergyPlan(len(settings), mean, goal, settings, reached)


def _whole(total: float, least: int) -> int:
    if not total < MOST_PLANNED_SHOTS:
        raise TooLargeError(f"That error takes about {total:.2g} shots. Allow a larger one.")
    return max(math.ceil(total * (1 - 1e-12)), least)


def _shots_of(settings: Settings) -> Array:
    assert settings.shots is not None
    return settings.shots


def grouped_variance(
    settings: Settings, table: TermTable, state: State | None, shots: int | None = None
) -> float:
    """Σ_s Var(Σ_P a_sP P)/N_s, with the split that `expectation` makes by default.

    No state is the maximally mixed one. `shots` replaces those of every setting.
    """
    n = settings.n_qubits
    counts = _shots_of(settings) if shots is None else np.full(len(settings), shots)
    if not len(table.weights):
        return 0.0
    rows, terms, masks, signs = measured_strings(settings, table)
    if not len(terms):
        raise InputError(f'None of the settings measures "{table.label(0)}", or any other term.')
    if len(missed := np.delete(table.weights, terms)):
        warn(
            f"The variance leaves out {len(missed):,} of the terms, which no setting measures. "
            f"They can add a bias of up to {np.abs(missed).sum():.3g}."
        )
    shares = split_coefficients(table, n, rows, terms, counts, guess_of(settings))
    if state is None:
        return float(shares**2 @ (1 / counts[rows]))
    dense, letters, total = factor_of(state), letters_of(table, n), 0.0
    edges = np.searchsorted(rows, np.arange(len(settings) + 1))
    for gates, count, (first, stop) in zip(
        gate_table(settings), counts, pairwise(edges), strict=True
    ):
        own = shares[first:stop]
        if dense is None:
            total += own @ state_covariance(letters[terms[first:stop]], state) @ own / count
            continue
        factor, white = dense
        weights = sum(outcome_weights(np.array(column, complex), n, gates) for column in factor.T)
        chances, values = (1 - white) * weights + white / 2**n, np.zeros(2**n)
        values[masks[first:stop, 0] >> np.uint64(64 - n)] = own * signs[first:stop]
        walsh(values)
        total += chances @ (values - chances @ values) ** 2 / count
    return max(float(total), 0.0)
