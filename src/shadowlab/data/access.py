"""The package's own way into settings, records, calibrations and observables.

Every plain name on a public class is kept for good, so these classes keep their workings private.
Other folders go through the functions here, whose module path is private and may change.
"""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.ancestry import Ancestry
from shadowlab.data.calibration import Calibration
from shadowlab.data.gates import Gate
from shadowlab.data.labels import QubitLabels
from shadowlab.data.observables import Observable, PauliString
from shadowlab.data.record import Record
from shadowlab.data.settings import LocalSettings, Settings
from shadowlab.data.shots import Shots

Some = TypeVar("Some", bound=Settings)
Rowed = TypeVar("Rowed", bound=Settings | Record)


def take_rows(source: Rowed, rows: slice | Array) -> Rowed:
    """Some settings, under the same label and without any check."""
    return cast(Rowed, source._take(rows))


def on_qubits(settings: Some, qubits: Sequence[int]) -> Some:
    """The settings on some qubits."""
    return settings._restrict(qubits)


def followed_by(settings: Some, others: Sequence[Settings]) -> Some:
    """These settings and then the others, which have the same type and width."""
    return settings._followed_by(others)


def checked_after_cut(settings: Some) -> Some:
    """With the label checked again, after settings were picked or joined."""
    return settings._after_cut()


def with_label(settings: LocalSettings, ensemble: str | None) -> LocalSettings:
    """Checked against a stated ensemble, or recognised."""
    return settings._labelled(ensemble)


def gates_of(settings: Settings, row: int) -> list[Gate]:
    """The circuit of one setting, after which all qubits are measured along Z."""
    return settings._gates(row)


def input_gates_of(settings: Settings, row: int) -> list[Gate]:
    """One-qubit gates on |0…0⟩ that come before the user's circuit; none, except for a process."""
    inputs = settings._prepared()
    undoing = [] if inputs is None else inputs._gates(row)
    return [gate._replace(angle=-(gate.angle or 0)) for gate in reversed(undoing)]


def input_angles(settings: Settings) -> Array | None:
    """(settings, qubits, 2): θ and φ of a process's inputs. Apply Ry(θ) to |0⟩, and then Rz(φ)."""
    inputs = settings._prepared()
    return None if inputs is None else inputs.angles


def measured_axes(settings: Settings, purpose: str) -> LocalSettings:
    """The measurements as an axis for each qubit, where they are that; without any inputs."""
    return settings._along_axes(purpose)


def measure_the_same(settings: Settings, other: Settings) -> bool:
    """Whether both make the same measurements in the same order."""
    return settings._measures_same(other)


def distribution_parameters(settings: Settings) -> Array:
    """What, beside the ensemble's name, says how the settings were drawn."""
    return settings._distribution_parameters()


def ensemble_mismatch(settings: Settings) -> str | None:
    """Why the label of a random ensemble is not to be believed, if so."""
    return settings._ensemble_mismatch()


def shared_draws(settings: Settings) -> Array | None:
    """(settings,): the number of each row's draw; None if no two rows are one draw."""
    return settings._draws


def n_draws(settings: Settings) -> int:
    """The number of independent draws."""
    return settings._n_draws


def fingerprints_of(settings: Settings) -> Array:
    """(settings,): numbers that are equal for equal settings."""
    return settings._all_fingerprints()


def coincidence_of(settings: Settings) -> float | None:
    """The chance that two independent draws have one fingerprint, if it is known."""
    return settings._coincidence()


def axis_codes(settings: LocalSettings) -> Array | None:
    """(settings, qubits), as in `CODE_AXES`; None unless all axes are Pauli axes."""
    return settings._codes


def stored_unitaries(settings: LocalSettings) -> Array | None:
    """The unitaries, if they were given or drawn, and not only their axes."""
    return settings._unitaries


def stored_rows(settings: LocalSettings) -> Array:
    """The codes if there are any, and else the unitaries."""
    return settings._rows


def packed_shots(record: Record) -> Shots:
    """The outcomes, 64 qubits to a word."""
    return record._shots


def ancestry_of(record: Record) -> Ancestry:
    """From which data it was cut or joined."""
    return record._ancestry


def iteration_labels(record: Record) -> Array:
    """`Record.iterations`, without making a read-only view."""
    return record._iterations


def qubit_labels_of(record: Record) -> QubitLabels:
    """What an SDK calls the record's qubits."""
    return record._qubit_labels


def readout_slopes(calibration: Calibration) -> Array:
    """(iterations, qubits): 2G − 1."""
    return calibration._slope


def readout_offsets(calibration: Calibration) -> Array | None:
    """(iterations, qubits): p(1→0) − p(0→1); None where only G is known."""
    return calibration._offset


def readout_covariance(calibration: Calibration) -> Array:
    """(iterations, qubits, 2, 2): of the slope and the offset."""
    return calibration._covariance


def with_imperfect_zeros(calibration: Calibration, error: float, *, pairs: bool) -> Calibration:
    """The calibration that corrects no more than is safe if zeros err this often."""
    return calibration._allowing_for(error, pairs=pairs)


def pauli_terms(observable: Observable) -> dict[PauliString, float]:
    """Each string as its qubits and bases, with its weight. It must not be changed."""
    return observable._terms


def check_fits(observable: Observable, n_qubits: int) -> None:
    """Refuse an observable on qubits that there are not."""
    observable._check_fits(n_qubits)


def with_planned_shots(settings: Some, shots: Array) -> Some:
    """Settings that carry their own shots, with these in their place."""
    return settings._with_shots(shots)


def named_after(record: Record, path: Path) -> Record:
    """So that two loads of one file are known to hold the same shots."""
    words, offsets, counts = record._shots
    sample = b"".join(np.asarray(rows[:4096]).tobytes() for rows in (words, offsets, counts))
    name = hashlib.sha256(os.fsencode(path.resolve()) + sample).digest()
    return replace(record, _ancestry=Ancestry(((name, range(record.n_settings)),)))
