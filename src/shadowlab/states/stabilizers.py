"""Stabilizer states, which are cheap however entangled they are."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count, as_pair, show
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.gates import Gate, stim_circuit_of
from shadowlab.data.observables import parse_pauli
from shadowlab.data.packed_paulis import Paulis
from shadowlab.data.partitions import Partition
from shadowlab.data.pauli_chains import PauliChain
from shadowlab.data.term_table import TermTable
from shadowlab.kernels.bits import pack
from shadowlab.kernels.pauli_basis import matrix_of
from shadowlab.kernels.paulis import eliminate
from shadowlab.states import trellis
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.representation import FEW_QUBITS, WIDEST_CHEAP_VECTOR
from shadowlab.states.spectra import Levels
from shadowlab.states.state import State

MOST_QUBITS = 10_000
_MOST_LISTED_GENERATORS = 22
_WITHOUT_A_VECTOR = (
    'A stabilizer state needs none to be simulated on "pauli" or "clifford" settings, and its '
    'fidelity needs none on "global_clifford" settings or on importance_settings.'
)


@dataclass(frozen=True, eq=False, repr=False)
class StabilizerState(State):
    """The state that `_generators` fix: as many as qubits, independent and commuting."""

    _generators: Paulis

    @property
    def n_qubits(self) -> int:
        return len(self._generators.rows)

    @property
    def _is_pure(self) -> bool:
        return True

    @property
    def _description(self) -> str:
        return "stabilizer"

    def _tableau(self) -> Any:
        import stim

        return stim.Tableau.from_stabilizers(stim_strings(self._generators, self.n_qubits))

    def _in_stim(self) -> Any:
        import stim

        simulator = stim.TableauSimulator(seed=0)
        simulator.set_inverse_tableau(self._tableau().inverse())
        return simulator

    def vector(self) -> Array:
        """Π(1 + g)|l⟩ for any level l that it holds, over the generators g that flip some bits.

        Each of them doubles the terms. The first amplitude that is not zero is made positive.
        """
        n = self.n_qubits
        require_memory(32 << n, f"A vector on {n} qubits", _WITHOUT_A_VECTOR)
        places = 1 << np.arange(n)[::-1]
        levels = np.array([self._in_stim().measure_many(*range(n)) @ places])
        powers = np.zeros(1, np.uint8)  # of i
        (rows, phases), rank = self._flips_first()
        x, z, _ = Paulis(rows[:rank], phases[:rank]).bits(n)
        for flips, signs, phase in zip(x @ places, z @ places, phases[:rank].tolist(), strict=True):
            powers = np.append(powers, powers + phase % 4 + 2 * np.bitwise_count(levels & signs))
            levels = np.append(levels, levels ^ flips)
        vector = np.zeros(1 << n, complex)
        roots = np.array([1, 1j, -1, -1j]) / math.sqrt(len(levels))
        powers = (powers - powers[levels.argmin()]) % 4
        for power, root in enumerate(roots):
            vector[levels[powers == power]] = root
        return vector

    def _pauli_values(self, table: TermTable) -> Array:
        return self._values(Paulis.of_terms(table, self.n_qubits))

    def _values(self, strings: Paulis) -> Array:
        simulator, asked = self._in_stim(), stim_strings(strings, self.n_qubits)
        return np.array([simulator.peek_observable_expectation(s) for s in asked], float)

    def _within(self, qubits: Iterable[int]) -> Paulis:
        """Generators of the stabilizers that act on these qubits alone."""
        outside = pack(~np.isin(np.arange(self.n_qubits), list(qubits))[None])[0]
        rows, phases = (part.copy() for part in self._generators)
        rank = eliminate(rows, phases, np.tile(outside, 2), np.empty(len(rows), np.int64))
        return Paulis(rows[rank:], phases[rank:])

    def _support_bits(self) -> int:
        """The state has 2 to this power terms."""
        return self._flips_first()[1]

    def _diagonal_part(self) -> Paulis:
        """Generators of the stabilizers that are made of Z alone."""
        (rows, phases), rank = self._flips_first()
        return Paulis(rows[rank:], phases[rank:])

    def _flips_first(self) -> tuple[Paulis, int]:
        """Generators, and a count of the first ones: their X parts are independent, the rest 0."""
        rows, phases = (part.copy() for part in self._generators)
        flips = np.repeat(np.array([2**64 - 1, 0], np.uint64), rows.shape[1] // 2)
        return Paulis(rows, phases), eliminate(rows, phases, flips, np.empty(len(rows), np.int64))

    def _reduced(self, qubits: tuple[int, ...]) -> Array:
        x, z, negative = _group(self._within(qubits)).bits(self.n_qubits)
        digits = (x ^ 3 * z)[:, list(qubits)]
        coefficients = np.zeros(4 ** len(qubits))
        coefficients[digits @ 4 ** np.arange(len(qubits))[::-1]] = 1 - 2 * negative
        return matrix_of(coefficients)

    def _levels(self, qubits: tuple[int, ...]) -> Levels:
        """They are all equal, and each stabilizer within the qubits halves their number."""
        bits = np.array([len(qubits) - len(self._within(qubits).rows)], float)
        return Levels(-bits, bits)

    def _pauli_chain(self, qubits: tuple[int, ...]) -> PauliChain | None:
        if len(qubits) <= FEW_QUBITS or self.n_qubits <= WIDEST_CHEAP_VECTOR:
            return None
        x, z, negative = self._within(qubits).bits(self.n_qubits)
        return trellis.chain_of_group(x[:, list(qubits)], z[:, list(qubits)], negative, qubits)

    def _operator_value(self, operator: PauliChain) -> float:
        if (chain := self._pauli_chain(operator.qubits)) is None:
            return super()._operator_value(operator)
        return operator.dot(chain)

    def _noiseless_overlap(self, other: State, identity: Array, pauli: Array) -> float:
        if (partner := stabilizer_form(other)) is None:
            support = tuple(np.flatnonzero(pauli).tolist())
            if isinstance(other, MatrixProductState) and (chain := self._pauli_chain(support)):
                outside = float(np.prod(identity[pauli == 0]))
                return outside * other._operator_value(chain.weighted(identity, pauli))
            return super()._noiseless_overlap(other, identity, pauli)
        shared = partner._commuting(self._within(np.flatnonzero(pauli)))
        count, signs = len(shared.rows), partner._values(shared)
        if np.array_equal(identity[pauli != 0], pauli[pauli != 0]):
            with np.errstate(divide="ignore"):
                return float((signs > 0).all() * np.exp2(count + np.log2(identity).sum()))
        if count > _MOST_LISTED_GENERATORS:
            raise TooLargeError(
                f"This exact value is a sum over 2^{count} stabilizers, and 2^"
                f"{_MOST_LISTED_GENERATORS} is the limit. Use fewer qubits, or only white noise."
            )
        require_memory((8 * self.n_qubits) << count, f"Listing 2^{count} stabilizers")
        x, z, _ = _group(shared).bits(self.n_qubits)
        terms = functools.reduce(lambda so_far, s: np.append(so_far, s * so_far), signs, np.ones(1))
        for column, without, within in zip((x | z).T, identity, pauli, strict=True):
            terms *= np.where(column, within, without)
        return float(terms.sum())

    def _correlation_overlap(self, parties: Partition) -> float:
        return math.prod(map(self.purity, parties))

    def _commuting(self, strings: Paulis) -> Paulis:
        """Generators of the part of a commuting group that also commutes with this state's."""
        n, width = self.n_qubits, strings.rows.shape[1] // 2
        (x, z, _), (own_x, own_z, _) = strings.bits(n), self._generators.bits(n)
        clashes = np.hstack([x, z]).astype(np.float32) @ np.hstack([own_z, own_x]).T % 2
        # The clashes ride along as the X parts of further qubits, which changes no phase.
        xs, zs = np.hsplit(strings.rows, 2)
        rows, phases = np.hstack([xs, pack(clashes), zs, 0 * zs]), strings.phases.copy()
        mask = np.repeat(np.array([0, 2**64 - 1, 0, 0], np.uint64), width)
        rank = eliminate(rows, phases, mask, np.empty(len(rows), np.int64))
        xs, _, zs, _ = np.hsplit(rows[rank:], 4)
        return Paulis(np.hstack([xs, zs]), phases[rank:])


