"""The frame of one-qubit measurements along random axes.

A qubit that gave z = ±1 along the axis u has the snapshot

    ρ̂ = (1 + Σ_a z u_a σ_a / ⟨u_a²⟩)/2,

and that of a shot is the product over its qubits. For axes that favour no direction ⟨u_a²⟩ = 1/3,
and this is 3|ψ⟩⟨ψ| − 1 for the measured state ψ. Readout is corrected in z.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.parallel import worker_count
from shadowlab.base.types import Array
from shadowlab.data.access import axis_codes
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.packed_paulis import clashes
from shadowlab.data.settings import as_local
from shadowlab.data.term_table import TermTable
from shadowlab.engine.chunk import UNCORRECTED, Chunk, blocks_of
from shadowlab.engine.tasks import Cost, Task
from shadowlab.engine.view import View
from shadowlab.frames.frame import OverlapNeeds, ShadowFrame
from shadowlab.frames.pairs import pair_cost, pair_purities
from shadowlab.frames.terms import StringSums, Terms
from shadowlab.kernels import bits as packing
from shadowlab.kernels.chains import sandwiches
from shadowlab.kernels.outer import add_coded, add_outer, contract_coded
from shadowlab.kernels.rotations import contract_axes, rotated_weights
from shadowlab.kernels.strings import code_planes, sums_by_bits, sums_by_gains
from shadowlab.kernels.subsets import transform_rows
from shadowlab.states.access import packed_chain
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.state import State
from shadowlab.stats.moments import Moments

UNIFORM_INVERSE = 3.0
"""1/⟨u_a²⟩ on uniform axes. The kernels use it, and other axes scale what they give."""

_LARGEST_POWER = 600
_SETTINGS_PER_SKEW = 6
_NO_BITS = np.empty((0, 0), np.uint64)


@dataclass(frozen=True)
class ProductFrame(ShadowFrame):
    """For axes that are drawn independently for each qubit, with ⟨u_a u_b⟩ = 0 for a ≠ b.

    Attributes:
        second_moments: (3,), or (qubits of the record, 3): ⟨u_a²⟩, which on Pauli axes is the
            probability of X, Y and Z. None for uniform axes.
    """

    second_moments: Array | None = None

    def _moments(self) -> Array:
        moments = 1 / UNIFORM_INVERSE if self.second_moments is None else self.second_moments
        return np.broadcast_to(moments, (self.view.record.n_qubits, 3))

    def inverse_eigenvalues(self, table: TermTable) -> Array:
        sizes = np.diff(table.starts)
        if self.second_moments is None:
            with np.errstate(over="ignore"):
                return UNIFORM_INVERSE**sizes
        chances, factors = np.ones(len(sizes)), self._moments()[table.qubits, table.bases]
        np.multiply.at(chances, np.repeat(np.arange(len(sizes)), sizes), factors)
        if not chances.all():
            raise InputError(
                f'These "{self.view.record.ensemble}" settings never measure '
                f'"{table.label(int(chances.argmin()))}". Fit them to all the observables that '
                "will be asked for."
            )
        return 1 / chances

    def exclusive(self, letters: Array) -> Array:
        return clashes(letters)

    def pair_eigenvalues(self, first: Array, second: Array) -> Array:
        """On Pauli axes, a letter that both strings share has to come up only once."""
        shared = self._moments()[np.arange(first.shape[1]), first]
        ratios: Array = 1 / np.where((first == second) & (first >= 0), shared, 1).prod(axis=1)
        return ratios

    def strings(self, terms: Terms) -> StringSums:
        view, inverse, scaled = self.view, self.inverse_eigenvalues(terms.table), terms
        if uneven := self.second_moments is not None:
            weights = terms.table.weights * inverse / UNIFORM_INVERSE**terms.sizes
            scaled = Terms(terms.table._replace(weights=weights), terms.count)
        work = len(terms.table.qubits) + 2 * len(terms.sizes)
        cost = Cost(20 * view.width + work * (0.3 + view.mean_rows / 100), 200 * view.width)
        if has_pauli_axes(view) and view.mean_rows == 1 and view.readout is None:
            cost = Cost(view.width + work / 150, 4 * view.width + 8)
        task = Task(partial(_string_moments, scaled), cost)
        return StringSums(terms, task, inverse, may_be_certain=uneven)

    def _scales(self) -> Array | None:
        """(4^qubits,): each string's inverse eigenvalue over that on uniform axes."""
        if self.second_moments is None:
            return None
        own = 1 / (UNIFORM_INVERSE * self._moments()[list(self.view.qubits)])
        scales: Array = reduce(np.kron, np.column_stack([np.ones(len(own)), own]))
        return scales

    def operator(self, coefficients: Array) -> Task:
        scales = self._scales()
        scaled = coefficients if scales is None else coefficients * scales
        cost = Cost(dense_cost(self.view, flop_nanoseconds=0.4), 40 * 2**self.view.width)
        return Task(partial(_operator_values, scaled), cost)

    def shadow_sum(self) -> Task:
        # Each task returns 4^n numbers, so it must have work enough to be worth them.
        cost = Cost(dense_cost(self.view), fewest=min(4096, 2 * 2**self.view.width))
        return Task(partial(_shadow_sum, self._scales()), cost)

    @property
    def is_bound_by_shots(self) -> bool:
        """Whether a setting's shots outnumber the terms that it adds to `shadow_sum`."""
        return self.view.mean_rows >= 1 << self.view.width and has_pauli_axes(self.view)

    def shadow_sums_in_order(self, labels: Array, count: int) -> Array:
        """(count, 4^qubits): `shadow_sum` of the settings with each label, on Pauli axes.

        The shots are read where they lie, and only their correlators are sorted into the groups.
        """
        width = self.view.width
        sums, cost = np.zeros((count, 4**width)), Cost(dense_cost(self.view), 16 << width)
        for positions, values, codes in self.view.map(Task(_coded_terms, cost)):
            own = labels[positions]
            for label in np.unique(own):
                add_coded(sums[label], values[own == label], codes[own == label])
        if (scales := self._scales()) is not None:
            sums *= scales
        return sums

    def overlap(self, target: State) -> Task:
        view = self.view
        if self.second_moments is not None:
            return super().overlap(target)
        dense = view.width * 2 << view.width
        if isinstance(target, MatrixProductState):
            flat, bonds = packed_chain(target)
            chain = view.mean_rows * float((30 + 8 * bonds.astype(float) ** 3).sum())
            if chain < dense:
                cost = Cost(chain, 100 * view.width * view.mean_rows)
                return Task(partial(_overlaps_with_chain, flat, bonds), cost)
        require_memory((16 + 56 * worker_count()) << view.width, f"fidelity on {view.width} qubits")
        vector = np.array(target.vector())
        return Task(partial(_overlaps_with_vector, vector), Cost(dense, 8 << view.width))

    def pair_purity(self) -> Task:
        return Task(pair_purities, pair_cost(self.view))

    def rarities(self) -> tuple[Any, Any]:
        if self.second_moments is None:
            return uniform_rarities(self.view.record.ensemble, self.view.width)
        inverse = 1 / self._moments()[list(self.view.qubits)].min(axis=1).clip(1e-9)
        logs = np.log([(3 + inverse) / 4, inverse]).sum(axis=1)
        return tuple(np.exp(logs.clip(max=_LARGEST_POWER)))

    def overlap_needs(self) -> OverlapNeeds:
        """Even for a product target the variance is 1.5^n for a shot, and 1.2^n for a setting.

        The squared skewness of a setting grows as 1.6^n on the sphere, and 2.2^n on Pauli axes.
        """
        if self.second_moments is not None:
            return super().overlap_needs()
        n, growth = self.view.width, 1.6 if offers(self.view.record, Offers.SPHERE) else 2.2
        for_skew = math.log(_SETTINGS_PER_SKEW) + n * math.log(growth)
        return OverlapNeeds(
            n * math.log(1.2), n * math.log(1.5), "well over 1.2^n and 1.5^n", for_skew
        )


