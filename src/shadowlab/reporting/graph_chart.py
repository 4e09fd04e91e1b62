"""A drawing of qubits and the pairs between them."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.coupling import Pair

_ASPECT = 1.4
_STEPS = 200
_MOST_NUMBERED = 200


def layout(n_qubits: int, pairs: Sequence[Pair]) -> Array:
    """(qubits, 2), with neighbours about 1 apart. Lines and rings are folded into rows."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, depth_first_order, shortest_path

    places = tuple(np.array(pairs, np.int32).T)  # older SciPy's graphs take no longer indices
    graph = coo_array((np.ones(len(pairs)), places), (n_qubits,) * 2).tocsr()
    degrees = np.bincount(np.ravel(pairs), minlength=n_qubits)
    count, parts = connected_components(graph, directed=False)
    members = [np.flatnonzero(parts == part) for part in range(count)]
    if degrees.max() <= 2:
        ends = (own[degrees[own].argmin()] for own in members)
        order = np.concatenate([depth_first_order(graph, end, directed=False)[0] for end in ends])
        length = math.ceil(math.sqrt(_ASPECT * n_qubits))
        row, column = np.divmod(np.argsort(order), length)
        return np.column_stack([np.where(row % 2, length - 1 - column, column), -row]).astype(float)
    distances = shortest_path(graph, directed=False, unweighted=True)
    points, x, y, height, width = np.zeros((n_qubits, 2)), 0.0, 0.0, 0.0, 0.0
    for own in sorted(members, key=len, reverse=True):  # separate parts stand in rows
        part = _least_stress(distances[np.ix_(own, own)])
        size = np.ptp(part, axis=0) + 1.5
        width = width or max(size[0], 1.5 * math.sqrt(n_qubits))
        if x + size[0] > width:
            x, y, height = 0.0, y + height, 0.0
        points[own] = (part - part.min(axis=0) + [x, y]) * [1, -1]
        x, height = x + size[0], max(height, size[1])
    return points


def _least_stress(distances: Array) -> Array:
    """Points whose distances are near those in the graph: classical scaling, then majorization."""
    if len(distances) == 1:
        return np.zeros((1, 2))
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points: Array = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]]))
    points *= np.where(points[0] > 0, -1, 1)  # the first qubit goes to the upper left
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)  # so that twins part
    weights = (distances > 0) / np.maximum(distances, 1) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_STEPS):
        places = points @ [1, 1j]
        pulls = weights * distances / np.maximum(np.abs(places[:, None] - places), 1e-9)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def neighbour_map(
    n_qubits: int,
    pairs: Sequence[Pair],
    values: Array,
    certified: Collection[Pair],
    cluster: Collection[int],
    ax: Any,
) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.colors import ListedColormap

    points = layout(n_qubits, pairs)
    segments, is_solid = points[np.array(pairs)], np.array([pair in certified for pair in pairs])
    step = 190 / max(np.ptp(points, axis=0) / [_ASPECT, 1] + 1)  # in points, between neighbours
    diameter = min(0.62 * step, 18)
    ax.add_collection(LineCollection(segments[~is_solid], colors="0.5", linestyles=":", lw=1))
    colours = ListedColormap(colormaps["Blues"](np.linspace(0.3, 1, 256)))
    solid = LineCollection(segments[is_solid], cmap=colours, linewidths=max(diameter / 2.2, 1.5))
    solid.set(array=values[is_solid], clim=(0, 0.5))
    ax.figure.colorbar(ax.add_collection(solid), ax=ax, label="Witness of negativity", shrink=0.8)
    faces = ["#b9e3cb" if qubit in cluster else "white" for qubit in range(n_qubits)]
    ax.scatter(*points.T, diameter**2, faces, edgecolors="0.3", linewidths=0.4, zorder=3)
    for qubit, (x, y) in enumerate(points if n_qubits <= _MOST_NUMBERED else ()):
        size = diameter * (0.56 if qubit < 100 else 0.46)
        ax.text(x, y, str(qubit), fontsize=size, ha="center", va="center_baseline", zorder=4)
    low, high = points.min(axis=0) - 0.5, points.max(axis=0) + 0.5
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
