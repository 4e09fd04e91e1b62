"""For each setting: correlation overlaps and purities of parties, from tuples of distinct shots."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.graph_settings import touched_blocks
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost
from shadowlab.engine.view import View
from shadowlab.kernels import pivots
from shadowlab.kernels.bits import take_columns

MOST_SYMMETRISED = 10
_WIDEST_HISTOGRAM = 22


@dataclass(frozen=True)
class Parties:
    """How the qubits of a view, which are in the order of the parties, form the kernel's columns.

    Attributes:
        ends: Where each party's columns start, and the last one's end.
        blocks: For Clifford settings, each column's positions among the qubits; otherwise empty.
    """

    ends: Array
    blocks: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, view: View, parties: Sequence[Sequence[int]]) -> "Parties":
        if offers(view.record, Offers.ONE_QUBIT):
            return cls(np.cumsum([0, *map(len, parties)]), ())
        owned = [touched_blocks(view.record.settings.blocks, party) for party in parties]
        for party, blocks in zip(parties, owned, strict=True):
            if cut := [block for block in blocks if not set(block) <= set(party)]:
                raise InputError(
                    f"The qubits {list(cut[0])} were measured together, so {view.purpose} needs "
                    f"them in one party, but one party is {list(party)}. Draw the settings with "
                    "the parties as blocks."
                )
        places = tuple(tuple(map(view.qubits.index, block)) for blocks in owned for block in blocks)
        return cls(np.cumsum([0, *map(len, owned)]), places)

    @property
    def count(self) -> int:
        return len(self.ends) - 1

    def cost(self, view: View, *, every_set: bool) -> Cost:
        shots, sets = view.mean_rows, 2.0**self.count if every_set else self.count
        work = min(self._costs(shots)) if every_set else shots**2 * (view.width + sets)
        return Cost(500 + work + 5 * shots * sets, 48 * shots * view.width + 32 * sets)

    def _costs(self, shots: float) -> tuple[float, float]:
        """Nanoseconds for one setting by transform, and pair by pair."""
        width, sets = int(self.ends[-1]), 2.0**self.count
        direct = 5000 + shots**2 * (width + sets) / 3
        if self.blocks or width > _WIDEST_HISTOGRAM:
            return math.inf, direct
        return (2 + width / 4) * float(
            np.prod(1 + 2.0 ** np.diff(self.ends))
        ) + 3 * shots * sets, direct

    def _settings(self, chunk: Chunk) -> Iterator[tuple[Array, Array]]:
        """The kernel's `values` for each setting, with its `sizes`."""
        sizes = np.array([2.0 ** len(block) for block in self.blocks] or [0.0] * self.ends[-1])
        if self.blocks:
            parts = (take_columns(words, block) for words in [chunk.words] for block in self.blocks)
            keys = (part.view(f"V{part[0].nbytes}").ravel() for part in parts)
            values = np.array([np.unique(key, return_inverse=True)[1] for key in keys], float)
        else:
            values = chunk.outcomes().T
        for part in np.hsplit(values, chunk.offsets[1:-1]):
            yield np.ascontiguousarray(part), sizes

    def _numbers(self, chunk: Chunk) -> Array | None:
        """Each shot as a number, where transforms are faster than pairs."""
        transform, direct = self._costs(chunk.offsets[-1] / len(chunk))
        if direct < transform:
            return None
        return (chunk.words[:, 0] >> np.uint64(64 - self.ends[-1])).astype(np.uint32)

    def _sums(self, chunk: Chunk) -> Iterator[tuple[Array, Array]]:
        """The kernel's sums for each setting, with its `counts`."""
        each = np.split(chunk.all_shots.multiplicities, chunk.offsets[1:-1])
        if (numbers := self._numbers(chunk)) is None:
            for (values, sizes), counts in zip(self._settings(chunk), each, strict=True):
                yield pivots.sums_by_pairs(values, counts, sizes, self.ends), counts
            return
        shots = np.split(numbers, chunk.offsets[1:-1])
        for own, counts, eigenvalues in zip(shots, each, chunk.eigenvalues, strict=True):
            yield pivots.sums_by_transform(own, counts, eigenvalues, self.ends), counts

    def overlaps(self, chunk: Chunk) -> Array:
        """(settings, 2 + parties): T_k, the purity of all parties, and that of each."""
        if self.count > MOST_SYMMETRISED:
            return np.array(
                list(
                    self._in_random_order(
                        chunk.one_by_one(f"A correlation of {self.count} parties")
                    )
                )
            )
        members = np.bitwise_count(np.arange(1 << self.count)).astype(np.int64)
        weights = np.append(0, np.cumprod([1.0, *range(-1, -self.count, -1)]))[members]
        if (numbers := self._numbers(chunk)) is not None:
            return pivots.overlap_rows(
                numbers,
                chunk.offsets,
                chunk.all_shots.multiplicities,
                chunk.eigenvalues,
                self.ends,
                weights,
            )
        found = np.empty((len(chunk), 2 + self.count))
        for row, (sums, counts) in zip(found, self._sums(chunk), strict=True):
            pivots.overlap_row(sums, counts, weights, row)
        return found

    def _in_random_order(self, chunk: Chunk) -> Iterator[Array]:
        for position, (values, sizes) in zip(chunk.positions, self._settings(chunk), strict=True):
            # Sorting first makes the result the same for counts as for shots in any order.
            listed = np.lexsort(values)
            seed = [position, zlib.crc32(values[:, listed].tobytes())]
            order = np.random.default_rng(seed).permutation(listed)
            yield pivots.ordered_means(np.ascontiguousarray(values[:, order]), sizes, self.ends)

    def cuts(self, chunk: Chunk) -> Array:
        """(settings, 4, cuts): T_2 and the purities of all, of set 1 + cut, and of the rest."""
        half = 1 << (self.count - 1)
        found = np.empty((len(chunk), 4, half - 1))
        for row, (sums, counts) in zip(found, self._sums(chunk), strict=True):
            weighted, shots = sums * counts, float(counts.sum())
            totals, first, second = weighted.sum(axis=1), slice(1, half), slice(-2, half - 1, -1)
            triples = np.einsum("sp,sp->s", weighted[first], sums[second])
            row[0] = (triples - totals[-1]) / (shots - 2)
            row[1], row[2], row[3] = totals[-1], totals[first], totals[second]
            row /= shots * (shots - 1)
        return found
