"""Pure targets of direct fidelity estimation: their strings, and what a shot is worth.

A string P is drawn with the probability ⟨P⟩²/2^n of the target, and its outcome z_P is worth
z_P/⟨P⟩ (Flammia and Liu 2011). Where P has I, the qubit is measured along Z. So all strings with
the same X and Y lead to one setting, and each shot measures all of them. Their weighted mean

    x = Σ ⟨P⟩ z_P / Σ ⟨P⟩²

has the same expectation and less variance: about n/2 on a W state, in place of n²/4. It is taken
wherever these sums are cheap. Strings are (settings, qubits) of 0 to 3 for I, X, Y and Z.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.term_table import TermTable
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost, Rows
from shadowlab.frames.string_draws import (
    WIDEST_BOND,
    PauliChain,
    batches_of,
    choose,
    through_letters,
)
from shadowlab.kernels.bits import pack
from shadowlab.kernels.sampling import walsh_rows
from shadowlab.kernels.string_draws import measured_sums
from shadowlab.states import chains
from shadowlab.states.access import chain_tensors, generators_of, pauli_values, tableau_of
from shadowlab.states.dense import VectorState
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.stabilizers import StabilizerState, from_tableau, stabilizer_form
from shadowlab.states.state import State

_ALWAYS_DENSE, _WIDEST_DENSE = 10, 16
_ROUNDING, _SAME = 1e-11, 1e-9
_SPARE_STRINGS = 40  # so many beyond n span a stabilizer group, but for a chance of 2^−40


@dataclass(frozen=True, eq=False)
class Target(ABC):
    """As it stands, a shot is worth z_P/⟨P⟩ for the one string that was drawn."""

    state: State

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, qubits): independent strings."""

    @property
    def largest(self) -> float:
        """A bound on the worth of any shot of any setting, if one is known."""
        return math.inf

    def is_same(self, other: State) -> bool:
        return not isinstance(other, StabilizerState) and self.state.overlap(other) > 1 - _SAME

    def scales(self, strings: Array) -> Array:
        """(settings, 2): what `worths` needs of each string, and the most that a shot is worth."""
        values = expectations(self.state, strings)
        with np.errstate(divide="ignore"):
            return np.column_stack([values, 1 / np.abs(values)])

    def qubits_read(self, strings: Array) -> Array:
        """(settings, qubits): those on whose outcomes the worth depends."""
        return strings > 0

    def worths(self, strings: Array, signs: Array, norms: Array, chunk: Chunk) -> Array:
        """(settings,): the mean over shots. `signs` is −1 where an axis was turned over."""
        acts = strings > 0
        odd = np.bitwise_count(chunk.words & pack(acts)[chunk.owners]).sum(axis=1) % 2
        corrections = np.where(acts, signs * chunk.eigenvalues[..., 0], 1).prod(axis=1)
        found: Array = chunk.mean_over_shots(1.0 - 2.0 * odd) * corrections / norms
        return found

    def cost(self, rows: float) -> Cost:
        n = self.state.n_qubits
        return Cost(20 * n + rows * (20 + n / 8), 48 * n + rows * (32 + n / 2))


class StabilizerTarget(Target):
    """Its strings are the elements of its group, all equally likely, with ⟨P⟩ = ±1."""

    @cached_property
    def generators(self) -> tuple[Array, Array, Array]:
        """Their bits x and z, and which are negative."""
        assert isinstance(self.state, StabilizerState)
        return generators_of(self.state).bits(self.state.n_qubits)

    @property
    def largest(self) -> float:
        return 1.0

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        factors = rng.integers(2, size=(count, self.state.n_qubits), dtype=np.uint8)
        x, z = (factors @ bits.astype(np.float32) % 2 for bits in self.generators[:2])
        return _letters(x, z)

    def is_same(self, other: State) -> bool:
        x, z, negative = self.generators
        return bool((expectations(other, _letters(x, z)) * (1 - 2 * negative) > 1 - _SAME).all())


