"""Pure states with few terms, such as GHZ and W states."""

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.bits import pack
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.state import State

MOST_TERMS = 1024


def sparse_form(state: State) -> tuple[Array, Array] | None:
    """Packed levels (terms, words) and amplitudes (terms,), for a matrix product of few terms."""
    if not isinstance(state, MatrixProductState):
        return None
    bits, heads = np.zeros((1, state.n_qubits), np.uint8), np.ones((1, 1), complex)
    for qubit, tensor in enumerate(state._tensors):
        # The chain is right-canonical, so the norm of a head is that of all terms that start so.
        heads = np.tensordot(heads, tensor, 1).reshape(2 * len(heads), -1)
        kept = np.flatnonzero(np.linalg.norm(heads, axis=1) > 1e-11)
        if len(kept) > MOST_TERMS:
            return None
        heads, bits = heads[kept], bits[kept // 2]
        bits[:, qubit] = kept % 2
    return pack(bits), np.ascontiguousarray(heads[:, 0])
