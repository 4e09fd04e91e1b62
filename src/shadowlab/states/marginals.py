"""The exact overlap of a state with the product of its marginals."""

import functools
import math

import numpy as np

from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.partitions import Partition, correlation_bits
from shadowlab.states.correlations import transfers
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.stabilizers import StabilizerState
from shadowlab.states.state import State


def correlation_overlap(state: State, parties: Partition) -> float:
    if isinstance(state, StabilizerState):
        return math.prod(map(state.purity, parties))
    qubits, (base, share, shrink) = sum(parties, ()), state._without_noise()
    job = f"The exact correlation overlap of these {len(parties)} parties"
    if isinstance(base, MatrixProductState):
        spanning = max(sum(min(p) <= q <= max(p) for p in parties) for q in qubits)
        if (entries := (base._bond**2 + 1) ** (1 + spanning)) < 4 ** len(qubits):
            require_memory(160 * entries, job, "Use parties that interleave less.")
            return _along_chain(base, share, np.broadcast_to(shrink, state.n_qubits), parties)
    require_memory(80 << 2 * len(qubits), job)
    product = functools.reduce(np.kron, map(state.density_matrix, parties))
    return float(np.vdot(state.density_matrix(qubits), product).real)


def total_correlation(state: State, parties: Partition, kind: str) -> float:
    purities = map(state.purity, (sum(parties, ()), *parties))
    row = np.array([[correlation_overlap(state, parties), *purities]])
    return max(float(correlation_bits(kind, row)[0]), 0.0)


def _along_chain(
    state: MatrixProductState, share: float, shrink: Array, parties: Partition
) -> float:
    """One copy for ρ, and one for each party from its first qubit to its last.

    A copy is a chain of Pauli coefficients, whose one extra bond carries the white noise.
    """
    owners = {qubit: party for party in parties for qubit in party}
    left = np.array([share, 1 - share], complex)
    carried, opened = left, list[tuple[int, ...]]()
    for j, tensor in enumerate(state._tensors):
        steps = np.pad(transfers(tensor), ((0, 0), (0, 1), (0, 1)))
        steps[1:] *= shrink[j]
        steps[0, -1, -1] = 1
        if (party := owners.get(j)) is not None and party not in opened:
            opened.append(party)
            carried = np.multiply.outer(carried, left)
        terms = []
        for step in steps[:1] if party is None else steps:
            term = np.tensordot(carried, step, (0, 0))
            for other in opened:
                term = np.tensordot(term, step / 2 if other == party else steps[0], (0, 0))
            terms.append(term)
        carried, left = np.sum(terms, axis=0), left @ steps[0]
        if party is not None and j == max(party):
            right = np.append(np.eye(tensor.shape[2]), 1)
            carried = np.tensordot(carried, right, (1 + opened.index(party), 0))
            opened.remove(party)
    return float(carried.sum().real)