class ChainTarget(Target):
    """A matrix product state. Its strings are drawn site by site."""

    @property
    def tensors(self) -> tuple[Array, ...]:
        tensors = chain_tensors(self.state)
        assert tensors is not None
        return tensors

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        strings = np.empty((count, self.state.n_qubits), np.uint8)
        for rows in batches_of(count, 4 * max(map(len, self.tensors)) ** 2):
            every = np.arange(len(strings[rows]))
            carried = np.ones((len(every), 1, 1), complex)
            for qubit, tensor in enumerate(self.tensors):
                options = through_letters(carried, tensor)
                weights = (options.real**2 + options.imag**2).sum(axis=(2, 3))
                strings[rows, qubit] = letters = choose(weights, rng)
                carried = options[every, letters] / np.sqrt(weights[every, letters])[:, None, None]
        return strings

    def is_same(self, other: State) -> bool:
        if (tensors := chain_tensors(other)) is None:
            return super().is_same(other)
        return abs(chains.inner_product(self.tensors, tensors)) ** 2 > 1 - _SAME


class NarrowChainTarget(ChainTarget):
    """One whose bonds are small enough to sum over all strings of a setting."""

    @cached_property
    def chain(self) -> PauliChain:
        return PauliChain.of_tensors(self.tensors)

    def scales(self, strings: Array) -> Array:
        n, cores, unit = self.state.n_qubits, self.chain.cores, np.eye(4)
        summed = np.array(
            [unit[[0, 3]], [unit[1], 0 * unit[1]], [unit[2], 0 * unit[2]], unit[[0, 3]]]
        )

        def operators(qubit: int) -> Callable[[Rows], Array]:
            return lambda rows: summed[strings[rows, qubit]]

        squares = self.chain.log_squares(len(strings), {q: operators(q) for q in range(n)})
        # |Σ c_P z_P| is bounded by Cauchy–Schwarz, and by the norms of the matrices in its product.
        by_count = (squares + math.log(2) * (strings % 3 == 0).sum(axis=1)) / 2
        steps = [cores[:, 0] + cores[:, 3], cores[:, 1], cores[:, 2], cores[:, 0] - cores[:, 3]]
        norms = np.linalg.norm(np.stack(steps, axis=1), 2, axis=(2, 3))
        norms[:, [0, 3]] = norms[:, [0, 3]].max(axis=1, keepdims=True)
        by_norms = np.log(norms.clip(min=1e-300))[np.arange(n), strings].sum(axis=1)
        log_norms = squares + n * math.log(2) / 2
        ranges = np.exp((np.minimum(by_count, by_norms) - log_norms).clip(max=700))
        return np.column_stack([log_norms, ranges])

    def qubits_read(self, strings: Array) -> Array:
        return np.ones(strings.shape, bool)

    def worths(self, strings: Array, signs: Array, norms: Array, chunk: Chunk) -> Array:
        outcomes = chunk.outcomes() * signs[chunk.owners]
        sums = measured_sums(self.chain.cores, strings, norms.copy(), chunk.owners, outcomes)
        return chunk.mean_over_shots(sums)

    def cost(self, rows: float) -> Cost:
        entries = rows * self.state.n_qubits
        return Cost(entries * (10 + self.chain.bond**2), 48 * entries)


