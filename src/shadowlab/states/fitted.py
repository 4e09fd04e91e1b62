"""States that were fitted to a record, and what is known of the fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.term_table import TermTable
from shadowlab.states.dense import MixedState, VectorState
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.noisy import NoisyState, with_noise
from shadowlab.states.purified import PurifiedChain
from shadowlab.states.state import State

_FEWEST_QUBITS_FOR_LANCZOS = 8


@dataclass(frozen=True, kw_only=True, repr=False)
class StateFit:
    """How well a fitted state explains its record, and whether the record determines it.

    Attributes:
        model: The form of the state, in words.
        rank: Its rank beneath the noise; 0 for the maximally mixed state, and None for a chain.
        held_out: What was kept from a trial fit to judge it: "settings" or "shots".
        misfit: The squared error with which that fit predicts the held-out frequencies, over what
            shot noise alone gives. The true state has 1, and a fit's own error adds to that.
        misfit_stderr: The standard deviation of `misfit` that is due to shot noise.
        consistent: False if the state misses even the data that it was fitted to, by more than
            shot noise does once in a thousand times. A chain must also predict whole held-out
            outcomes.
        radius: The distance √tr(σ − ρ)² to the farthest state σ found that the data allow too. It
            comes from a search, and is no rigorous bound: where it is large, more may be allowed.
            For a chain it is relative to √tr ρ², and only chains like it are searched.
        determined: Whether `radius` is below 0.25.
        bond_dimensions: Of a chain, between each qubit and the next.
        window: Of a chain: how many neighbours were fitted together.
        unknown_phases: Of a chain: the cuts, each as the number of qubits before it, across which
            it has two branches, like a GHZ state, whose coherence the data do not determine.
    """

    model: str
    rank: int | None
    held_out: str
    misfit: float
    misfit_stderr: float
    consistent: bool
    radius: float
    determined: bool
    bond_dimensions: tuple[int, ...] | None = None
    window: int | None = None
    unknown_phases: tuple[int, ...] = ()

    def __repr__(self) -> str:
        digits = 2 + (self.misfit_stderr < 0.005)
        error = max(self.misfit_stderr, 0.001)
        misfit = f"{self.misfit:.{digits}f} ± {error:.{digits}f} times shot noise"
        agreement = (
            "The state is consistent with the data."
            if self.consistent
            else "The state does NOT explain the data: suspect too simple a model, drift, or "
            "errors of measurement."
        )
        reach = (
            f"The data determine it{'' if self.consistent else ', if nothing is amiss'}: the "
            f"states found to fit them lie within {self.radius:.2g}."
            if self.determined
            else f"The data do NOT determine it: a state at the distance {self.radius:.2g} fits "
            "them too. Measure more bases or more shots."
        )
        lines = f"Fit of {self.model}.", f"Misfit on held-out {self.held_out}: {misfit}."
        if self.window is None:
            return "\n".join([*lines, agreement, reach])
        return "\n".join([*lines, *self._of_chain()])

    def _of_chain(self) -> list[str]:
        lines = [
            "The chain is consistent with the data, in windows and in whole outcomes."
            if self.consistent
            else "The chain does NOT explain the data: suspect too small a bond dimension, a wrong "
            "order of the qubits, drift, or errors of measurement."
        ]
        if self.unknown_phases:
            cuts = ", ".join(f"{cut - 1}|{cut}" for cut in self.unknown_phases)
            lines.append(
                f"The data do NOT determine it. Like a GHZ state it has two branches (at {cuts}), "
                "whose phase no window sees and whole outcomes do not settle. The fit keeps only "
                "the coherence that they prove; the true state may have more."
            )
        elif self.determined:
            proviso = "" if self.consistent else ", if nothing is amiss"
            lines.append(
                f"The data determine it among such chains{proviso}: those found to fit them lie "
                f"within the relative distance {self.radius:.2g}."
            )
        else:
            lines.append(
                "The data do NOT determine it: they allow a state at the relative distance "
                f"{self.radius:.2g} too."
            )
        if self.bond_dimensions and self.window and self.window <= len(self.bond_dimensions):
            lines.append(
                f"Windows of {self.window} neighbours cannot see a correlation that only more "
                "qubits show."
            )
        return [*lines, "Its values are those of a fitted model, and certify nothing."]


class FactorState(MixedState):
    """AA†, held as `_factor` (2^n, rank), whose columns are orthogonal and of falling length."""

    _factor: Array

    def __init__(self, factor: Array) -> None:
        vars(self)["_factor"] = factor

    @property
    def n_qubits(self) -> int:
        return len(self._factor).bit_length() - 1

    def principal_component(self) -> State:
        return VectorState(self._factor[:, 0] / np.linalg.norm(self._factor[:, 0]))

    @property
    def _description(self) -> str:
        return f"rank {self._factor.shape[1]}"

    @cached_property
    def _matrix(self) -> Array:
        require_memory(16 << 2 * self.n_qubits, f"A density matrix on {self.n_qubits} qubits")
        return self._reduced(tuple(range(self.n_qubits)))

    @cached_property
    def _mixture(self) -> tuple[Array, Array]:
        return np.linalg.norm(self._factor, axis=0) ** 2, np.ascontiguousarray(self._factor.T)

    @cached_property
    def _purification(self) -> VectorState:
        """With the number of the column written on further qubits."""
        rank = self._factor.shape[1]
        spare = (1 << (rank - 1).bit_length()) - rank
        return VectorState(np.pad(self._factor, ((0, 0), (0, spare))).ravel())

    def _pauli_values(self, table: TermTable) -> Array:
        if len(table.weights) > len(self._factor):
            return super()._pauli_values(table)
        return self._purification._pauli_values(table)

    def _reduced(self, qubits: tuple[int, ...]) -> Array:
        return self._purification._reduced(qubits)

    def _noiseless_overlap(self, other: State, identity: Array, pauli: Array) -> float:
        is_whole = np.array_equal(identity, pauli)
        if not is_whole or not (other._is_pure or isinstance(other, FactorState)):
            return super()._noiseless_overlap(other, identity, pauli)
        cross = self._factor.conj().T @ (
            other._factor if isinstance(other, FactorState) else other.vector()
        )
        return float(np.prod(2 * pauli) * np.vdot(cross, cross).real)


class Fitted(State):
    """Comes first among the bases of a state that carries its fit."""

    @property
    def fit(self) -> StateFit:
        fit: StateFit = vars(self)["_fit"]
        return fit

    def __repr__(self) -> str:
        doubts = ["not determined"] * (not self.fit.determined)
        doubts += ["inconsistent with the data"] * (not self.fit.consistent)
        return ", ".join([super().__repr__()[:-1], "fitted", *doubts]) + ")"


class _FittedVector(Fitted, VectorState):
    pass


class _FittedMatrix(Fitted, MixedState):
    pass


class _FittedFactor(Fitted, FactorState):
    pass


class _FittedNoisy(Fitted, NoisyState):
    def principal_component(self) -> State:
        if self.fit.window is not None:
            return super().principal_component()
        if not self._local.any():  # white noise changes no eigenvector
            return self._base.principal_component()
        if self.n_qubits < _FEWEST_QUBITS_FOR_LANCZOS:
            return super().principal_component()
        from scipy.sparse.linalg import eigsh

        near = self._base.principal_component().vector()
        return state_of_factor(eigsh(self.density_matrix(), 1, v0=near)[1], 0.0, 0 * self._local)


class _FittedPureChain(Fitted, MatrixProductState):
    pass


class _FittedMixedChain(Fitted, PurifiedChain):
    pass


_FITTED = {kind.__bases__[1]: kind for kind in Fitted.__subclasses__()}


def record_qubits_of(state: State) -> tuple[int, ...] | None:
    """For a fitted chain, the qubit of its record at each site."""
    line: tuple[int, ...] | None = vars(state).get("_record_qubits")
    return line


def with_fit(state: State, fit: StateFit, line: tuple[int, ...] | None = None) -> State:
    """A copy of the state whose `fit` is this."""
    fitted: State = object.__new__(_FITTED[type(state)])
    vars(fitted).update(vars(state), _fit=fit, _record_qubits=line)
    return fitted


def state_of_factor(factor: Array, white: float, local: Array) -> State:
    """AA†/tr(AA†) under white and local depolarizing noise."""
    vectors, lengths, _ = np.linalg.svd(factor, full_matrices=False)
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(lengths))]
    columns = vectors * (lengths / np.linalg.norm(lengths) * np.abs(largest) / largest)
    base = VectorState(columns.ravel()) if len(lengths) == 1 else FactorState(columns)
    return with_noise(base, white, local)
