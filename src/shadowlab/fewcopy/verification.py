"""Tests that bound a fidelity, with trusted devices or without (Morris et al. 2022, 2.4.1)."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from shadowlab.base.checks import as_probability, show
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.types import Array
from shadowlab.data.axes import PAULIS
from shadowlab.data.observables import Observable
from shadowlab.data.partitions import cuts_of
from shadowlab.fewcopy.checks import Check, all_of, as_local
from shadowlab.fewcopy.protocol import Test
from shadowlab.fewcopy.rules import Checks
from shadowlab.fewcopy.stabilizers import TRUSTED, entanglement_claim, stabilizer_test
from shadowlab.states.convert import as_pure_state
from shadowlab.states.stabilizers import stabilizer_form
from shadowlab.states.state import split_vector

_WIDEST_STRATEGY = 10
_ROUNDING = 1e-9
_UNTRUSTED = (
    "The devices are not trusted, but none learns another's question before it answers.",
    "Fidelity means the best that channels on each side can extract (Kaniewski 2016).",
)


def verification_test(target: Any, strategy: Iterable[tuple[float, Any]] | None = None) -> Test:
    """A test that only the target always passes, and whose `spectral_gap` bounds the fidelity.

    Args:
        target: A pure state.
        strategy: Pairs of a probability and a projector, for up to 10 qubits. Each projector is an
            observable that one axis for each qubit measures. By default, two qubits get the optimal
            strategy of Pallister, Linden and Montanaro (2018), and a stabilizer state its group.

    Example:
        >>> test = sl.fewcopy.verification_test(sl.states.ghz(2, amplitudes=(0.6, 0.8)))
        >>> round(1 / test.spectral_gap, 6)
        2.48
    """
    state = as_pure_state(target, name="target")
    n = state.n_qubits
    if strategy is None and n != 2:
        if stabilizer_form(state) is None:
            raise InputError(f"There is no ready strategy for {state}. Give one of your own.")
        return stabilizer_test(state)
    if n > _WIDEST_STRATEGY:
        raise TooLargeError(f"A strategy may have {_WIDEST_STRATEGY} qubits, not {n}.")
    vector = state.vector()
    chances, projectors = _as_strategy(_for_two_qubits(vector) if strategy is None else strategy)
    operator = sum(
        chance * projector.matrix(n) for chance, projector in zip(chances, projectors, strict=True)
    )
    if (rate := np.vdot(vector, np.dot(operator, vector)).real) < 1 - _ROUNDING:
        raise InputError(f"The target must always pass, but passes with probability {rate:.9g}.")
    if (gap := 1 - float(np.linalg.eigvalsh(operator)[-2])) < _ROUNDING:
        raise InputError("Another state always passes too, so the strategy has no spectral gap.")
    cuts = cuts_of(tuple((qubit,) for qubit in range(n)))
    nearest = max(
        (np.linalg.norm(split_vector(vector, side), 2) ** 2 for side, _ in cuts), default=1.0
    )
    return Test(
        n_qubits=n,
        claim=entanglement_claim(n, True),
        separable_bound=1.0 if nearest > 1 - _ROUNDING else float(1 - gap * (1 - nearest)),
        spectral_gap=gap,
        assumptions=(TRUSTED,),
        _mixed_rate=float(np.trace(operator).real) / 2**n,
        _rule=Checks(list(map(_as_check, projectors)), chances),
    )


def _as_strategy(strategy: Any) -> tuple[list[float], list[Observable]]:
    listed = list(strategy) if isinstance(strategy, Iterable) else []
    if not listed or any(not isinstance(p, tuple | list) or len(p) != 2 for p in listed):
        raise InputError(f"strategy must be pairs (probability, projector), not {show(strategy)}.")
    chances = [as_probability("A probability of the strategy", chance) for chance, _ in listed]
    if abs((total := math.fsum(chances)) - 1) > 1e-6:
        raise InputError(f"The probabilities of the strategy add up to {total:g}, not to 1.")
    return [chance / total for chance in chances], [Observable(p) for _, p in listed]


def _as_check(projector: Observable) -> Check:
    if (check := as_local(projector)) is None:
        raise InputError(f"No single axis for each qubit measures {projector}.")
    values = check.spectrum()[0]
    if np.abs(values * (1 - values)).max() > 1e-6:
        raise InputError(
            f"{projector} is no projector: its eigenvalues are {show(values.tolist())}."
        )
    return check._replace(threshold=0.5)


def _for_two_qubits(vector: Array) -> list[tuple[float, Array]]:
    left, (a, b), right = np.linalg.svd(vector.reshape(2, 2))
    if b < _ROUNDING:
        parts = [(1.0, np.diag([1.0, 0, 0, 0]))]
    elif a - b < _ROUNDING:
        parts = [(1 / 3, (np.eye(4) + np.kron(p, p.conj())) / 2) for p in PAULIS[1:]]
    else:
        share = (1 - a * b) / (2 + a * b)
        parts = [(share, np.diag([1.0, 0, 0, 1]))]
        for turn in np.exp(2j * np.pi * np.arange(3) / 3):
            never = np.kron([b**0.5, turn * a**0.5], [b**0.5, -(a**0.5) / turn]) / (a + b)
            parts.append(((1 - share) / 3, np.eye(4) - np.outer(never, never.conj())))
    frame = np.kron(left, right.T)
    return [(chance, frame @ projector @ frame.conj().T) for chance, projector in parts]


def chsh_test() -> Test:
    """The CHSH game, a device-independent test of (|00⟩ + |11⟩)/√2.

    Qubit 0 is asked Z or X, and qubit 1 (Z + X)/√2 or (Z − X)/√2. The fidelity rises from 1/2 at
    the Bell value (16 + 14√2)/17 to 1 at 2√2 (Kaniewski 2016).

    Example:
        >>> sl.fewcopy.chsh_test()
        Test(2 qubits, 1 trial a copy, separable bound 0.75, target rate 0.8536)
    """
    half = 0.5**0.5
    checks = [
        Check([0, 1], [[x, 0, 1 - x], [half * (-1) ** y, 0, half]], [[0, 1]], [(-1) ** (x * y)], 0)
        for x in range(2)
        for y in range(2)
    ]
    return _game(2, checks, 2, 2 * 2**0.5, (16 + 14 * 2**0.5) / 17)


def mermin_test() -> Test:
    """Mermin's game, a device-independent test of the three-qubit GHZ state.

    Each qubit is asked X or Y. The fidelity rises from 1/2 at the Bell value 2√2, which a
    biseparable state reaches, to 1 at 4 (Kaniewski 2016).

    Example:
        >>> sl.fewcopy.mermin_test()
        Test(3 qubits, 1 trial a copy, separable bound 0.8536, target rate 1)
    """
    questions = ((0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0))
    checks = [all_of([(tuple(enumerate(asked)), 1 - sum(asked))]) for asked in questions]
    return _game(3, checks, 2 * 2**0.5, 4, 2 * 2**0.5)


def _game(n: int, checks: list[Check], separable: float, best: float, halfway: float) -> Test:
    """From Bell values β, each of which is a chance 1/2 + β/8 of winning."""
    return Test(
        n_qubits=n,
        claim=entanglement_claim(n, True),
        separable_bound=0.5 + separable / 8,
        target_rate=0.5 + best / 8,
        spectral_gap=(best - halfway) / 4,
        assumptions=_UNTRUSTED,
        _mixed_rate=0.5,
        _trusts_devices=False,
        _rule=Checks(checks, [0.25] * 4),
    )
