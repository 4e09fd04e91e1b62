"""Drawing indices from squared amplitudes. The caller supplies the uniform numbers, in [0, 1)."""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel
from shadowlab.kernels.pauli_basis import walsh

_LANES = 64


@kernel
def walsh_rows(table: Array) -> None:
    """The unnormalised Walsh–Hadamard transform of each row, in place."""
    for row in range(len(table)):
        walsh(table[row])


@kernel
def draw_from_tables(weights: Array, offsets: Array, uniforms: Array) -> Array:
    """Draws offsets[r] to offsets[r + 1] from row r of weights; negative weights count as zero."""
    size = weights.shape[1]
    drawn = np.empty(len(uniforms), np.uint64)
    cumulative = np.empty(size)
    for row in range(len(weights)):
        total = 0.0
        for i in range(size):
            total += max(weights[row, i], 0.0)
            cumulative[i] = total
        targets = uniforms[offsets[row] : offsets[row + 1]]
        found = drawn[offsets[row] : offsets[row + 1]]
        found[:] = 0
        # All the bisections advance together, so that none waits on its own last comparison.
        step = np.uint64(size // 2)
        while step:
            for i in range(len(targets)):
                beyond = cumulative[found[i] + step - np.uint64(1)] <= targets[i] * total
                found[i] += step * np.uint64(beyond)
            step >>= np.uint64(1)
    return drawn


@kernel
def _rotate_top(
    re: Array, im: Array, source: int, target: int, half: int, a: complex, b: complex
) -> float:
    """Write a · (first half) + b · (second half) at `target`, and return its squared norm."""
    low_re, low_im = re[source : source + half], im[source : source + half]
    high_re, high_im = re[source + half : source + 2 * half], im[source + half : source + 2 * half]
    new_re, new_im = re[target : target + half], im[target : target + half]
    norm = 0.0
    for i in range(half):
        value = a * complex(low_re[i], low_im[i]) + b * complex(high_re[i], high_im[i])
        new_re[i], new_im[i] = value.real, value.imag
        norm += value.real * value.real + value.imag * value.imag
    return norm


@kernel
def draw_from_vectors(
    vectors: Array, unitaries: Array, sources: Array, owners: Array, uniforms: Array
) -> Array:
    """Draw i from |(⊗ unitaries[owners[i]]) vectors[sources[i]]|², without forming all of it.

    Neighbouring draws with the same source and owner walk a binary tree together, depth first:
    rotate the top bit, divide the draws between its values, and enter only halves that got any.
    That costs about log₂(draws) passes over the vector, where the whole rotation takes n.
    """
    size, n = vectors.shape[1], unitaries.shape[1]
    drawn, order = np.empty(len(uniforms), np.uint64), np.arange(len(uniforms))
    # The vector, then the two halves of the current node at depth 0, at depth 1, and so on.
    re, im = np.empty(3 * size), np.empty(3 * size)
    nodes, spans = np.empty((n + 2, 4), np.int64), np.empty((n + 2, 2))
    start = 0
    while start < len(uniforms):
        source, owner, stop = sources[start], owners[start], start + 1
        while stop < len(uniforms) and sources[stop] == source and owners[stop] == owner:
            stop += 1
        if start == 0 or sources[start - 1] != source:
            for i in range(size):
                re[i], im[i] = vectors[source, i].real, vectors[source, i].imag
        # A node is (depth, leading bits, first draw, end of draws) and owns a span of [0, 1).
        nodes[0, 0], nodes[0, 1], nodes[0, 2], nodes[0, 3] = 0, 0, start, stop
        spans[0, 0], spans[0, 1] = 0.0, 1.0
        top = 1
        while top:
            top -= 1
            depth, bits, first, end = nodes[top, 0], nodes[top, 1], nodes[top, 2], nodes[top, 3]
            if depth == n:
                for i in range(first, end):
                    drawn[order[i]] = bits
                continue
            length = size >> depth
            half, new = length // 2, 3 * size - 2 * length
            old = new - (2 - (bits & 1)) * length if depth else 0
            u = unitaries[owner, depth]
            zero = _rotate_top(re, im, old, new, half, u[0, 0], u[0, 1])
            one = _rotate_top(re, im, old, new + half, half, u[1, 0], u[1, 1])
            low, high = spans[top, 0], spans[top, 1]
            cut, middle = low + (high - low) * (zero / (zero + one)), first
            for i in range(first, end):
                draw = order[i]
                order[i], order[middle] = order[middle], draw
                middle += uniforms[draw] < cut or one == 0
            if middle < end:
                nodes[top, 0], nodes[top, 1] = depth + 1, 2 * bits + 1
                nodes[top, 2], nodes[top, 3] = middle, end
                spans[top, 0], spans[top, 1] = cut, high
                top += 1
            if first < middle:
                nodes[top, 0], nodes[top, 1] = depth + 1, 2 * bits
                nodes[top, 2], nodes[top, 3] = first, middle
                spans[top, 0], spans[top, 1] = low, cut
                top += 1
        start = stop
    return drawn


@kernel
def draw_from_chain(
    tensors: Array, bonds: Array, unitaries: Array, owners: Array, uniforms: Array
) -> Array:
    """Packed bits from a right-canonical chain, draw i seen through unitaries[owners[i]].

    `tensors` holds the (left, 2, right) tensors flattened one after another, and `uniforms` is
    (sites, draws). Every inner loop runs over a block of draws, so that it vectorises.
    """
    n, count = uniforms.shape
    words = np.zeros((count, (n + 63) // 64), np.uint64)
    widest = bonds.max()
    re, im = np.empty((widest, _LANES)), np.empty((widest, _LANES))
    next_re, next_im = np.empty((2 * widest, _LANES)), np.empty((2 * widest, _LANES))
    a_re, a_im, b_re, b_im = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    zero, one = np.empty(_LANES), np.empty(_LANES)
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for i in range(lanes):
            re[0, i], im[0, i] = 1.0, 0.0
        at = 0
        for j in range(n):
            left, right = bonds[j], bonds[j + 1]
            for k in range(2 * right):
                for i in range(lanes):
                    next_re[k, i], next_im[k, i] = 0.0, 0.0
                for m in range(left):
                    entry = tensors[at + 2 * right * m + k]
                    if entry != 0:
                        for i in range(lanes):
                            value = entry * complex(re[m, i], im[m, i])
                            next_re[k, i] += value.real
                            next_im[k, i] += value.imag
            at += 2 * left * right
            for i in range(lanes):
                owner = np.uint64(owners[first + i])
                a, b = unitaries[owner, j, 0, 0], unitaries[owner, j, 0, 1]
                a_re[i], a_im[i], b_re[i], b_im[i] = a.real, a.imag, b.real, b.imag
                zero[i], one[i] = 0.0, 0.0
            # The second row of a unitary is (−b*, a*), up to a phase that no draw depends on.
            for k in range(right):
                other = right + k
                for i in range(lanes):
                    a, b = complex(a_re[i], a_im[i]), complex(b_re[i], b_im[i])
                    low = complex(next_re[k, i], next_im[k, i])
                    high = complex(next_re[other, i], next_im[other, i])
                    x, y = a * low + b * high, a.conjugate() * high - b.conjugate() * low
                    zero[i] += x.real * x.real + x.imag * x.imag
                    one[i] += y.real * y.real + y.imag * y.imag
            # Turn (a, b) into the row that was drawn, scaled to leave a unit vector.
            chance = uniforms[j, first : first + lanes]
            for i in range(lanes):
                bit = chance[i] * (zero[i] + one[i]) >= zero[i]
                scale = 1 / np.sqrt(one[i] if bit else zero[i])
                p, q, r, s = a_re[i], a_im[i], b_re[i], b_im[i]
                a_re[i], a_im[i] = scale * (-r if bit else p), scale * (s if bit else q)
                b_re[i], b_im[i] = scale * (p if bit else r), scale * (-q if bit else s)
                one[i] = bit
            for k in range(right):
                other = right + k
                for i in range(lanes):
                    x = complex(a_re[i], a_im[i]) * complex(next_re[k, i], next_im[k, i])
                    x += complex(b_re[i], b_im[i]) * complex(next_re[other, i], next_im[other, i])
                    re[k, i], im[k, i] = x.real, x.imag
            column, shift = words[first : first + lanes, j // 64], np.uint64(63 - j % 64)
            for i in range(lanes):
                column[i] |= np.uint64(one[i] > 0) << shift
    return words


@kernel
def flip_bits(words: Array, rates: Array, uniforms: Array) -> None:
    """Flip bit j of each row with probability rates[j, its value]; uniforms is (rows, width)."""
    rows, width = uniforms.shape
    for row in range(rows):
        for word in range(words.shape[1]):
            old, flips = words[row, word], np.uint64(0)
            for i in range(min(64, width - 64 * word)):
                j, shift = np.uint64(64 * word + i), np.uint64(63 - i)
                rate = rates[j, (old >> shift) & np.uint64(1)]
                flips |= np.uint64(uniforms[row, j] < rate) << shift
            words[row, word] = old ^ flips
