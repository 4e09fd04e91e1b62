"""The plan of a run: which settings go into which job, and in what order."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.checks import as_count, as_generator
from shadowlab.base.errors import InputError, warn
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Seed
from shadowlab.data.access import take_rows
from shadowlab.data.calibration import Calibration
from shadowlab.data.metadata import encoded_metadata
from shadowlab.data.planned_shots import planned_shots
from shadowlab.data.record import Record, assemble
from shadowlab.data.settings import Settings, as_settings
from shadowlab.data.shots import Shots, offsets_of, take_settings
from shadowlab.interop.devices import Device, ask, fingerprint_of
from shadowlab.kernels.bits import n_words
from shadowlab.simulation.experiment import calibration_plan, default_calibration_shots, edges_of

STATE, CALIBRATION = "state", "calibration"


class Job(NamedTuple):
    number: int
    role: str
    settings: Settings
    shots: int
    rows: Array  # of its settings among those of its part


@dataclass(frozen=True)
class Part:
    """The measurements of the state, or those of the calibration.

    Attributes:
        shots: Of every setting; None where the settings have their own.
        edges: Where each iteration starts, and the last one ends.
        per_job: The most settings in one job, for each distinct number of shots in rising order.
    """

    settings: Settings
    shots: int | None
    edges: list[int]
    per_job: list[int]

    @property
    def sizes(self) -> Array:
        """(settings,): the shots to ask for."""
        return np.broadcast_to(planned_shots(self.settings, self.shots), len(self.settings))

    def batches(self, iteration: int) -> Iterator[tuple[int, Array]]:
        """The shots and rows of each job. A device takes one number of shots for a whole job."""
        (first, end), sizes = self.edges[iteration : iteration + 2], self.sizes
        distinct = np.unique(sizes).tolist() if self.shots is None else [self.shots]
        for shots, most in zip(distinct, self.per_job, strict=True):
            rows = first + np.flatnonzero(sizes[first:end] == shots)
            for start in range(0, len(rows), most):
                yield shots, rows[start : start + most]

    def record(self, shots: Shots, metadata: Mapping[str, Any] | None = None) -> Record:
        labels = np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))
        return assemble(self.settings, shots, labels, metadata)


@dataclass(frozen=True)
class Schedule:
    """Its `request` holds, as JSON would, what a resumed run must ask for again."""

    parts: dict[str, Part]
    request: dict[str, Any]

    def jobs(self) -> list[Job]:
        """In each iteration the calibration, then the state. No job spans two iterations."""
        jobs: list[Job] = []
        for iteration in range(len(self.parts[STATE].edges) - 1):
            for role in (CALIBRATION, STATE):
                if part := self.parts.get(role):
                    for shots, rows in part.batches(iteration):
                        is_run = rows[-1] - rows[0] < len(rows)  # which needs no copy
                        taken = slice(int(rows[0]), int(rows[-1]) + 1) if is_run else rows
                        settings = take_rows(part.settings, taken)
                        jobs.append(Job(len(jobs), role, settings, shots, rows))
        return jobs

    def record(self, done: Sequence[tuple[Job, Shots]], details: Mapping[str, Any]) -> Record:
        """The record of the whole run, from the outcomes of all jobs in their order."""
        records = {}
        for role, part in self.parts.items():
            pieces = [shots for job, shots in done if job.role == role]
            counts = np.concatenate([np.diff(piece.offsets) for piece in pieces])
            shots = Shots(np.concatenate([piece.words for piece in pieces]), offsets_of(counts))
            if part.shots is None:
                rows = np.concatenate([job.rows for job, _ in done if job.role == role])
                shots = take_settings(shots, rows.argsort())
            if odd := np.count_nonzero(shots.sizes != part.sizes):
                warn(
                    f"{odd} of {len(counts)} settings of the {role} came back with other than the "
                    f"{f'{part.shots} ' * bool(part.shots)}shots asked for. The record holds what "
                    "came back."
                )
            metadata = {**details, **self.request["metadata"]} if role == STATE else None
            records[role] = part.record(shots, metadata)
        return records[STATE].with_calibration(records.get(CALIBRATION))


def make_schedule(
    devices: Mapping[str, Device],
    settings: Settings,
    *,
    shots: int | None,
    iterations: int,
    calibration_settings: Settings | int | None,
    calibration_shots: int | None,
    settings_per_job: int | None,
    metadata: Mapping[str, Any] | None,
    seed: Seed,
) -> Schedule:
    """Check everything that can be checked before a shot is paid for."""
    settings, rng = as_settings(settings), as_generator(seed)
    shots = _common_shots(settings, shots)
    edges = edges_of("settings", len(settings), as_count("iterations", iterations))
    if settings_per_job is not None:
        settings_per_job = as_count("settings_per_job", settings_per_job)

    def part(role: str, settings: Settings, shots: int | None, edges: Array) -> Part:
        sizes, per_job = np.asarray(planned_shots(settings, shots)), []
        for size in np.unique(sizes).tolist():
            alike = take_rows(settings, np.flatnonzero(sizes == size)) if sizes.ndim else settings
            ask(devices[role], "check_settings", alike, size)
            limits = (len(alike), settings_per_job, ask(devices[role], "max_settings", size))
            per_job.append(min(as_count("max_settings", n) for n in limits if n is not None))
        return Part(settings, shots, edges.tolist(), per_job)

    parts = {STATE: part(STATE, settings, shots, edges)}
    if CALIBRATION in devices:
        zeros, starts = calibration_plan(calibration_settings, settings, edges, rng)
        if calibration_shots is not None:
            calibration_shots = as_count("calibration_shots", calibration_shots)
        if calibration_shots is None:
            calibration_shots = default_calibration_shots(settings, shots or 0, iterations)
        parts[CALIBRATION] = part(CALIBRATION, zeros, calibration_shots, starts)
        _rehearse(parts[CALIBRATION])
    elif calibration_settings is not None or calibration_shots is not None:
        raise InputError(
            "calibration_settings or calibration_shots is given, but no calibration. Leave them "
            "out, or pass calibration=True or a device that prepares the all-zero state."
        )
    total = sum(
        len(part.settings) * part.shots if part.shots else int(part.sizes.sum())
        for part in parts.values()
    )
    needed = 16 * n_words(settings.n_qubits) * total
    require_memory(needed, "The record of this run", "Take fewer shots or settings.")
    given = isinstance(calibration_settings, Settings)
    request = {
        "calibration": CALIBRATION in devices,
        "device": {role: fingerprint_of(device) for role, device in devices.items()},
        "shots": shots,
        "iterations": iterations,
        "calibration_settings": "given" if given else calibration_settings,
        "calibration_shots": parts[CALIBRATION].shots if CALIBRATION in parts else None,
        "settings_per_job": settings_per_job,
        "metadata": json.loads(encoded_metadata({} if metadata is None else metadata)),
    }
    return Schedule(parts, json.loads(encoded_metadata(request)))


def _common_shots(settings: Settings, shots: Any) -> int | None:
    planned = planned_shots(settings, shots)
    return as_count("shots", planned) if settings.shots is None else None


def _rehearse(part: Part) -> None:
    """Fit made-up outcomes: whether a calibration can be fitted depends on its settings alone."""
    count, width = len(part.settings), n_words(part.settings.n_qubits)
    blank = Shots(np.zeros((count, width), np.uint64), np.arange(count + 1))
    try:
        Calibration.from_record(part.record(blank))
    except InputError as error:
        raise InputError(
            f"{error} Nothing was run; use fewer iterations or other calibration_settings."
        ) from None
