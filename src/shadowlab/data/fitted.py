"""Pauli settings fitted to observables that are known before the run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from shadowlab.base.checks import as_count, as_generator, show
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.parallel import tracked
from shadowlab.base.types import Array, Seed
from shadowlab.data.observables import PauliString, TermTable, as_observables, from_terms
from shadowlab.data.settings import LocalSettings, Settings
from shadowlab.kernels.covering import best_row

_MOST_RESTARTS = 24
_SEARCH_WORK = 4e8  # factors of Pauli strings × settings × restarts: some seconds
_URGENCY = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class BiasedSettings(LocalSettings):
    """Pauli bases drawn independently, qubit j from `_probabilities[j]` for X, Y and Z."""

    _probabilities: Array

    def _restrict(self, qubits: Sequence[int]) -> Self:
        return replace(super()._restrict(qubits), _probabilities=self._probabilities[list(qubits)])

    def _law(self) -> Array:
        return self._probabilities


def match_chances(table: TermTable, probabilities: Array) -> Array:
    """(terms,): how likely a setting is to measure each string; one that none can is refused."""
    chances, sizes = np.ones(len(table.weights)), np.diff(table.starts)
    factors = probabilities[table.qubits, table.bases]
    np.multiply.at(chances, np.repeat(np.arange(len(sizes)), sizes), factors)
    if not chances.all():
        raise InputError(
            f'These "biased" settings never measure "{table.label(int(chances.argmin()))}". Fit '
            "them to all the observables that will be asked for."
        )
    return chances


def _distinct_strings(observables: Any, n_qubits: int) -> TermTable:
    """Each string once, weighted by its share of the summed variances of the observables."""
    shares: dict[PauliString, float] = {}
    for observable in as_observables(observables, as_count("n_qubits", n_qubits))[0]:
        for string, weight in observable._terms.items():
            if string:
                shares[string] = np.hypot(shares.get(string, 0.0), weight)
    if not shares:
        raise InputError(f"{show(observables)} is a constant, which needs no measurement.")
    table = TermTable.of([from_terms(shares.items())])
    return table._replace(weights=np.maximum(table.weights / table.weights.max(), 1e-30) ** 2)


def biased_settings(
    n_qubits: int, n_settings: int, observables: Any, *, seed: Seed = None
) -> Settings:
    """Draw Pauli settings with each qubit's odds fitted to observables (Hadfield et al. 2022).

    The odds minimise the summed variance of the observables in the maximally mixed state. A basis
    that no observable needs is never drawn. Of the estimators, only `expectation` takes these.

    Args:
        n_qubits: The number of measured qubits.
        n_settings: The number of settings.
        observables: A Hamiltonian, or a list of observables.
        seed: An integer, a NumPy generator, or None for fresh randomness.

    Example:
        >>> sl.biased_settings(2, 100, {"Z0 Z1": 3.0, "X0": 1.0}, seed=1)
        Settings(100 biased settings on 2 qubits)
    """
    table, count = _distinct_strings(observables, n_qubits), as_count("n_settings", n_settings)
    rng = as_generator(seed)
    require_memory(2 * count * n_qubits, f"Drawing {count:,} settings", "Draw fewer at a time.")
    odds = _best_odds(table, n_qubits)
    codes = np.stack([rng.choice(3, count, p=row).astype(np.uint8) for row in odds], axis=1)
    return BiasedSettings("biased", codes, None, odds)


def _best_odds(table: TermTable, n: int) -> Array:
    """Σ weight / chance is convex, and each qubit's odds have a closed form given the others."""
    sizes = np.diff(table.starts)
    terms, odds = np.repeat(np.arange(len(sizes)), sizes), np.full((n, 3), 1 / 3)
    logs = np.log(table.weights) + sizes * np.log(3)
    places = {int(q): np.flatnonzero(table.qubits == q) for q in np.unique(table.qubits)}
    for _ in range(200):
        before = odds.copy()
        for qubit, factors in places.items():
            own, bases = terms[factors], table.bases[factors]
            rest = logs[own] + np.log(odds[qubit, bases])
            roots = np.sqrt(np.bincount(bases, np.exp((rest - rest.max()).clip(-200)), 3))
            odds[qubit] = roots / roots.sum()
            logs[own] = rest - np.log(odds[qubit, bases])
        if np.abs(odds - before).max() < 1e-9:
            break
    return odds


def derandomized_settings(
    n_qubits: int,
    observables: Any,
    *,
    hits: int | None = None,
    n_settings: int | None = None,
    seed: Seed = 0,
) -> Settings:
    """Choose "fixed" Pauli settings that measure given observables often.

    Each setting starts from the greedy choice of Huang, Kueng and Preskill (2021), and is improved
    by sweeps over the qubits and by restarts. Give one of `hits` and `n_settings`.

    Args:
        n_qubits: The number of measured qubits.
        observables: A Hamiltonian, or a list of observables.
        hits: Measure every Pauli string in this many settings or more, in as few as can be found.
        n_settings: Make this many, and measure strings of large weight more often, so that the
            summed variance of the observables is small.
        seed: It orders the search, and need not be random.

    Example:
        >>> sl.derandomized_settings(3, ["X0 X1", "Z1 Z2", "X1 Y2"], hits=10)
        Settings(20 fixed settings on 3 qubits)
    """
    table, rng = _distinct_strings(observables, n_qubits), as_generator(seed)
    if (hits is None) == (n_settings is None):
        raise InputError("Say how much to measure with exactly one of hits and n_settings.")
    sizes, cells = np.diff(table.starts), 3 * table.qubits + table.bases
    if hits is None:
        limit = expected = as_count("n_settings", n_settings)
    else:
        limit = as_count("hits", hits) * len(sizes)
        expected = int(hits * min(len(sizes), 3.0 ** min(sizes.mean(), 30) / 2) + 1)
    require_memory(
        (n_qubits + 120) * expected, f"{expected:,} settings", "Take more shots instead."
    )
    members = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)[cells.argsort(kind="stable")]
    starts = np.append(0, np.bincount(cells, minlength=3 * n_qubits).cumsum()).astype(np.uint64)
    restarts = int(np.clip(_SEARCH_WORK / (len(cells) * expected), 1, _MOST_RESTARTS))
    columns = np.tile(np.arange(n_qubits), (restarts, 1))
    rows, seen = [], np.zeros(len(sizes))
    for _ in tracked(range(limit), total=expected, label="derandomized_settings"):
        if hits is None:  # what one more hit takes off the variance; a first hit comes before all
            values = np.where(seen > 0, table.weights / np.maximum(seen * (seen + 1), 1), len(seen))
        elif seen.min() < hits:
            values = np.exp(-_URGENCY * (seen - seen.min())) * (seen < hits)
        else:
            break
        row, matched = best_row(starts, members, sizes, values, rng.permuted(columns, axis=1))
        rows.append(row)
        seen += matched
    if not seen.all():
        raise InputError(
            f"{len(rows):,} settings are too few: none measures "
            f'"{table.label(int(seen.argmin()))}". '
            "Take more; hits=1 shows how many are needed."
        )
    return LocalSettings("fixed", np.array(rows), None)
