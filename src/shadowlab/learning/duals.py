"""Dual frames that are fitted to the state, for one-qubit measurements along uniform axes.

The outcomes Π_o of a qubit outnumber the four dimensions of its operators, so many duals D_o give
ρ = Σ_o p_o D_o for every ρ, and the classical shadow 3|ψ⟩⟨ψ| − 1 is only one of them. On a state
with the probabilities p, the one with the least variance for every observable is

    D_o = F⁻¹(Π_o)/p_o,   with   F = Σ_o |Π_o⟩⟩⟨⟨Π_o|/p_o

(Fischer, Dao, Tavernelli and Tacchino, Phys. Rev. A 109, 062415). Here it is taken for each block
of a few qubits, and a shot's snapshot is the product over the blocks. Wrong p add no bias.
"""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.ensemble import Offers, offers
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.view import View
from shadowlab.frames.product import has_pauli_axes
from shadowlab.frames.terms import Terms
from shadowlab.kernels import bits as packing
from shadowlab.kernels.pauli_basis import matrices_of
from shadowlab.kernels.products import sums_of_products
from shadowlab.learning.least_squares import Regressions, cross_fitted_coefficients

_WIDEST_BLOCK = 4
_WIDEST_PAIRING = 128  # qubits; the search for blocks meets every pair
_SHOTS_PER_OUTCOME, _SETTINGS_PER_BASIS = 2, 5
_MOST_VALUES = 2**22  # outcomes of single qubits that a fit reads
_LIKELIHOOD_STEPS = 60
_CHANCE_PAIR = 1e-3

# (outcomes, strings): tr(P Π) for the eigenstates of +X, −X, +Y, −Y, +Z, −Z.
_EIGENSTATES = np.column_stack([np.ones(6), np.kron(np.eye(3), [[1], [-1]])])


class Factors(NamedTuple):
    """Each term as a product of strings on blocks, which are numbered block after block.

    Term t has the factors used[picks[starts[t] : starts[t + 1]]].
    """

    starts: Array
    picks: Array
    used: Array

    def products(self, values: Array) -> Array:
        """(strings of all blocks,) -> (terms,)."""
        found, sizes = np.ones(len(self.starts) - 1), np.diff(self.starts)
        np.multiply.at(
            found, np.repeat(np.arange(len(found)), sizes), values[self.used[self.picks]]
        )
        return found


