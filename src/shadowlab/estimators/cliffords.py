"""Classical shadows from a random Clifford on each block (Huang, Kueng and Preskill 2020).

A setting measures a Pauli string with probability 1/gain, where the gain is the product of 2^size +
1 over the blocks that the string touches. Every estimator here is built on that.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from shadowlab.base.errors import InputError, TooLargeError, warn
from shadowlab.base.memory import require_memory
from shadowlab.base.parallel import worker_count
from shadowlab.base.types import Array
from shadowlab.data.graph_settings import (
    Graphs,
    GraphSettings,
    block_numbers,
    masks_of,
    touched_blocks,
)
from shadowlab.data.observables import TermTable
from shadowlab.data.packed_paulis import Paulis
from shadowlab.data.settings import Settings
from shadowlab.estimators.chunk import Chunk
from shadowlab.estimators.view import LOCAL_ENSEMBLES, Cost, View
from shadowlab.kernels import graph_sums
from shadowlab.kernels.graph_amplitudes import dense_weights, sparse_weights
from shadowlab.states.sparse import sparse_form
from shadowlab.states.stabilizers import stabilizer_form
from shadowlab.states.state import State
from shadowlab.stats.moments import Moments

WITH_CLIFFORDS = (*LOCAL_ENSEMBLES, "global_clifford")
Task = tuple[Callable[[Chunk], Array], Cost]

_WIDEST_GROUP = 20
_FEWEST_HITS = 10


def is_clifford(view: View) -> bool:
    return view.record.ensemble == "global_clifford"


def graphs_of(settings: Settings) -> Graphs:
    assert isinstance(settings, GraphSettings)
    return settings._graphs()


def _masks_and_gains(settings: Settings) -> tuple[Array, Array]:
    blocks = settings.blocks
    return masks_of(blocks, settings.n_qubits), np.array([2.0 ** len(b) + 1 for b in blocks])


def block_sizes(view: View) -> list[int]:
    return [len(block) for block in touched_blocks(view.record.settings.blocks, view.qubits)]


def cuts_a_block(view: View) -> bool:
    return sum(block_sizes(view)) > view.width


def require_hits(view: View) -> None:
    """Refuse a part of a block that hardly any setting measures. It would seem fully mixed."""
    if not is_clifford(view) or not cuts_a_block(view):
        return
    sizes, count = block_sizes(view), view.record.n_settings
    if (needed := _FEWEST_HITS * 2.0 ** (sum(sizes) - view.width)) > count:
        raise InputError(
            f"These {view.width} qubits were measured together with {sum(sizes) - view.width} "
            f"others, so {view.purpose} needs {needed:.3g} settings or more, but there are "
            f"{count:,}. Ask about whole blocks, or measure in smaller ones."
        )


def _frame_cost(view: View) -> Cost:
    n = view.record.n_qubits
    return Cost(500 + n * n * (2 + n / 64), n * (8 + n / 8))


def term_gains(table: TermTable, settings: Settings) -> Array:
    """(terms,): one over the chance that a setting measures each."""
    sizes, blocks = np.diff(table.starts), settings.blocks
    numbers = block_numbers(blocks, settings.n_qubits)[table.qubits]
    cells = np.unique(np.repeat(np.arange(len(sizes)), sizes) * len(blocks) + numbers)
    gains = np.ones(len(sizes))
    np.multiply.at(gains, cells // len(blocks), _masks_and_gains(settings)[1][cells % len(blocks)])
    return gains


def string_sums(table: TermTable, strings: Paulis, count: int, chunk: Chunk) -> tuple[Array, Array]:
    """(settings, count) sums of the measured terms, and how many settings measure each term."""
    terms, (words, offsets) = (*strings, table.weights, table.owners), chunk.all_shots
    graphs = graphs_of(chunk.all_settings)
    return graph_sums.operator_sums(terms, count, *graphs, offsets, words)


def string_moments(
    table: TermTable, strings: Paulis, count: int, chunk: Chunk
) -> tuple[Moments, Array]:
    sums, hits = string_sums(table, strings, count, chunk)
    return Moments.of(sums), hits


def string_hits(table: TermTable, settings: Settings) -> Array:
    """(terms,): how many settings measure each."""
    graphs, strings = graphs_of(settings), Paulis.of_terms(table, settings.n_qubits)
    terms, offsets = (*strings, table.weights, 0 * table.owners), np.arange(len(settings) + 1)
    return graph_sums.operator_sums(terms, 1, *graphs, offsets, 0 * graphs.hadamards)[1]


def string_cost(view: View, table: TermTable, count: int) -> Cost:
    work = 20 * len(table.weights) + 5 * len(table.qubits) * (1 + view.record.n_qubits // 64)
    return Cost(work, 24 * count + _frame_cost(view).memory)


def measured_strings(chunk: Chunk) -> tuple[Array, Array, Array]:
    """(settings, 2^qubits) each: the index, gain and mean of the strings on the chunk's qubits."""
    settings, (words, offsets) = chunk.all_settings, chunk.all_shots
    return graph_sums.measured_strings(
        np.array(chunk.qubits),
        *_masks_and_gains(settings),
        *graphs_of(settings),
        offsets,
        words,
    )


