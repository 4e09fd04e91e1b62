"""Sending settings to a device, job by job, and putting the outcomes together."""

from collections.abc import Mapping
from typing import Any

from shadowlab.base.errors import InputError, ShadowlabError
from shadowlab.base.parallel import tracked
from shadowlab.base.types import FilePath, Seed
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings
from shadowlab.interop.checkpoint import Checkpoint, Progress
from shadowlab.interop.devices import (
    Device,
    as_device,
    ask,
    fingerprint_of,
    is_asynchronous,
    record_of,
)
from shadowlab.interop.schedule import CALIBRATION, STATE, Job, Schedule, make_schedule


class Submission:
    """The jobs of a run that `submit` has sent.

    Example:
        >>> device = lambda settings, shots: sl.simulate(sl.states.w(3), settings, shots=shots)
        >>> sl.hardware.submit(device, sl.random_settings(3, 40), shots=10, iterations=2)
        Submission(2 jobs, 2 collected)
    """

    def __init__(self, devices: dict[str, Any], schedule: Schedule, progress: Progress) -> None:
        self._devices, self._schedule, self._progress = devices, schedule, progress
        self._jobs = schedule.jobs()

    @property
    def job_ids(self) -> list[str]:
        """The service's ids of the jobs, in order; none for a device that answers at once."""
        return [found for job in self._jobs if (found := self._progress.job_id(job))]

    def collect(self) -> Record:
        """Wait for all jobs, and return the record with its calibration."""
        with self._progress.locked():
            return self._finish()

    def __repr__(self) -> str:
        done = sum(map(self._progress.is_done, self._jobs))
        return f"Submission({len(self._jobs)} job{'s' * (len(self._jobs) > 1)}, {done} collected)"

    def _send(self) -> None:
        """Start every job that was not started before."""
        left = [job for job in self._jobs if not self._progress.is_done(job)]
        known = [self._progress.job_id(job) for job in left]  # a doubt stops us before any cost
        waiting: list[Job] = []
        for job, job_id in tracked(zip(left, known, strict=True), total=len(left), label="Running"):
            device = ask(self._devices[job.role], "for_job", job.number) or self._devices[job.role]
            if is_asynchronous(device):
                if job_id is None:
                    self._submit(device, job)
                waiting.append(job)
                continue
            while waiting:  # or this job would overtake them, and leave its iteration
                self._fetch(waiting.pop(0))
            if job_id is not None:
                raise InputError(
                    f"Job {job.number} was submitted as {job_id!r}, but this device cannot collect "
                    "jobs. Resume with the device that submitted it."
                )
            self._keep(job, device(job.settings, job.shots))

    def _submit(self, device: Any, job: Job) -> None:
        self._progress.set_job_id(job, "")
        try:
            job_id = device.submit(job.settings, job.shots)
        except ShadowlabError:  # our own refusal; after any other error, the job may be queued
            self._progress.set_job_id(job, None)
            raise
        if not isinstance(job_id, str) or not job_id.strip():
            raise InputError(f"submit must return the job's id as text, but returned {job_id!r}.")
        try:
            self._progress.set_job_id(job, job_id)
        except BaseException as error:
            error.add_note(f"Job {job.number} was submitted, and its id is {job_id}.")
            raise

    def _fetch(self, job: Job) -> None:
        job_id = self._progress.job_id(job)
        try:
            self._keep(job, self._devices[job.role].collect(job_id))
        except Exception as error:
            error.add_note(f"This is job {job.number}, {job_id}. {self._progress.advice(job)}")
            raise

    def _keep(self, job: Job, outcomes: Any) -> None:
        self._progress.set_shots(job, record_of(outcomes, job.settings)._shots)

    def _finish(self) -> Record:
        self._send()
        left = [job for job in self._jobs if not self._progress.is_done(job)]
        for job in tracked(left, total=len(left), label="Collecting"):
            self._fetch(job)
        details = dict(ask(self._devices[STATE], "describe") or {})
        if job_ids := self.job_ids:
            details["job_ids"] = job_ids
        done = [(job, self._progress.shots(job)) for job in self._jobs]
        return self._schedule.record(done, details)


