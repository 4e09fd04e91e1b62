"""Testing the whole chain from settings to bits, on a state that is known.

A qubit with the Bloch vector r, measured along u, gives the mean outcome r · u. So a regression of
each column's outcomes on each qubit's axes shows whose settings it follows, and which vector it
sees.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.data.access import take_rows
from shadowlab.data.drawing import random_settings
from shadowlab.data.gates import Gate
from shadowlab.data.settings import Settings
from shadowlab.interop.devices import Device, as_device, ask, is_asynchronous, record_of
from shadowlab.states.convert import as_state

_SETTINGS = 48
_DIRECTIONS = 5
_FEWEST_SHOTS = 30
_SHORTEST_VECTOR = 0.3
_WEAKEST_RESPONSE = 0.35  # of the vector's length: a third of all bits may be read wrongly
_CLOSE = 0.9  # the cosine between two vectors that agree

# What each fault does to a Bloch vector.
_FAULTS = {
    "": (1, 1, 1),
    "are inverted: 0 and 1 are exchanged": (-1, -1, -1),
    "are conjugated: Y has the wrong sign, as if U* were applied for U": (1, -1, 1),
    "are both inverted and conjugated: X and Z have the wrong sign": (-1, 1, -1),
}


@dataclass(frozen=True, repr=False)
class ChainCheck:
    """What `check` finds. It is true if nothing is wrong.

    Attributes:
        problems: Each fault, as a sentence.
        untested: What the state could not show, as sentences.
    """

    problems: tuple[str, ...]
    untested: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        verdict = "wrong." if self.problems else "right."
        return " ".join([f"The known state came out {verdict}", *self.problems, *self.untested])


def check(
    device: Device, *, state: Any = None, n_qubits: int | None = None, shots: int = 100
) -> ChainCheck:
    """Measure a known state, and say if bits are reversed, inverted, conjugated or stuck.

    Purities and GHZ states look right under most of these faults. So an adapter prepares, on its
    own qubits, a product state that is complex and differs from qubit to qubit, and measures it in
    48 settings.

    Args:
        device: An adapter, or any device as in `run`.
        state: What a device of your own prepares. It should be a product of complex states that
            differ. Without it, the device's `zero_state()` is measured, which shows less.
        n_qubits: The number of measured qubits, if neither the device nor the state tells it.
        shots: The shots of each setting; 30 or more.

    Example:
        >>> state = sl.states.product([[0.8, 0.6j], [0.6, -0.48 + 0.64j]])
        >>> def backwards(settings, shots):
        ...     return sl.simulate(state, settings, shots=shots, seed=1).bits()[..., ::-1]
        >>> sl.hardware.check(backwards, state=state)
        The known state came out wrong. The bits are reversed: the last qubit comes first.
    """
    shots = as_count("shots", shots, minimum=_FEWEST_SHOTS)
    device, vectors = _with_known_state(as_device("device", device), state, n_qubits)
    settings = random_settings(len(vectors), _SETTINGS, seed=0)
    return _diagnosis(settings.axes, _mean_outcomes(device, settings, shots), vectors)


def _with_known_state(device: Any, state: Any, n_qubits: int | None) -> tuple[Device, Array]:
    """The device that prepares it, and the Bloch vectors (qubits, 3)."""
    if state is not None:
        known = as_state(state, n_qubits)
        strings = [f"{letter}{qubit}" for qubit in range(known.n_qubits) for letter in "XYZ"]
        return device, np.reshape(known.expectation(strings), (-1, 3))
    if not hasattr(device, "_preparing") and not hasattr(device, "zero_state"):
        raise InputError(
            "This device cannot be told to prepare another state. Give check a device that "
            "prepares a known product state, and name that as state=; in run, give calibration=."
        )
    details = ask(device, "describe") or {}
    labels = details.get("qubit_labels") or details.get("physical_qubits", [])
    if n_qubits is None and not labels:
        raise InputError("This device does not tell how many qubits it measures. Give n_qubits=.")
    n = len(labels) if n_qubits is None else as_count("n_qubits", n_qubits)
    if not hasattr(device, "_preparing"):
        return device.zero_state(), np.tile([0.0, 0.0, 1.0], (n, 1))
    # All lean towards +Y, so that a conjugation shows, and are spread over half a turn around it,
    # so that no fault takes one qubit's vector to its neighbour's.
    turn = np.pi * (np.arange(n) % _DIRECTIONS + 0.5) / min(n, _DIRECTIONS)
    x, y, z = 0.75**0.5 * np.cos(turn), np.full(n, 0.5), 0.75**0.5 * np.sin(turn)
    theta, phi = np.arccos(z), np.arctan2(y, x)
    gates = [
        Gate(name, (qubit,), float(angles[qubit]))
        for qubit in range(n)
        for name, angles in (("ry", theta), ("rz", phi))
    ]
    return device._preparing(gates), np.stack([x, y, z], axis=1)


def _mean_outcomes(device: Any, settings: Settings, shots: int) -> Array:
    """(settings, qubits), from as many jobs as the device needs."""
    size = ask(device, "max_settings", shots) or len(settings)
    parts = [take_rows(settings, slice(i, i + size)) for i in range(0, len(settings), size)]
    devices = [ask(device, "for_job", number) or device for number in range(len(parts))]
    if is_asynchronous(device):
        ids = [each.submit(part, shots) for each, part in zip(devices, parts, strict=True)]
        outcomes = [device.collect(job_id) for job_id in ids]
    else:
        outcomes = [each(part, shots) for each, part in zip(devices, parts, strict=True)]
    records = map(record_of, outcomes, parts)
    return np.array([1 - 2 * r.bits(i).mean(axis=0) for r in records for i in range(r.n_settings)])


def _diagnosis(axes: Array, means: Array, vectors: Array) -> ChainCheck:
    n, lengths = len(vectors), np.linalg.norm(vectors, axis=1)
    sources, seen = _responses(axes, means)
    stuck = np.abs(means.mean(axis=0)) > 0.9
    readable = ~stuck & (lengths >= _SHORTEST_VECTOR)
    live = ~stuck & (np.linalg.norm(seen, axis=1) > _WEAKEST_RESPONSE * lengths.max()) & readable
    problems, faults = [], defaultdict[str, list[int]](list)
    for column in np.flatnonzero(stuck).tolist():
        faults[f"are stuck at {int(means[:, column].mean() < 0)}"].append(column)
    for column in np.flatnonzero(readable & ~live).tolist():
        faults["hardly depend on the settings"].append(column)

    columns = np.flatnonzero(live)
    if (moved := columns[sources[columns] != columns]).size:
        if (sources[columns] == n - 1 - columns).all():
            problems.append("The bits are reversed: the last qubit comes first.")
        else:
            places = ", ".join(f"column {c} holds qubit {sources[c]}" for c in moved[:8])
            problems.append(f"The bits are out of order: {places}{', …' * (len(moved) > 8)}.")
    direct, mirrored = (
        [_fault(seen[c], own[sources[c]]) for c in columns] for own in (vectors, vectors[::-1])
    )
    if mirrored.count(None) < direct.count(None):
        problems.append(
            "The qubits are reversed: settings and bits count them from the other end than the "
            "circuit does."
        )
        direct = mirrored
    unknown = "follow another state than the known one, as if U† or Uᵀ were applied for U"
    for column, fault in zip(columns.tolist(), direct, strict=True):
        if fault != "":
            faults[fault or unknown].append(sources[column])
    for fault, qubits in faults.items():
        named = f"qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, sorted(qubits)))}"
        problems.append(f"The bits of {'all qubits' if len(qubits) == n > 1 else named} {fault}.")
    return ChainCheck(tuple(problems), _untested(vectors, lengths))


def _responses(axes: Array, means: Array) -> tuple[Array, Array]:
    """For each column, the qubit whose axes explain it best, and the Bloch vector that it sees."""
    design = (axes - axes.mean(axis=0)).transpose(1, 0, 2)
    fits = np.linalg.pinv(design) @ means  # (qubits, 3, columns)
    sources = np.linalg.norm(design @ fits, axis=1).argmax(axis=0)
    return sources, fits[sources, :, np.arange(len(sources))]


def _fault(seen: Array, true: Array) -> str | None:
    """The first of `_FAULTS` that explains a vector; None if none does."""
    scale = np.linalg.norm(seen) * max(float(np.linalg.norm(true)), 1e-9)
    cosines = {fault: seen @ (true * signs) / scale for fault, signs in _FAULTS.items()}
    return next((fault for fault, cosine in cosines.items() if cosine > _CLOSE), None)


def _untested(vectors: Array, lengths: Array) -> tuple[str, ...]:
    notes = []
    if (mixed := np.flatnonzero(lengths < _SHORTEST_VECTOR)).size:
        notes.append(f"Qubits {mixed.tolist()} are too mixed by themselves to show a fault.")
    if (np.abs(vectors[:, 1]) < _SHORTEST_VECTOR).all():
        notes.append("The state is real, so a conjugation would not show.")
    if len(vectors) > 1 and np.abs(vectors - vectors[::-1]).max() < _SHORTEST_VECTOR:
        notes.append("It is symmetric, so a reversal of settings and bits together would not show.")
    return tuple(notes)
