"""Choosing the form of a chain: its bonds, its κ and its kinds of noise."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from shadowlab.base.types import Array
from shadowlab.learning.chain_model import ChainModel
from shadowlab.learning.windows import Windows

PASSES = 15
_TRIAL_PASSES = 2  # for a change that is then kept or dropped
_MOST_KAPPA = 4
_MOST_REPAIRS = 4
_SHORT = 24  # sites: so few that a fresh start on all of them is cheap
_SIGNIFICANT = 3.0  # nats


class Evidence(Protocol):
    """Some data, as windows or as whole outcomes."""

    def losses(self, model: ChainModel) -> Array:
        """(settings,): in nats."""

    def fitted(self, model: ChainModel, passes: int) -> ChainModel:
        """A better model of the same form, with an effort that grows with `passes`."""


class Search:
    """Fits to the `trial` data, which the held-out `test` data judge."""

    def __init__(self, trial: Evidence, test: Evidence, rng: np.random.Generator) -> None:
        self._trial, self._test, self._rng = trial, test, rng

    def preferred(self, first: ChainModel, second: ChainModel) -> ChainModel:
        """The smaller, unless the larger predicts better, and fits better than chance would."""
        small, large = sorted((first, second), key=lambda model: model.n_parameters)
        gain = (self._trial.losses(small) - self._trial.losses(large)).sum()
        if gain <= large.n_parameters - small.n_parameters + _SIGNIFICANT:
            return small
        gains = self._test.losses(small) - self._test.losses(large)
        # On fixed bases the gains differ by design, and their spread is no error.
        error = min(gains.std() * len(gains) ** 0.5, gain**0.5)
        return large if gains.sum() > error else small

    def tried(self, model: ChainModel, start: ChainModel) -> ChainModel:
        """A fit from `start` if a short one is preferred already, and else the `model`."""
        if start.n_parameters == model.n_parameters:
            return model
        if self.preferred(model, other := self._trial.fitted(start, _TRIAL_PASSES)) is model:
            return model
        return self._trial.fitted(other, PASSES)

    def more_mixed(self, model: ChainModel) -> ChainModel:
        """With κ doubled for as long as that is preferred."""
        while model.bond > 1 and (kappa := 2 * int(model.kappas.min())) <= _MOST_KAPPA:
            before, model = (
                model,
                self.tried(model, model.with_bonds(model.bond, kappa, 0.1, self._rng)),
            )
            if model is before:
                break
        return model

    def simplified(self, model: ChainModel) -> ChainModel:
        """Without the noise and the Schmidt vectors that the data do not call for."""
        model = self.tried(model, replace(model, white=0.0))
        model = self.tried(model, replace(model, local=0 * model.local))
        for least in 1e-2, 1e-3:
            if (shorter := self.tried(model, model.trimmed(least))) is not model:
                return shorter
        return model


def best_chain(
    trial: Windows,
    test: Windows,
    bonds: list[int],
    best: ChainModel | None,
    rng: np.random.Generator,
) -> ChainModel:
    """Each bond dimension in turn, until the windows are explained.

    Each starts afresh: a chain that is too narrow makes up for it with noise, and is a worse start
    than a random one. Mixed chains are tried before wider pure ones, which could imitate them.
    """
    search, is_probed = Search(trial, test, rng), best is not None
    for bond in bonds:
        if best is not None and trial.are_explained_by(best):
            break
        model = repaired(trial, ChainModel.random(len(trial.measured), bond, rng), rng)
        if is_probed := not trial.are_explained_by(model):
            model = search.more_mixed(model)
        best = model if best is None else search.preferred(best, model)
    assert best is not None
    if best.kappa > 1:  # it may have won only because the purer chain was stuck
        best = search.preferred(best, trial.fitted(best.purer(), PASSES))
    best = search.simplified(best)
    return best if is_probed else search.more_mixed(best)


def repaired(windows: Windows, start: ChainModel, rng: np.random.Generator) -> ChainModel:
    """A fit that starts again around the sites where it is stuck in a local minimum."""
    model, failures = windows.fitted(start, PASSES), 0
    for _ in range(_MOST_REPAIRS * (model.bond > 1)):
        missed = windows.missed_sites(model)
        if not missed.any() or failures == 2 or (len(model) > _SHORT and missed.mean() > 0.5):
            break
        near = np.convolve(missed, np.ones(windows.width))[: len(model)] > 0
        again = replace(
            model.shaken(3.0 * near, rng), local=np.where(near, start.local, model.local)
        )
        other = windows.fitted(replace(again, white=start.white), PASSES)
        gain = windows.losses(model).sum() - windows.losses(other).sum()
        model, failures = other if gain > 0 else model, failures + (gain < windows.measured.max())
    return model