def _group(generators: Paulis) -> Paulis:
    """All products. Bit i of an element's number says whether generator i is a factor."""
    width = generators.rows.shape[1] // 2
    rows, phases = np.zeros((1, 2 * width), np.uint64), np.zeros(1, np.int64)
    for row, phase in zip(*generators, strict=True):
        crossed = np.bitwise_count(rows[:, width:] & row[:width]).sum(axis=1, dtype=np.int64)
        rows, phases = (
            np.vstack([rows, rows ^ row]),
            np.append(phases, phases + phase + 2 * crossed),
        )
    return Paulis(rows, phases % 4)


def stim_strings(strings: Paulis, n_qubits: int) -> list[Any]:
    import stim

    return [
        stim.PauliString.from_numpy(xs=x, zs=z, sign=-1 if negative else 1)
        for x, z, negative in zip(*strings.bits(n_qubits), strict=True)
    ]


def from_tableau(tableau: Any) -> StabilizerState:
    _, _, x, z, _, negative = tableau.to_numpy()
    return StabilizerState(Paulis.of_bits(x, z, negative))


def _prepared(gates: Iterable[Gate], n_qubits: int) -> StabilizerState:
    return from_tableau(stim_circuit_of(gates, as_width(n_qubits)).to_tableau())


def as_width(n_qubits: int) -> int:
    if as_count("The number of qubits", n_qubits) > MOST_QUBITS:
        raise TooLargeError(
            f"A stabilizer state may have {MOST_QUBITS:,} qubits, not {n_qubits:,}."
        )
    return n_qubits


