"""For each fold of the settings, a model of the state that was fitted to the other folds.

No model has seen the settings that it is used on. So whatever is computed from it, and then
averaged over its fold, is as unbiased as if the model had been given beforehand.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Concatenate, ParamSpec

import numpy as np

from shadowlab.base.errors import InputError, TooLargeError, collect_warnings
from shadowlab.base.spacing import evenly_spaced
from shadowlab.base.types import Array
from shadowlab.data.ensemble import ANYTHING
from shadowlab.data.record import Record
from shadowlab.engine.view import View
from shadowlab.kernels.pauli_basis import matrices_of
from shadowlab.learning.chain_fit import predicting_chain
from shadowlab.learning.dense_fit import fit_dense
from shadowlab.learning.folds import fold_labels, view_of_rows
from shadowlab.learning.least_squares import WIDEST_SUPPORT, cross_fitted_operators
from shadowlab.sampling.rarity import rarities_of
from shadowlab.states.dense import MixedState
from shadowlab.states.state import State
from shadowlab.stats.watching import whole_of

FOLDS = 4
WIDEST_STATE = 13
FEWEST_SETTINGS = 40

_WIDEST_SHARED_FIT = 10  # up to here, one fit of all qubits serves every subsystem
_SETTINGS_PER_UNKNOWN = 10  # least squares then adds a tenth to the noise of the shots
_SETTINGS_PER_RARITY = 24
_AMPLE_SETTINGS = 1500
_MARGIN, _GRID = 2, 8  # qubits
_KEPT = 32  # least-squares models for each record

Options = ParamSpec("Options")


@dataclass(frozen=True)
class CrossFit:
    """Models of some qubits of a record.

    Attributes:
        labels: (settings,): the fold of each.
        states: For each fold, the model from the other folds.
        qubits: The qubit of the record that each of their qubits describes.
        n_settings, n_shots: What all folds together are worth.
    """

    labels: Array
    states: tuple[State, ...]
    qubits: tuple[int, ...]
    n_settings: float
    n_shots: float


_known: dict[int, dict[tuple[object, ...], CrossFit]] = {}


def _whole_view(view: View) -> tuple[View, Array | slice | None]:
    """Where arithmetic repeats an estimator on half a record: the whole, and the half's rows."""
    if (whole := whole_of(view.record)) is None:
        return view, None
    return replace(view, record=whole[0]), whole[1]


def _from_whole_record(
    fit: Callable[Concatenate[View, Options], CrossFit | None],
) -> Callable[Concatenate[View, Options], CrossFit | None]:
    """Let half a record keep the models of the whole."""

    @wraps(fit)
    def for_any_part(
        view: View, /, *args: Options.args, **named: Options.kwargs
    ) -> CrossFit | None:
        whole, rows = _whole_view(view)
        if rows is None:
            return fit(view, *args, **named)
        found = for_any_part(whole, *args, **named)
        return None if found is None else replace(found, labels=found.labels[rows])

    return for_any_part


def folds_of(view: View, folds: int = FOLDS) -> Array | None:
    """(settings,): the fold of each, or None where they are too few to learn from.

    With two folds, a setting's is that among four, modulo 2.
    """
    return fold_labels(view, folds) if view.n_independent >= FEWEST_SETTINGS else None


def has_settings_to_learn(view: View) -> bool:
    """Whether they are enough to test a model of all qubits in view; see `sampling.rarity`."""
    count = _whole_view(view)[0].n_independent
    return bool(count >= max(FEWEST_SETTINGS, _SETTINGS_PER_RARITY * rarities_of(view)[0]))


def suits_least_squares(view: View, size: int) -> bool:
    """Whether the settings far outnumber the strings on a support of this size."""
    trained = view.n_independent * (1 - 1 / FOLDS)
    return size <= WIDEST_SUPPORT and _SETTINGS_PER_UNKNOWN * 3**size <= trained


@_from_whole_record
def cross_fitted_models(view: View) -> CrossFit | None:
    """By least squares for a few qubits, and then not always positive; else fitted states."""
    if not suits_least_squares(view, view.width):
        return cross_fitted_states(view)
    return _remembered(view, view.qubits, _by_least_squares)


@_from_whole_record
def cross_fitted_states(view: View, folds: int = FOLDS) -> CrossFit | None:
    """By maximum likelihood, on the qubits in view or more. None if they are too many."""
    n = view.record.n_qubits
    shares = n <= _WIDEST_SHARED_FIT or (n <= WIDEST_STATE and view.width > _WIDEST_SHARED_FIT)
    for qubits in [tuple(range(n))] * shares + [view.qubits] * (view.width <= WIDEST_STATE):
        try:
            return _remembered(view, qubits, _by_likelihood, folds)
        except (InputError, TooLargeError):  # the calibration of another qubit may be unusable
            continue
    return None


@_from_whole_record
def cross_fitted_chains(
    view: View, growth: float, size: int, folds: int = FOLDS
) -> CrossFit | None:
    """Of the stretch of the record around the qubits in view.

    None unless a setting has growth^size shots: with fewer, their noise hides what a prior removes.
    """
    if np.log(view.record.shots.mean()) < size * np.log(growth):
        return None
    # Ends that lie on a coarse grid let several questions share a fit.
    first = max(min(view.qubits) - _MARGIN, 0) // _GRID * _GRID
    last = min(-((max(view.qubits) + 1 + _MARGIN) // -_GRID) * _GRID, view.record.n_qubits)
    try:
        return _remembered(view, tuple(range(first, last)), _as_chains, folds)
    except (InputError, TooLargeError):  # the calibration of another qubit may be unusable
        return None


def _remembered(
    view: View,
    qubits: tuple[int, ...],
    fit: Callable[[View, Array], list[State]],
    folds: int = FOLDS,
) -> CrossFit | None:
    """The models follow from the record alone, and not from how a certificate scales readout."""
    record, mitigate = view.record, view.readout is not None
    known, key = _models_of(record), (qubits, mitigate, fit, folds)
    if (found := known.pop(key, None)) is None:
        if (labels := folds_of(view, folds)) is None:
            return None
        with collect_warnings():  # the estimator gives its own
            own = View.of(record, qubits, "Learning the prior", needs=ANYTHING, mitigate=mitigate)
            states = tuple(fit(own, labels))
        found = CrossFit(labels, states, qubits, view.n_independent, view.effective_shots)
    known[key] = found
    for cheap in [key for key in list(known) if _by_least_squares in key][:-_KEPT]:
        known.pop(cheap, None)
    return found


def _models_of(record: Record) -> dict[tuple[object, ...], CrossFit]:
    if id(record) not in _known:
        weakref.finalize(record, _known.pop, id(record), None)
    return _known.setdefault(id(record), {})


def _by_least_squares(view: View, labels: Array) -> list[State]:
    return [MixedState(matrix) for matrix in matrices_of(cross_fitted_operators(view, labels))]


def _as_chains(view: View, labels: Array) -> list[State]:
    return [
        predicting_chain(view_of_rows(view, labels != fold)) for fold in range(labels.max() + 1)
    ]


def _by_likelihood(view: View, labels: Array) -> list[State]:
    """The error of a fit, beside the noise of the shots, is about its rank over its settings."""
    most = max(_AMPLE_SETTINGS, _SETTINGS_PER_UNKNOWN << view.width)
    states = []
    for fold in range(labels.max() + 1):
        rows = np.flatnonzero(labels != fold)
        spread = evenly_spaced(len(rows), most, rounded=True)
        states.append(fit_dense(view_of_rows(view, rows[spread]), for_prediction=True))
    return states
