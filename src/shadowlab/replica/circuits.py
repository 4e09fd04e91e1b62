"""The gates of R on two copies of one block (Liu et al. 2024, Fig. 3(c)).

After a CX from each qubit of the first copy to its twin, the twins hold where the copies differ.
The first qubit that differs is the pivot. CX gates from it to the others that differ turn the swap
into X on the pivot, and H measures that. `kernels.copies.recode` undoes the CX gates on the bits.
"""

import math
from collections.abc import Iterator, Sequence

from shadowlab.data.gates import Gate


def feed_forward(first: Sequence[int], twins: Sequence[int]) -> Iterator[Gate]:
    """Conditioned on the twins, which have been measured."""
    for i, pivot in enumerate(first):
        condition = (*((twin, 0) for twin in twins[:i]), (twins[i], 1))
        for other, twin in zip(first[i + 1 :], twins[i + 1 :], strict=True):
            yield Gate("cx", (pivot, other), condition=(*condition, (twin, 1)))
        yield Gate("h", (pivot,), condition=condition)


def static(first: Sequence[int], twins: Sequence[int]) -> Iterator[Gate]:
    """Controlled by the twins. A CX from a qubit that is no pivot only relabels outcomes."""
    for i, source in enumerate(first):
        for other, twin in zip(first[i + 1 :], twins[i + 1 :], strict=True):
            yield Gate("ccx", (source, twin, other))
    for i, pivot in enumerate(first):
        yield Gate("ry", (pivot,), math.pi / 4)
        yield from _controlled_x(twins[: i + 1], pivot, first[:i])
        yield Gate("ry", (pivot,), -math.pi / 4)
        yield from [Gate("x", (twins[i],))] * (i < len(first) - 1)
    yield from (Gate("x", (twin,)) for twin in twins[:-1])


def _controlled_x(controls: Sequence[int], target: int, spare: Sequence[int]) -> Iterator[Gate]:
    """From Toffoli gates and qubits in any state (Barenco et al. 1995, Lemma 7.2)."""
    if len(controls) < 3:
        yield Gate("c" * len(controls) + "x", (*controls, target))
        return
    chain = [*spare[: len(controls) - 2], target]
    steps = [Gate("ccx", (c, chain[i], chain[i + 1])) for i, c in enumerate(controls[2:])]
    base = Gate("ccx", (controls[0], controls[1], chain[0]))
    for used in (steps, steps[:-1]):
        yield from (*reversed(used), base, *used)
