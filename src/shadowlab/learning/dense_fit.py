"""Maximum likelihood over states of some rank, which held-out data choose."""

from dataclasses import replace

import numpy as np

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.types import Array
from shadowlab.engine.view import View
from shadowlab.learning.descent import Stop
from shadowlab.learning.diagnosis import diagnosed
from shadowlab.learning.folds import (
    FEWEST_DEALT_SETTINGS,
    fold_labels,
    some_shots,
    splits_by_shots,
    view_of_rows,
)
from shadowlab.learning.likelihood import Likelihood
from shadowlab.learning.model import Model, minimised
from shadowlab.learning.progress import Progress
from shadowlab.learning.tally import tally_of
from shadowlab.states.fitted import with_fit
from shadowlab.states.state import State

WIDEST = 20
_FOLDS = 5  # one is held out
_FEWEST_SHOTS = 10
# Exact values of a state with local noise take its density matrix.
_WIDEST_LOCAL_NOISE, _WIDEST_LOCAL_NOISE_IN_PREDICTION = 12, 10
_PREDICTION_CELLS, _PREDICTION_SHOTS = 2**22, 200  # settings · d; and shots / d
_PREDICTION_NANOSECONDS = 4e7  # for one evaluation, beyond which no higher rank is tried
_SIGNIFICANT = 3.0  # a gain of the log-likelihood


def fit_dense(
    view: View, *, rank: int | None = None, seed: int = 0, for_prediction: bool = False
) -> State:
    """The state of the qubits in view, with their readout in the likelihood.

    Args:
        rank: Beneath the noise. By default it doubles for as long as held-out data favour that.
        for_prediction: Stop early, and leave `fit` out. The state is mixed with as much white noise
            as predicts held-out data best, so it is maximally mixed where the data tell nothing.
    """
    if view.width > WIDEST:
        raise TooLargeError(
            f"{view.purpose} holds all 2^n amplitudes, and takes up to {WIDEST} qubits, not "
            f"{view.width}. Choose some with qubits=, or fit a chain with "
            'bond_dimension="auto".'
        )
    if view.record.total_shots < _FEWEST_SHOTS:
        if for_prediction:
            return Model.maximally_mixed(view.width).state()
        raise InputError(
            f"{view.purpose} needs {_FEWEST_SHOTS} or more shots, to hold some out, but the record "
            f"has {view.record.total_shots}."
        )
    rng = np.random.default_rng(seed)
    if for_prediction:
        view = _enough_settings(view, seed)
    tally, by_shots = (
        tally_of(view),
        splits_by_shots(view) or view.n_independent < FEWEST_DEALT_SETTINGS,
    )
    if by_shots:
        held = some_shots(tally.counts, _FOLDS, rng)
    else:
        held = tally.counts * (fold_labels(view, _FOLDS, seed) == 0)[tally.owners]
    with single_threaded_blas(), Progress(view.purpose, stages=3) as progress:
        whole, trial, test = (
            Likelihood(tally.with_counts(counts), progress.tick)
            for counts in (tally.counts, tally.counts - held, held)
        )
        whole.require_room(min(2 * (rank or 1), 1 << view.width))  # a rival has twice the rank
        search = _Search(trial, test, rng, for_prediction)
        tried = search.best_rank() if rank is None else search.of_rank(rank)
        progress.next_stage()
        if for_prediction:
            share = search.judged(tried)[1]
            model = tried if share == 1 else _fitted(whole, tried, _rough(whole, tried))[0]
            return model.whitened(share).state()
        model = _without_idle_noise(whole, _away_from_edges(tried))
        progress.next_stage()
        tried = tried.whitened(1 / trial.shots)
        fit = diagnosed(model, whole, tried, test, "shots" if by_shots else "settings", rng)
        return with_fit(model.state(), fit)


def _enough_settings(view: View, seed: int) -> View:
    """Beyond so many shots for each amplitude, more would only slow a prediction."""
    size, record = 1 << view.width, view.record
    parts = min(
        record.n_settings * size // _PREDICTION_CELLS,
        record.total_shots // (_PREDICTION_SHOTS * size),
    )
    if parts < 2 or splits_by_shots(view) or view.n_independent < parts * FEWEST_DEALT_SETTINGS:
        return view
    return view_of_rows(view, fold_labels(view, parts, seed) == 0)


def _rough(likelihood: Likelihood, model: Model) -> Stop:
    """Shot noise costs half a nat for each parameter, so a small part of that does not matter."""
    return Stop((0.2 + 0.01 * model.n_parameters) / likelihood.shots, 200)


def _fine(likelihood: Likelihood, model: Model) -> Stop:
    return Stop((1e-4 + 5e-5 * model.n_parameters) / likelihood.shots, 2000)


def _fitted(likelihood: Likelihood, start: Model, stop: Stop) -> tuple[Model, float]:
    return minimised(likelihood, start, stop) if start.rank else (start, likelihood(start)[0])


