"""A known process, for simulation or as a target: dense if small, and a tableau if Clifford."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.foreign_states import Step
from shadowlab.process.steps import (
    TOLERANCE,
    Kraus,
    PauliErrors,
    kraus_of_choi,
    operators_of,
)
from shadowlab.process.wiring import wiring_of
from shadowlab.states.circuits import merged_steps, with_tableaus

_WIDEST_CHOI = 5
_REMEDY = "Only Clifford circuits with Pauli errors can have any size."


@dataclass(frozen=True, eq=False)
class Channel:
    """Steps on `width` wires. Qubit j enters on wire j and leaves on `ends[j]`.

    The other wires start in |0⟩, and those on which no qubit leaves are traced out.
    """

    steps: list[Step]
    width: int
    ends: tuple[int, ...]

    @property
    def n_qubits(self) -> int:
        return len(self.ends)

    @cached_property
    def branches(self) -> int:
        """The product of the steps' numbers of Kraus operators, as far as it is of any use."""
        total = 1
        for gate, _ in self.steps:
            if isinstance(gate, Kraus):
                total *= len(gate.operators)
            elif isinstance(gate, PauliErrors):
                total *= 1 + sum(share > 0 for share in gate.probabilities)
            total = min(total, 4**self.width + 1)
        return total

    @cached_property
    def clifford_steps(self) -> list[Step] | None:
        """The steps as tableaus and Pauli errors, if they all are that."""
        is_general = any(isinstance(gate, Kraus) for gate, _ in self.steps)
        return None if is_general else with_tableaus(self.steps)

    @cached_property
    def tableau_of_wires(self) -> Any:
        """Of all wires, without the errors; for a channel that has `clifford_steps`."""
        import stim

        total = stim.Tableau(self.width)
        for gate, wires in reversed(self.clifford_steps or []):
            if not isinstance(gate, PauliErrors):
                total.prepend(gate, wires)
        return total

    @cached_property
    def tableau(self) -> Any:
        """The `stim.Tableau` of a Clifford unitary; otherwise None."""
        import stim

        if self.branches > 1 or self.clifford_steps is None:
            return None
        n, ends = self.n_qubits, list(self.ends)
        *blocks, x_signs, z_signs = (part[:n] for part in self.tableau_of_wires.to_numpy())
        if any(np.delete(block, ends, axis=1).any() for block in blocks):
            return None
        x2x, x2z, z2x, z2z = (block[:, ends] for block in blocks)
        return stim.Tableau.from_numpy(
            x2x=x2x, x2z=x2z, z2x=z2x, z2z=z2z, x_signs=x_signs, z_signs=z_signs
        )

    def kraus(self) -> Array:
        """(operators, 2^n, 2^n), with qubit 0 as the most significant bit."""
        return self._kraus

    @cached_property
    def _kraus(self) -> Array:
        size, what = 1 << self.n_qubits, f"The matrix of a process on {self.n_qubits} qubits"
        if self.branches <= size**2:
            require_memory(64 * self.branches * size << self.width, what, _REMEDY)
            return np.ascontiguousarray(self.on_vectors(np.eye(size)).transpose(1, 2, 0))
        if self.n_qubits > _WIDEST_CHOI:
            raise TooLargeError(f"{what} is too large, with so much noise. {_REMEDY}")
        require_memory(64 * size**2 << 2 * self.width, what, _REMEDY)
        images = self.on_matrices(np.eye(size**2).reshape(-1, size, size))
        choi = images.reshape((size,) * 4).transpose(2, 0, 3, 1).reshape(size**2, -1)
        return kraus_of_choi(choi, "The process")

    @cached_property
    def _operators(self) -> list[tuple[Array, tuple[int, ...]]]:
        return [(operators_of(gate), wires) for gate, wires in self.steps]

    @property
    def _waste(self) -> list[int]:
        return [wire for wire in range(self.width) if wire not in self.ends]

    def on_vectors(self, vectors: Array) -> Array:
        """(inputs, 2^n) -> (inputs, branches, 2^n): vectors whose projectors sum to the output."""
        count, size = vectors.shape
        cube = np.zeros((count, size, 1 << self.width - self.n_qubits), complex)
        cube[..., 0] = vectors
        cube = cube.reshape((count, 1) + (2,) * self.width)
        for operators, wires in self._operators:
            cube = _applied(operators, wires, cube)
        order = [2 + wire for wire in (*self._waste, *self.ends)]
        return cube.transpose(0, 1, *order).reshape(count, -1, size)

    def on_matrices(self, matrices: Array) -> Array:
        """(inputs, 2^n, 2^n) -> the same."""
        (count, size, _), width = matrices.shape, self.width
        spare = 1 << width - self.n_qubits
        cube = np.zeros((count, size, spare, size, spare), complex)
        cube[:, :, 0, :, 0] = matrices
        cube = cube.reshape((count, 1) + (2,) * 2 * width)
        for operators, wires in self._operators:
            columns = tuple(width + wire for wire in wires)
            if len(wires) <= 2:
                both = np.einsum("kab,kcd->acbd", operators, operators.conj())
                cube = _applied(both.reshape(1, 4 ** len(wires), -1), wires + columns, cube)
            else:
                pairs = zip(operators[:, None], operators[:, None].conj(), strict=True)
                terms = (_applied(b, columns, _applied(a, wires, cube)) for a, b in pairs)
                cube = sum(terms, np.zeros_like(cube))
        order = [2 + half + wire for half in (0, width) for wire in (*self._waste, *self.ends)]
        split = cube.transpose(0, 1, *order).reshape(count, spare, size, spare, size)
        return np.asarray(np.einsum("rwawb->rab", split))


