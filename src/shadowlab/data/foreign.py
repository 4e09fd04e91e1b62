"""Observables of Qiskit, PennyLane and Cirq, as dicts or matrices that `Observable` takes.

Nothing is imported until such an object turns up, and then its package is loaded already.
"""

from collections.abc import Iterable
from typing import Any

from shadowlab.base.checks import is_integer, show
from shadowlab.base.errors import InputError, import_extra


def package_of(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def translated(value: Any) -> tuple[Any, int | None] | None:
    """A description and the number of qubits that it fixes; None if `value` is not foreign."""
    reader = _READERS.get(package_of(value))
    if reader is None or hasattr(value, "__array_interface__"):  # PennyLane's own arrays
        return None
    return reader(value)


def _summed(terms: Iterable[tuple[Iterable[tuple[str, int]], Any]]) -> dict[str, complex]:
    total: dict[str, complex] = {}
    for factors, weight in terms:
        label = " ".join(f"{p}{q}" for p, q in sorted(factors, key=lambda f: f[1])) or "I"
        try:
            total[label] = total.get(label, 0) + complex(weight)
        except (TypeError, RuntimeError):
            raise InputError(f"The weight {show(weight)} of {label} is not a number.") from None
    scale = max(map(abs, total.values()), default=0)
    return {label: w.real if abs(w.imag) <= 1e-12 * scale else w for label, w in total.items()}


def _unknown(value: Any, wanted: str) -> InputError:
    return InputError(f"{type(value).__name__} is not an observable that we read. Give {wanted}.")


def _from_qiskit(value: Any) -> tuple[Any, int | None]:
    info = import_extra("qiskit.quantum_info", "qiskit")
    if isinstance(value, info.Operator):
        return value.reverse_qargs().data, None
    if isinstance(value, info.Pauli):
        value = info.SparsePauliOp(value)
    elif isinstance(value, info.SparseObservable):
        value = info.SparsePauliOp.from_sparse_observable(value)
    if not isinstance(value, info.SparsePauliOp):
        raise _unknown(value, "a Pauli, SparsePauliOp, SparseObservable or Operator")
    terms = ((zip(ps, qs, strict=True), weight) for ps, qs, weight in value.to_sparse_list())
    return _summed(terms), value.num_qubits


def _from_pennylane(value: Any) -> tuple[Any, int | None]:
    qml = import_extra("pennylane", "pennylane")
    if not isinstance(
        value, qml.operation.Operator | qml.pauli.PauliWord | qml.pauli.PauliSentence
    ):
        raise _unknown(value, "an operator, a PauliWord or a PauliSentence")
    for wire in value.wires:
        if not is_integer(wire) or wire < 0:
            raise InputError(
                f"The wire {show(wire)} is not a qubit number. Use qml.map_wires to number the "
                "wires as the record's qubits."
            )
    if (sentence := value.pauli_rep) is None:
        if len(value.wires) > 8:
            raise _unknown(value, "a sum of Pauli words, or an operator on 8 wires or fewer")
        return (qml.matrix(value, wire_order=value.wires), list(value.wires)), None
    terms = (([(p, q) for q, p in word.items()], weight) for word, weight in sentence.items())
    return _summed(terms), None


def _from_cirq(value: Any) -> tuple[Any, int | None]:
    cirq, width = import_extra("cirq", "cirq"), None
    if isinstance(value, cirq.BaseDensePauliString):
        width, value = len(value), value.sparse()
    if not isinstance(value, cirq.PauliString | cirq.PauliSum):
        raise _unknown(value, "a PauliString, a PauliSum or a DensePauliString")
    for qubit in value.qubits:
        if not isinstance(qubit, cirq.LineQubit) or qubit.x < 0:
            raise InputError(
                f"{qubit!r} has no qubit number. Map the qubits to cirq.LineQubit(k), where k is "
                "the position in the record."
            )
    strings = cirq.PauliSum.wrap(value)
    return _summed(([(str(p), q.x) for q, p in s.items()], s.coefficient) for s in strings), width


_READERS = {"qiskit": _from_qiskit, "pennylane": _from_pennylane, "cirq": _from_cirq}
