"""Packed Pauli operators, and how they look from a graph basis.

An operator i^p X^x Z^z is a row of words, x then z, with its p in an array beside it.

A graph basis is a set of columns A (one row of words) and a symmetric binary matrix G (one row of
words for each column) that vanishes on A × A. Its vectors are H_A D H |k⟩, with D|l⟩ = i^(lᵀGl)
|l⟩.
"""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel, popcount

_ONE = np.uint64(1)


@kernel
def bit_of(column: int) -> np.uint64:
    return _ONE << np.uint64(63 - column % 64)


@kernel
def parity(first: Array, second: Array) -> int:
    """The product of two rows modulo 2, over the length of the first."""
    both = np.uint64(0)
    for w in range(len(first)):
        both ^= first[w] & second[w]
    return popcount(both) & 1


@kernel
def add_image(graph: Array, vector: Array, target: Array) -> int:
    """Add G·vector to `target` modulo 2, and return vectorᵀ·G·vector modulo 4."""
    form = 0
    for word in range(graph.shape[1]):
        rest = vector[word]
        while rest:
            column = 64 * word + 63 - popcount(~rest & (rest - _ONE))
            rest &= rest - _ONE
            for w in range(graph.shape[1]):
                target[w] ^= graph[column, w]
                form += popcount(graph[column, w] & vector[w])
    return form & 3


@kernel
def exchange(row: Array, columns: Array) -> int:
    """Conjugate by H on some columns, in place, and return the change of p."""
    width, change = len(columns), 0
    for w in range(width):
        change += 2 * popcount(row[w] & row[width + w] & columns[w])
        differ = (row[w] ^ row[width + w]) & columns[w]
        row[w] ^= differ
        row[width + w] ^= differ
    return change


@kernel
def into_frame(row: Array, columns: Array, graph: Array) -> int:
    """Conjugate so that the basis is that of X, in place, and return the change of p.

    An operator that the basis measures is left with z = 0, and has the value i^p (−1)^(k·x).
    """
    width = len(columns)
    return exchange(row, columns) - add_image(graph, row[:width], row[width:])


@kernel
def eliminate(rows: Array, phases: Array, mask: Array, pivots: Array) -> int:
    """Multiply commuting rows into echelon form on the masked bits, in place; return the rank.

    Later rows vanish on the mask. Row i < rank has the bit pivots[i], and no later row has it.
    """
    count, width = len(rows), rows.shape[1] // 2
    rank = 0
    for i in range(count):
        word = 0
        while word < 2 * width and not rows[i, word] & mask[word]:
            word += 1
        if word == 2 * width:
            continue
        found = rows[i, word] & mask[word]
        place = popcount(~found & (found - _ONE))
        for w in range(2 * width):
            rows[rank, w], rows[i, w] = rows[i, w], rows[rank, w]
        phases[rank], phases[i] = phases[i], phases[rank]
        pivots[rank] = 64 * word + 63 - place
        for j in range(i + 1, count):
            # Half of the rows are hit, at random, so a mask is faster than a branch.
            hit = (rows[j, word] >> np.uint64(place)) & _ONE
            on, crossed = np.uint64(0) - hit, np.uint64(0)
            for w in range(width):
                crossed ^= rows[j, width + w] & rows[rank, w]
                rows[j, w] ^= rows[rank, w] & on
                rows[j, width + w] ^= rows[rank, width + w] & on
            phases[j] = (phases[j] + np.int64(hit) * (phases[rank] + 2 * popcount(crossed))) & 3
        rank += 1
    return rank


@kernel
def measured_part(rows: Array, phases: Array, columns: Array, graph: Array) -> tuple[Array, Array]:
    """Generators, in the frame of a basis, of the elements of a group that the basis measures."""
    rows, phases = rows.copy(), phases.copy()
    for i in range(len(rows)):
        phases[i] = (phases[i] + into_frame(rows[i], columns, graph)) & 3
    mask = np.zeros(rows.shape[1], np.uint64)
    mask[len(columns) :] = ~np.uint64(0)
    rank = eliminate(rows, phases, mask, np.empty(len(rows), np.int64))
    return rows[rank:], phases[rank:]


@kernel
def settle(
    rows: Array, phases: Array, columns: Array, graphs: Array, offsets: Array, words: Array
) -> None:
    """Turn uniform `words` into outcomes of the state that the rows stabilize, in place."""
    width = columns.shape[1]
    mask, pivots = np.full(2 * width, ~np.uint64(0)), np.empty(len(rows), np.int64)
    for r in range(len(columns)):
        fixed, signs = measured_part(rows, phases, columns[r], graphs[r])
        rank = eliminate(fixed, signs, mask, pivots)
        for shot in range(offsets[r], offsets[r + 1]):
            for i in range(rank - 1, -1, -1):
                if parity(words[shot], fixed[i]) != signs[i] >> 1:
                    words[shot, pivots[i] // 64] ^= bit_of(pivots[i])


@kernel
def frame_rows(rows: Array, columns: Array, graphs: Array, offsets: Array) -> None:
    """Put each shot's row `into_frame`. Its z part is then the outcomes that it flips."""
    for r in range(len(columns)):
        for shot in range(offsets[r], offsets[r + 1]):
            into_frame(rows[shot], columns[r], graphs[r])


@kernel
def hankel_graphs(labels: Array, taps: Array, size: int) -> Array:
    """(rows, size, words): each label, then its images under a linear feedback shift register."""
    count, width = labels.shape
    graphs = np.empty((count, size, width), np.uint64)
    for r in range(count):
        graphs[r, 0] = labels[r]
        for i in range(1, size):
            last = graphs[r, i - 1]
            for w in range(width):
                carried = last[w + 1] >> np.uint64(63) if w + 1 < width else np.uint64(0)
                graphs[r, i, w] = (last[w] << _ONE) | carried
            if parity(last, taps):
                graphs[r, i, width - 1] |= bit_of(size - 1)
    return graphs