def strings_cost(view: View) -> Cost:
    require_hits(view)
    if view.width > _WIDEST_GROUP:
        raise TooLargeError(
            f"{view.purpose} can take parts of blocks on up to {_WIDEST_GROUP} qubits, not "
            f"{view.width}. Ask about whole blocks."
        )
    frame = _frame_cost(view)
    return Cost(frame.nanoseconds + (40 << view.width), frame.memory + (64 << view.width))


def operator_task(view: View, coefficients: Array) -> Task:
    """For each setting, the shadow's estimate of Σ coefficients[P] · P."""
    return partial(_contracted, coefficients), strings_cost(view)


def _contracted(coefficients: Array, chunk: Chunk) -> Array:
    indices, gains, means = measured_strings(chunk)
    sums: Array = (coefficients[indices] * gains * means).sum(axis=1)
    return sums


def pair_task(view: View) -> Task:
    """The purity from each setting's pairs of shots."""
    if cuts_a_block(view):
        return _purities_by_strings, strings_cost(view)
    if len(block_sizes(view)) == 1:
        return _purities_by_collisions, Cost(100 * view.mean_shots, 64 * view.mean_shots)
    pairs = view.mean_shots**2 * len(block_sizes(view))
    if view.width <= _WIDEST_GROUP and (cost := strings_cost(view)).nanoseconds < pairs:
        return _purities_by_strings, cost
    return _purities_by_pairs, Cost(pairs)


def too_few_pairs(view: View) -> str | None:
    """Why the pairs of shots cannot be trusted, if so.

    What carries a purity is a pair that agrees on all touched blocks at once. Without some, the
    estimate is far off while its spread is small.
    """
    if not is_clifford(view) or _pairs(view) > _FEWEST_HITS * 2.0 ** sum(block_sizes(view)):
        return None
    return (
        f"{_pairs(view):,.0f} pairs of shots are too few for Cliffords on {sum(block_sizes(view))} "
        "qubits, which need well over 2^n"
    )


def _pairs(view: View) -> float:
    shots = view.record.shots.astype(float)
    return float((shots * (shots - 1)).sum() / 2)


def unseen_collisions(view: View) -> float:
    """The standard error that too few pairs leave, where their own spread would not show it."""
    if (reason := too_few_pairs(view)) is None:
        return 0.0
    warn(f"{reason}. The error bar is widened to what that leaves unknown.")
    return math.sqrt(math.prod(2.0**size + 2 for size in block_sizes(view)) * 2 / _pairs(view))


def _purities_by_strings(chunk: Chunk) -> Array:
    _, gains, means = measured_strings(chunk)
    shots = chunk.shots[:, None]
    purities: Array = (gains * (shots * means**2 - 1) / (shots - 1)).mean(axis=1)
    return purities