@dataclass(frozen=True)
class Duals(ABC):
    """For the qubits in view.

    Attributes:
        blocks: Their places among those qubits.
        means, squares: (strings of all blocks,): the mean and the mean square of one shot's
            estimate of each, on the fitted state.
    """

    blocks: list[list[int]]
    means: Array
    squares: Array

    @abstractmethod
    def estimates(self, chunk: Chunk) -> Array:
        """(strings of all blocks, rows): tr(P D) for each shot, with its readout corrected."""

    def factors(self, terms: Terms, places: Array) -> Factors:
        """`places` are those of the qubits in the table of the terms."""
        block, digit = np.empty((2, sum(map(len, self.blocks))), np.int64)
        for number, own in enumerate(self.blocks):
            block[own], digit[own] = number, 4 ** np.arange(len(own))[::-1]
        count, owners = len(self.blocks), np.repeat(np.arange(len(terms.sizes)), terms.sizes)
        keys, factor = np.unique(owners * count + block[places], return_inverse=True)
        strings = np.bincount(factor, digit[places] * (terms.table.bases + 1)).astype(np.int64)
        firsts = np.cumsum([0] + [4 ** len(own) for own in self.blocks])
        used, picks = np.unique(firsts[keys % count] + strings, return_inverse=True)
        return Factors(np.searchsorted(keys // count, np.arange(len(terms.sizes) + 1)), picks, used)

    def sums(self, chunk: Chunk, factors: Factors, weights: Array, owners: Array, n: int) -> Array:
        """(n, settings): the estimate of each owner's sum, averaged over the shots."""
        values = self.estimates(chunk)[factors.used]
        sums = sums_of_products(values, factors.starts, factors.picks, weights, owners, n)
        if len(chunk.counts):
            sums *= chunk.counts
        if sums.shape[1] > len(chunk):
            sums = np.add.reduceat(sums, chunk.offsets[:-1], axis=1)
        means: Array = sums / chunk.shots
        return means


@dataclass(frozen=True)
class _OnPauliAxes(Duals):
    """`tables` (strings, outcomes) are fitted to the outcomes as they were read.

    Their estimates are corrected afterwards: an outcome z stands for αz + β, and so P for αP + β.
    """

    tables: list[Array]

    def estimates(self, chunk: Chunk) -> Array:
        outcomes, parts = _eigenstates_of(chunk), []
        for block, table in zip(self.blocks, self.tables, strict=True):
            values = table.take(_joint(outcomes, block), axis=1)
            for position, place in enumerate(block if len(chunk.corrected_eigenvalues) else ()):
                up, down = chunk.corrected_eigenvalues[chunk.owners, place].T
                letters = values.reshape(4**position, 4, -1, len(up))
                letters[:, 1:] *= (up - down) / 2
                letters[:, 1:] += (up + down) / 2 * letters[:, :1]
            parts.append(values)
        return np.concatenate(parts)


@dataclass(frozen=True)
class _OnTheSphere(Duals):
    """Single qubits with the Bloch vectors `bloch`; see `_weighted_estimates`."""

    bloch: Array

    def estimates(self, chunk: Chunk) -> Array:
        axes = chunk.settings.axes[chunk.owners].transpose(1, 0, 2)
        return _weighted_estimates(self.bloch, axes, chunk.outcomes().T)


def canonical_duals(width: int) -> Duals:
    """The classical shadow, which suits the fully mixed state."""
    return _on_the_sphere(np.zeros((width, 3)))


def can_fit_duals(view: View) -> bool:
    record = view.record
    return offers(record, Offers.RANDOM_AXES) and offers(record, Offers.SPHERE | Offers.PAULI_AXES)


def cross_fitted_duals(view: View, labels: Array) -> list[Duals]:
    """For each fold of the settings, the duals that were fitted to all the others."""
    if not has_pauli_axes(view):
        singles = Regressions(np.arange(view.width)[:, None])
        vectors = cross_fitted_coefficients(view, singles, labels).transpose(2, 0, 1)
        return [_on_the_sphere(bloch) for bloch in vectors]
    step = math.ceil(len(labels) * view.mean_rows * view.width / _MOST_VALUES)
    rows = np.arange(0, len(labels), step)
    chunk = view.chunk(rows)
    outcomes, counts = _eigenstates_of(chunk), chunk.all_shots.multiplicities
    found = []
    for fold in range(labels.max() + 1):
        others = labels[rows] != fold
        kept = others[chunk.owners]
        widest = _widest_block(int(others.sum()), int(counts[kept].sum()))
        found.append(_on_pauli_axes(outcomes[:, kept], counts[kept], widest))
    return found


def _weighted_estimates(bloch: Array, axes: Array, outcomes: Array) -> Array:
    """(4 · qubits, rows): 1 and r + ⟨w u uᵀ⟩⁻¹ w u (z − r·u), from axes u (qubits, rows, 3).

    The best weight w is 1/(1 − (r·u)²). That of 1 + 3|r|(r·u)² is nearly as good, and its mean
    needs only the fourth moments of the axes, which a design shares with the sphere.
    """
    along = np.einsum("qra,qa->qr", axes, bloch)
    length = np.linalg.norm(bloch, axis=1)[:, None, None]
    outer = bloch[:, :, None] * bloch[:, None]
    frame = np.eye(3) / 3 + length * (length**2 * np.eye(3) + 2 * outer) / 5
    scaled = (1 + 3 * length[:, 0] * along**2) * (outcomes - along)
    values = np.ones((len(bloch), 4, along.shape[1]))
    values[:, 1:] = bloch[..., None] + np.linalg.inv(frame) @ axes.swapaxes(1, 2) * scaled[:, None]
    return values.reshape(4 * len(bloch), -1)


def _on_the_sphere(bloch: Array) -> Duals:
    bloch = bloch / np.maximum(np.linalg.norm(bloch, axis=1, keepdims=True), 1)
    heights, turns = np.linspace(-1, 1, 201)[1::2], np.pi * (3 - 5**0.5) * np.arange(100)
    radii = np.sqrt(1 - heights**2)  # a Fibonacci lattice
    points = np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])
    axes = np.broadcast_to(points, (len(bloch), *points.shape))
    values = _weighted_estimates(bloch, axes, np.ones(axes.shape[:2]))
    squares = (values**2 * np.repeat(1 + bloch @ points.T, 4, axis=0)).mean(axis=1)
    means = np.column_stack([np.ones(len(bloch)), bloch]).ravel()
    return _OnTheSphere([[place] for place in range(len(bloch))], means, squares, bloch)