def uniform_rarities(ensemble: str, width: Any) -> tuple[Array, Array]:
    """κ of a product state, and of one string, on so many qubits with uniform axes.

    For each qubit they are ⟨x²⟩/⟨x⟩² of x = (1 + 3z²)/2 and of x = z², over the axes' z.
    """
    product, string = (1.2, 1.8) if offers(ensemble, Offers.SPHERE) else (1.5, 3.0)
    power = np.minimum(np.asarray(width, float), _LARGEST_POWER)
    return product**power, string**power


def snapshots_of(chunk: Chunk) -> Array:
    """(rows, qubits, 3): the Bloch vector 3 z u of every qubit's snapshot, on uniform axes."""
    axes = chunk.settings.axes[chunk.owners]
    return np.ascontiguousarray(axes * (UNIFORM_INVERSE * chunk.outcomes()[..., None]))


def subset_inverses(width: int) -> Array:
    """(2^width,): the inverse eigenvalue of the strings on each subset, on uniform axes."""
    powers: Array = (UNIFORM_INVERSE ** np.arange(width + 1.0))[
        np.bitwise_count(np.arange(1 << width))
    ]
    return powers


def has_pauli_axes(view: View) -> bool:
    return axis_codes(as_local(view.record.settings, view.purpose)) is not None


