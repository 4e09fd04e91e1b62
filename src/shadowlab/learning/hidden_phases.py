"""Phases that no window sees, such as that between the two branches of a GHZ state.

Such a phase is a rotation exp(iθΠ) on one bond of the chain, for a projector Π, that leaves all
windows as they are. A fit to windows gives it an arbitrary value. So the bond is dephased, and gets
back only the coherence that whole outcomes prove.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.ensemble import Offers, offers
from shadowlab.engine.view import View
from shadowlab.learning.chain_model import ChainModel, real_map
from shadowlab.learning.outcomes import Outcomes

_LEAST_SEEN = 100.0  # χ² of the windows. Their noise alone lends a hidden phase some tens.
_LEAST_SEEN_PER_SHOT = 1e-4  # and so does a fit that stops short of the minimum
_LEAST_EFFECT = 0.004  # share of the purity
_LEAST_FURTHER_EFFECT = 0.1  # in the same stretch, where rare domain walls add a little
_LEAST_MEMORY = 0.005
_PROOF = 5.0  # standard errors
_MOST_FACTOR = 1.5
_MOST_BITS = 4e7
_MOST_ROUNDS = 3
_PER_SHOT = np.array([1, 1 / 3, 1 / 3, 1 / 3])  # the weight of each letter on uniform axes


class Phase(NamedTuple):
    """Between two branches of the state.

    Attributes:
        cut: The bond, as the number of sites before it.
        projector: (χ, χ): on one branch.
        weight: The probability of that branch.
        effect: The share of the model's purity that lies in its coherence.
        alike: The same phase at all the neighbouring bonds where windows miss it.
    """

    cut: int
    projector: Array
    weight: float
    effect: float
    alike: "tuple[Phase, ...]" = ()

    @property
    def stretch(self) -> range:
        return range(self.alike[0].cut, self.alike[-1].cut + 1)

    def meets(self, other: "Phase") -> bool:
        return self.cut in other.stretch or other.cut in self.stretch

    @property
    def reach(self) -> float:
        """The distance from the mixture to a superposition, relative to the mixture's length."""
        product = 2 * self.weight * (1 - self.weight)
        return float(np.sqrt(product / (1 - product)))

    def turn(self, factor: complex) -> Array:
        return np.eye(len(self.projector)) + (factor - 1) * self.projector


def settled(
    model: ChainModel, view: View, width: int, rng: np.random.Generator, tick: Callable[[], None]
) -> tuple[ChainModel, dict[int, float]]:
    """The model with only proven coherence; and for each cut, the relative distance in doubt."""
    phases = without_hidden_phases(model, width, view.record.total_shots)[1]
    radii, coherences = dict[int, float](), [0j] * len(phases)
    for k, phase in enumerate(phases):
        unknown, stretch = 1.0, phase.stretch
        is_alone = sum(map(phase.meets, phases)) == 1
        if phase.effect > _LEAST_EFFECT and is_alone and _may_show(view, phase):
            others = _with_coherences(model, phases, [*coherences[:k], 1, *coherences[k + 1 :]])
            sites = slice(max(stretch.start - width, 0), min(stretch.stop + width, len(model)))
            outcomes = Outcomes(view.on(view.qubits[sites]), rng, tick, _MOST_BITS)
            coherences[k], unknown = _measured(others, phase, sites, outcomes)
        radii[phase.cut] = max(unknown * phase.reach, radii.get(phase.cut, 0))
    model = _with_coherences(model, phases, coherences)
    # Where no coherence is proven, that of stray qubits elsewhere in the stretch goes too.
    unproven = (phase for phase, factor in zip(phases, coherences, strict=True) if not factor)
    rest = [own for phase in unproven for own in phase.alike if own.cut != phase.cut]
    return _with_coherences(model, rest, [0j] * len(rest)), radii


def without_hidden_phases(
    model: ChainModel, width: int, shots: float
) -> tuple[ChainModel, list[Phase]]:
    """A stretch may hold several phases, which are found one after another."""
    phases: list[Phase] = []
    for _ in range(_MOST_ROUNDS * (model.bond > 1 and len(model) > width)):
        found = [
            phase
            for phase in _hidden(model, width, shots)
            if phase.effect > _LEAST_FURTHER_EFFECT or not any(map(phase.meets, phases))
        ]
        if not found:
            break
        model, phases = _with_coherences(model, found, [0j] * len(found)), phases + found
    return model, phases


