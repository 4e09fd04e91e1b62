"""Sums over the shots of graph bases; see `paulis` for the layout.

Where blocks are given as masks (blocks, words), an operator's gain is the product of `gains` over
the blocks that it touches.
"""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel, popcount
from shadowlab.kernels.pauli_basis import walsh
from shadowlab.kernels.paulis import (
    add_image,
    bit_of,
    eliminate,
    exchange,
    into_frame,
    measured_part,
    parity,
)

MOST_GENERATORS = 24


@kernel
def _gain(row: Array, masks: Array, gains: Array) -> float:
    width, gain = masks.shape[1], 1.0
    for b in range(len(masks)):
        touched = np.uint64(0)
        for w in range(width):
            touched |= (row[w] | row[width + w]) & masks[b, w]
        if touched:
            gain *= gains[b]
    return gain


@kernel
def _mean_sign(words: Array, row: Array) -> float:
    odd = 0
    for shot in range(len(words)):
        odd += parity(words[shot], row)
    return 1 - 2 * odd / len(words)


@kernel
def parity_means(words: Array, offsets: Array, masks: Array) -> Array:
    """(groups, masks): the mean of (−1)^(k·mask)."""
    means = np.empty((len(offsets) - 1, len(masks)))
    for r in range(len(means)):
        for m in range(len(masks)):
            means[r, m] = _mean_sign(words[offsets[r] : offsets[r + 1]], masks[m])
    return means


@kernel
def quadratic_forms(graphs: Array, vectors: Array) -> Array:
    """(bases, vectors): lᵀGl modulo 4."""
    forms = np.empty((len(graphs), len(vectors)), np.uint8)
    scratch = np.zeros(graphs.shape[2], np.uint64)
    for r in range(len(graphs)):
        for v in range(len(vectors)):
            forms[r, v] = add_image(graphs[r], vectors[v], scratch)
    return forms


@kernel
def operator_sums(
    terms: tuple[Array, Array, Array, Array],
    count: int,
    columns: Array,
    graphs: Array,
    offsets: Array,
    words: Array,
) -> tuple[Array, Array]:
    """(bases, count) weighted means of the terms that each basis measures, and each term's hits.

    `terms` are rows, phases, weights, and the sum that each belongs to.
    """
    rows, phases, weights, owners = terms
    width = columns.shape[1]
    sums, hits = np.zeros((len(columns), count)), np.zeros(len(rows), np.int64)
    row = np.empty(2 * width, np.uint64)
    for r in range(len(columns)):
        for t in range(len(rows)):
            for w in range(2 * width):
                row[w] = rows[t, w]
            phase, missed = phases[t] + into_frame(row, columns[r], graphs[r]), np.uint64(0)
            for w in range(width):
                missed |= row[width + w]
            if missed:
                continue
            mean = _mean_sign(words[offsets[r] : offsets[r + 1]], row)
            sums[r, owners[t]] += weights[t] * (1 - (phase & 2)) * mean
            hits[t] += 1
    return sums, hits


@kernel
def _syndrome(shot: Array, rows: Array) -> int:
    number = 0
    for i in range(len(rows)):
        number |= parity(shot, rows[i]) << i
    return number


@kernel
def group_sums(
    rows: Array,
    phases: Array,
    masks: Array,
    gains: Array,
    columns: Array,
    graphs: Array,
    offsets: Array,
    words: Array,
) -> Array:
    """(shots,): over the elements of a group that the basis measures, the sum of gain × value.

    With several blocks the elements are listed, and NaN says that there were too many.
    """
    sums = np.empty(len(words))
    for r in range(len(columns)):
        found, signs = measured_part(rows, phases, columns[r], graphs[r])
        if len(masks) == 1:
            for shot in range(offsets[r], offsets[r + 1]):
                total = 2.0 ** len(found)
                for i in range(len(found)):
                    total *= parity(words[shot], found[i]) == signs[i] >> 1
                sums[shot] = 1 + gains[0] * (total - 1)
        elif len(found) > MOST_GENERATORS:
            sums[offsets[r] : offsets[r + 1]] = np.nan
        else:
            table, row = np.ones(1 << len(found)), np.zeros(rows.shape[1], np.uint64)
            sign = 0
            for step in range(1, len(table)):
                changed = popcount(np.uint64(~step & (step - 1)))
                row ^= found[changed]
                sign ^= signs[changed]
                table[step ^ (step >> 1)] = (1 - sign) * _gain(row, masks, gains)
            walsh(table)
            for shot in range(offsets[r], offsets[r + 1]):
                sums[shot] = table[_syndrome(words[shot], found)]
    return sums


