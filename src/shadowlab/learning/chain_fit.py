"""A chain for a record of any width: fitted to windows, and then faced with whole outcomes."""

from dataclasses import replace

import numpy as np

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.engine.view import View
from shadowlab.learning.chain_diagnosis import Verdict, relative_distance, tested
from shadowlab.learning.chain_model import ChainModel
from shadowlab.learning.chain_search import PASSES, Search, best_chain, repaired
from shadowlab.learning.diagnosis import DETERMINED_WITHIN, noise_in_words
from shadowlab.learning.folds import held_out
from shadowlab.learning.hidden_phases import settled, without_hidden_phases
from shadowlab.learning.outcomes import Outcomes, can_fit_outcomes
from shadowlab.learning.progress import Progress
from shadowlab.learning.windows import Windows
from shadowlab.states.fitted import StateFit, with_fit
from shadowlab.states.state import State

LARGEST_BOND = 16
_NARROW_BOND, _AUTOMATIC_BOND = 4, 8
_NARROW, _WIDE = 5, 7  # a bond χ takes windows of 2 log₂ χ + 1 sites
_FOLDS = 5  # one is held out
_FEWEST_SHOTS = 50
_TESTED_BITS, _TESTED_AXES = 1e7, 5e4
_WORTH_WIDENING = 0.1  # of the shot noise in wide windows
_MOST_ENTROPY = 0.5  # bits for each qubit; beyond, positivity hardly limits what windows miss


def fit_chain(view: View, bond: int | None, seed: int) -> State:
    """The qubits in view as a chain, in their order. `bond` is the most allowed; None chooses."""
    with single_threaded_blas(), Progress(view.purpose, stages=4, usual_steps=200) as progress:
        return _Fit(view, bond, seed, progress).diagnosed()


def predicting_chain(view: View) -> State:
    """A quick fit of a narrow chain, with no diagnosis."""
    with single_threaded_blas(), Progress(view.purpose, stages=1, usual_steps=200) as progress:
        return _Fit(view, _NARROW_BOND, 0, progress).tried.state()