def _with_coherences(model: ChainModel, phases: list[Phase], factors: list[complex]) -> ChainModel:
    """With the terms between two branches times each factor, whose length is at most 1."""
    tensors, kappas = model.tensors.copy(), model.kappas.copy()
    for phase, factor in zip(phases, factors, strict=True):
        site, size, turn = phase.cut - 1, abs(factor), np.exp(1j * np.angle(factor))
        own = tensors[site, :, :, : kappas[site]]
        shares = [(1 + size) / 2, (1 - size) / 2][: 1 + (size < 1 - 1e-9)]
        parts = [own @ phase.turn(turn * (-1) ** k) * share**0.5 for k, share in enumerate(shares)]
        kappas[site] *= len(parts)
        if (spare := kappas[site] - tensors.shape[3]) > 0:
            tensors = np.pad(tensors, [(0, 0)] * 3 + [(0, spare), (0, 0)])
        tensors[site, :, :, : kappas[site]] = np.concatenate(parts, axis=2)
    return replace(model, tensors=tensors, kappas=kappas)


def _may_show(view: View, phase: Phase) -> bool:
    """On random axes a shot tells (π/4)^k of the coherence of k qubits, at best."""
    is_random = offers(view.record, Offers.RANDOM_AXES)
    return not is_random or view.record.total_shots * (np.pi / 4) ** len(phase.stretch) > _PROOF**2


def _measured(
    model: ChainModel, phase: Phase, sites: slice, outcomes: Outcomes
) -> tuple[complex, float]:
    """The proven factor a + ib of the model's coherence, and how far it may be off.

    An outcome has the probability p (1 + a c + b s), where p is that of the mixture. Three angles
    give c and s, and one step of Newton's method from the mixture gives a and b. Only terms count
    that also change sign with the phase at the far end of the stretch: noise lends the model
    coherences of fewer qubits, which are far easier to see, and would drown that of the branches.
    """
    turns, far = np.exp(2j * np.pi * np.arange(3) / 3), _strong(phase.alike)[-1]
    signs = [1] if far.cut == phase.cut else [1, -1]
    ends, logarithms = np.stack([model.lefts[sites.start], model.ends[1]]), []
    for sign, turn in itertools.product(signs, turns):
        transfer = model.transfer[sites].copy()
        for own, factor in (phase, turn), (far, sign):
            transfer[own.cut - 1 - sites.start] @= _on_bond(own.turn(factor), own.turn(factor))
        logarithms.append(outcomes.logarithms(transfer, ends, model.white))
    ratios = np.exp(logarithms - np.max(logarithms, axis=0))
    scores = 2 * np.kron(signs, [turns.real, turns.imag]) @ ratios / ratios.sum(axis=0)
    information = (scores * outcomes.counts) @ scores.T
    if (least := np.linalg.eigvalsh(information)[0]) < _PROOF**2:
        return 0j, 1.0
    estimate = np.linalg.solve(information, scores @ outcomes.counts)
    if (
        length := float(np.linalg.norm(estimate))
    ) > _MOST_FACTOR:  # the model errs in some other way
        return 0j, 1.0
    evidence = estimate @ information @ estimate
    kept = min(max(1 - _PROOF**2 / max(evidence, 1), 0), 1 / max(length, 1))
    return kept * complex(*estimate), min(float(3 / np.sqrt(least) + (1 - kept) * length), 1.0)


def _strong(phases: Sequence[Phase]) -> list[Phase]:
    strongest = max(phase.effect for phase in phases)
    return [phase for phase in phases if phase.effect >= strongest / 2]


def _on_bond(first: Array, second: Array) -> Array:
    """(..., χ², χ²): E -> firstᵀ E second*. Sums of these must keep E Hermitian."""
    blocks = np.einsum("...ac,...bd->...abcd", first, second.conj())
    return real_map(blocks[..., None, :, :])[..., 0, :]


