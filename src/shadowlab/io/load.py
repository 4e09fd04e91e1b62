"""Reading a record from a file in any supported format."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from shadowlab.base.checks import as_choice
from shadowlab.base.errors import FileError, InputError
from shadowlab.base.files import existing_file
from shadowlab.base.types import FilePath
from shadowlab.data.recognition import DESIGNED_ENSEMBLES, RANDOM_ENSEMBLES
from shadowlab.data.record import Record
from shadowlab.data.settings import as_local
from shadowlab.io.container import HDF5_SIGNATURE
from shadowlab.io.npz import ZIP_SIGNATURES
from shadowlab.io.randommeas import read_randommeas
from shadowlab.io.record_file import read_record

_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Reader:
    """One format.

    Attributes:
        description: What it is called in messages.
        recognises: Given the path and the first bytes of a file, whether this reader should try.
        read: Takes the path, `ensemble` and the options.
        options: The names of its own keyword arguments.
    """

    description: str
    recognises: Callable[[Path, bytes], bool]
    read: Callable[..., Record]
    options: tuple[str, ...] = ()


def _read_own(path: Path, *, ensemble: str | None) -> Record:
    record = read_record(path)
    if ensemble in (None, record.ensemble):
        return record
    return replace(record, settings=as_local(record.settings, "ensemble=")._labelled(ensemble))


READERS = {
    "shadowlab": Reader(
        "shadowlab's HDF5 records", lambda _, head: head.startswith(HDF5_SIGNATURE), _read_own
    ),
    "randommeas": Reader(
        "RandomMeas.jl's .npz files",
        lambda _, head: head.startswith(ZIP_SIGNATURES),
        read_randommeas,
        ("outcomes",),
    ),
}
"""The first reader that recognises a file gets it, so narrower tests go first."""


def load(
    path: FilePath, *, format: str | None = None, ensemble: str | None = None, **options: Any
) -> Record:
    """Read a record. The format is recognised from the file's content, not from its name.

    Whatever had to be assumed is listed in `record.metadata["notes"]`.

    Args:
        path: The file.
        format: "shadowlab" or "randommeas", to skip recognition.
        ensemble: How the settings were chosen. By default a shadowlab file keeps its label, and
            the settings of other files are recognised.
        **options: For RandomMeas.jl, `outcomes`: "ordinary" (0 is eigenvalue +1), "inverted" (as
            its 0.3 exporter writes) or "one_two" (as 0.2 wrote). Inferred by default.

    Example:
        >>> import tempfile
        >>> record = sl.Record.from_bits([[[0, 1], [1, 1]]], bases=["XZ"], ensemble="fixed")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     record.save(f"{folder}/run.h5")
        ...     sl.load(f"{folder}/run.h5")
        Record(2 qubits, 1 fixed settings, 2 shots each)
    """
    if format is not None:
        as_choice("format", format, READERS)
    if ensemble is not None:
        as_choice("ensemble", ensemble, RANDOM_ENSEMBLES + DESIGNED_ENSEMBLES)
    source = existing_file(path)
    reader = READERS[format or _recognise(source)]
    for name in options:
        if name not in reader.options:
            raise InputError(
                f"{name!r} is not an option for {reader.description}. Their options are: "
                f"{', '.join(('ensemble', *reader.options))}."
            )
    return reader.read(source, ensemble=ensemble, **options)


def _recognise(path: Path) -> str:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from error
    for name, reader in READERS.items():
        if reader.recognises(path, head):
            return name
    if head.startswith(b"version https://git-lfs"):
        raise FileError(f"{path} is a Git LFS pointer, not the data. Run: git lfs pull")
    raise FileError(
        f"{path} is in no format that shadowlab reads: it starts with {head[:16]!r}. It reads "
        f"{', '.join(reader.description for reader in READERS.values())}. For other data, use "
        "Record.from_bits or Record.from_counts."
    )
