"""Parties, their cuts, and the total correlation as a function of overlaps."""

from collections.abc import Iterable

import numpy as np

from shadowlab.base.checks import as_parties
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.types import Array, Qubits

Partition = tuple[tuple[int, ...], ...]
FIDELITIES = ("geometric", "max")
_MOST_CUT_PARTIES = 12


def as_partition(parties: Iterable[Qubits] | None, n_qubits: int) -> Partition:
    """Two or more groups of qubits; by default, each qubit alone."""
    groups = as_parties(range(n_qubits) if parties is None else parties, n_qubits)
    if len(groups) < 2:
        raise InputError("A correlation needs 2 or more parties, but there is 1.")
    return groups


def cuts_of(parties: Partition) -> list[Partition]:
    """The qubits on both sides of each cut. Bit i of 1 + its position puts party i first."""
    if len(parties) > _MOST_CUT_PARTIES:
        raise TooLargeError(
            f"Every cut can be tried for up to {_MOST_CUT_PARTIES} parties, not {len(parties)}. "
            "Merge some parties."
        )

    def side(mask: int) -> tuple[int, ...]:
        return tuple(q for i, party in enumerate(parties) if mask >> i & 1 for q in party)

    return [(side(mask), side(~mask)) for mask in range(1, 1 << (len(parties) - 1))]


def correlation_bits(kind: str, rows: Array) -> Array:
    """Axis 1 of `rows` holds T_k, the purity of all parties, and that of each."""
    logs = np.log2(rows)
    whole, product = logs[:, 1], logs[:, 2:].sum(axis=1)
    norm = np.maximum(whole, product) if kind == "max" else (whole + product) / 2
    bits: Array = norm - logs[:, 0]
    return bits