def _hidden(model: ChainModel, width: int, shots: float) -> list[Phase]:
    """One phase for each stretch of bonds that hide any."""
    n, eye, transfer = len(model), np.eye(model.bond), model.transfer
    lefts, rights = _window_grams(model, width)
    whole_lefts, whole_rights = _whole_grams(replace(model, local=0 * model.local))
    basis = np.eye(model.bond**2).reshape(-1, model.bond, model.bond)
    basis = ((1 + 1j) * basis + (1 - 1j) * basis.swapaxes(1, 2)) / 2
    candidates = {}
    for cut in np.flatnonzero(model.bonds > 1).tolist():
        size = model.bonds[cut]
        own = basis.reshape(model.bond, model.bond, *eye.shape)[:size, :size].reshape(
            -1, *eye.shape
        )
        state = np.tensordot(model.lefts[cut], basis, 1).T
        sides = [(lefts[k][cut], rights[width - k][cut]) for k in range(1, width)]
        if (projector := _least_visible(own, state, sides)) is None:
            continue
        flip = eye - 2 * projector
        change = (_on_bond(flip, flip) - np.eye(eye.size)) / 2
        seen = sum(_squared(change, *side) for side in sides)
        whole = whole_lefts[cut], whole_rights[cut]
        effect = max(_squared(change, *whole) / float(np.vdot(*whole)), 0)
        if seen > max(_LEAST_SEEN / shots, _LEAST_SEEN_PER_SHOT * effect):
            continue
        # Branches that the model has mixed already still correlate qubits beyond a window.
        start, stop = max(cut - width // 2, 0), min(cut + width // 2, n)
        gap = np.linalg.multi_dot([np.eye(eye.size), *transfer[start:stop, :, 0]])
        gap -= np.outer(model.ends[1], model.lefts[stop])
        memory = _squared(gap, lefts[2][start], rights[2][stop])
        if effect > _LEAST_EFFECT or memory > _LEAST_MEMORY:
            weight = float(np.trace(state @ projector).real)
            candidates[cut] = Phase(cut, projector, weight, effect)
    phases, cuts = [], np.array(list(candidates))
    for run in np.split(cuts, np.flatnonzero(np.diff(cuts) > 1) + 1) if len(cuts) else ():
        alike = tuple(candidates[cut] for cut in run)
        phases.append(_strong(alike)[0]._replace(alike=alike))
    return phases


def _least_visible(basis: Array, state: Array, sides: list[tuple[Array, Array]]) -> Array | None:
    """A projector on the bond, from the generator that windows see least for its variance."""
    eye = np.eye(len(state))
    turns = _on_bond(1j * basis, eye) + _on_bond(eye, 1j * basis)
    weighted = sum(left @ turns @ right for left, right in sides)
    seen = turns.reshape(len(basis), -1) @ np.reshape(weighted, (len(basis), -1)).T
    means = np.einsum("ab,hba->h", state, basis).real
    variance = np.einsum("hab,gba->hg", state @ basis, basis).real - np.outer(means, means)
    values, vectors = np.linalg.eigh(variance)
    if not (kept := values > _LEAST_EFFECT / 8).any():
        return None
    whitened = vectors[:, kept] / np.sqrt(values[kept])
    generator = whitened @ np.linalg.eigh(whitened.T @ seen @ whitened)[1][:, 0]
    size = round(len(basis) ** 0.5)
    levels, states = np.linalg.eigh(np.tensordot(generator, basis, 1)[:size, :size])
    states = np.pad(states, ((0, len(eye) - size), (0, 0)))
    below = np.cumsum(np.einsum("ak,ab,bk->k", states.conj(), state, states).real)[:-1]
    branch = states[:, : np.argmax(np.diff(levels) * below * (1 - below)) + 1]
    projector: Array = branch @ branch.conj().T
    return projector


def _squared(change: Array, left: Array, right: Array) -> float:
    """Σ over strings of the squared value, with this matrix on a bond."""
    return float(np.vdot(left @ change, change @ right))


def _window_grams(model: ChainModel, width: int) -> tuple[list[Array], list[Array]]:
    """For k sites before and after each bond: Σ 3^−weight v vᵀ over the vectors v of strings."""
    sites = model.transfer.swapaxes(1, 2) * np.sqrt(_PER_SHOT)[:, None, None]
    lefts = [model.lefts[:, :, None] * model.lefts[:, None]]
    rights = [np.tile(np.outer(model.ends[1], model.ends[1]), (len(model) + 1, 1, 1))]
    for _ in range(width - 1):
        left = (sites.swapaxes(2, 3) @ lefts[-1][:-1, None] @ sites).sum(axis=1)
        right = (sites @ rights[-1][1:, None] @ sites.swapaxes(2, 3)).sum(axis=1)
        lefts.append(np.concatenate([lefts[0][:1], left]))
        rights.append(np.concatenate([right, rights[0][:1]]))
    return lefts, rights


def _whole_grams(model: ChainModel) -> tuple[list[Array], list[Array]]:
    """The same over all sites on either side and with equal weights, up to a factor."""
    sites = model.transfer.swapaxes(1, 2)
    lefts, rights = ([np.outer(end, end)] for end in model.ends)
    for grams, matrices in (lefts, sites), (rights, sites[::-1].swapaxes(2, 3)):
        for site in matrices:
            gram = (site.swapaxes(1, 2) @ grams[-1] @ site).sum(axis=0)
            grams.append(gram / np.trace(gram))
    return lefts, rights[::-1]
