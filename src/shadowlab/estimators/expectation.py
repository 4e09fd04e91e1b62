"""Expectation values of Pauli strings, their sums, and small dense operators."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shadowlab.base.checks import as_choice, as_count
from shadowlab.base.errors import InputError, collect_warnings
from shadowlab.base.types import Array
from shadowlab.data.fitted import BiasedSettings, match_chances
from shadowlab.data.observables import PauliString, TermTable, as_observables, from_terms
from shadowlab.data.outcomes import Shots, offsets_of
from shadowlab.data.packed_paulis import Paulis
from shadowlab.data.record import Record, as_record
from shadowlab.data.settings import as_local
from shadowlab.estimators import cliffords, elements
from shadowlab.estimators.chunk import NO_LEVELS, Chunk
from shadowlab.estimators.priors import Prior, noise_of_terms
from shadowlab.estimators.unseen import unseen_terms, with_unseen
from shadowlab.estimators.view import Cost, View, merged_groups
from shadowlab.kernels import bits as packing
from shadowlab.kernels.strings import code_planes, sums_by_bits, sums_by_gains, sums_by_shots
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.medians import median_of
from shadowlab.stats.moments import Moments

METHODS = ("mean", "median_of_means", "matching")
_NO_BITS = np.empty((0, 0), np.uint64)


def expectation(
    record: Record,
    observables: Any,
    *,
    method: str = "mean",
    groups: int = 10,
    prior: Any = None,
    mitigate: bool = True,
) -> Estimate:
    """Estimate tr(Oρ) for one observable, or for a list of them in one pass.

    Args:
        record: On grid and fixed settings, a Pauli string is the mean over the shots that measure
            it, and one that none measures is refused.
        observables: Anything that `Observable` takes, or a list of such. On "mub" settings, also
            SciPy's sparse matrices and dicts from (row, column) to entry; the result then has an
            `error_bound`, as that of `matrix_elements`, in proportion to the entrywise 1-norm.
        method: "mean" is the classical shadow estimator of Huang, Kueng and Preskill, without
            bias. "median_of_means" resists outliers. "matching" treats Pauli or Clifford settings
            as fixed, which gives smaller errors as long as every string was measured.
        groups: The number of groups of consecutive settings for "median_of_means".
        prior: A guess of the state of all qubits. A good one shrinks the error bar, and a bad one
            adds no bias. It has no effect where settings are treated as fixed.
        mitigate: Correct readout errors if the record has a calibration.

    Example:
        >>> settings = sl.random_settings(3, 5000, ensemble="pauli", seed=1)
        >>> record = sl.simulate(sl.states.ghz(3), settings, shots=10, seed=2)
        >>> sl.expectation(record, ["Z0 Z2", {"XXX": 1, "XYY": -1}]).value.round()
        array([1., 2.])
    """
    as_choice("method", method, METHODS)
    groups = as_count("groups", groups)
    if as_record(record).ensemble in ("mub", "global_clifford") and method == "matching":
        raise InputError(f'method="matching" needs Pauli axes, not "{record.ensemble}" settings.')
    if record.ensemble == "mub":
        view = View.of(record, None, "expectation", ensembles=["mub"], mitigate=mitigate)
        return elements.expectation_of(elements.plain(view, method, prior), observables)
    parsed, single = as_observables(observables, record.n_qubits)
    terms = _Terms(TermTable.of(parsed), len(parsed))
    ensembles = (*cliffords.WITH_CLIFFORDS, "biased")
    view = View.of(record, terms.qubits, "expectation", ensembles=ensembles, mitigate=mitigate)
    guess = Prior.of(prior, view.on(range(record.n_qubits)))
    mean = partial(_shadow_mean, prior=guess)
    if method == "matching" or view.is_designed:
        view, mean = replace(view, clustered=False), partial(_matching)
    estimate = mean(view, terms)
    if method == "median_of_means":
        estimate = _median_of_means(view, terms, groups, guess, estimate)
    if view.calibration_steps():
        variance = _calibration_variance(view, terms, mean)
        estimate = replace(estimate, stderr=np.sqrt(estimate.stderr**2 + variance))
    return estimate[0] if single else estimate


class _Terms:
    """A table of terms, renumbered to the qubits that it uses."""

    def __init__(self, table: TermTable, count: int) -> None:
        used, places = np.unique(table.qubits, return_inverse=True)
        self.table, self.count = table, count
        self.qubits = used.tolist() or [0]
        self.arrays: Any = tuple(table._replace(qubits=places.astype(np.int64)))
        self.sizes = np.diff(table.starts)

    def total(self, values: Array) -> Array:
        """(terms,) -> (observables,)."""
        return np.bincount(self.table.owners, values, self.count).astype(float)

    def cost(self, view: View) -> Cost:
        coded = as_local(view.record.settings, view.purpose)._codes is not None
        work = len(self.table.qubits) + 2 * len(self.sizes)
        if coded and view.mean_shots == 1 and view.readout is None:
            return Cost(view.width + work / 150, 4 * view.width + 8)
        return Cost(20 * view.width + work * (0.3 + view.mean_shots / 100), 200 * view.width)


def _calibration_variance(
    view: View, terms: _Terms, mean: Callable[[View, _Terms], Estimate]
) -> Array:
    """Each term is linear in the corrected outcome of each of its qubits, so slopes are exact.

    Changing the slope rescales the term, and changing the offset adds the term without that qubit.
    """
    assert view.readout is not None
    table, readout, strings = terms.table, view.readout, dict[PauliString, int]()
    whole, without = [], []
    for start, stop in itertools.pairwise(table.starts):
        string = tuple(zip(table.qubits[start:stop], table.bases[start:stop], strict=True))
        for i in range(len(string)):
            rest = string if readout.symmetric else string[:i] + string[i + 1 :]
            whole.append(strings.setdefault(string, len(strings)))
            without.append(strings.setdefault(rest, len(strings)))
    if not strings:
        return np.zeros(terms.count)
    parts = _Terms(TermTable.of([from_terms([(s, 1.0)]) for s in strings]), len(strings))
    with collect_warnings():
        values = mean(view, parts).value
    width = view.record.n_qubits
    keys, cells = np.unique(
        np.repeat(table.owners, terms.sizes) * width + table.qubits, return_inverse=True
    )
    weights = np.repeat(table.weights, terms.sizes) / readout.mean_slope[table.qubits]
    slopes = np.array([np.bincount(cells, weights * values[rows]) for rows in (whole, without)])
    slopes[1] *= not readout.symmetric
    variance = np.einsum("ac,cab,bc->c", slopes, readout.covariance[keys % width], slopes)
    return np.bincount(keys // width, variance, terms.count)


def _gains(view: View, terms: _Terms) -> Array:
    """(terms,): the mean square of one shot's estimate of each string."""
    settings = view.record.settings
    if cliffords.is_clifford(view):
        return cliffords.term_gains(terms.table, settings)
    if isinstance(settings, BiasedSettings):
        return 1 / match_chances(terms.table, settings._probabilities)
    with np.errstate(over="ignore"):
        return 3.0**terms.sizes