def _applied(operators: Array, wires: Sequence[int], cube: Array) -> Array:
    """Each operator on some wires of (inputs, branches, 2, …, 2), which multiplies the branches."""
    axes, first = [2 + wire for wire in wires], range(len(wires))
    front = np.moveaxis(cube, axes, first)
    turned = operators @ front.reshape(operators.shape[1], -1)
    placed = np.moveaxis(
        turned.reshape(-1, *front.shape), [0, *(1 + a for a in first)], [1, *(1 + a for a in axes)]
    )
    return placed.reshape(len(cube), -1, *cube.shape[2:])


def as_channel(
    value: Any,
    n_qubits: int | None = None,
    *,
    name: str = "channel",
    noise_model: Any = None,
    rates: Sequence[float] = (0.0, 0.0),
) -> Channel:
    """From a unitary, Kraus operators, or an SDK's gate, channel or circuit. It keeps the trace."""
    if not isinstance(value, Channel):
        steps, starts, ends = wiring_of(value, n_qubits, name, noise_model, rates)
        # A device's idle qubits cost nothing, even where noise acts on them.
        linked = (wire for step in steps if len(step.wires) > 1 for wire in step.wires)
        place = {wire: j for j, wire in enumerate(dict.fromkeys([*starts, *ends, *linked]))}
        placed = [
            Step(gate, tuple(place[wire] for wire in wires))
            for gate, wires in merged_steps(steps)
            if wires[0] in place
        ]
        value = Channel(placed, len(place), tuple(place[wire] for wire in ends))
    if not value.n_qubits or n_qubits not in (None, value.n_qubits):
        raise InputError(
            f"{name} acts on {value.n_qubits} qubits, but {n_qubits or 'some'} are needed."
        )
    channel: Channel = value
    return channel


def as_unitary(value: Any, n_qubits: int | None = None, *, name: str = "unitary") -> Channel:
    """As `as_channel`, for a target. Its `kraus()` is one unitary, up to a phase."""
    channel = as_channel(value, n_qubits, name=name)
    n = channel.n_qubits
    if channel.branches == 1 and channel.width == n:
        return channel
    gate = channel.tableau
    if gate is None and (channel.branches == 1 or n <= _WIDEST_CHOI):
        operators = channel.kraus()
        weights = np.linalg.norm(operators, axis=(1, 2))
        largest = operators[weights.argmax()] * math.sqrt(2**n) / weights.max()
        overlaps = np.einsum("ab,kab->k", largest.conj(), operators) / 2**n
        gate = largest if np.linalg.norm(overlaps) ** 2 > 1 - TOLERANCE**2 else None
    if gate is None:
        raise InputError(
            f"{name} is not unitary: it holds noise or resets, or leaves its qubits entangled with "
            "others. A target is the ideal gate or circuit."
        )
    return Channel([Step(gate, tuple(range(n)))], n, tuple(range(n)))
