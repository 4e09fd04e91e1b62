"""One run for each value of a parameter.

The checkpoint of a sweep holds `sweep.json`, and an ordinary checkpoint `value-N` for each value.
"""

import json
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from shadowlab.base.checks import show
from shadowlab.base.errors import FileError, InputError, ShadowlabError
from shadowlab.base.files import as_path, atomic_write
from shadowlab.base.types import FilePath
from shadowlab.data.metadata import encoded_metadata
from shadowlab.data.record import Record
from shadowlab.data.series import Series
from shadowlab.data.swept import Attribution, Value, as_values
from shadowlab.interop.checkpoint import SWEEP_PLAN
from shadowlab.interop.devices import Device, as_device
from shadowlab.interop.parameters import binder
from shadowlab.interop.runner import Submission

_FORMAT = "shadowlab sweep 1"


def run_sweep(
    start: Callable[..., Submission],
    device: Device,
    sweep: Any,
    *,
    checkpoint: FilePath | None,
    metadata: Mapping[str, Any] | None,
    check: bool,
) -> Series:
    """`start` is `submit`, with the arguments that are the same at every value."""
    name, values = _as_sweep(sweep)
    bind = binder(as_device("device", device, may_be_unbound=True), name)
    shared = json.loads(encoded_metadata({} if metadata is None else metadata))
    attribution, devices = Attribution(name, values), []
    for position, value in enumerate(values):  # all are checked before a shot is paid for
        with attribution.of(position):
            devices.append(bind(value))
    folder = None if checkpoint is None else _begun(as_path(checkpoint), name, values)
    queued: dict[int, Submission] = {}
    records: dict[int, Record] = {}
    try:
        for position, value in enumerate(values):
            with attribution.of(position):
                submission = start(
                    devices[position],
                    checkpoint=None if folder is None else folder / f"value-{position:04}",
                    metadata=shared | {"sweep": {name: value}},
                    check=check if position == 0 else False,
                )
                if submission.job_ids:  # all values join the queue before any is waited for
                    queued[position] = submission
                else:
                    records[position] = submission.collect()
        for position, submission in queued.items():
            with attribution.of(position):
                records[position] = submission.collect()
    except BaseException as error:
        if folder is None:
            _rescue(error, name, values, records, queued)
        raise
    attribution.warn()
    return Series([records[position] for position in range(len(values))], values, name)


def _as_sweep(sweep: Any) -> tuple[str, tuple[Value, ...]]:
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise InputError(
            f'sweep must name one parameter and its values, as {{"theta": [0, 0.5]}}, but is '
            f"{show(sweep)}."
        )
    ((key, values),) = sweep.items()
    name = getattr(key, "name", key)  # each SDK's own parameter objects have one
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"The key of sweep must be a parameter or its name, but is {show(key)}.")
    return name, as_values(values, name)


def _begun(folder: Path, name: str, values: Sequence[Value]) -> Path:
    """The folder, if it is new or holds this very sweep."""
    path, wanted = folder / SWEEP_PLAN, {"format": _FORMAT, "name": name, "values": list(values)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_new = all(entry.name.startswith(".") for entry in folder.iterdir())
    except OSError as error:
        raise FileError(f"Cannot use {folder} as a checkpoint folder: {error.strerror}.") from error
    if is_new:
        with atomic_write(path, overwrite=False) as file:
            file.write(json.dumps(wanted, indent=1).encode())
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise FileError(
            f"{folder} is not the checkpoint of a sweep: it has no {SWEEP_PLAN} that this version "
            "can read. A new sweep needs a new or empty folder."
        )
    if stored != wanted:
        raise FileError(
            f"The checkpoint {folder} belongs to a different sweep, of {show(stored.get('name'))} "
            f"over {show(stored.get('values'))}. Repeat the first call to resume it, or name a "
            "new folder."
        )
    return folder


def _rescue(
    error: BaseException,
    name: str,
    values: Sequence[Value],
    records: Mapping[int, Record],
    queued: Mapping[int, Submission],
) -> None:
    """Without a checkpoint, a failure must not lose the values that were paid for."""
    if waiting := {values[i]: each.job_ids for i, each in queued.items() if i not in records}:
        error.add_note(f"The jobs submitted for each {name} are {waiting}.")
    if records:
        with suppress(OSError, ShadowlabError):
            path = Path(tempfile.mkdtemp(prefix="shadowlab-sweep-")) / "finished.h5"
            Series(records.values(), [values[i] for i in records], name).save(path)
            error.add_note(f"The values that were finished are saved as {path}, for load_series.")
