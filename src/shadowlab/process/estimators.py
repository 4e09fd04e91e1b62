"""What a record says of a gate, without bias: fidelities, the transfer matrix, the unitarity."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shadowlab.base.checks import as_qubits, show
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Qubits
from shadowlab.data.access import qubit_labels_of
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.observables import as_observables
from shadowlab.data.record import Record, as_record
from shadowlab.data.term_table import TermTable, letters_of
from shadowlab.engine.view import View
from shadowlab.frames.terms import Terms
from shadowlab.kernels.pauli_basis import coefficients_of
from shadowlab.process.choi_strings import every_pair, every_string, terms_of
from shadowlab.process.coherence import shadow_unitarity
from shadowlab.process.ideal import IdealGate
from shadowlab.process.linear_inversion import LinearInversion
from shadowlab.process.overlap import shadow_fidelity
from shadowlab.process.shadows import InputState, shadow_sums
from shadowlab.sampling.provenance import remembered
from shadowlab.states.convert import as_state_on
from shadowlab.stats.estimate import Estimate, labelled
from shadowlab.stats.labels import Axis

_WIDEST_MATRIX, _WIDEST_INPUT = 4, 8


@remembered
def fidelity(
    record: Record, unitary: Any, qubits: Qubits | None = None, *, mitigate: bool = True
) -> Estimate:
    r"""Estimate the process fidelity with a unitary, without bias.

    $$F = \operatorname{tr}(J_U J_\mathcal{E}) = \frac{1}{d^2} \sum_{P, Q} R_U[P, Q]\, R[P, Q]$$

    for the Choi states J of trace 1, the transfer matrices R, and d = 2^qubits. Random settings
    give the classical shadow of the Choi state (Kunjummen et al., arXiv:2110.03629), with the
    target as a control variate: the better the gate, the smaller the error. They must number well
    over 1.6^n to 2.1^n, by the target; with fewer, it warns and widens the error bar, and with far
    fewer it refuses. Grids and other fixed settings are inverted by least squares.

    **Errors in preparing the inputs are counted as the gate's.** So are those of readout, unless
    the record has a calibration.

    Args:
        record: On process settings.
        unitary: The target on `qubits`, in their order: a matrix or a circuit of up to 6 qubits,
            or a Clifford circuit or tableau of any size.
        qubits: Those of the reduced channel, with the other inputs maximally mixed; by default all.
        mitigate: Correct readout errors if the record has a calibration.

    Returns:
        An `Estimate` of shape ().

    Example:
        >>> cz = np.diag([1, 1, 1, -1])
        >>> noisy = [0.9**0.5 * cz, 0.1**0.5 * np.diag([1, -1, 1, 1])]
        >>> settings = sl.process.random_settings(2, 2000, seed=1)
        >>> record = sl.process.simulate(noisy, settings, shots=100, seed=2)
        >>> round(sl.process.fidelity(record, cz).value, 1)
        0.9
    """
    view = _view(record, qubits, "process.fidelity", mitigate)
    target = IdealGate.of(unitary, view.width, "unitary")
    if not view.has_fixed_bases:
        return shadow_fidelity(view, target)
    inversion, strings = _inversion(view), every_string(view.qubits, record.n_qubits)
    weights = target.transfer_matrix().ravel() / 4**view.width
    terms = terms_of(every_pair(strings, strings), weights, np.zeros(len(weights), int), 1)
    return inversion.of_terms(terms)[0]


@remembered
def average_gate_fidelity(
    record: Record, unitary: Any, qubits: Qubits | None = None, *, mitigate: bool = True
) -> Estimate:
    r"""Estimate the fidelity of the output with the ideal one, averaged over all pure inputs.

    $$\bar F = \int d\psi\, \langle\psi| U^\dagger \mathcal{E}(\psi) U |\psi\rangle
    = \frac{d F + 1}{d + 1}$$

    where F is `process.fidelity`, from the shadow of the Choi state (Kunjummen et al.,
    arXiv:2110.03629) or from a grid. **Errors in preparing the inputs are counted as the gate's**,
    so it can be lower than what randomized benchmarking finds.

    Args:
        record, unitary, qubits, mitigate: As in `process.fidelity`.

    Returns:
        An `Estimate` of shape ().

    Example:
        >>> record = sl.process.simulate(np.eye(2), sl.process.grid(1), shots=10_000, seed=1)
        >>> round(sl.process.average_gate_fidelity(record, np.diag([1, -1])).value, 1)
        0.3
    """
    found = fidelity(record, unitary, qubits, mitigate=mitigate)
    inverse = 0.5 ** len(as_qubits(qubits, record.n_qubits))
    return labelled((found + inverse) / (1 + inverse), "average_gate_fidelity")


@remembered
def transfer_matrix(
    record: Record,
    qubits: Qubits | None = None,
    *,
    elements: Sequence[tuple[Any, Any]] | None = None,
    prior: Any = None,
    mitigate: bool = True,
) -> Estimate:
    r"""Estimate the Pauli transfer matrix of up to 4 qubits, or chosen elements of any number.

    $$R[P, Q] = \frac{1}{2^k} \operatorname{tr}\big(P\, \mathcal{E}(Q)\big)$$

    for an output string P and an input string Q on k qubits. On random settings it is a Pauli
    string of the Choi state's shadow (Kunjummen et al., arXiv:2110.03629), and takes well over
    3^(|P| + |Q|) settings, however many qubits there are. The estimate has no bias, and need not be
    completely positive. The first row is exact, since a channel keeps the trace. **Errors in
    preparing the inputs are counted as the gate's.**

    Args:
        record: On process settings.
        qubits: Those of the reduced channel, with the other inputs maximally mixed; by default all.
        elements: Instead of `qubits`, pairs (output, input) such as ("X3 X4", "X3").
        prior: The intended unitary on all qubits of the record, as in `process.fidelity`. On random
            settings a good one shrinks the error bars, and a bad one adds no bias. Fixed settings
            need none.
        mitigate: Correct readout errors if the record has a calibration.

    Returns:
        An `Estimate` of shape (4^k, 4^k), with outputs along the rows and strings in the order
        II, IX, IY, IZ, XI, …, the first of `qubits` on the left; or of shape (elements,).

    Example:
        >>> record = sl.process.simulate(np.diag([1, 1j]), sl.process.grid(1), shots=1000, seed=1)
        >>> sl.process.transfer_matrix(record).shape
        (4, 4)
        >>> sl.process.transfer_matrix(record, elements=[("Y", "X"), ("X", "Y")]).value.round()
        array([ 1., -1.])
    """
    purpose = "process.transfer_matrix"
    if elements is not None:
        if qubits is not None:
            raise InputError("Give qubits or elements, not both: an element names its own qubits.")
        terms = _elements(_process_record(record, purpose), elements)
        outputs = [qubit for qubit in terms.qubits if qubit < record.n_qubits] or [0]
        found = _sums(_view(record, outputs, purpose, mitigate), terms, prior)
        return labelled(found, "", (Axis("element", [f"{p} <- {q}" for p, q in elements]),))
    view = _view(record, qubits, purpose, mitigate)
    _require_few(view, _WIDEST_MATRIX, "Choose some with qubits=, or name the elements.")
    strings = every_string(view.qubits, record.n_qubits)
    places = np.arange(len(strings) ** 2)
    terms = terms_of(every_pair(strings, strings), np.ones(len(places)), places, len(places))
    names = ["".join("IXYZ"[letter] for letter in row) for row in strings[:, list(view.qubits)]]
    found = _sums(view, terms, prior)[places.reshape(len(strings), -1)]
    return labelled(found, "", (Axis("output", names), Axis("input", names)))


@remembered
def unitarity(
    record: Record, qubits: Qubits | None = None, *, prior: Any = None, mitigate: bool = True
) -> Estimate:
    r"""Estimate how coherent a channel on up to 4 qubits is, without bias.

    $$u = \frac{1}{d^2 - 1} \sum_{P \ne 1,\, Q \ne 1} R[P, Q]^2$$

    It is 1 for any unitary, even a wrong one, and p² for a depolarizing channel that keeps a share
    p of the state (Wallman et al., arXiv:1503.07865). On random settings, each square is a product
    of two different settings, since the shots of one share their input. On fixed settings it is
    the square less its variance, which takes 2 or more shots. **Errors in preparing the inputs are
    counted as the gate's.**

    Args:
        record, qubits, prior, mitigate: As in `process.transfer_matrix`. On random settings, give
            the intended gate as the prior if the error of a good gate is to be seen.

    Returns:
        An `Estimate` of shape ().

    Example:
        >>> dephasing = [0.5**0.5 * np.eye(2), 0.5**0.5 * np.diag([1, -1])]
        >>> record = sl.process.simulate(dephasing, sl.process.grid(1), shots=10_000, seed=1)
        >>> round(sl.process.unitarity(record).value, 1)
        0.3
    """
    view = _view(record, qubits, "process.unitarity", mitigate)
    _require_few(view, _WIDEST_MATRIX, "Choose some with qubits=.")
    guess = _prior(prior, record)
    if view.has_fixed_bases:
        return _inversion(view).unitarity(view.qubits)
    return shadow_unitarity(view, guess)


@remembered
def expectation(
    record: Record,
    observables: Any,
    input_state: Any,
    qubits: Qubits | None = None,
    *,
    prior: Any = None,
    mitigate: bool = True,
) -> Estimate:
    r"""Estimate what observables would give at the output, for an input that was never prepared.

    $$\operatorname{tr}\big(O\, \mathcal{E}(\sigma)\big)
    = \sum_{P, Q} o_P\, R[P, Q] \operatorname{tr}(\sigma Q), \qquad O = \sum_P o_P P$$

    The input σ may be mixed or entangled (Kunjummen et al., arXiv:2110.03629). For a pure one on k
    qubits and a string P, random settings must number well over 4^k 3^|P|. **Errors in preparing
    the inputs are counted as the gate's.**

    Args:
        record: On process settings.
        observables: One or a list, on any of the outputs; as in `sl.expectation`.
        input_state: A state, vector, density matrix or circuit of up to 8 qubits.
        qubits: The inputs that hold it, in its order; by default all. The others are maximally
            mixed, which changes nothing outside an observable's light cone.
        prior, mitigate: As in `process.transfer_matrix`.

    Returns:
        An `Estimate` of shape () for one observable, or (observables,) for a list.

    Example:
        >>> cx = np.eye(4)[[0, 1, 3, 2]]
        >>> record = sl.process.simulate(cx, sl.process.grid(2), shots=1000, seed=1)
        >>> sl.process.expectation(record, ["XI", "IZ"], sl.states.ghz(2)).value.round()
        array([1., 1.])
    """
    purpose = "process.expectation"
    prepared = _view(record, qubits, purpose, False)
    _require_few(prepared, _WIDEST_INPUT, "With qubits=, give the state of some inputs only.")
    n, labels = record.n_qubits, qubit_labels_of(record)
    matrix = as_state_on(input_state, labels, prepared.qubits, name="input_state").density_matrix()
    state = InputState(prepared.qubits, coefficients_of(matrix))
    parsed, single = as_observables(observables, n, labels)
    terms = Terms(table := TermTable.of(parsed), len(parsed))
    view = _view(record, terms.qubits, purpose, mitigate)
    guess = _prior(prior, record)
    if view.has_fixed_bases:
        inversion, inputs = _inversion(view), every_string(state.qubits, n)
        letters = every_pair(letters_of(table, n), inputs)
        weights = np.outer(table.weights, state.coefficients).ravel()
        owners = np.repeat(table.owners, len(inputs))
        found = inversion.of_terms(terms_of(letters, weights, owners, len(parsed)))
    else:
        found = shadow_sums(view, terms, guess, state)
    if single:
        return found[0]
    names = [o if isinstance(o, str) else own for o, own in zip(observables, parsed, strict=True)]
    return labelled(found, "", (Axis("observable", names),))


def _process_record(record: Record, purpose: str) -> Record:
    if not offers(as_record(record), Offers.PROCESS):
        raise InputError(
            f'{purpose} needs a record whose inputs were varied, but this one, on "'
            f'{record.ensemble}" settings, measures a state. Use process.random_settings or '
            "process.grid."
        )
    return record


def _view(record: Record, qubits: Qubits | None, purpose: str, mitigate: bool) -> View:
    record = _process_record(record, purpose)
    view = View.of(record, qubits, purpose, needs=Offers.PROCESS, mitigate=mitigate)
    # An offset of the readout that cancels only on average would still add to the spread.
    return replace(view, pairs=True)


def _inversion(view: View) -> LinearInversion:
    """Even a reduced channel takes the inputs of all qubits into account."""
    return LinearInversion(_view(view.record, None, view.purpose, view.readout is not None))


def _prior(prior: Any, record: Record) -> IdealGate | None:
    return None if prior is None else IdealGate.of(prior, record.n_qubits, "prior")


def _sums(view: View, terms: Terms, prior: Any) -> Estimate:
    guess = _prior(prior, view.record)
    if view.has_fixed_bases:
        return _inversion(view).of_terms(terms)
    return shadow_sums(view, terms, guess)


def _require_few(view: View, most: int, remedy: str) -> None:
    if view.width > most:
        raise TooLargeError(
            f"{view.purpose} takes up to {most} qubits, but was given {view.width}. {remedy}"
        )


def _elements(record: Record, elements: Any) -> Terms:
    """Either side of a pair may be a sum of strings, in which the element is linear."""
    is_list = isinstance(elements, list | tuple) and len(elements) > 0
    if not is_list or not all(isinstance(e, list | tuple) and len(e) == 2 for e in elements):
        raise InputError(
            'elements must be a list of pairs (output, input), such as [("X0 X1", "X0")], but is '
            f"{show(elements)}."
        )
    n, labels = record.n_qubits, qubit_labels_of(record)
    letters, weights = list[Array](), list[Array]()
    for pair in elements:
        left, right = (TermTable.of(as_observables([side], n, labels)[0]) for side in pair)
        require_memory(40 * n * len(left.weights) * len(right.weights), "This element")
        letters.append(every_pair(letters_of(left, n), letters_of(right, n)))
        weights.append(np.outer(left.weights, right.weights).ravel())
    owners = np.repeat(np.arange(len(elements)), list(map(len, weights)))
    return terms_of(np.vstack(letters), np.concatenate(weights), owners, len(elements))
