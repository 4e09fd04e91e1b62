"""Noise, applied to ideal outcomes after they are drawn."""

from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.checks import as_probabilities, check_shape
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.kernels.bits import pack
from shadowlab.kernels.sampling import flip_bits
from shadowlab.states.access import noise_of
from shadowlab.states.noisy import NoisyState
from shadowlab.states.state import State


class Noise(NamedTuple):
    """A share `white` of shots becomes uniform; then bit j flips with rate flips[j, its value]."""

    white: float
    flips: Array

    def apply(self, words: Array, rng: np.random.Generator) -> None:
        """Change packed shots in place."""
        n_qubits = len(self.flips)
        if self.white:
            lost = np.flatnonzero(rng.random(len(words)) < self.white)
            words[lost] = uniform_words(len(lost), n_qubits, rng)
        if self.flips.any():
            flip_bits(words, self.flips, rng.random((len(words), n_qubits)))


def uniform_words(count: int, n_qubits: int, rng: np.random.Generator) -> Array:
    """Packed shots of fair, independent bits."""
    valid = pack(np.ones((1, n_qubits), np.uint8))
    return rng.integers(1 << 64, size=(count, valid.shape[1]), dtype=np.uint64) & valid


def split_noise(state: State, readout: Array) -> tuple[State, Noise]:
    """The state to draw from, and what then happens to outcomes of one-qubit measurements."""
    if not isinstance(state, NoisyState):
        return state, Noise(0.0, readout)
    # Along any axis, depolarizing flips the bit with p/2; readout may then flip it back.
    base, white, local = noise_of(state)
    flipped = local[:, None] / 2
    flips = (1 - flipped) * readout + flipped * (1 - readout[:, ::-1])
    return base, Noise(white, np.ascontiguousarray(flips))


def as_readout_error(value: Any, n_qubits: int) -> Array:
    """(n, 2): for each qubit, the probabilities of reading 0 as 1 and 1 as 0."""
    rates = as_probabilities("readout_error", value)
    shapes = dict.fromkeys([(), (2,), (n_qubits,), (1, 2), (n_qubits, 2)])
    check_shape("readout_error", rates, *shapes)
    if rates.shape == (2,):
        a, b = rates.tolist()
        if n_qubits == 2 and a != b:
            raise InputError(
                f"On 2 qubits, readout_error=({a}, {b}) is ambiguous. Write [[{a}, {b}]] for the "
                f"0→1 and 1→0 rates of both qubits, or [[{a}, {a}], [{b}, {b}]] for one rate for "
                "each qubit."
            )
    elif rates.ndim == 1:
        rates = rates[:, None]
    elif rates.shape == (2, 2) and _is_confusion_matrix(rates):
        raise InputError(
            f"readout_error={rates.tolist()} looks like a confusion matrix. Give the two error "
            "rates alone, as [[p01, p10]] for 0→1 and 1→0."
        )
    return np.full((n_qubits, 2), rates)


def _is_confusion_matrix(rates: Array) -> bool:
    stochastic = any(np.allclose(rates.sum(axis=axis), 1) for axis in (0, 1))
    return stochastic and bool((rates.diagonal() > 0.5).all())
