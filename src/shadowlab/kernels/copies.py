"""Outcomes of a joint measurement on several copies, block by block.

Blocks are given as `masks` (blocks, words), or as `order`, which lists their columns in rising
order, with `ends`, where each block starts and the last one ends.
"""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel, popcount
from shadowlab.kernels.paulis import bit_of, eliminate, into_frame, parity


@kernel
def _compare(items: Array, first: int, second: int, mask: Array) -> int:
    """−1, 0 or 1 for two rotations of items (copies, words), by their masked bits."""
    copies = len(items)
    for i in range(copies):
        for w in range(len(mask)):
            a, b = (
                items[(first + i) % copies, w] & mask[w],
                items[(second + i) % copies, w] & mask[w],
            )
            if a != b:
                return -1 if a < b else 1
    return 0


@kernel
def least_rotation(items: Array, mask: Array) -> tuple[int, int]:
    """The first shift that gives the smallest rotation, and the period."""
    least = 0
    for shift in range(1, len(items)):
        if _compare(items, shift, 0, mask) == 0:
            return least, shift
        if _compare(items, shift, least, mask) < 0:
            least = shift
    return least, len(items)


@kernel
def shift_phases(words: Array, masks: Array) -> Array:
    """(shots,): the eigenvalue of the cyclic shift is exp(2πi · this / copies).

    `words` is (shots, copies, words).
    """
    turns, copies = np.zeros(len(words), np.int64), words.shape[1]
    for shot in range(len(words)):
        for mask in masks:
            least, period = least_rotation(words[shot], mask)
            turns[shot] += least * (copies // period)
    turns %= copies
    return turns


@kernel
def recode(planes: Array, rounds: Array, order: Array, ends: Array, static: int) -> Array:
    """Between what a two-copy circuit reads and the outcomes of the matrix, in place.

    `planes` (2n, words) are bit sets over shots, of which `rounds` picks some. `static` is 0 for
    the feed-forward circuit, which is its own inverse but for the second copy, 1 to decode the
    static one and 2 to encode it. The second copy must hold the difference of both, and still does
    after. Returns the shots whose swap has the eigenvalue −1.
    """
    n, size = len(order), len(rounds)
    negative, sign = np.zeros(size, np.uint64), np.empty(size, np.uint64)
    after = np.zeros((np.diff(ends).max() + 1, size), np.uint64)  # a column has differed before
    for b in range(len(ends) - 1):
        block = order[ends[b] : ends[b + 1]]
        sign[:] = 0
        for i in range(len(block)):
            own, differs = planes[block[i]], planes[n + block[i]]
            for w in range(size):
                sign[w] |= own[w] & differs[w] & rounds[w] & ~after[i, w]
                after[i + 1, w] = after[i, w] | (differs[w] & rounds[w])
        for i in range(len(block) - 2 if static == 1 else 0, 0, -1):
            _add_column(planes, block, i, after[i])
        for i in range(1, len(block)):
            own, differs = planes[block[i]], planes[n + block[i]]
            for w in range(size):
                own[w] ^= sign[w] & differs[w] & after[i, w]
        for i in range(1, len(block) - 1 if static == 2 else 0):
            _add_column(planes, block, i, after[i])
        negative ^= sign
    return negative


@kernel
def _add_column(planes: Array, block: Array, source: int, shots: Array) -> None:
    for target in block[source + 1 :]:
        planes[target] ^= planes[block[source]] & planes[len(planes) // 2 + target] & shots


@kernel
def signed_string_sums(
    bases: Array,
    bits: Array,
    negative: Array,
    rounds: Array,
    table: tuple[Array, Array, Array, Array, Array],
    count: int,
    step: int,
) -> tuple[Array, Array]:
    """(count, units) sums of weighted strings over both copies, and each string's hits.

    All arrays are bit sets over shots, and a unit is `step` words of them. `bases` is from
    `code_planes`, `bits` (2n, words) is the first copy and the difference, and string t may use
    the shots rounds[t].
    """
    starts, columns, letters, weights, owners = table
    n, size = bases.shape[1], len(negative)
    sums, hits = np.zeros((count, (size + step - 1) // step)), np.zeros(len(weights), np.int64)
    match, odd, differs = (
        np.empty(size, np.uint64),
        np.empty(size, np.uint64),
        np.empty(size, np.uint64),
    )
    values = np.zeros(sums.shape[1] * step, np.int64)
    for t in range(len(weights)):
        for w in range(size):
            match[w], odd[w], differs[w] = rounds[t, w], negative[w], 0
        for f in range(starts[t], starts[t + 1]):
            measured, signs = bases[letters[f], columns[f]], bases[3, columns[f]]
            first, second = bits[columns[f]], bits[n + columns[f]]
            for w in range(size):
                match[w] &= measured[w]
                odd[w] ^= first[w] ^ signs[w]
                differs[w] ^= second[w]
        seen = np.uint64(0)
        for w in range(size):
            agreed = match[w] & ~differs[w]  # elsewhere the two copies cancel
            values[w] = popcount(agreed) - 2 * popcount(agreed & odd[w])
            seen |= match[w]
        hits[t] = seen != 0
        for unit in range(sums.shape[1]):
            total = 0
            for w in range(unit * step, (unit + 1) * step):
                total += values[w]
            sums[owners[t], unit] += weights[t] * total
    return sums, hits


@kernel
def swap_signs(
    generators: Array,
    columns: Array,
    graphs: Array,
    offsets: Array,
    masks: Array,
    differences: Array,
    errors: Array,
    signs: Array,
) -> None:
    """Turn fair bits `signs` (shots, blocks) into the swap eigenvalues of each block, in place.

    The copies are one stabilizer state, apart by the `errors` (shots, 2 · words) in the frame of
    the basis, and their outcomes differ by `differences`. Swapping some blocks flips both copies
    there. If a stabilizer does just that, its sign fixes the product of those blocks' eigenvalues.
    """
    n, width = len(generators), columns.shape[1]
    flips = np.zeros(2 * width, np.uint64)
    flips[width:] = ~np.uint64(0)
    basis, known = np.empty((n, width), np.uint64), np.empty(n, np.int64)
    pivots, spare, rest = np.empty(n, np.int64), np.zeros(n, np.int64), np.empty(width, np.uint64)
    for r in range(len(columns)):
        rows = generators.copy()
        for i in range(n):
            into_frame(rows[i], columns[r], graphs[r])
        rank = eliminate(rows, spare, flips, pivots)
        basis[:rank] = rows[:rank, width:]
        pivots[:rank] -= 64 * width
        for shot in range(offsets[r], offsets[r + 1]):
            error, size = errors[shot], rank
            for w in range(width):
                rest[w] = differences[shot, w] ^ error[width + w]
            for i in range(rank):
                known[i] = (
                    parity(basis[i], rows[i]) ^ parity(rest, rows[i]) ^ parity(basis[i], error)
                )
            for b in range(len(masks)):
                value = 0
                for w in range(width):
                    rest[w] = differences[shot, w] & masks[b, w]
                for i in range(size):
                    if rest[pivots[i] // 64] & bit_of(pivots[i]):
                        value ^= known[i]
                        for w in range(width):
                            rest[w] ^= basis[i, w]
                word = 0
                while word < width and not rest[word]:
                    word += 1
                if word == width:
                    signs[shot, b] = value
                else:
                    lowest = popcount(~rest[word] & (rest[word] - np.uint64(1)))
                    basis[size], pivots[size] = rest, 64 * word + 63 - lowest
                    known[size], size = value ^ signs[shot, b], size + 1


@kernel
def draw_shifts(vectors: Array, levels: Array, masks: Array, uniforms: Array) -> Array:
    """(shots, copies): outcomes of the joint measurement on product vectors (shots, copies, size).

    `levels` (shots, copies, 1), drawn from each vector, fix every block's class. What is left is a
    Fourier transform over its rotations, which is drawn block by block.
    """
    shots, copies, blocks = len(levels), levels.shape[1], len(masks)
    outcomes = np.zeros((shots, copies), np.uint64)
    parts, periods = np.empty((blocks, 2 * copies), np.uint64), np.empty(blocks, np.int64)
    table, indices = np.empty(copies**blocks, np.complex128), np.empty(copies**blocks, np.uint64)
    for shot in range(shots):
        for b in range(blocks):
            least, periods[b] = least_rotation(levels[shot], masks[b])
            for i in range(2 * copies):
                parts[b, i] = levels[shot, (least + i) % copies, 0] & masks[b, 0]
        size = periods.prod()
        table[:size] = 1
        for c in range(copies):
            indices[0], done = 0, 1
            for b in range(blocks - 1, -1, -1):
                for turn in range(periods[b] - 1, -1, -1):
                    for i in range(done):
                        indices[turn * done + i] = indices[i] | parts[b, turn + c]
                done *= periods[b]
            for i in range(size):
                table[i] *= vectors[shot, c, indices[i]]
        for b in range(blocks):
            period, size = periods[b], size // periods[b]
            turned = np.zeros((period, size), np.complex128)
            for k in range(period):
                for turn in range(period):
                    root = np.exp(-2j * np.pi * k * turn / period)
                    for i in range(size):
                        turned[k, i] += root * table[turn * size + i]
            weights = np.cumsum((turned.real**2 + turned.imag**2).sum(axis=1))
            k = min(np.searchsorted(weights, uniforms[shot, b] * weights[-1], "right"), period - 1)
            table[:size] = turned[k]
            outcomes[shot] |= parts[b, k : k + copies]
    return outcomes