def _shadow_task(
    view: View, terms: _Terms, prior: Prior | None
) -> tuple[Callable[[Chunk], tuple[Moments, Array]], Cost]:
    settings = view.record.settings
    if cliffords.is_clifford(view):
        table = terms.table._replace(weights=terms.table.weights * _gains(view, terms))
        strings = Paulis.of_terms(table, settings.n_qubits)
        task = partial(cliffords.string_moments, table, strings, terms.count)
        return task, cliffords.string_cost(view, table, terms.count)
    if isinstance(settings, BiasedSettings):  # the kernels multiply by 3 for each qubit
        weights = terms.table.weights * _gains(view, terms) / 3.0**terms.sizes
        terms = _Terms(terms.table._replace(weights=weights), terms.count)
    if prior is None or not terms.sizes.any():
        return partial(_shadow_moments, terms), terms.cost(view)
    noise = noise_of_terms(terms.table, terms.count, view, prior)
    memory = 24 * terms.count + (40 + 9 * view.mean_shots) * view.width
    cost = Cost(50 * len(terms.table.qubits), memory + 8 * 3 ** min(int(terms.sizes.max()), 9))
    return partial(_steadied_moments, terms, noise), cost


def _steadied_moments(
    terms: _Terms, noise: Callable[[Chunk], Array], chunk: Chunk
) -> tuple[Moments, Array]:
    starts, columns, bases, weights, owners = terms.arrays
    axes, outcomes, values = chunk.settings.axes, chunk.outcomes(), -noise(chunk)
    hits = np.zeros(len(weights), np.int64)
    for term, span in enumerate(itertools.starmap(slice, itertools.pairwise(starts))):
        gain = (3 * axes[:, columns[span], bases[span]]).prod(axis=1)
        mean = chunk.mean_over_shots(outcomes[:, columns[span]].prod(axis=1))
        values[:, owners[term]] += weights[term] * gain * mean
        hits[term] = np.count_nonzero(gain)
    return Moments.of(values), hits


def _shadow_mean(view: View, terms: _Terms, prior: Prior | None) -> Estimate:
    hits = np.zeros(len(terms.sizes), np.int64)

    def parts() -> Iterator[tuple[int, Moments]]:
        for unit, (moments, found) in view.map_units(*_shadow_task(view, terms, prior)):
            hits[:] += found
            yield unit, moments

    estimate, count = view.average(parts()), view.record.n_settings
    if view.record.ensemble == "biased":  # a string may be measured always, and always agree
        floors = (terms.sizes > 0) * (2 * terms.table.weights / view.record.total_shots) ** 2
        estimate = estimate._at_least(np.sqrt(terms.total(floors)))
    unseen = unseen_terms(terms.table, hits, view.record.ensemble, count)
    return with_unseen(estimate, terms.table, unseen, _gains(view, terms), count)


