"""The one protocol between the runner and whatever takes the shots.

A device is any callable `device(settings, shots)` that prepares the state, measures it in each
setting, and returns the outcomes: bits (settings, shots, qubits) with qubit 0 first, or a `Record`.
`shots` is always one number: settings with shots of their own come in jobs of equal shots. For
the settings of a process it first prepares `settings.inputs`.

A device may also have these methods; the runner uses each one that it finds.

- `zero_state()`: the device that measures the all-zero state on the same physical qubits.
- `fingerprint()`: text that changes with the circuit and the qubits, but not from one process to
  the next, so that the checkpoint of another experiment is refused.
- `describe()`: a dict for the record's metadata.
- `max_settings(shots)`: the most settings that one job may hold.
- `check_settings(settings, shots)`: refuse what cannot be run, before any job is paid for.
- `for_job(number)`: the device for that job of a run; a seeded simulator gives each its own stream.
- `snapshot()` and `restored(snapshot)`, together: bytes that the checkpoint keeps, such as a
  compiled circuit, and the device that goes on with them after a restart.
- `submit(settings, shots)` and `collect(job_id)`, together: start a job and return its id as text;
  wait for that job and return its outcomes, in this process or another.

The adapters of this folder have some more, which are not public.

- `_preparing(gates)`: the device that measures the all-zero state after these one-qubit `Gate`s,
  whose qubits are numbered as the record's columns. `check` uses it.
- `_with_inputs()`: the device for the settings of a process, if that is another. It is asked
  first, so that the calibration and the checkpoint follow it.
- `_prepares_same(snapshot)`: whether a snapshot is of this experiment under another fingerprint.
- `_bound(name, value)`: the device for one value of a sweep. Without it, a sweep calls
  `device(settings, shots, name=value)`.
- `_unbound_parameters()`: the names of the parameters that have no value yet.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn, Protocol

from shadowlab.base.checks import show
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.data.access import iteration_labels, measure_the_same, packed_shots
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings


class Device(Protocol):
    """Takes `shots` shots in each setting."""

    def __call__(self, settings: Settings, shots: int, /) -> Array | Record: ...


class Adapter(Device, Protocol):
    """A device that can calibrate itself."""

    def zero_state(self) -> Device: ...


def as_device(name: str, device: Any, *, may_be_unbound: bool = False) -> Device:
    if not callable(device):
        raise InputError(
            f"{name} must be a callable (settings, shots) that returns bits, but is "
            f"{show(device)}. For a circuit, make one with an adapter such as qiskit_device."
        )
    if not may_be_unbound and (names := ask(device, "_unbound_parameters")):
        refuse_unbound(names)
    checked: Device = device
    return checked


def refuse_unbound(names: Sequence[str]) -> NoReturn:
    raise InputError(
        f"The circuit has unbound parameters: {', '.join(names)}. Bind them before you make the "
        f'device, or sweep one, as in run(..., sweep={{"{names[0]}": [0, 0.5]}}).'
    )


def is_asynchronous(device: Any) -> bool:
    return all(callable(getattr(device, name, None)) for name in ("submit", "collect"))


def ask(device: Any, method: str, *arguments: Any) -> Any:
    """The answer of an optional method, or None if the device lacks it."""
    found = getattr(device, method, None)
    return found(*arguments) if callable(found) else None


def fingerprint_of(device: Any) -> str:
    """What tells this device from another; of a plain function, only the name is known."""
    name = getattr(device, "__qualname__", type(device).__qualname__)
    return str(ask(device, "fingerprint") or name)


@contextmanager
def reading(raw: Any) -> Iterator[None]:
    """Decode what a finished job returned. If that fails, the runner finds `raw` and saves it."""
    try:
        yield
    except Exception as error:
        vars(error).setdefault("unread_outcomes", raw)
        raise


def record_of(outcomes: Any, settings: Settings) -> Record:
    """What a device returned for these settings, checked."""
    if isinstance(outcomes, Record):
        if not measure_the_same(outcomes.settings, settings):
            raise InputError("The device returned a record of other settings than it was given.")
        shots = packed_shots(outcomes).one_by_one("A run on a device")
        return Record(settings, shots, iteration_labels(outcomes), "{}")
    try:
        return Record.from_bits(outcomes, settings=settings)
    except InputError as error:
        raise InputError(
            f"The device must return bits of shape ({len(settings)}, shots, {settings.n_qubits}) "
            f"or a Record. {error}"
        ) from None


def check_width(settings: Settings, measured: int, option: str) -> None:
    if settings.n_qubits != measured:
        raise InputError(
            f"The settings are for {settings.n_qubits} qubits, but the device measures {measured}. "
            f"Say which to measure with {option}."
        )
