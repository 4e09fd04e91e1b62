"""Signs that parts of a chain which share no window are not independent."""

from functools import partial

import numpy as np

from shadowlab.base.spacing import evenly_spaced
from shadowlab.base.types import Array
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost, Task
from shadowlab.engine.view import View
from shadowlab.estimators.windows import Window, logarithms_of, purity_on
from shadowlab.learning.folds import view_of_rows
from shadowlab.stats.jackknife import Jackknife

_SIGNIFICANT, _SIGNIFICANT_AMONG_MANY = 3.5, 5.5  # standard errors
_MOST_QUBITS, _MOST_SETTINGS = 128, 1000  # of which all pairs are looked at
_FEWEST_SHOTS = 4  # for the square of a covariance


def share_information(view: View, pairs: list[tuple[Window, Window]], least: float) -> bool:
    """Whether the mean Rényi mutual information of these pairs is clearly above `least` nats."""
    windows = [window for first, second in pairs for window in (first + second, first, second)]
    powers = np.tile([1, -1, -1], len(pairs)) / len(pairs)
    logarithms = logarithms_of(view, [purity_on(window) for window in windows])
    information = logarithms.map(lambda rows: rows @ powers).estimate()
    return bool(information.value > max(_SIGNIFICANT * information.stderr, least))


def have_covariance(view: View, distance: int, least: float) -> bool:
    """Whether Σ_ab cov(σ_a, σ_b)² exceeds `least`, for a pair so far apart or summed over all.

    That is about the pair's Rényi mutual information. Noise that all qubits share gives little to
    each pair, but there are n²/2 of them.
    """
    places = evenly_spaced(view.width, _MOST_QUBITS, rounded=True)
    pairs = np.nonzero(places - places[:, None] >= distance)
    rows = np.flatnonzero(view.record.shots >= _FEWEST_SHOTS)
    if (count := min(len(rows), _MOST_SETTINGS)) < 2:
        return False
    sample = view_of_rows(view, rows[evenly_spaced(len(rows), count, rounded=True)])
    sample = sample.on([view.qubits[place] for place in places])
    entries = sample.mean_rows * len(places)
    cost = Cost(entries * (10 + len(places) / 4), 48 * entries)
    mean, square = sum(sample.map(Task(partial(_moments, pairs), cost))) / np.float64(count)
    stderr = np.sqrt((square - mean**2).clip(min=0) / (count - 1))
    significant = np.append(np.full(len(mean) - 1, _SIGNIFICANT_AMONG_MANY), _SIGNIFICANT)
    return bool((mean > np.maximum(significant * stderr, least)).any())


def _moments(pairs: tuple[Array, ...], chunk: Chunk) -> Array:
    """(2, pairs + 1): sums over settings of 9 cov² and its square. The last is for all pairs."""
    moments, cuts = np.zeros((2, len(pairs[0]) + 1)), chunk.offsets[1:-1]
    counts = np.split(chunk.all_shots.multiplicities, cuts)
    for outcomes, weights in zip(np.split(chunk.outcomes(), cuts), counts, strict=True):
        each = 9 * squared_covariances(outcomes, weights)[pairs]
        each = np.append(each, each.sum())
        moments += [each, each**2]
    return moments


def squared_covariances(outcomes: Array, counts: Array) -> Array:
    """(qubits, qubits): the mean of (x₁ − x₂)(y₁ − y₂)(x₃ − x₄)(y₃ − y₄)/4 over distinct shots."""
    shots = float(counts.sum())
    centred = outcomes - counts @ outcomes / shots
    second, fourth = ((power.T * counts) @ power for power in (centred, centred**2))
    spreads = np.outer(second.diagonal(), second.diagonal()) / (shots - 1)
    found: Array = (second**2 + (spreads - shots * fourth) / (shots - 2)) / (shots * (shots - 3))
    return found


def move_together(logarithms: Jackknife, windows: list[Window], powers: Array) -> bool:
    """Whether the two halves of the product rise and fall together from setting to setting.

    Their axes are drawn independently, so only the state can do that. If its noise drifts, the
    product gives the mean of the logarithm, which is too low by twice the halves' covariance.
    """
    first, last = np.array([(window[0], window[-1]) for window in windows]).T
    middle, units = (last.max() + 1) // 2, len(logarithms.sizes)
    deviations = np.nan_to_num(logarithms.deviations())
    left, right = (
        deviations[:units] @ (powers * side).T for side in (last < middle, first >= middle)
    )
    products = left * right  # (units, block sizes)
    covariance, stderr = products.sum(axis=0), np.linalg.norm(products, axis=0)
    least = np.linalg.norm(deviations @ powers[-1]) / (4 * units)
    return bool((covariance > np.maximum(_SIGNIFICANT * stderr, least)).any())
