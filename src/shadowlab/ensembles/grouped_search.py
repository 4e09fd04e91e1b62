"""The search for groups and their shots: a c-optimal design, by exchanges.

First groups are grown until every term is in one. Then each round takes out every group in turn,
and drops it, puts it back or puts a better one in its place; adds groups that are worth their
shots; and deals the shots anew. All of it lowers the variance that the best split would have.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shadowlab.base.types import Array
from shadowlab.ensembles.grouped_model import TermModel
from shadowlab.kernels.design_updates import add_shots, precision_entries, solve_blocks
from shadowlab.kernels.group_growth import CX, grow_group, shortest_first_circuit

_VAGUE = 0.02  # the shots that an unmeasured term is credited with, which keeps Σ finite
_MOST_SHOTS = 20_000  # larger budgets are searched at this size, where Σ stays well conditioned
_LEAST_WORTH = 2e-4  # the share of the variance that a setting must save to be kept
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 12
_WORK = 6e6  # terms × groups grown, after which no further round is begun
_TRIES = 2
_SCATTER = 0.7  # of the logarithm of the random factors that make tries differ
_DEALS = 4
_DEPTHS = (1, 2, 4)  # tried beside the limit, since a shallow circuit is often as good
_GATE_DISCOUNT = 0.997  # of a group's worth, for each two-qubit gate


@dataclass
class Group:
    """The rising terms that one circuit measures, its gates as in `group_growth`, and its shots."""

    terms: Array
    gates: Array
    shots: float
    precision: tuple[Array, Array] | None = None


def best_groups(
    model: TermModel, n_shots: int, cost: float, depth: int, rng: np.random.Generator
) -> list[Group]:
    """Groups with whole shots, which add up to `n_shots`.

    Beginning with the heaviest terms gives the least variance. Beginning with those that clash
    with most others gives fewer groups, so that is tried too where settings are scarce. Gates can
    lead a greedy search astray, so Pauli bases compete if not many more of them reach every term.
    """
    letters = model.letters
    searches = [Search(model, n_shots, cost, depth, rng, np.abs(model.weights)).run()]
    if cost or searches[0].loss[0]:
        clashes = np.ones(len(letters))
        for column in letters.T:
            counts = np.bincount(column, minlength=4)
            clashes += (column > 0) * (counts[1:].sum() - counts[column])
        searches.append(Search(model, n_shots, cost, depth, rng, clashes).run())
    if depth:
        plain = Search(model, n_shots, cost, 0, rng, np.abs(model.weights))
        plain.cover(len(searches[0].groups) * 3 // 2)
        if plain.hits.all():
            searches.insert(0, plain.run())
    return min(searches, key=lambda search: search.loss).final_groups()


class Search:
    """A design under way.

    `depth` is the most layers of two-qubit gates. Unmeasured terms are taken by their `priorities`.
    """

    def __init__(
        self,
        model: TermModel,
        n_shots: int,
        cost: float,
        depth: int,
        rng: np.random.Generator,
        priorities: Array,
    ) -> None:
        self.model, self.depth, self.rng = model, depth, rng
        self.n_shots, self.cost = n_shots, cost
        self.budget = min(n_shots, max(_MOST_SHOTS, 4 * len(model.weights)))
        self.weights = model.weights / np.abs(model.weights).max()
        self.codes = np.ascontiguousarray(np.array([0, 1, 3, 2], np.uint8)[model.letters].T)
        # Equal terms are taken in the order of their qubits, so that a lattice is tiled evenly.
        self.priorities = priorities * (1 - 1e-12 * (model.letters != 0).argmax(axis=1))
        self.groups: list[Group] = []
        self.hits = np.zeros(len(self.weights), np.int64)
        self.favours = np.exp(_SCATTER * rng.standard_normal(2 * len(self.weights) + 1000))
        self.vague = np.zeros(len(model.covariance))
        self.vague[model.diagonal] = _VAGUE
        self.sigma = self.vague.copy()
        self.multipliers = solve_blocks(model.blocks, self.sigma, self.weights)[0]
        self.work = 0

    def run(self) -> Self:
        """Make some rounds, and keep the best design of them."""
        self.cover()
        price, designs = self.deal(self.budget), []
        for done in range(_MOST_ROUNDS):
            if done >= _FEWEST_ROUNDS and self.work > _WORK:
                break
            self.exchange(price)
            self.cover()
            self.extend(self.deal(self.budget))
            price = self.deal(self.budget)
            designs.append((self.loss, [replace(group) for group in self.groups]))
        self.groups = min(designs, key=lambda design: design[0])[1]
        terms = np.concatenate([group.terms for group in self.groups])
        self.hits = np.bincount(terms, minlength=len(self.hits))
        self.deal(self.budget, 0)
        return self

    def final_groups(self) -> list[Group]:
        """With whole shots and short circuits, and those with most shots first."""
        self.deal(self.n_shots, 4 * _DEALS)
        for group, shots in zip(self.groups, _whole(self.shots, self.n_shots), strict=True):
            group.shots, group.gates = shots, self.shortest(group)
        return sorted(self.groups, key=lambda group: -group.shots)

    @property
    def shots(self) -> Array:
        return np.array([group.shots for group in self.groups], float)

    @property
    def variance(self) -> float:
        return float(self.weights @ self.multipliers)

    @property
    def loss(self) -> tuple[float, float]:
        """The weight that is left unmeasured, and then what the search lowers."""
        count = len(self.groups)
        spent = (self.n_shots + self.cost * count) * (1 + _LEAST_WORTH * count)
        return float(np.abs(self.weights[self.hits == 0]).sum()), self.variance * spent

    @property
    def toll(self) -> float:
        """What a setting must save, if variance × (shots + cost × settings) is to fall."""
        spent = self.n_shots + self.cost * len(self.groups)
        return self.variance * (_LEAST_WORTH + self.cost / spent)

    def cover(self, most: float = np.inf) -> None:
        """Add groups until all terms are measured, the shots run out, or there are `most`."""
        while not self.hits.all() and len(self.groups) < min(most, self.budget):
            group = self.grown(max(1.0, self.budget / 4 / len(self.hits)), 3 if self.depth else 1)[
                0
            ]
            self.groups.append(group)
            self.count(group, 1)

    def exchange(self, price: float) -> None:
        """Drop or replace each group, given the variance that a shot saves elsewhere."""
        kept: dict[bytes, Group] = {}
        toll = self.toll
        for done, group in enumerate(sorted(self.groups, key=lambda group: group.shots), 1):
            loss = -self.count(group, -1)
            needed = self.unmeasured(group)
            is_last = not kept and done == len(self.groups)
            if not (needed or is_last) and loss < price * group.shots + toll:
                continue
            rival, merit = self.grown(group.shots, _TRIES)
            if merit > _merit(group, needed, loss):
                group = rival
            self.count(group, 1)
            if (twin := kept.setdefault(group.terms.tobytes(), group)) is not group:
                twin.shots += group.shots
                self.hits[group.terms] -= 1
        self.groups = list(kept.values())

    def extend(self, price: float) -> None:
        """Add groups that save more than their shots would elsewhere."""
        known, toll = {group.terms.tobytes() for group in self.groups}, self.toll
        shots = max(1.0, self.budget / len(self.groups) / 2, min(2 * toll / price, self.budget))
        failures, most = 0, min(self.budget, len(self.groups) * 3 // 2 + 4)
        while failures < 8 and len(self.groups) < most:
            group, (_, gain) = self.grown(shots, _TRIES)
            if gain > price * shots + toll and group.terms.tobytes() not in known:
                known.add(group.terms.tobytes())
                self.groups.append(group)
                self.count(group, 1)
            else:
                failures += 1

    def deal(self, total: int, steps: int = _DEALS) -> float:
        """Give each group shots by its deviation, and return the variance that one more saves."""
        from scipy.sparse import csr_array

        blocks, shots = self.model.blocks, self.shots
        parts = []
        for group in self.groups:
            group.precision = group.precision or precision_entries(
                blocks, self.model.covariance, group.terms
            )
            parts.append(group.precision)
        places, values = map(np.concatenate, zip(*parts, strict=True))
        starts = np.cumsum([0] + [len(part[0]) for part in parts])
        precisions = csr_array((values, places, starts), (len(parts), len(self.vague)))
        deviations = shots
        for _ in range(steps + 1):
            shots = _shares(deviations, total)
            self.sigma = self.vague + shots @ precisions
            self.multipliers, squares = solve_blocks(blocks, self.sigma, self.weights)
            slopes = np.maximum(precisions @ squares, 1e-300)
            deviations = shots * np.sqrt(slopes)
        for group, share in zip(self.groups, shots.tolist(), strict=True):
            group.shots = share
        spare = np.maximum(shots - 1, 1e-9)
        return float(spare @ slopes / spare.sum())

    def count(self, group: Group, sign: int) -> float:
        """Put a group in or take it out, and return the fall of the variance."""
        self.hits[group.terms] += sign
        model = self.model.covariance, self.sigma, self.multipliers
        return add_shots(self.model.blocks, *model, group.terms, sign * group.shots)

    def unmeasured(self, group: Group) -> float:
        """The weight of those of its terms that no other group has."""
        return float(np.abs(self.weights[group.terms[self.hits[group.terms] == 0]]).sum())

    def grown(self, shots: float, tries: int) -> tuple[Group, tuple[float, float]]:
        """The best of some new groups, and its `_merit`."""
        size, found = len(self.weights), []
        model = self.model.covariance, self.sigma, self.multipliers
        urgency = self.priorities * (self.hits == 0)
        for attempt in range(tries):
            limit = (
                min(self.depth, _DEPTHS[self.rng.integers(len(_DEPTHS))]) if attempt else self.depth
            )
            first = self.rng.integers(len(self.favours) - size)
            favour = self.favours[first : first + size]
            terms, gates, gain = grow_group(
                self.codes, self.model.blocks, model, shots, urgency, favour, limit
            )
            group = Group(terms, gates, shots)
            found.append((group, _merit(group, self.unmeasured(group), gain)))
        self.work += tries * size
        return max(found, key=lambda pair: pair[1])

    def shortest(self, group: Group) -> Array:
        """Its gates, or fewer: some were spent on terms that it did not take in the end."""
        if not _size(group.gates)[0]:
            return group.gates
        gates = shortest_first_circuit(np.ascontiguousarray(self.codes[:, group.terms]))
        size = _size(gates)
        return gates if size < _size(group.gates) and size[1] <= self.depth else group.gates


def _merit(group: Group, unmeasured: float, gain: float) -> tuple[float, float]:
    """Terms that no other group has come first, and then the variance that it saves."""
    return unmeasured, gain * _GATE_DISCOUNT ** np.count_nonzero(group.gates[:, 0] == CX)


def _size(gates: Array) -> tuple[int, int]:
    """The number of two-qubit gates, and their depth."""
    pairs, layers = gates[gates[:, 0] == CX, 1:].tolist(), Counter[int]()
    for a, b in pairs:
        layers[a] = layers[b] = max(layers[a], layers[b]) + 1
    return len(pairs), max(layers.values(), default=0)


def _shares(deviations: Array, total: int) -> Array:
    """Shots in proportion to the deviations, but at least one each."""
    falling = np.sort(deviations)[::-1]
    scales = (total - np.arange(len(falling))[::-1]) / falling.cumsum()
    shares: Array = np.maximum(deviations * scales.min(), 1)
    return shares


def _whole(shots: Array, total: int) -> Array:
    """Round down, and give what is left to those whose variance it lowers most."""
    whole = np.maximum(shots * (1 - 1e-12), 1).astype(np.int64)
    each, rest = divmod(total - int(whole.sum()), len(whole))
    whole[np.argsort(-(shots**2) / whole / (whole + 1.0), kind="stable")[:rest]] += 1
    whole += each
    return whole