class VectorTarget(Target):
    """With P = i^(x·z) X^x Z^z, one Walsh transform of ψ*(k ⊕ x) ψ(k) gives ⟨P⟩ for every z."""

    @cached_property
    def _places(self) -> Array:
        return 1 << np.arange(self.state.n_qubits)[::-1]

    def _expectations(self, x: Array) -> Array:
        """(rows, 2^n), by z."""
        vector = self.state.vector()
        indices = np.arange(len(vector))
        products = vector[indices ^ x[:, None]].conj() * vector
        # The real part has only even x·z in its transform, and the imaginary part only odd.
        table = products.real + products.imag
        walsh_rows(table)
        found: Array = table * np.array([1, -1, -1, 1])[np.bitwise_count(indices & x[:, None]) % 4]
        return found

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        born = np.abs(self.state.vector()) ** 2
        first, second = rng.choice(len(born), (2, count), p=born / born.sum())
        x = first ^ second  # Σ_z ⟨P⟩²/2^n is the chance that two shots along Z differ by x
        parts = batches_of(count, len(born))
        z = np.concatenate([choose(self._expectations(x[rows]) ** 2, rng) for rows in parts])
        return _letters(x[:, None] & self._places > 0, z[:, None] & self._places > 0)

    def _weights(self, strings: Array) -> Array:
        """(settings, 2^n): ⟨P⟩/Σ⟨P⟩² for the string on each support that the setting stands for."""
        x, y = ((strings % 3 > 0) @ self._places)[:, None], ((strings == 2) @ self._places)[:, None]
        supports = np.arange(1 << self.state.n_qubits)
        values = np.take_along_axis(self._expectations(x[:, 0]), supports & ~x | y, axis=1)
        values *= supports & x == x
        found: Array = values / np.square(values).sum(axis=1, keepdims=True)
        return found

    def scales(self, strings: Array) -> Array:
        scales = np.ones((len(strings), 2))
        for rows in batches_of(len(strings), 1 << self.state.n_qubits):
            with np.errstate(invalid="ignore"):
                walsh_rows(by_outcome := self._weights(strings[rows]))
            scales[rows, 1] = np.abs(by_outcome).max(axis=1)
        return scales

    def qubits_read(self, strings: Array) -> Array:
        return np.ones(strings.shape, bool)

    def worths(self, strings: Array, signs: Array, norms: Array, chunk: Chunk) -> Array:
        turned = replace(chunk, corrected_eigenvalues=chunk.eigenvalues * signs[..., None])
        found: Array = np.einsum("rs,rs->r", self._weights(strings), turned.correlators())
        return found

    def cost(self, rows: float) -> Cost:
        size = 1 << self.state.n_qubits
        return Cost(60 * size + 5 * rows, 96 * size)


def target_of(state: State) -> Target:
    """A pure state in the form that serves it best, however it was given."""
    if (known := stabilizer_form(state)) is not None:
        return _of_generators(tableau_of(known)().to_stabilizers())
    n, tensors = state.n_qubits, chain_tensors(state)
    tensors = (
        chains.chain_of(state.vector()) if tensors is None else chains.with_smallest_bonds(tensors)
    )
    is_narrow = max(map(len, tensors)) <= WIDEST_BOND
    target: Target = of_tensors(tensors)
    if n <= (_ALWAYS_DENSE if is_narrow else _WIDEST_DENSE):
        target = VectorTarget(VectorState(state.vector()))
    return _as_stabilizer(target) or target


def of_tensors(tensors: Sequence[Array]) -> ChainTarget:
    kind = NarrowChainTarget if max(map(len, tensors)) <= WIDEST_BOND else ChainTarget
    return kind(MatrixProductState(tuple(tensors)))


def _as_stabilizer(target: Target) -> Target | None:
    """n independent strings with ⟨P⟩ = ±1 prove that it is a stabilizer state."""
    import stim

    rng = np.random.default_rng(0)
    for count in (4, target.state.n_qubits + _SPARE_STRINGS):
        values = expectations(target.state, strings := target.draw(count, rng))
        if (np.abs(values) < 1 - _ROUNDING).any():
            return None
    signed = zip(strings.tolist(), np.sign(values).astype(int).tolist(), strict=True)
    try:
        return _of_generators([stim.PauliString(letters) * sign for letters, sign in signed])
    except ValueError:  # they do not span a whole group
        return None


def _of_generators(strings: list[Any]) -> Target:
    """In canonical form, so that one state always has the same."""
    import stim

    canonical = stim.Tableau.from_stabilizers(strings, allow_redundant=True).to_stabilizers(
        canonicalize=True
    )
    return StabilizerTarget(from_tableau(stim.Tableau.from_stabilizers(canonical)))


def expectations(state: State, strings: Array) -> Array:
    """(strings,): ⟨P⟩."""
    terms, qubits = np.nonzero(strings)
    table = TermTable(
        starts=np.searchsorted(terms, np.arange(len(strings) + 1)),
        qubits=qubits,
        bases=strings[terms, qubits] - 1,
        weights=np.ones(len(strings)),
        owners=np.arange(len(strings)),
    )
    return pauli_values(state, table)


def _letters(x: Array, z: Array) -> Array:
    letters: Array = x.astype(np.uint8) ^ 3 * z.astype(np.uint8)
    return letters