def expected_correlators(coefficients: Array, chunk: Chunk) -> Array:
    """(settings, 2^qubits): what `chunk.correlators` averages to, on the given operator."""
    if (codes := chunk.codes) is not None:
        return contract_coded(coefficients, codes)
    return contract_axes(coefficients, chunk.settings.axes)


def dense_cost(view: View, *, flop_nanoseconds: float = 0.03) -> float:
    """Nanoseconds for one setting to meet all 4^n coefficients."""
    size = 2.0 ** min(view.width, 64)  # anything wider is refused for its memory
    return 8 * size + (0 if has_pauli_axes(view) else 2 * flop_nanoseconds * size**2)


def _string_moments(terms: Terms, chunk: Chunk) -> tuple[Moments, Array]:
    rows, width, corrected = len(chunk), len(chunk.qubits), chunk.corrected_eigenvalues
    single_shots = chunk.offsets[-1] == rows
    if single_shots and not len(corrected) and (codes := chunk.codes) is not None:
        planes = code_planes(codes)
        bits = packing.transpose(chunk.words)[:width] ^ planes[3]
        moments, hits = sums_by_bits(planes, bits, rows, terms.arrays, terms.count)
        return Moments(rows, *moments), hits
    factors = UNIFORM_INVERSE * chunk.settings.axes
    # Whatever is the same for all shots of a setting goes into its factors.
    if single_shots:
        factors, bits = factors * chunk.outcomes()[..., None], _NO_BITS
    else:
        bits = packing.transpose(chunk.words)
        if len(chunk.counts):
            corrected = chunk.eigenvalues
        elif len(corrected) and not corrected.sum(axis=2).any():
            factors, corrected = factors * corrected[..., :1], UNCORRECTED
    factors = np.ascontiguousarray(factors.transpose(1, 2, 0))
    moments, hits = sums_by_gains(
        factors, bits, chunk.offsets, chunk.counts, corrected, terms.arrays, terms.count
    )
    return Moments(rows, *moments), hits


def _operator_values(coefficients: Array, chunk: Chunk) -> Array:
    products = chunk.correlators() * expected_correlators(coefficients, chunk)
    values: Array = products @ subset_inverses(len(chunk.qubits))
    return values


def _shadow_sum(
    scales: Array | None,
    chunk: Chunk,
    *,
    less: Callable[[Chunk], Array] | None = None,
    weights: Array | None = None,
) -> Array:
    """`less` gives what to subtract from the correlators of each setting."""
    width, done = len(chunk.qubits), 0
    total, inverse = np.zeros(4**width), subset_inverses(width)
    for block in blocks_of(chunk):
        values = block.correlators()
        if less is not None:
            values -= less(block)
        if weights is not None:
            values *= weights[done : (done := done + len(block)), None]
        values *= inverse
        if (codes := block.codes) is not None:
            add_coded(total, values, codes)
        else:
            add_outer(total, values, block.settings.axes)
    return total if scales is None else total * scales


def _coded_terms(chunk: Chunk) -> tuple[Array, Array, Array | None]:
    values = chunk.correlators()
    values *= subset_inverses(len(chunk.qubits))
    return chunk.positions, values, chunk.codes


def _overlaps_with_chain(flat: Array, bonds: Array, chunk: Chunk) -> Array:
    return chunk.mean_over_shots(sandwiches(flat, bonds, snapshots_of(chunk)))


def _overlaps_with_vector(vector: Array, chunk: Chunk) -> Array:
    width = len(chunk.qubits)
    # From the target's probability of each outcome to the value of each outcome's shadow.
    values = rotated_weights(vector, np.array(chunk.settings.unitaries))
    transform_rows(
        values, (1 + UNIFORM_INVERSE * chunk.eigenvalues[..., None] * np.array([1, -1])) / 2
    )
    outcomes = chunk.words[:, 0] >> np.uint64(64 - width)
    return chunk.mean_over_shots(values[chunk.owners, outcomes])