def _purities_by_collisions(chunk: Chunk) -> Array:
    owners = np.repeat(np.arange(len(chunk), dtype=np.uint64), chunk.shots)
    keys = np.column_stack([owners, chunk.words])
    _, first, counts = np.unique(
        keys.view(f"V{keys[0].nbytes}"), return_index=True, return_counts=True
    )
    equal = np.bincount(owners[first].astype(np.int64), counts * (counts - 1.0))
    purities: Array = (2.0 ** len(chunk.qubits) + 1) * equal / (chunk.shots * (chunk.shots - 1)) - 1
    return purities


def _purities_by_pairs(chunk: Chunk) -> Array:
    masks, gains = _masks_and_gains(chunk.all_settings._take(slice(0, 1))._restrict(chunk.qubits))
    return graph_sums.block_pair_means(chunk.words, chunk.offsets, masks, gains - 1)


def born_task(view: View, target: State) -> Task:
    """For each shot, 2^n times the target's probability of its outcome."""
    frame = _frame_cost(view)
    if (stabilized := stabilizer_form(target)) is not None:
        return partial(_stabilizer_born, stabilized._generators), frame
    if (sparse := sparse_form(target)) is not None:
        work = len(sparse[1]) * (view.width + 5 * view.mean_shots)
        return partial(_sparse_born, *sparse), Cost(work, frame.memory)
    return partial(_dense_values, _vector(view, target), False), _dense_cost(view)


def overlap_task(view: View, target: State) -> Task:
    """For each shot, the overlap of its shadow with a pure target on whole blocks."""
    if len(block_sizes(view)) == 1:
        born, cost = born_task(view, target)
        return partial(_from_born, born), cost
    if (stabilized := stabilizer_form(target)) is not None:
        return partial(_stabilizer_overlaps, stabilized._generators), _frame_cost(view)
    return partial(_dense_values, _vector(view, target), True), _dense_cost(view)


def _vector(view: View, target: State) -> Array:
    require_memory(
        (16 + 64 * worker_count()) << view.width,
        f"{view.purpose} with {target}",
        "Use fewer qubits, or a stabilizer state as the target.",
    )
    return target.vector()


def _dense_cost(view: View) -> Cost:
    return Cost((10 + view.width) << view.width, 24 << view.width)


def _from_born(born: Callable[[Chunk], Array], chunk: Chunk) -> Array:
    overlaps: Array = (1 + 0.5 ** len(chunk.qubits)) * born(chunk) - 1
    return overlaps


def _stabilizer_born(generators: Paulis, chunk: Chunk) -> Array:
    everything = masks_of([range(len(chunk.qubits))], len(chunk.qubits))
    graphs = graphs_of(chunk.settings)
    return graph_sums.group_sums(
        *generators, everything, np.ones(1), *graphs, chunk.offsets, chunk.words
    )


def _stabilizer_overlaps(generators: Paulis, chunk: Chunk) -> Array:
    settings = chunk.settings
    sums = graph_sums.group_sums(
        *generators, *_masks_and_gains(settings), *graphs_of(settings), chunk.offsets, chunk.words
    )
    if np.isnan(sums).any():
        raise TooLargeError(
            f"With {len(settings.blocks)} blocks, a setting measures more than 2^"
            f"{graph_sums.MOST_GENERATORS} of the target's stabilizers. The variance also grows "
            "exponentially with the number of blocks, so use fewer."
        )
    return sums * 0.5 ** len(chunk.qubits)


def _sparse_born(levels: Array, amplitudes: Array, chunk: Chunk) -> Array:
    return sparse_weights(
        levels, amplitudes, *graphs_of(chunk.settings), chunk.offsets, chunk.words
    )


def _dense_values(vector: Array, by_block: bool, chunk: Chunk) -> Array:
    settings, width = chunk.settings, len(chunk.qubits)
    cube = dense_weights(vector, *graphs_of(settings)).reshape(-1, *[2] * width)
    for block in settings.blocks if by_block else ():
        cube = (2 ** len(block) + 1) * cube - cube.sum(tuple(q + 1 for q in block), keepdims=True)
    outcomes = chunk.words[:, 0] >> np.uint64(64 - width)
    values: Array = cube.reshape(len(chunk), -1)[
        np.repeat(np.arange(len(chunk)), chunk.shots), outcomes
    ]
    return values if by_block else values * len(vector)
