"""Choosing few settings, each with its own shots, that measure a Hamiltonian well."""

from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.checks import as_count, as_flag, as_generator, as_setting_cost
from shadowlab.base.errors import InputError, warn
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Seed
from shadowlab.data.gates import Gate
from shadowlab.data.grouped_settings import in_round, make_grouped, measured_strings, rounds_of
from shadowlab.data.observables import as_observables, traceless
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings
from shadowlab.data.term_table import TermTable, letters_of
from shadowlab.ensembles.grouped_model import TermModel, bloch_vectors
from shadowlab.ensembles.grouped_pilot import as_pilot, learned_model, learned_vectors
from shadowlab.ensembles.grouped_search import best_groups
from shadowlab.kernels.group_growth import CX, FROM_Y

MOST_PLANNED_SHOTS = 10**15


def grouped_settings(
    n_qubits: int,
    hamiltonian: Any,
    *,
    n_shots: int,
    entangling: bool = False,
    guess: Any = None,
    seed: Seed = None,
    setting_cost: float = 0.0,
    depth: int | None = None,
    pilot: Record | None = None,
) -> Settings:
    r"""Choose few settings, each with its own number of shots, for the energy of a Hamiltonian.

    $$\mathrm{Var} = c^T \Big(\sum_s N_s C_s^{-1}\Big)^{-1} c$$

    is the variance of `expectation` for $H = \sum_P c_P P$, if setting $s$ has $N_s$ shots and the
    terms that it measures have the covariances $C_s$. Overlapping groups are grown greedily, as in
    the ShadowGrouping of Gresch and Kliesch, and exchanged for better ones while that falls. If
    the shots cannot reach every term, the lightest are left out, with a warning.

    Args:
        n_qubits: The number of measured qubits.
        hamiltonian: One observable.
        n_shots: The shots of all settings together.
        entangling: Measure commuting groups through Clifford circuits, with CX gates between any
            qubits. The settings report their `two_qubit_gates` and `two_qubit_depth`.
        guess: A state near the real one, a product state as "1100", or (n_qubits, 3) Bloch
            vectors. Only the state of each qubit counts. A poor guess adds no bias.
        seed: It orders the search, and need not be random.
        setting_cost: The time that a further setting takes, in shots. The design then lowers the
            variance times (`n_shots` + `setting_cost` × settings).
        depth: With `entangling`, the most layers of two-qubit gates.
        pilot: An earlier record of the same state, on grouped settings or Pauli bases. Its means
            and covariances correct the guess.

    Example:
        >>> hamiltonian = {"ZZ": 3.0, "XX": 0.5, "YY": 0.5}
        >>> sl.grouped_settings(2, hamiltonian, n_shots=800, seed=1).shots.tolist()
        [600, 100, 100]
        >>> len(sl.grouped_settings(2, hamiltonian, n_shots=800, entangling=True, seed=1))
        1
    """
    n_shots, rng = as_count("n_shots", n_shots), as_generator(seed)
    if n_shots > MOST_PLANNED_SHOTS:
        raise InputError(f"n_shots must be at most 10^15, but is {n_shots:,}.")
    designer = Designer.of(n_qubits, hamiltonian, entangling, depth, guess, pilot, setting_cost)
    settings = designer.settings(n_shots, rng)
    missed = np.delete(designer.table.weights, measured_strings(settings, designer.table)[1])
    if len(missed):
        warn(
            f"{n_shots:,} shots leave {len(missed):,} of the {len(designer.table.weights):,} terms "
            f"unmeasured, which can bias the energy by up to {np.abs(missed).sum():.3g}. Take more "
            f"shots{'' if entangling else ', or entangling=True'}."
        )
    return settings


class Designer(NamedTuple):
    """A checked request for grouped settings, short of the number of shots."""

    table: TermTable
    model: TermModel
    guess: Array | None
    depth: int
    cost: float
    round: int

    @classmethod
    def of(
        cls,
        n_qubits: int,
        hamiltonian: Any,
        entangling: bool,
        depth: int | None,
        guess: Any,
        pilot: Record | None,
        setting_cost: float,
    ) -> "Designer":
        n = as_count("n_qubits", n_qubits)
        if not as_flag("entangling", entangling) and depth is not None:
            raise InputError("depth limits the two-qubit gates, so it needs entangling=True.")
        layers = n**2 * int(entangling) if depth is None else as_count("depth", depth, minimum=0)
        cost = as_setting_cost(setting_cost)
        parsed, single = as_observables(hamiltonian, n)
        if not single:
            raise InputError(
                "The Hamiltonian must be one observable, such as a dict of strings and weights. "
                "For a list of observables, use derandomized_settings."
            )
        table = TermTable.of([traceless(parsed[0])])
        if not (count := len(table.weights)):
            raise InputError("The Hamiltonian is a constant, so there is nothing to measure.")
        require_memory(
            count * (6 * n + 2000) + 4 * n**2, f"Grouping {count:,} terms on {n:,} qubits"
        )
        vectors = bloch_vectors(guess, n)
        if pilot is not None:
            vectors = learned_vectors(as_pilot(pilot, n), vectors)
        model = TermModel.of(letters_of(table, n), table.weights, vectors)
        if pilot is not None:
            model = learned_model(pilot, model)
        number = 0 if pilot is None else int(rounds_of(pilot.settings).max()) + 1
        return cls(table, model, vectors, min(layers, n**2), cost, number)

    def settings(self, n_shots: int, rng: np.random.Generator) -> Settings:
        with single_threaded_blas():
            groups = best_groups(self.model, n_shots, self.cost, self.depth, rng)
        circuits = [_circuit(group.gates) for group in groups]
        shots = [int(group.shots) for group in groups]
        settings = make_grouped(self.model.letters.shape[1], circuits, shots, self.guess)
        return in_round(settings, self.round)


def _circuit(rows: Array) -> list[Gate]:
    if not (rows[:, 0] == CX).any():  # a Pauli basis is always written in the order of its qubits
        rows = rows[rows[:, 1].argsort()]
    gates = []
    for kind, qubit, target in rows.tolist():
        if kind == FROM_Y:
            gates.append(Gate("sdg", (qubit,)))
        gates.append(Gate("cx", (qubit, target)) if kind == CX else Gate("h", (qubit,)))
    return gates
