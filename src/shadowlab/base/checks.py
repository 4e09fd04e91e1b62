"""Argument checks. Each names the argument, what it wanted and what it got."""

import numbers
import operator
import reprlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from shadowlab.base.errors import InputError
from shadowlab.base.types import Array, Qubits, Seed


def printable(text: str) -> str:
    """Text from a file must not act as terminal control codes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def show(value: object) -> str:
    """A repr short enough for a message."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def as_count(name: str, value: Any, *, minimum: int = 1) -> int:
    if not is_integer(value) or value < minimum:
        raise InputError(f"{name} must be an integer of {minimum} or more, but is {show(value)}.")
    return operator.index(value)


def as_real(name: str, value: Any) -> float:
    if (
        not isinstance(value, numbers.Real)
        or isinstance(value, bool)
        or not np.isfinite(float(value))
    ):
        raise InputError(f"{name} must be a finite real number, but is {show(value)}.")
    return float(value)


def as_probability(name: str, value: Any, *, ends: bool = True) -> float:
    """A number in [0, 1], or in (0, 1) if `ends` is false."""
    number = as_real(name, value)
    if not (0 <= number <= 1 if ends else 0 < number < 1):
        kind = "between" if ends else "strictly between"
        raise InputError(f"{name} must lie {kind} 0 and 1, but is {show(value)}.")
    return number


def as_confidence(confidence: float) -> float:
    """For a one-sided test."""
    confidence = as_probability("confidence", confidence, ends=False)
    if confidence < 0.5:
        raise InputError(
            f"confidence must be 0.5 or more, but is {confidence}. For a 5% chance of a false "
            "claim, give 0.95."
        )
    return confidence


def as_setting_cost(setting_cost: float) -> float:
    if (cost := as_real("setting_cost", setting_cost)) < 0:
        raise InputError(f"setting_cost must not be negative, but is {setting_cost}.")
    return cost


def as_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, but is {show(value)}.")
    return bool(value)


def as_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(f'"{choice}"' for choice in choices)
        raise InputError(f"{name} must be one of {listed}, but is {show(value)}.")
    return value


def as_numbers(name: str, value: Any, *, kinds: str = "biuf") -> Array:
    """A rectangular array of finite numbers of the given NumPy dtype kinds; not a copy."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a rectangular array, but its rows differ.") from error
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers" if "f" in kinds else "integers"
        raise InputError(f"{name} must hold {wanted}, but is {show(value)}.")
    if array.dtype.kind in "fc" and not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def as_integers(name: str, value: Any) -> Array:
    """An int64 array. Whole floats pass, since MATLAB and spreadsheets store nothing else."""
    array = as_numbers(name, value)
    with np.errstate(invalid="ignore"):
        whole = array.astype(np.int64)
    if (whole != array).any():
        raise InputError(f"{name} must hold integers, but holds {show(array[whole != array][0])}.")
    return whole


def check_shape(name: str, array: Array, *shapes: Sequence[int | str]) -> None:
    """Require one of `shapes`, in which a string names an axis of any length but zero."""
    for shape in shapes:
        if len(shape) == array.ndim and all(
            got > 0 if isinstance(wanted, str) else got == wanted
            for wanted, got in zip(shape, array.shape, strict=True)
        ):
            return
    listed = " or ".join("(" + ", ".join(map(str, shape)) + ")" for shape in shapes)
    raise InputError(f"{name} must have shape {listed}, but has shape {array.shape}.")


def as_qubits(qubits: Qubits | None, n_qubits: int, *, name: str = "qubits") -> tuple[int, ...]:
    """Distinct qubits in the caller's order; all of them for None."""
    if qubits is None:
        return tuple(range(n_qubits))
    if isinstance(qubits, np.ndarray):
        qubits = qubits.tolist()
    listed: list[Any] = list(qubits) if isinstance(qubits, Iterable) else [qubits]
    if not listed:
        raise InputError(f"{name} is empty; name at least one qubit.")
    for qubit in listed:
        if not is_integer(qubit):
            raise InputError(f"{name} must be integers, but holds {show(qubit)}.")
        if not 0 <= qubit < n_qubits:
            raise InputError(
                f"{name} holds {qubit}, which is out of range: the qubits are 0 to {n_qubits - 1}."
            )
    if len(set(listed)) < len(listed):
        repeated = Counter(listed).most_common(1)[0][0]
        raise InputError(f"Qubit {repeated} is repeated in {name}; name each qubit once.")
    return tuple(int(qubit) for qubit in listed)


def as_pair(pair: Any, n_qubits: int, *, name: str) -> tuple[int, int]:
    qubits = as_qubits([] if pair is None else pair, n_qubits, name=name)
    if len(qubits) != 2:
        raise InputError(f"{name} must be two qubits, as (0, 1), but is {show(pair)}.")
    return qubits[0], qubits[1]


def as_parties(
    parties: Iterable[Qubits], n_qubits: int, *, name: str = "parties"
) -> tuple[tuple[int, ...], ...]:
    """Groups of qubits that do not overlap."""
    if not isinstance(parties, Iterable) or isinstance(parties, str):
        raise InputError(f"{name} must be lists of qubits, as [[0, 1], [2]], not {show(parties)}.")
    groups = tuple(
        as_qubits([] if p is None else p, n_qubits, name=f"A group in {name}") for p in parties
    )
    as_qubits([qubit for group in groups for qubit in group], n_qubits, name=name)
    return groups


def as_generator(seed: Seed) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator) or (is_integer(seed) and seed >= 0):
        return np.random.default_rng(seed)
    raise InputError(
        f"seed must be a non-negative integer, a numpy Generator or None, but is {show(seed)}."
    )


def read_only(array: Array) -> Array:
    """A view for users. Kernels get the writable array, so that each is compiled only once."""
    view = array.view()
    view.flags.writeable = False
    return view


def as_probabilities(name: str, value: Any) -> Array:
    """A new float array of any shape, with entries in [0, 1]."""
    array = as_numbers(name, value, kinds="iuf").astype(float)
    if (outside := array[(array < 0) | (array > 1)]).size:
        raise InputError(f"{name} must lie between 0 and 1, but holds {show(outside[0])}.")
    return array
