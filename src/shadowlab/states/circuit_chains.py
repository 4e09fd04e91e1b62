"""The chain that a shallow circuit prepares: pure without noise, and an operator with it."""

import itertools
from collections.abc import Sequence
from functools import reduce

import numpy as np

from shadowlab.base.errors import TooLargeError
from shadowlab.base.types import Array
from shadowlab.data.axes import PAULIS
from shadowlab.data.foreign_states import Step
from shadowlab.data.noisy_circuits import Channel, require_narrow
from shadowlab.data.pauli_chains import PauliChain
from shadowlab.states.chains import pauli_chain, right_canonical
from shadowlab.states.evolving import EXACT, EvolvingChain
from shadowlab.states.mixed_chain import with_unit_trace
from shadowlab.states.reordered import pure_chain
from shadowlab.states.state import State

_Gates = list[tuple[Array, tuple[int, ...]]]


def chain_prepared_by(
    steps: Sequence[Step | Channel], wires: Sequence[int], bond: int, tolerance: float
) -> State:
    """The state of `wires`, in their order, after the steps act on |0…0⟩."""
    active = dict.fromkeys([*wires, *(wire for step in steps for wire in step.wires)])
    place = {wire: position for position, wire in enumerate(active)}
    is_noisy = any(isinstance(step, Channel) for step in steps)
    gates = _fused(
        [
            (_transfer(step) if is_noisy else step[0], tuple(place[wire] for wire in step.wires))
            for step in steps
        ]
    )
    zero = np.array([1, 0, 0, 1]) / 2**0.5 if is_noisy else np.array([1, 0], complex)
    line = _line_of(gates, len(place))
    chain = EvolvingChain([zero.reshape(1, -1, 1)] * len(line), line, bond, tolerance)
    for gate in gates:
        chain.apply(*gate)
    return _mixed(chain, len(wires), tolerance) if is_noisy else _pure(chain, len(wires))


def _transfer(step: Step | Channel) -> Array:
    if isinstance(step, Channel):
        return step.transfer
    require_narrow(len(step.wires))
    strings = reduce(np.kron, [PAULIS] * len(step.wires))
    turned = (step.gate @ strings @ step.gate.conj().T).reshape(len(strings), -1)
    transfer: Array = (strings.reshape(len(strings), -1).conj() @ turned.T).real / len(step.gate)
    return transfer


def _fused(gates: _Gates) -> _Gates:
    """Each gate multiplied into the one before it, if that was the last on all of its wires."""
    fused: _Gates = []
    last: dict[int, int] = {}
    for matrix, wires in gates:
        if len(before := {last.get(wire, -1) for wire in wires}) > 1 or -1 in before:
            last.update(dict.fromkeys(wires, len(fused)))
            fused.append((matrix, wires))
            continue
        earlier, own = fused[position := before.pop()]
        cube = earlier.reshape((round(len(matrix) ** (1 / len(wires))),) * len(own) + (-1,))
        axes, first = [own.index(wire) for wire in wires], range(len(wires))
        front = np.moveaxis(cube, axes, first)
        product = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        fused[position] = np.moveaxis(product, first, axes).reshape(earlier.shape), own
    return fused


def _line_of(gates: _Gates, n_wires: int) -> list[int]:
    """The wires in rising order, unless fewer gates cross the worst cut of another one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pairs = np.array([p for _, wires in gates for p in itertools.permutations(wires, 2)], np.int32)
    if not len(pairs):
        return list(range(n_wires))

    def most_crossing(line: list[int]) -> int:
        starts, stops = np.sort(np.argsort(line)[pairs], axis=1).T
        changes = np.bincount(starts, minlength=n_wires) - np.bincount(stops, minlength=n_wires)
        return int(changes.cumsum().max())

    graph = csr_array((np.ones(len(pairs)), tuple(pairs.T)), (n_wires, n_wires))
    found: list[int] = reverse_cuthill_mckee(graph, symmetric_mode=True).tolist()
    return min(
        list(range(n_wires)), found if found[0] < found[-1] else found[::-1], key=most_crossing
    )


def _mixed(chain: EvolvingChain, n_qubits: int, tolerance: float) -> State:
    """Singular values weigh a part by its purity, so the trace is watched as well."""
    exponent, rest = divmod(chain.log_norm + len(chain.line) / 2, 1)
    tensors = (chain.tensors[0] * 2**rest, *chain.tensors[1:])
    state = PauliChain(tensors, tuple(chain.line), int(exponent)).on(range(n_qubits))
    error = max(chain.error, abs(state.of_identity() - 1))
    if not error <= tolerance:
        raise TooLargeError(
            f"As a chain, this state has the truncation error {error:.3g}, above {tolerance:.3g}."
        )
    return with_unit_trace(state, error)


def _pure(chain: EvolvingChain, n_qubits: int) -> State:
    """Further wires are projected out if they are not entangled with the qubits, or else traced."""
    state = pure_chain(chain.tensors, chain.line, chain.error)
    if n_qubits == state.n_qubits:
        return state
    if state.purity(range(n_qubits, state.n_qubits)) < 1 - EXACT:
        traced = pauli_chain(right_canonical(chain.tensors), chain.line).on(range(n_qubits))
        return with_unit_trace(traced, chain.error)
    tensors, carry = [], np.ones((1, 1))
    chain.centre_on(0)
    for wire, given in zip(chain.line, chain.tensors, strict=True):
        tensor = np.tensordot(carry, given, 1)
        if wire < n_qubits:
            isometry, carry = np.linalg.qr(tensor.reshape(2 * len(tensor), -1))
            tensors.append(isometry.reshape(len(tensor), 2, -1))
        else:
            carry = max(tensor[:, 0], tensor[:, 1], key=lambda part: float(np.linalg.norm(part)))
            carry = carry / np.linalg.norm(carry)
    tensors[-1] = tensors[-1] @ carry
    return pure_chain(tensors, [wire for wire in chain.line if wire < n_qubits], chain.error)