@kernel
def _generators_within(kept: Array, columns: Array, graph: Array) -> tuple[Array, Array]:
    """Generators of the measured operators that act on the kept columns alone."""
    width = len(columns)
    rows, phases = np.zeros((len(kept), 2 * width), np.uint64), np.zeros(len(kept), np.int64)
    outside = np.full(2 * width, ~np.uint64(0))
    for i in range(len(kept)):
        word, bit = kept[i] // 64, bit_of(kept[i])
        outside[word] ^= bit
        outside[width + word] ^= bit
        rows[i, word] = bit
        phases[i] = add_image(graph, rows[i, :width], rows[i, width:])
        phases[i] = (phases[i] + exchange(rows[i], columns)) & 3
    rank = eliminate(rows, phases, outside, np.empty(len(kept), np.int64))
    return rows[rank:], phases[rank:]


@kernel
def measured_strings(
    kept: Array,
    masks: Array,
    gains: Array,
    columns: Array,
    graphs: Array,
    offsets: Array,
    words: Array,
) -> tuple[Array, Array, Array]:
    """Each Pauli string on the kept columns that a basis measures: index, gain and mean value.

    All are (bases, 2^kept), padded with zeros. The index has the digits 0 to 3 for I, X, Y, Z.
    """
    width, shape = columns.shape[1], (len(columns), 1 << len(kept))
    indices, weights, means = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
    for r in range(len(columns)):
        found, phases = _generators_within(kept, columns[r], graphs[r])
        framed, digits = found.copy(), np.zeros(len(found), np.int64)
        for i in range(len(found)):
            exchange(framed[i], columns[r])
            for column in kept:
                x = (found[i, column // 64] & bit_of(column)) != 0
                z = (found[i, width + column // 64] & bit_of(column)) != 0
                digits[i] = 4 * digits[i] + (int(x) ^ 3 * int(z))
        values, shots = means[r, : 1 << len(found)], offsets[r + 1] - offsets[r]
        for shot in range(offsets[r], offsets[r + 1]):
            values[_syndrome(words[shot], framed)] += 1 / shots
        walsh(values)
        row, phase, index = np.zeros(2 * width, np.uint64), 0, 0
        weights[r, 0] = 1
        for step in range(1, len(values)):
            changed, place = popcount(np.uint64(~step & (step - 1))), step ^ (step >> 1)
            phase += phases[changed] + 2 * parity(row[width:], found[changed])
            index ^= digits[changed]
            letters_y = 0
            for w in range(width):
                row[w] ^= found[changed, w]
                row[width + w] ^= found[changed, width + w]
                letters_y += popcount(row[w] & row[width + w])
            values[place] *= 1 - ((phase - letters_y) & 2)
            indices[r, place], weights[r, place] = index, _gain(row, masks, gains)
    return indices, weights, means


@kernel
def block_pair_means(words: Array, offsets: Array, masks: Array, sizes: Array) -> Array:
    """(groups,): over pairs of distinct rows, Π over blocks of its size if they agree, else −1."""
    means = np.empty(len(offsets) - 1)
    for r in range(len(means)):
        total, shots = 0.0, offsets[r + 1] - offsets[r]
        for i in range(offsets[r], offsets[r + 1]):
            for j in range(offsets[r], i):
                product = 1.0
                for b in range(len(masks)):
                    differ = np.uint64(0)
                    for w in range(masks.shape[1]):
                        differ |= (words[i, w] ^ words[j, w]) & masks[b, w]
                    product *= -1.0 if differ else sizes[b]
                total += product
        means[r] = 2 * total / (shots * (shots - 1))
    return means