class _Fit:
    """The steps of a fit.

    Attributes:
        unsettled: The best chain for the `trial` data.
        tried, phase_radii: The same as `settled` leaves it. It never sees the `test` data.
    """

    unsettled: ChainModel
    tried: ChainModel
    phase_radii: dict[int, float]

    def __init__(self, view: View, bond: int | None, seed: int, progress: Progress) -> None:
        if view.record.total_shots < _FEWEST_SHOTS:
            raise InputError(
                f"{view.purpose} needs {_FEWEST_SHOTS} or more shots for a chain, to hold some "
                f"out, but the record has {view.record.total_shots}."
            )
        self.view, self.bond, self.progress, self.tick = view, bond, progress, progress.tick
        self.rng, self.largest = np.random.default_rng(seed), bond or _AUTOMATIC_BOND
        self.bonds = sorted({min(2**k, self.largest, 2 ** (view.width // 2)) for k in range(5)})
        require_memory(
            500 * view.width * (bond or _NARROW_BOND) ** 4,
            f"A chain of {view.width:,} qubits",
            "Use a smaller bond dimension.",
        )
        self.trial, self.test, self.unit = held_out(view, _FOLDS, seed)
        self.windows = self._windows(_NARROW)
        self._choose([bond for bond in self.bonds if bond <= _NARROW_BOND], None)

    @property
    def width(self) -> int:
        return self.windows[0].width

    def diagnosed(self) -> State:
        self.progress.next_stage()
        n = self.view.width
        sample = Outcomes(self.test, self.rng, self.tick, _TESTED_BITS, _TESTED_AXES / n)
        verdict = self._tested(sample)
        if self._moved_to_wide_windows(verdict):
            verdict = self._tested(sample)
        self.progress.next_stage()
        whole = Windows(self.view, self.width, self.tick)
        is_settled = max(self.phase_radii.values(), default=0) < DETERMINED_WITHIN
        if by_outcomes := is_settled and can_fit_outcomes(self.view, self.tried):
            model, radius = self._by_outcomes()
            verdict, is_explained = self._tested(sample), whole.are_explained_by(model)
        else:
            model = whole.fitted(self.unsettled, PASSES)
            is_explained, radius = whole.are_explained_by(model), self._radius(model)
            model, self.phase_radii = settled(model, self.view, self.width, self.rng, self.tick)
        state = model.state()
        radius = float(np.linalg.norm([radius, *self.phase_radii.values()]))
        is_too_mixed = n > self.width and state.renyi_entropy() > _MOST_ENTROPY * n
        if is_too_mixed or not whole.covers_neighbours:
            radius = max(radius, 1.0)
        fit = StateFit(
            model=_in_words(model, by_outcomes),
            rank=None,
            held_out=self.unit,
            misfit=verdict.misfit.ratio,
            misfit_stderr=verdict.misfit.error,
            consistent=bool(verdict.passed and is_explained),
            radius=radius,
            determined=radius < DETERMINED_WITHIN,
            bond_dimensions=tuple(model.bonds[1:-1].tolist()),
            window=self.width,
            unknown_phases=tuple(
                sorted(k for k, x in self.phase_radii.items() if x >= DETERMINED_WITHIN)
            ),
        )
        return with_fit(state, fit, self.view.qubits)

    def _windows(self, width: int) -> tuple[Windows, Windows]:
        return Windows(self.trial, width, self.tick), Windows(self.test, width, self.tick)

    def _choose(self, bonds: list[int], best: ChainModel | None) -> None:
        self.unsettled = best_chain(*self.windows, bonds, best, self.rng)
        self.tried, self.phase_radii = settled(
            self.unsettled, self.trial, self.width, self.rng, self.tick
        )

    def _tested(self, sample: Outcomes) -> Verdict:
        free, shots = self.unsettled.n_parameters, self.trial.record.total_shots
        return tested(self.tried, sample, free, shots, self.width)

    def _moved_to_wide_windows(self, verdict: Verdict) -> bool:
        """Go on to wide windows and bonds, if whole outcomes or the user call for them."""
        bonds = [bond for bond in self.bonds if bond > _NARROW_BOND]
        if not bonds or (self.bond is None and verdict.passed):
            return False
        windows = self._windows(_WIDE)
        if windows[0].are_explained_by(self.unsettled, _WORTH_WIDENING * (self.bond is None)):
            return False
        self.windows = windows
        self._choose(bonds, windows[0].fitted(self.unsettled, PASSES))
        return True

    def _by_outcomes(self) -> tuple[ChainModel, float]:
        """The maximum of the likelihood, in a form that may grow further; and its radius."""
        views = self.trial, self.test, self.view
        trial, test, whole = (Outcomes(view, self.rng, self.tick) for view in views)
        search, start = Search(trial, test, self.rng), self.tried
        noisy = replace(start, local=start.local.clip(3e-3), white=max(start.white, 3e-3))
        model, before = trial.fitted(noisy, PASSES), None
        while model is not before:
            model = before = search.more_mixed(model)
            wider = model.with_bonds(min(2 * model.bond, self.largest), 1, 0.1, self.rng)
            if wider.bond > model.bond and can_fit_outcomes(self.view, wider):
                model = search.tried(model, wider)
        self.tried = self.unsettled = search.simplified(model)
        model = whole.fitted(self.tried, PASSES)
        self.progress.next_stage()
        rival = test.fitted(_disturbed(model, self.rng), PASSES)
        return model, relative_distance(model.state(), rival.state())

    def _radius(self, model: ChainModel) -> float:
        """How far a fit to the held-out fifth lands: twice the model's own error, or more."""
        self.progress.next_stage()
        pair = model, repaired(self.windows[1], _disturbed(model, self.rng), self.rng)
        shots = self.view.record.total_shots
        return relative_distance(
            *(without_hidden_phases(m, self.width, shots)[0].state() for m in pair)
        )


def _disturbed(model: ChainModel, rng: np.random.Generator) -> ChainModel:
    """A start that stays away from the model in whatever direction the data leave open."""
    noisy = replace(model, local=model.local.clip(1e-3, 0.999))
    return noisy.shaken(max(0.1, 0.4 / len(model) ** 0.5), rng)


def _in_words(model: ChainModel, by_outcomes: bool) -> str:
    kind = f"purified chain (κ up to {model.kappa})" if model.kappa > 1 else "pure chain"
    noise = noise_in_words(model.white, model.local)
    data = "whole outcomes" if by_outcomes else "windows"
    return f"a {kind} of bond dimension {model.bond}{noise}, to {data}"