def _eigenstates_of(chunk: Chunk) -> Array:
    """(qubits, rows): which row of `_EIGENSTATES` was read."""
    codes = chunk.codes
    assert codes is not None
    own, bits = codes[chunk.owners], packing.unpack(chunk.words, len(chunk.qubits))
    return np.ascontiguousarray((2 * (own % 3) + (bits ^ (own // 3))).T)


def _joint(outcomes: Array, block: list[int]) -> Array:
    numbers: Array = 6 ** np.arange(len(block))[::-1] @ outcomes[block]
    return numbers


def _widest_block(settings: int, shots: int) -> int:
    sizes = np.arange(2, _WIDEST_BLOCK + 1)
    fits = (_SHOTS_PER_OUTCOME * 6**sizes <= shots) & (_SETTINGS_PER_BASIS * 3**sizes <= settings)
    return 1 + int(fits.sum())


def _on_pauli_axes(outcomes: Array, counts: Array, widest: int) -> Duals:
    blocks = sorted(_correlated_blocks(outcomes, counts, widest), key=len)
    tables, means, squares = list[Array](), [], []
    for size, alike in itertools.groupby(blocks, len):
        effects = reduce(np.kron, [_EIGENSTATES] * size) / 6**size  # p = effects · ⟨P⟩
        seen = np.array([np.bincount(_joint(outcomes, own), counts, 6**size) for own in alike])
        # Half a shot of white noise for each unknown keeps unseen outcomes from weighing too much.
        values = _likeliest(effects, seen + 4**size / 6**size / 2)
        for chances in values @ effects.T:
            weighted = effects.T / chances
            tables.append(np.linalg.solve(weighted @ effects, weighted))
            squares.append(tables[-1] ** 2 @ chances)
        means.append(values.ravel())
    return _OnPauliAxes(blocks, np.concatenate(means), np.concatenate(squares), tables)


def _likeliest(effects: Array, seen: Array) -> Array:
    """(blocks, strings): ⟨P⟩ by maximum likelihood, through the iteration ρ → RρR."""
    paulis = matrices_of(np.eye(effects.shape[1]))
    d = paulis.shape[1]
    basis, shares = d * paulis.reshape(d * d, -1), seen / seen.sum(axis=1, keepdims=True)
    rho = np.broadcast_to(np.eye(d) / d, (len(seen), d, d))
    for _ in range(_LIKELIHOOD_STEPS):
        values = (rho.reshape(len(seen), -1).conj() @ basis.T).real
        ratio = ((shares / (values @ effects.T)) @ effects @ basis).reshape(rho.shape)
        rho = ratio @ rho @ ratio
        rho /= np.trace(rho, axis1=1, axis2=2)[:, None, None]
    found: Array = (rho.reshape(len(seen), -1).conj() @ basis.T).real
    return found


def _correlated_blocks(outcomes: Array, counts: Array, widest: int) -> list[list[int]]:
    """Qubits are joined in the order of their outcomes' mutual information, where it is clear."""
    from scipy.special import chdtri, xlogy

    n = len(outcomes)
    block_of = [[place] for place in range(n)]
    if widest == 1 or n > _WIDEST_PAIRING:
        return block_of
    marks = (outcomes[:, None] == np.arange(6)[:, None]).reshape(6 * n, -1).astype(np.float32)
    joint = ((marks * counts.astype(np.float32)) @ marks.T).reshape(n, 3, 2, n, 3, 2).astype(float)
    # Twice the log-likelihood ratio against independence, in each of the nine pairs of bases.
    evidence = np.zeros((n, n))
    for summed in (), (2,), (5,), (2, 5):
        part = joint.sum(axis=summed, keepdims=True)
        evidence += 2 * (-1) ** len(summed) * xlogy(part, part).sum(axis=(1, 2, 4, 5))
    pairs = np.argwhere(np.triu(evidence > chdtri(9, _CHANCE_PAIR), 1))
    for i, j in pairs[np.argsort(-evidence[*pairs.T], kind="stable")].tolist():
        if j not in block_of[i] and len(joined := block_of[i] + block_of[j]) <= widest:
            for place in joined:
                block_of[place] = joined
    return [block for place, block in enumerate(block_of) if place == block[0]]
