"""Sending settings to a device, job by job, and putting the outcomes together."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from shadowlab.base.checks import as_flag
from shadowlab.base.errors import InputError, ShadowlabError
from shadowlab.base.parallel import tracked
from shadowlab.base.types import FilePath, Seed
from shadowlab.data.access import packed_shots
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.plausibility import with_warnings_of_impossible_data
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings, as_settings
from shadowlab.interop.chain_check import check as check_chain
from shadowlab.interop.checkpoint import Checkpoint, Progress
from shadowlab.interop.devices import (
    Device,
    as_device,
    ask,
    fingerprint_of,
    is_asynchronous,
    reading,
    record_of,
)
from shadowlab.interop.rescue import save_unread
from shadowlab.interop.schedule import CALIBRATION, STATE, Job, Schedule, make_schedule
from shadowlab.states.families import zero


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
            self._keep(job, partial(device, job.settings, job.shots))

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
            self._keep(job, partial(self._devices[job.role].collect, job_id))
        except Exception as error:
            error.add_note(f"This is job {job.number}, {job_id}. {self._progress.advice(job)}")
            raise

    def _keep(self, job: Job, fetch: Callable[[], Any]) -> None:
        try:
            outcomes = fetch()
            with reading(outcomes):
                shots = packed_shots(record_of(outcomes, job.settings))
        except Exception as error:
            if (raw := vars(error).get("unread_outcomes")) is not None:
                error.add_note(self._rescue(job, raw))
            raise
        self._progress.set_shots(job, shots)

    def _rescue(self, job: Job, raw: Any) -> str:
        """Save what could not be read and, if there is no checkpoint, all that came before it."""
        try:
            if not isinstance(folder := self._progress, Checkpoint):
                folder = Checkpoint(tempfile.mkdtemp(prefix="shadowlab-run-"))
                folder.begin(self._schedule, _snapshots(self._devices))
                folder.schedule()
                for each in self._jobs:
                    folder.set_job_id(each, self._progress.job_id(each))
                    if self._progress.is_done(each):
                        folder.set_shots(each, self._progress.shots(each))
            path = save_unread(raw, folder.folder, job.number)
        except (OSError, ShadowlabError) as error:
            return f"What the device returned is this error's unread_outcomes. ({error})"
        return (
            f"What the device returned for job {job.number} is saved as {path}. The jobs before it "
            "are kept in that folder too, which checkpoint= takes."
        )

    def _finish(self) -> Record:
        self._send()
        left = [job for job in self._jobs if not self._progress.is_done(job)]
        for job in tracked(left, total=len(left), label="Collecting"):
            self._fetch(job)
        details = dict(ask(self._devices[STATE], "describe") or {})
        if job_ids := self.job_ids:
            details["job_ids"] = job_ids
        done = [(job, self._progress.shots(job)) for job in self._jobs]
        return with_warnings_of_impossible_data(self._schedule.record(done, details))


def submit(
    device: Device,
    settings: Settings,
    *,
    shots: int | None = None,
    iterations: int = 1,
    calibration: Device | bool | None = None,
    calibration_settings: Settings | int | None = None,
    calibration_shots: int | None = None,
    settings_per_job: int | None = None,
    checkpoint: FilePath | None = None,
    metadata: Mapping[str, Any] | None = None,
    seed: Seed = None,
    check: bool = False,
) -> Submission:
    """Send all jobs without waiting for them. A device without a queue runs them at once.

    Args:
        device: As in `run`, like all other arguments. A sweep needs `run` itself.
        checkpoint: Lets another process fetch the record, with `collect` or this same call.

    Example:
        >>> device = lambda settings, shots: sl.simulate(sl.states.w(3), settings, shots=shots)
        >>> sl.hardware.submit(device, sl.random_settings(3, 40), shots=10).collect()
        Record(3 qubits, 40 haar settings, 10 shots each)
    """
    devices = _devices(device, calibration, as_settings(settings))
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
    if as_flag("check", check) and (checkpoint is None or not Checkpoint(checkpoint).has_begun):
        _require_sound_chain(devices, settings.n_qubits)
    if checkpoint is None:
        submission = Submission(devices, schedule, Progress())
        submission._send()
        return submission
    folder = Checkpoint(checkpoint)
    folder.create()
    with folder.locked():
        folder.begin(schedule, _snapshots(devices))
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
        devices = _devices(
            device, calibration or CALIBRATION in stored.parts, stored.parts[STATE].settings
        )
        known = stored.request["device"]
        if known.keys() != devices.keys() or not all(
            known[role] == fingerprint_of(each)
            or (hasattr(each, "_prepares_same") and each._prepares_same(folder.snapshot(role)))
            for role, each in devices.items()
        ):
            raise folder.mismatch("device", "")
        return Submission(_restored(devices, folder), stored, folder)._finish()


def _require_sound_chain(devices: dict[str, Device], n_qubits: int) -> None:
    device, state = devices[STATE], None
    if not hasattr(device, "_preparing") and CALIBRATION in devices:
        device, state = devices[CALIBRATION], zero(n_qubits)
    if not (found := check_chain(device, state=state, n_qubits=n_qubits)):
        raise InputError(f"The run was not started. {found}")


def _devices(device: Any, calibration: Any, settings: Settings) -> dict[str, Device]:
    device = as_device("device", device)
    if offers(settings, Offers.PROCESS):
        device = ask(device, "_with_inputs") or device
    devices = {STATE: device}
    if calibration is True and (calibration := ask(device, "zero_state")) is None:
        raise InputError(
            "This device has no zero_state(), so it cannot calibrate itself. Pass calibration= a "
            "second callable (settings, shots) that measures the all-zero state."
        )
    if calibration is not None and calibration is not False:
        devices[CALIBRATION] = as_device("calibration", calibration)
    return devices


def _snapshots(devices: dict[str, Any]) -> dict[str, bytes | None]:
    return {role: ask(device, "snapshot") for role, device in devices.items()}


def _restored(devices: dict[str, Any], folder: Checkpoint) -> dict[str, Any]:
    return {
        role: device.restored(folder.snapshot(role)) if hasattr(device, "restored") else device
        for role, device in devices.items()
    }
