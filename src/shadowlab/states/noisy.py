"""A state under depolarizing noise, kept apart so that it costs no more than the state itself."""

from dataclasses import dataclass

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.pauli_chains import PauliChain
from shadowlab.data.term_table import TermTable
from shadowlab.states.state import State


@dataclass(frozen=True, eq=False, repr=False)
class NoisyState(State):
    """`_base` with qubit j depolarized by `_local[j]`, and a share `_white` replaced by 1/2^n.

    The two kinds of noise commute. `_base` is never itself noisy; build one with `with_noise`.
    """

    _base: State
    _white: float
    _local: Array

    @property
    def n_qubits(self) -> int:
        return self._base.n_qubits

    @property
    def _is_pure(self) -> bool:
        return False

    @property
    def _description(self) -> str:
        parts = [self._base._description]
        if self._white:
            parts.append(f"white noise {self._white:.3g}")
        if self._local.any():
            low, high = self._local.min(), self._local.max()
            parts.append(f"local noise {low:.3g}" + (f" to {high:.3g}" if high > low else ""))
        return ", ".join(parts)

    @property
    def truncation_error(self) -> float:
        return self._base.truncation_error

    def principal_component(self) -> State:
        if self._white:  # it changes no eigenvector
            return with_noise(self._base, 0.0, self._local).principal_component()
        return super().principal_component()

    @property
    def _line(self) -> tuple[int, ...]:
        return self._base._line

    def _pauli_chain(self, qubits: tuple[int, ...]) -> PauliChain | None:
        if (chain := self._base._pauli_chain(qubits)) is None:
            return None
        chain = chain.weighted(np.ones(self.n_qubits), 1 - self._local)
        if not self._white:
            return chain
        # One more entry of each bond carries the white noise.
        scale = 2.0 ** (chain.exponent / len(qubits))
        tensors = [np.pad(scale * tensor, ((0, 1), (0, 0), (0, 1))) for tensor in chain.tensors]
        for tensor in tensors:
            tensor[-1, 0, -1] = 1
        tensors[0] = np.tensordot([[1 - self._white, self._white]], tensors[0], 1)
        tensors[-1] = tensors[-1].sum(axis=2, keepdims=True)
        return PauliChain(tuple(tensors), chain.qubits)

    def _operator_value(self, operator: PauliChain) -> float:
        shrunk = operator.weighted(np.ones(self.n_qubits), 1 - self._local)
        white = self._white * operator.of_identity() if self._white else 0.0
        return white + (1 - self._white) * self._base._operator_value(shrunk)

    def _without_noise(self) -> tuple[State, float, Array]:
        return self._base, 1 - self._white, 1 - self._local

    def _pauli_values(self, table: TermTable) -> Array:
        lengths = np.diff(table.starts)
        shrink = np.where(lengths > 0, 1 - self._white, 1.0)
        terms = np.repeat(np.arange(len(lengths)), lengths)
        np.multiply.at(shrink, terms, 1 - self._local[table.qubits])
        values: Array = shrink * self._base._pauli_values(table)
        return values

    def _reduced(self, qubits: tuple[int, ...]) -> Array:
        matrix = np.ascontiguousarray(self._base._reduced(qubits))
        size = len(matrix)
        for position, p in enumerate(self._local[list(qubits)]):
            if p:
                view = matrix.reshape((1 << position, 2, size >> (position + 1)) * 2)
                mixed = p / 2 * (view[:, 0, :, :, 0] + view[:, 1, :, :, 1])
                view *= 1 - p
                view[:, 0, :, :, 0] += mixed
                view[:, 1, :, :, 1] += mixed
        matrix *= 1 - self._white
        matrix[np.diag_indices(size)] += self._white / size
        return matrix


def with_noise(state: State, white: float, local: Array) -> State:
    """`state` under further noise, merged with what it already has."""
    if isinstance(state, NoisyState):
        white = white + state._white * (1 - white)
        local = local + state._local * (1 - local)
        state = state._base
    return NoisyState(state, white, local) if white or local.any() else state