def _shadow_moments(terms: _Terms, chunk: Chunk) -> tuple[Moments, Array]:
    rows, width, levels = len(chunk), len(chunk.qubits), chunk.levels
    single_shots = chunk.offsets[-1] == rows
    if single_shots and not len(levels) and (codes := chunk.codes) is not None:
        planes = code_planes(codes)
        bits = packing.transpose(chunk.words)[:width] ^ planes[3]
        mean, spread, hits = sums_by_bits(planes, bits, rows, terms.arrays, terms.count)
        return Moments(rows, mean, spread), hits
    gains = 3 * chunk.settings.axes
    # Whatever is the same for all shots of a setting goes into its gains.
    if single_shots:
        gains, bits = gains * chunk.outcomes()[..., None], _NO_BITS
    else:
        bits = packing.transpose(chunk.words)
        if len(levels) and not levels.sum(axis=2).any():
            gains, levels = gains * levels[..., :1], NO_LEVELS
    gains = np.ascontiguousarray(gains.transpose(1, 2, 0))
    mean, spread, hits = sums_by_gains(
        gains, bits, chunk.offsets, levels, terms.arrays, terms.count
    )
    return Moments(rows, mean, spread), hits


def _matching(view: View, terms: _Terms) -> Estimate:
    means, counts = _matched_means(view, terms)
    weights = terms.table.weights
    # Terms that share shots are correlated, so their deviations are added shot by shot.
    scales = weights / np.sqrt(np.maximum(counts * (counts - 1), 1))
    variance = terms.total(_over_shots(view, terms, scales, means)[2])
    # Shots that all agree may have missed the rare ones that differ.
    variance = np.maximum(variance, terms.total((terms.sizes > 0) * (2 * weights / counts) ** 2))
    variance[terms.table.owners[(counts < 2) & (terms.sizes > 0)]] = np.nan
    dof = counts.min(initial=view.record.total_shots) - 1
    return Estimate(terms.total(weights * means), np.sqrt(variance), dof=max(dof, 1))


def _matched_means(view: View, terms: _Terms) -> tuple[Array, Array]:
    zeros = np.zeros(len(terms.sizes))
    sums, counts, _ = _over_shots(view, terms, zeros, zeros)
    if (missing := np.flatnonzero(counts == 0)).size:
        others = f", nor {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(
            f'None of the "{view.record.ensemble}" settings measures '
            f'"{terms.table.label(missing[0])}"{others}. Add a setting with those bases.'
        )
    return sums / counts, counts


def _over_shots(view: View, terms: _Terms, scales: Array, centres: Array) -> Array:
    starts, qubits, bases, _, owners = terms.arrays
    task = partial(_shot_sums, (starts, qubits, bases, scales, owners), centres)
    cost = Cost((len(qubits) + len(owners)) * view.mean_shots, 200 * view.width)
    return sum(view.map(task, cost), np.zeros((3, len(owners))))


def _shot_sums(table: Any, centres: Array, chunk: Chunk) -> Array:
    axes = chunk.settings.axes.transpose(1, 2, 0)
    gains = np.ascontiguousarray(np.sign(axes) * (np.abs(axes) > 1 - 1e-8))
    bits = packing.transpose(chunk.words)
    return np.array(
        sums_by_shots(gains, bits, chunk.offsets, chunk.explicit_levels, table, centres)
    )


def _median_of_means(
    view: View, terms: _Terms, groups: int, prior: Prior | None, mean: Estimate
) -> Estimate:
    if not view.is_designed:
        results = view.map_groups(*_shadow_task(view, terms, prior), view.groups(groups))
        parts = merged_groups((i, found[0]) for i, found in results)
        return median_of(np.array([part.mean for part in parts]), mean)
    if groups > (available := int(view.record.shots.min())):
        raise InputError(
            f"{groups} groups need as many shots in a setting, but there are {available}."
        )
    means = (_matched_means(part, terms)[0] for part in _shot_groups(view, groups))
    return median_of(np.array([terms.total(terms.table.weights * part) for part in means]), mean)


def _shot_groups(view: View, groups: int) -> list[View]:
    """Views of all settings, each with its own random share of their shots."""
    record = replace(view.record, _shots=view.record._shots.in_memory())
    owners = np.repeat(np.arange(record.n_settings), record.shots)
    dealt = np.lexsort((np.random.default_rng(0).random(len(owners)), owners))
    views = []
    for chosen in (dealt[number::groups] for number in range(groups)):
        shots = Shots(record._shots.words[chosen], offsets_of(np.bincount(owners[chosen])))
        views.append(replace(view, record=replace(record, _shots=shots)))
    return views
