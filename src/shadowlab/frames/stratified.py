"""The frame of mutually unbiased bases (Morris et al., arXiv:2109.03860, 3.1 and 3.2).

Every quantity has two independent parts. Its diagonal is a mean over the shots of the computational
basis. The rest is a mean over the other settings: where the outcome is the vector Σ α_l |l⟩/√d,

    ⟨i|ρ̂|j⟩ = α_i α_j*,

which has the magnitude 1 whatever the dimension d.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from shadowlab.base.checks import as_numbers
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.access import on_qubits
from shadowlab.data.entries import EntryTable, as_entries
from shadowlab.data.foreign import foreign_state
from shadowlab.data.packed_paulis import Paulis
from shadowlab.data.settings import Settings
from shadowlab.data.term_table import TermTable
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost, Task
from shadowlab.frames.frame import Frame
from shadowlab.frames.graph_bases import born_task, graph_string_sums
from shadowlab.frames.pauli_diagonal import with_moments
from shadowlab.frames.terms import StringSums, Terms
from shadowlab.kernels.graph_sums import parity_means
from shadowlab.states.access import support_bits
from shadowlab.states.convert import as_pure_state
from shadowlab.states.sparse import sparse_form
from shadowlab.states.stabilizers import stabilizer_form
from shadowlab.states.state import State
from shadowlab.stats.moments import Moments


class UnbiasedBases(Protocol):
    """What this frame needs of the settings."""

    @property
    def _diagonal(self) -> Array:
        """(settings,): which are the computational basis."""

    def _coherences(self, levels: Array, pairs: Array, words: Array, offsets: Array) -> Array:
        """(settings, pairs): the mean over shots of α_i α_j*, for rows i, j of packed `levels`."""


def is_diagonal(settings: Settings) -> Array:
    """(settings,): whether each is the computational basis."""
    return cast(UnbiasedBases, settings)._diagonal


class Stratum(NamedTuple):
    """One part of some quantities. Each of its samples lies within `reach` of a fixed centre."""

    statistic: Any
    reach: Array


class TwoParts(NamedTuple):
    """Some quantities. A part is None where it is zero.

    Attributes:
        coherent: A `Task` of one value for each setting, or `StringSums`.
        diagonal: A `Task` of the `Moments` over shots.
        constant: (quantities,), which is added. It is complex if they are.
        is_overlap: Whether it is one fidelity.
    """

    coherent: Stratum | None
    diagonal: Stratum | None
    constant: Array
    is_overlap: bool = False


class StratifiedFrame(Frame):
    @property
    def _is_qudit(self) -> bool:
        return bool(self.view.record.settings.dimension % 2)

    def elements(self, table: EntryTable, count: int, *, real: bool) -> TwoParts:
        """Weighted sums of matrix elements."""
        on, coherent, diagonal = table.pairs[:, 0] == table.pairs[:, 1], None, None
        n, shots = self.view.width, self.view.mean_rows
        if not on.all():
            part = table.where(~on)
            size = len(part.pairs)
            cost = Cost(n * n + size * (n + 2 * shots + 30), 80 * size + n * (8 + n / 8))
            task = Task(partial(_coherence_sums, part, count, real), cost)
            coherent = Stratum(task, np.bincount(part.owners, np.abs(part.weights), count))
        if on.any():
            part, (low, high) = table.where(on), np.zeros((2, count))
            np.minimum.at(low, part.owners, part.weights.real)
            np.maximum.at(high, part.owners, part.weights.real)
            cost = Cost(100 * shots, 32 * shots, fewest=len(part.levels))
            diagonal = Stratum(Task(partial(_populations, part, count), cost), (high - low) / 2)
        return TwoParts(coherent, diagonal, np.zeros(count, float if real else complex))

    def strings(self, terms: Terms) -> TwoParts:
        view, count, coherent, diagonal = self.view, terms.count, None, None
        n, d = view.record.n_qubits, float(view.record.settings.dimension)
        flipping = np.repeat(np.arange(len(terms.sizes)), terms.sizes)[terms.table.bases < 2]
        flips = np.bincount(flipping, minlength=len(terms.sizes)) > 0
        if len((table := terms.where(flips).table).weights):
            scaled = table._replace(weights=d * table.weights)
            task = with_moments(graph_string_sums(view, scaled, count))
            sums = StringSums(Terms(table, count), task, np.full(len(table.weights), d))
            coherent = Stratum(sums, np.bincount(table.owners, np.abs(scaled.weights), count))
        if len((table := terms.where(~flips & (terms.sizes > 0)).table).weights):
            masks = np.hsplit(Paulis.of_terms(table, n).rows, 2)[1].copy()
            size = (len(masks) + count) * view.mean_rows
            task = Task(partial(_diagonal_sums, table, masks, count), Cost(5 * size, 24 * size))
            diagonal = Stratum(task, np.bincount(table.owners, np.abs(table.weights), count))
        return TwoParts(coherent, diagonal, terms.total(terms.table.weights * (terms.sizes == 0)))

    def as_target(self, target: Any) -> Any:
        """For a qudit, its vector."""
        d = on_qubits(self.view.record.settings, self.view.qubits).dimension
        if not self._is_qudit:
            return super().as_target(target)
        if (foreign := foreign_state(target)) is not None and foreign.wires is None:
            target = foreign.source
        if (vector := as_numbers("target", target, kinds="iufc")).shape != (d,):
            raise InputError(f"target must be a vector of {d} amplitudes for this qudit.")
        require_memory(
            400 * d**2, f"The fidelity of a qudit of dimension {d:,}", "Use a smaller one."
        )
        padded = np.pad(vector, (0, (1 << self.view.width) - d))
        return as_pure_state(padded, name="target").vector()[:d]

    def overlap(self, target: Any) -> TwoParts:
        if self._is_qudit:
            entries = as_entries(np.outer(target, target.conj()), len(target))
            return self.elements(EntryTable.of([entries], self.view.width), 1, real=True)
        born, cost = born_task(self.view, target)
        coherent = Stratum(
            Task(partial(_coherent_overlap, born), cost), np.array([_one_norm(target)])
        )
        diagonal = Stratum(Task(partial(_population_overlap, born), cost), np.array([0.5]))
        return TwoParts(coherent, diagonal, np.zeros(1), is_overlap=True)

    def upper_triangle(self) -> Task:
        """For a chunk, the `Moments` of all elements above the diagonal, row by row."""
        d = self.view.record.settings.dimension
        levels = np.arange(d, dtype=np.uint64)[:, None] << np.uint64(64 - self.view.width)
        pairs = np.column_stack(np.triu_indices(d, 1))
        work = 30 * len(pairs) + 2 * d * self.view.mean_rows
        cost = Cost(work, 64 * len(pairs), fewest=min(16, 4096 // d + 1))
        return Task(partial(_coherence_moments, levels, pairs), cost)


def _coherences(levels: Array, pairs: Array, chunk: Chunk) -> Array:
    return cast(UnbiasedBases, chunk.all_settings)._coherences(
        levels, pairs, chunk.all_shots.words, chunk.offsets
    )


def _coherence_moments(levels: Array, pairs: Array, chunk: Chunk) -> Moments:
    return Moments.of(_coherences(levels, pairs, chunk))


def _coherence_sums(table: EntryTable, count: int, real: bool, chunk: Chunk) -> Array:
    terms = _coherences(table.levels, table.pairs, chunk) * table.weights
    return _by_owner(terms.real if real else terms, table.owners, count)


def _by_owner(terms: Array, owners: Array, count: int) -> Array:
    """(rows, terms) -> (rows, count), for owners that never fall."""
    present, starts = np.unique(owners, return_index=True)
    sums = np.zeros((len(terms), count), terms.dtype)
    sums[:, present] = np.add.reduceat(terms, starts, axis=1)
    return sums


def _populations(table: EntryTable, count: int, chunk: Chunk) -> Moments:
    rows = np.vstack([table.levels, chunk.words])
    shots = len(rows) - len(table.levels)
    numbers = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_inverse=True)[1]
    tally = np.bincount(numbers[len(table.levels) :], minlength=len(rows))
    shares, weights = tally[numbers[table.pairs[:, 0]]] / shots, table.weights.real
    mean, square, cube = (np.bincount(table.owners, shares * weights**k, count) for k in (1, 2, 3))
    spread, lean = np.maximum(square - mean**2, 0), cube - 3 * mean * square + 2 * mean**3
    return Moments(shots, mean, shots * spread, shots * lean)


def _diagonal_sums(table: TermTable, masks: Array, count: int, chunk: Chunk) -> Moments:
    words = chunk.all_shots.words
    signs = parity_means(words, np.arange(len(words) + 1), masks)
    return Moments.of(_by_owner(signs * table.weights, table.owners, count))


def _coherent_overlap(born: Callable[[Chunk], Array], chunk: Chunk) -> Array:
    return chunk.mean_over_shots(born(chunk) - 1)[:, None]


def _population_overlap(born: Callable[[Chunk], Array], chunk: Chunk) -> Moments:
    return Moments.of(born(chunk)[:, None] * 0.5 ** len(chunk.qubits))


def _one_norm(state: State) -> float:
    """The sum of the magnitudes of the off-diagonal entries of a pure state's projector."""
    if (stabilized := stabilizer_form(state)) is not None:
        return 2.0 ** support_bits(stabilized) - 1
    sparse = sparse_form(state)
    return float(np.abs(state.vector() if sparse is None else sparse[1]).sum() ** 2 - 1)