def run(
    device: Device,
    settings: Settings,
    *,
    shots: int,
    iterations: int = 1,
    calibration: Device | bool | None = None,
    calibration_settings: Settings | int | None = None,
    calibration_shots: int | None = None,
    settings_per_job: int | None = None,
    checkpoint: FilePath | None = None,
    metadata: Mapping[str, Any] | None = None,
    seed: Seed = None,
) -> Record:
    """Measure the settings on a device, and return the record with its calibration attached.

    Each iteration calibrates and then measures, as in Vitale et al. (2024), Fig. 1.

    Args:
        device: An adapter such as `qiskit_device`, or any callable `device(settings, shots)` that
            returns bits (settings, shots, qubits) with qubit 0 first, or a record.
        settings: The settings of the whole run. They are split evenly, in their order.
        shots: The number of shots of every setting.
        iterations: The number of stretches, each with a calibration of its own.
        calibration: True to have an adapter calibrate itself, or a second device that measures the
            all-zero state on the same qubits.
        calibration_settings: As in `simulate_experiment`; by default those of the iteration.
        calibration_shots: Shots for each calibration setting; `shots` by default.
        settings_per_job: The most settings in one job. The device's own limit holds too.
        checkpoint: A folder in which each job is saved. The same call resumes from it.
        metadata: Anything that JSON can hold.
        seed: For calibration settings that have to be drawn.

    Example:
        >>> def noisy(state):
        ...     return lambda settings, shots: sl.simulate(
        ...         state, settings, shots=shots, readout_error=0.05
        ...     )
        >>> sl.hardware.run(
        ...     noisy(sl.states.ghz(3)),
        ...     sl.random_settings(3, 200),
        ...     shots=50,
        ...     iterations=4,
        ...     calibration=noisy(sl.states.zero(3)),
        ... )
        Record(3 qubits, 200 haar settings, 50 shots each, 4 iterations, calibrated)
    """
    return submit(
        device,
        settings,
        shots=shots,
        iterations=iterations,
        calibration=calibration,
        calibration_settings=calibration_settings,
        calibration_shots=calibration_shots,
        settings_per_job=settings_per_job,
        checkpoint=checkpoint,
        metadata=metadata,
        seed=seed,
    ).collect()


def submit(
    device: Device,
    settings: Settings,
    *,
    shots: int,
    iterations: int = 1,
    calibration: Device | bool | None = None,
    calibration_settings: Settings | int | None = None,
    calibration_shots: int | None = None,
    settings_per_job: int | None = None,
    checkpoint: FilePath | None = None,
    metadata: Mapping[str, Any] | None = None,
    seed: Seed = None,
) -> Submission:
    """Send all jobs without waiting for them. A device without a queue runs them at once.

    Args:
        device: As in `run`, like all other arguments.
        checkpoint: Lets another process fetch the record, with `collect` or this same call.

    Example:
        >>> device = lambda settings, shots: sl.simulate(sl.states.w(3), settings, shots=shots)
        >>> sl.hardware.submit(device, sl.random_settings(3, 40), shots=10).collect()
        Record(3 qubits, 40 haar settings, 10 shots each)
    """
    devices = _devices(device, calibration)
    schedule = make_schedule(
        devices,
        settings,
        shots=shots,
        iterations=iterations,
        calibration_settings=calibration_settings,
        calibration_shots=calibration_shots,
        settings_per_job=settings_per_job,
        metadata=metadata,
        seed=seed,
    )
    if checkpoint is None:
        submission = Submission(devices, schedule, Progress())
        submission._send()
        return submission
    folder = Checkpoint(checkpoint)
    folder.create()
    with folder.locked():
        folder.begin(schedule, {role: ask(each, "snapshot") for role, each in devices.items()})
        stored = folder.schedule()
        folder.check(stored, schedule)
        submission = Submission(_restored(devices, folder), stored, folder)
        submission._send()
    return submission


def collect(device: Device, checkpoint: FilePath, *, calibration: Device | None = None) -> Record:
    """Finish the run in a checkpoint folder, from any process. Jobs not yet sent are sent.

    Args:
        device: The device of the run, built again in the same way.
        checkpoint: The folder given to `submit` or `run`.
        calibration: The calibration's device, if the run was given one of its own.

    Example:
        >>> import tempfile
        >>> device = lambda settings, shots: sl.simulate(sl.states.w(3), settings, shots=shots)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = sl.hardware.submit(device, sl.Settings.grid(3), shots=10, checkpoint=folder)
        ...     sl.hardware.collect(device, folder)
        Record(3 qubits, 27 grid settings, 10 shots each)
    """
    folder = Checkpoint(checkpoint)
    folder.require()
    with folder.locked():
        stored = folder.schedule()
        devices = _devices(device, calibration or CALIBRATION in stored.parts)
        if stored.request["device"] != {role: fingerprint_of(d) for role, d in devices.items()}:
            raise folder.mismatch("device", "")
        return Submission(_restored(devices, folder), stored, folder)._finish()


def _devices(device: Any, calibration: Any) -> dict[str, Device]:
    devices = {STATE: as_device("device", device)}
    if calibration is True and (calibration := ask(device, "zero_state")) is None:
        raise InputError(
            "This device has no zero_state(), so it cannot calibrate itself. Pass calibration= a "
            "second callable (settings, shots) that measures the all-zero state."
        )
    if calibration is not None and calibration is not False:
        devices[CALIBRATION] = as_device("calibration", calibration)
    return devices


def _restored(devices: dict[str, Any], folder: Checkpoint) -> dict[str, Any]:
    return {
        role: device.restored(folder.snapshot(role)) if hasattr(device, "restored") else device
        for role, device in devices.items()
    }
