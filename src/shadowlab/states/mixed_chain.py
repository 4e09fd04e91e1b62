"""Mixed states as chains: matrix product operators, held as their Pauli coefficients."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.axes import PAULIS
from shadowlab.data.partitions import Partition
from shadowlab.data.pauli_chains import PauliChain
from shadowlab.data.term_table import TermTable
from shadowlab.states import chains, correlations, cuts, marginals
from shadowlab.states.stabilizers import stabilizer_form
from shadowlab.states.state import State

_BLOCK_ENTRIES = 1 << 22
_CANCELLED = 1e-13


class MixedChain(State):
    """A state whose ⟨P⟩ is a product of matrices, one for each qubit along a line."""

    _is_chain, _precedence = True, 2

    @property
    @abstractmethod
    def _chain(self) -> PauliChain:
        """⟨P⟩, with the exponent 0, and scaled so that `_right` stays near 1 in size."""

    @property
    def n_qubits(self) -> int:
        return len(self._chain.qubits)

    @property
    def _is_pure(self) -> bool:
        return False

    @property
    def _line(self) -> tuple[int, ...]:
        return self._chain.qubits

    @cached_property
    def _left(self) -> list[Array]:
        """For each site, the vector on its left bond with all earlier sites traced."""
        return _traced(self._chain)

    @cached_property
    def _right(self) -> list[Array]:
        return _traced(self._chain.mirrored())[::-1]

    @cached_property
    def _packed_traces(self) -> Array:
        """For kernels: (4, left) for each site with all later ones traced, one after another."""
        pairs = zip(self._chain.tensors, self._right, strict=True)
        return np.concatenate([(tensor @ right).T.ravel() for tensor, right in pairs])

    def _pauli_chain(self, qubits: tuple[int, ...]) -> PauliChain:
        """Only the stretch of the line that holds the qubits is contracted."""
        chain = self._chain
        sites = [chain.sites[qubit] for qubit in qubits]
        start, stop = min(sites), max(sites) + 1
        tensors = list(chain.tensors[start:stop])
        tensors[0] = np.tensordot(self._left[start], tensors[0], 1)[None]
        tensors[-1] = (tensors[-1] @ self._right[stop - 1])[..., None]
        return PauliChain(tuple(tensors), chain.qubits[start:stop]).on(qubits)

    def _pauli_values(self, table: TermTable) -> Array:
        def carry(site: int, carried: Array, letters: Array) -> Array:
            every = np.tensordot(carried, self._chain.tensors[site], 1)
            return every[np.arange(len(letters)), letters]

        step = max(1, _BLOCK_ENTRIES // max(4 * self._chain.bond, self.n_qubits))
        blocks = chains.letters_by_site(table, np.argsort(self._line), step)
        values = [chains.string_values(b, self._left, self._right, carry) for b in blocks]
        return np.concatenate([np.empty(0), *values])

    def _reduced(self, qubits: tuple[int, ...]) -> Array:
        cube, count = self._pauli_chain(qubits).coefficients(qubits), len(qubits)
        for _ in qubits:
            cube = np.tensordot(cube, PAULIS / 2, (0, 0))
        rows_first = [*range(0, 2 * count, 2), *range(1, 2 * count, 2)]
        return cube.transpose(rows_first).reshape(1 << count, -1)

    def _operator_value(self, operator: PauliChain) -> float:
        return operator.dot(self._pauli_chain(operator.qubits))

    def _noiseless_overlap(self, other: State, identity: Array, pauli: Array) -> float:
        outside = float(np.prod(identity[pauli == 0]))
        if not (support := tuple(np.flatnonzero(pauli).tolist())):
            return outside
        operator = self._pauli_chain(support).weighted(identity, pauli)
        if operator.along(support) is None:  # stabilizers are put in another order at no cost
            other = stabilizer_form(other) or other
        return outside * other._operator_value(operator)

    def _swept_sector_lengths(
        self, qubits: tuple[int, ...], share: float, shrink: Array | float
    ) -> Array:
        ones = np.ones(self.n_qubits)
        chain = self._pauli_chain(qubits).weighted(ones, shrink * ones)
        lengths = cuts.sector_lengths(chain, len(qubits))
        lengths[1:] *= share**2
        return lengths

    def _swept_correlation_overlap(
        self, parties: Partition, share: float, shrink: Array | float
    ) -> float | None:
        shrink = np.broadcast_to(shrink, self.n_qubits)[list(self._line)]
        placed = tuple(tuple(self._chain.sites[qubit] for qubit in party) for party in parties)
        sites = (tensor.swapaxes(0, 1) for tensor in self._chain.tensors)
        return marginals.chain_correlation_overlap(sites, self._right, share, shrink, placed)

    def _noiseless_moment(
        self, order: int, qubits: tuple[int, ...], axes: Array, weights: Array
    ) -> float:
        if (entries := self._chain.bond**order) >= max(len(axes), 4) ** len(qubits):
            return super()._noiseless_moment(order, qubits, axes, weights)
        require_memory(80 * entries, f"The exact moment of order {order} on {len(qubits)} qubits")
        sites = (tensor.swapaxes(0, 1) for tensor in self._chain.tensors)
        placed = tuple(self._chain.sites[qubit] for qubit in qubits)
        return correlations.chain_moment(sites, order, placed, axes, weights)


@dataclass(frozen=True, eq=False, repr=False)
class OperatorChain(MixedChain):
    """A matrix product operator of trace 1. Build one with `with_unit_trace`."""

    _coefficients: PauliChain
    _truncation: float = 0.0

    @property
    def _chain(self) -> PauliChain:
        return self._coefficients

    @property
    def _description(self) -> str:
        return f"matrix product operator of bond dimension {self._chain.bond}"


def _traced(chain: PauliChain) -> list[Array]:
    environments = [np.ones(1)]
    for tensor in chain.tensors[:-1]:
        environments.append(environments[-1] @ tensor[:, 0])
    return environments


def with_unit_trace(chain: PauliChain, truncation: float = 0.0) -> OperatorChain:
    """The operator divided by its trace."""
    tensors, right = [], np.ones(1)
    for tensor in reversed(chain.tensors):
        traced = tensor[:, 0] @ right
        size = np.abs(traced).max()
        if size <= _CANCELLED * (np.abs(tensor[:, 0]) @ np.abs(right)).max():
            raise InputError("The tensors multiply to an operator of trace 0: it is no state.")
        size = math.copysign(size, traced[0])
        tensors.append(tensor / size)
        right = traced / size
    return OperatorChain(PauliChain(tuple(tensors[::-1]), chain.qubits), truncation)