def _away_from_edges(model: Model) -> Model:
    """At 0 an angle has no gradient, even if the further data call for some noise."""
    return replace(model, noise=model.noise.clip(1e-4))


def _without_idle_noise(likelihood: Likelihood, start: Model) -> Model:
    """The maximum of the likelihood, with only the kinds of noise that raise it significantly."""
    model, loss = _fitted(likelihood, start, _rough(likelihood, start))
    for kept in (1, 0):
        if model.rank and (dropped := len(model.noise) - kept) > 0:
            simpler = replace(model, noise=model.noise[:kept])
            allowed = (_SIGNIFICANT + dropped / 2) / likelihood.shots
            # White noise takes over the share of local noise, where that is all there is to it.
            simpler = simpler.whitened(0.75 * model.local.sum().clip(max=1)) if kept else simpler
            simpler, own = minimised(
                likelihood, simpler, _rough(likelihood, model)._replace(steps=8)
            )
            if own > loss + allowed:
                break
            model, loss = simpler, own
    return _fitted(likelihood, model, _fine(likelihood, model))[0]


class _Search:
    """Fits to the `trial` data, which the held-out `test` data judge."""

    def __init__(
        self, trial: Likelihood, test: Likelihood, rng: np.random.Generator, for_prediction: bool
    ) -> None:
        self._trial, self._test, self._rng, self._for_prediction = trial, test, rng, for_prediction
        n = trial.tally.width
        widest = _WIDEST_LOCAL_NOISE_IN_PREDICTION if for_prediction else _WIDEST_LOCAL_NOISE
        self._size, self._n_noise = 1 << n, 1 + n * (1 < n <= widest)
        self._mixed = Model.maximally_mixed(n)
        self._uniform = test.predict(self._mixed).chances

    def of_rank(self, rank: int) -> Model:
        return self._grown(self._mixed, rank)[0]

    def best_rank(self) -> Model:
        model, loss = _fitted(self._trial, self._mixed, Stop(0, 0))
        chances = self._uniform
        while model.rank < self._size and self._affords(rank := max(2 * model.rank, 1)):
            larger, lower = self._grown(model, rank)
            predicted = self.judged(larger)[0]
            gain = (loss - lower) * self._trial.shots
            added = larger.n_parameters - model.n_parameters
            # Where the held-out data are undecided, the rest decide. Shot noise alone gains about
            # half a nat for each parameter, or one where a vector picks the peak of white noise.
            by_chance = added / (2 if model.rank else 1) + 1
            verdict = self._verdict(predicted, chances)
            needed = {1: 0, 0: by_chance, -1: 2 * (added + _SIGNIFICANT)}[verdict]
            if gain <= needed:
                break
            model, loss, chances = larger, lower, predicted
        return model

    def judged(self, model: Model) -> tuple[Array, float]:
        """The chances of the held-out cells, and the share of white noise mixed in for them."""
        test, chances = self._test, self._test.predict(model).chances
        share = 1 / self._trial.shots  # no data can rule an outcome out more firmly
        if self._for_prediction:
            share = _best_share(test.shares, chances, self._uniform, share)
        chances = chances + share * (self._uniform - chances)
        gain = (test.loss(self._uniform) - test.loss(chances)) * test.shots
        is_idle = self._for_prediction and gain < _SIGNIFICANT
        return (self._uniform, 1.0) if is_idle else (chances, share)

    def _verdict(self, chances: Array, before: Array) -> int:
        """±1 if the held-out likelihood rises or falls by over a standard error, and else 0."""
        gains, test = np.log(chances / before), self._test
        mean = test.shares @ gains
        error = np.sqrt(test.shares @ (gains - mean) ** 2 / test.shots)
        return int(np.sign(mean)) * bool(abs(mean) > error + 0.5 / test.shots)

    def _affords(self, rank: int) -> bool:
        if rank > 1 and self._for_prediction and self._trial.cost(rank) > _PREDICTION_NANOSECONDS:
            return False
        self._trial.require_room(rank)
        return True

    def _grown(self, model: Model, rank: int) -> tuple[Model, float]:
        columns = self._trial.steepest_columns(model, rank - model.rank, self._rng)
        n_noise = self._n_noise * (rank < self._size)
        start = model.with_columns(columns, 0.1 if not n_noise else 0.02, n_noise, 0.01)
        return minimised(self._trial, start, _rough(self._trial, start))


def _best_share(weights: Array, chances: Array, uniform: Array, least: float) -> float:
    """The t that maximises Σ weight · log((1 − t) p + t u), which is concave, by bisection."""
    low, high, difference = least**0.5, 1.0, uniform - chances
    for _ in range(9):
        middle = (low + high) / 2
        is_rising = weights @ (difference / (chances + middle**2 * difference)) > 0
        low, high = (middle, high) if is_rising else (low, middle)
    return float(low**2)