def stabilizer_form(state: State) -> StabilizerState | None:
    """The same state as a stabilizer state, if it was built as one."""
    if isinstance(state, MatrixProductState) and state._preparation is not None:
        return _prepared(state._preparation, state.n_qubits)
    return state if isinstance(state, StabilizerState) else None


def side_by_side(parts: Iterable[StabilizerState]) -> StabilizerState:
    return from_tableau(functools.reduce(lambda a, b: a + b, (p._tableau() for p in parts)))


def stabilizer(generators: Any) -> State:
    """The state that Pauli strings stabilize, or that a Clifford circuit prepares.

    It is simulated at any size on Pauli, Clifford and "mub" settings; other axes need its vector.

    Args:
        generators: One commuting, independent string for each qubit, with an optional sign, as
            "-XZI", "X0 Z1" or `stim.PauliString`. Or a `stim.Tableau`, or a unitary `stim.Circuit`.

    Example:
        >>> sl.states.stabilizer(["-XX", "-ZZ"]).expectation("YY")
        -1.0
    """
    import stim

    if isinstance(generators, stim.Circuit | stim.Tableau):
        is_circuit = isinstance(generators, stim.Circuit)
        as_width(generators.num_qubits if is_circuit else len(generators))
        try:
            return from_tableau(generators.to_tableau() if is_circuit else generators)
        except ValueError:
            raise InputError(
                "The circuit must be unitary, but has noise, resets or measurements."
            ) from None
    if not isinstance(generators, Iterable) or isinstance(generators, str):
        raise InputError(
            f'generators must be a list of Pauli strings, as ["XX", "ZZ"], not {show(generators)}.'
        )
    listed = [
        str(g).replace("_", "I") if isinstance(g, stim.PauliString) else g for g in generators
    ]
    strings = parsed_generators(listed)
    try:
        stim.Tableau.from_stabilizers(stim_strings(strings, len(listed)))
    except ValueError as error:
        fault = "do not all commute" if "commute" in str(error) else "are not independent"
        raise InputError(
            f"The generators {show(listed)} {fault}, so they fix no one state."
        ) from None
    return StabilizerState(strings)


def parsed_generators(listed: list[Any]) -> Paulis:
    n = as_width(len(listed))
    x, z = np.zeros((2, n, n), bool)
    negative = np.zeros(n, bool)
    for row, text in enumerate(listed):
        if not isinstance(text, str):
            raise InputError(f'A generator must be a Pauli string, as "-XZI", not {show(text)}.')
        body = text.strip()
        negative[row] = body[:1] in ("-", "−")
        string, width = parse_pauli(body[body[:1] in ("+", "-", "−") :])
        if width not in (None, n) or (string and string[-1][0] >= n):
            raise InputError(
                f"A state needs one generator for each qubit, but there are {n}, and {show(text)} "
                f"is written for {width or string[-1][0] + 1} qubits."
            )
        for qubit, basis in string:
            x[row, qubit], z[row, qubit] = basis < 2, basis > 0
    return Paulis.of_bits(x, z, negative)


def graph(n_qubits: int, edges: Iterable[tuple[int, int]]) -> State:
    """|+…+⟩ after a CZ gate on each edge, as a stabilizer state.

    Example:
        >>> sl.states.graph(3, [(0, 1), (0, 2)]).expectation("XZZ")
        1.0
    """
    n = as_width(n_qubits)
    if not isinstance(edges, Iterable):
        raise InputError(f"edges must be pairs of qubits, as [(0, 1)], but is {show(edges)}.")
    pairs = {tuple(sorted(as_pair(edge, n, name="An edge"))) for edge in edges}
    return _prepared([*(Gate("h", (q,)) for q in range(n)), *(Gate("cz", p) for p in pairs)], n)
