"""Amplitudes of vectors in graph bases; see `paulis` for the layout.

Write P for the columns outside A. Then ⟨k|l⟩ is zero unless k = l + G·l_P on A, and otherwise it is
(−i)^(l_Pᵀ G l_P) (−1)^(k_P·l_P) / √2^|P|.
"""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel, popcount
from shadowlab.kernels.paulis import add_image, parity

_POWERS = np.array([1, -1j, -1, 1j])


@kernel
def _turn(vector: Array, columns: Array, graph: Array, turned: Array, scratch: Array) -> float:
    """Fill `turned` with the amplitudes, and return the factor that normalises their squares."""
    n, size, images, forms = len(graph), len(vector), scratch[0], scratch[1]
    down = np.uint64(64 - n)
    fixed = np.int64(columns[0] >> down)
    images[0] = forms[0] = 0
    for place in range(n):
        step = 1 << place
        row = 0 if fixed & step else np.int64(graph[n - 1 - place, 0] >> down)
        for low in range(step):
            images[step + low] = images[low] ^ (row & fixed)
            crossed = popcount(np.uint64(row & low & ~fixed))
            forms[step + low] = forms[low] + ((row >> place) & 1) + 2 * crossed
    for level in range(size):
        turned[level ^ images[level]] = vector[level] * _POWERS[forms[level] & 3]
    for place in range(n):
        step = 1 << place
        if not fixed & step:
            for base in range(0, size, 2 * step):
                for i in range(base, base + step):
                    a, b = turned[i], turned[i + step]
                    turned[i], turned[i + step] = a + b, a - b
    return 0.5 ** (n - popcount(columns[0]))


@kernel
def dense_amplitudes(vectors: Array, columns: Array, graphs: Array) -> Array:
    """(bases, 2^n): the amplitudes of a vector for each basis."""
    turned, scratch = np.empty_like(vectors), np.empty((2, vectors.shape[1]), np.int64)
    for r in range(len(columns)):
        scale = _turn(vectors[r], columns[r], graphs[r], turned[r], scratch)
        turned[r] *= scale**0.5
    return turned


@kernel
def dense_weights(vector: Array, columns: Array, graphs: Array) -> Array:
    """(bases, 2^n): the squared amplitudes of one vector (2^n,)."""
    weights, turned = np.empty((len(columns), len(vector))), np.empty_like(vector)
    scratch = np.empty((2, len(vector)), np.int64)
    for r in range(len(columns)):
        scale = _turn(vector, columns[r], graphs[r], turned, scratch)
        for k in range(len(vector)):
            weights[r, k] = scale * (turned[k].real ** 2 + turned[k].imag ** 2)
    return weights


@kernel
def _turned(
    levels: Array, amplitudes: Array, columns: Array, graph: Array
) -> tuple[Array, Array, Array]:
    """For each term of a sparse vector: l_P, the outcome on A, and the amplitude with its phase."""
    free, fixed, turned = levels & ~columns, levels.copy(), amplitudes.copy()
    for s in range(len(levels)):
        turned[s] *= _POWERS[add_image(graph, free[s], fixed[s])]
    return free, fixed & columns, turned


@kernel
def _agrees(shot: Array, fixed: Array, columns: Array) -> bool:
    differ = np.uint64(0)
    for w in range(len(columns)):
        differ |= (shot[w] & columns[w]) ^ fixed[w]
    return not differ


@kernel
def _square(shot: Array, free: Array, fixed: Array, turned: Array, columns: Array) -> float:
    total = 0j
    for s in range(len(turned)):
        if _agrees(shot, fixed[s], columns):
            total += turned[s] * (1 - 2 * parity(shot, free[s]))
    return total.real**2 + total.imag**2


@kernel
def sparse_weights(
    levels: Array, amplitudes: Array, columns: Array, graphs: Array, offsets: Array, words: Array
) -> Array:
    """(shots,): 2^n times the squared amplitude of each outcome, for a vector of few terms."""
    weights = np.empty(len(words))
    for r in range(len(columns)):
        free, fixed, turned = _turned(levels, amplitudes, columns[r], graphs[r])
        scale = 1.0
        for word in columns[r]:
            scale *= 2.0 ** popcount(word)
        for shot in range(offsets[r], offsets[r + 1]):
            weights[shot] = scale * _square(words[shot], free, fixed, turned, columns[r])
    return weights


@kernel
def draw_sparse(
    levels: Array,
    amplitudes: Array,
    columns: Array,
    graphs: Array,
    offsets: Array,
    terms: Array,
    valid: Array,
    rng: np.random.Generator,
) -> Array:
    """Outcomes of a vector of few terms. Each shot's term fixes A; the rest is by rejection."""
    words = np.empty((offsets[-1], len(valid)), np.uint64)
    for r in range(len(columns)):
        free, fixed, turned = _turned(levels, amplitudes, columns[r], graphs[r])
        for shot in range(offsets[r], offsets[r + 1]):
            own, ceiling = fixed[terms[shot]], 0.0
            for s in range(len(turned)):
                ceiling += abs(turned[s]) * _agrees(own, fixed[s], columns[r])
            while True:
                for w in range(len(valid)):
                    high, low = np.uint64(rng.random() * 2**32), np.uint64(rng.random() * 2**32)
                    uniform = (high << np.uint64(32)) | low
                    words[shot, w] = own[w] | (uniform & valid[w] & ~columns[r, w])
                if rng.random() * ceiling**2 < _square(
                    words[shot], free, fixed, turned, columns[r]
                ):
                    break
    return words


@kernel
def root_means(outcomes: Array, offsets: Array, steps: Array, modulus: int) -> Array:
    """(groups, steps): the mean of exp(2πi · outcome · step / modulus)."""
    means = np.zeros((len(offsets) - 1, len(steps)), np.complex128)
    for r in range(len(means)):
        for s in range(len(steps)):
            for shot in range(offsets[r], offsets[r + 1]):
                means[r, s] += np.exp(2j * np.pi * (outcomes[shot] * steps[s] % modulus) / modulus)
        means[r] /= offsets[r + 1] - offsets[r]
    return means
