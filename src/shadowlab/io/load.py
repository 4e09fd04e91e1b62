"""Reading a record from a file in any supported format."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from shadowlab.base.checks import as_choice, show
from shadowlab.base.container import HDF5_SIGNATURE
from shadowlab.base.errors import FileError, InputError, collect_warnings, warn
from shadowlab.base.files import as_path, existing_file
from shadowlab.data.access import named_after
from shadowlab.data.ensemble import Offers, as_ensemble
from shadowlab.data.plausibility import with_warnings_of_impossible_data
from shadowlab.data.record import Record
from shadowlab.data.settings import relabelled
from shadowlab.io import named_arrays, npz
from shadowlab.io.braket import read_braket
from shadowlab.io.counts import counts_table, read_counts
from shadowlab.io.delimited import csv_table, is_delimited, read_csv
from shadowlab.io.extra_columns import SeveralExperimentsError, split, splitting_columns
from shadowlab.io.grouping import numbered
from shadowlab.io.huang import is_huang, read_huang
from shadowlab.io.json_file import json_kind
from shadowlab.io.json_sheet import data_files
from shadowlab.io.qiskit_experiments import (
    is_qiskit_experiments,
    read_qiskit_experiments,
    warn_of_numbered_bases,
)
from shadowlab.io.qiskit_json import read_qiskit_counts, read_qiskit_sampler
from shadowlab.io.randommeas import read_randommeas
from shadowlab.io.record_file import read_record
from shadowlab.io.snapshots import MITIQ_KEYS, PENNYLANE_KEYS, read_mitiq, read_pennylane
from shadowlab.io.stores import MATLAB_SIGNATURE, is_foreign_hdf5
from shadowlab.io.table import Table
from shadowlab.io.table_options import TABLE_OPTIONS, Options
from shadowlab.io.table_record import interpreted, record_from_table
from shadowlab.io.workbook import is_workbook, read_xlsx, xlsx_table

__all__ = ["READERS", "Reader", "SeveralExperimentsError", "load", "load_by_column"]

_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Reader:
    """One format.

    Attributes:
        description: What it is called in messages.
        recognises: Given the path and the first bytes of a file, whether this reader should try.
        read: Takes the path, `ensemble` and the options.
        options: The names of its own keyword arguments.
        takes_objects: Whether `read` also takes data in memory in place of a path.
        classes: An SDK's package, and how the names end of its classes that this reader takes.
        table: As `read`, for a format with columns; it stops at the table and its options.
    """

    description: str
    recognises: Callable[[Path, bytes], bool]
    read: Callable[..., Record]
    options: tuple[str, ...] = ()
    takes_objects: bool = False
    classes: tuple[str, ...] = ()
    table: Callable[..., tuple[Table, Options]] | None = None


def _read_own(path: Path, *, ensemble: str | None) -> Record:
    record = read_record(path)
    if ensemble in (None, record.ensemble):
        return record
    return replace(record, settings=relabelled(record.settings, ensemble, "ensemble="))


def _is_archive_of(path: Path, head: bytes, *keys: str) -> bool:
    return npz.is_archive(head) and set(keys) <= set(npz.array_names(path))


READERS = {
    "xlsx": Reader(
        "xlsx workbooks", is_workbook, read_xlsx, ("sheet", *TABLE_OPTIONS), table=xlsx_table
    ),
    "shadowlab": Reader(
        "shadowlab's HDF5 records",
        lambda path, head: head.startswith(HDF5_SIGNATURE) and not is_foreign_hdf5(path),
        _read_own,
    ),
    "randommeas": Reader(
        "RandomMeas.jl's .npz files",
        lambda path, head: _is_archive_of(path, head, "measurement_results"),
        read_randommeas,
        ("outcomes",),
    ),
    "pennylane": Reader(
        "PennyLane's arrays",
        lambda path, head: (
            head.startswith(npz.NPY_SIGNATURE)
            or _is_archive_of(path, head, *PENNYLANE_KEYS)
            or json_kind(path) == "pennylane"
        ),
        read_pennylane,
        takes_objects=True,
        classes=("pennylane", "ClassicalShadow"),
    ),
    "mitiq": Reader(
        "Mitiq's strings",
        lambda path, head: _is_archive_of(path, head, *MITIQ_KEYS) or json_kind(path) == "mitiq",
        read_mitiq,
        takes_objects=True,
    ),
    "arrays": Reader(
        "named arrays in .npz, MATLAB or HDF5 files",
        lambda _, head: npz.is_archive(head) or head.startswith((HDF5_SIGNATURE, MATLAB_SIGNATURE)),
        named_arrays.read_named_arrays,
        named_arrays.OPTIONS,
    ),
    "braket": Reader(
        "Braket task results",
        lambda path, _: json_kind(path) == "braket",
        read_braket,
        ("settings", "bases", "qubits", "shots", "order"),
        takes_objects=True,
        classes=("braket", "Result", "Batch", "Task"),
    ),
    "qiskit_sampler": Reader(
        "Qiskit's Sampler V2 results",
        lambda path, _: json_kind(path) == "qiskit_sampler",
        read_qiskit_sampler,
        ("settings", "bases", "register"),
        takes_objects=True,
        classes=("qiskit", "PrimitiveResult", "PubResult", "DataBin", "BitArray"),
    ),
    "qiskit_experiments": Reader(
        "tomography data of Qiskit Experiments",
        lambda path, _: json_kind(path) == "qiskit_experiments",
        read_qiskit_experiments,
        takes_objects=True,
        classes=("qiskit_experiments", "ExperimentData"),
    ),
    "qiskit_counts": Reader(
        "Qiskit's counts",
        lambda path, _: json_kind(path) == "qiskit_counts",
        read_qiskit_counts,
        ("settings", "bases", "basis_order", "register", "shots"),
        takes_objects=True,
        classes=("qiskit", "Result"),
    ),
    "counts": Reader(
        "counts in JSON",
        lambda path, _: json_kind(path) == "counts",
        read_counts,
        TABLE_OPTIONS,
        takes_objects=True,
        table=counts_table,
    ),
    "huang": Reader("Huang's measurement files", is_huang, read_huang, ("group",)),
    "csv": Reader("CSV and TSV tables", is_delimited, read_csv, TABLE_OPTIONS, table=csv_table),
}
"""The first reader that recognises a file gets it, so narrower tests go first."""


def load(
    path: Any, *, format: str | None = None, ensemble: str | None = None, **options: Any
) -> Record:
    """Read a record. The format is recognised from the file's content, not from its name.

    Whatever was assumed or warned of is in `record.metadata["notes"]`. A shadowlab file that does
    not fit in memory stays on disk, and estimators read it in chunks (see docs/clusters.md).

    Args:
        path: The file, a folder with a file for each setting, or a result of Qiskit, Braket or
            PennyLane's `ClassicalShadow`. With `format`, also PennyLane's or Mitiq's pair, counts,
            or parsed JSON.
        format: "shadowlab", "randommeas", "pennylane", "mitiq", "arrays", "braket", "counts",
            "qiskit_counts", "qiskit_sampler", "qiskit_experiments", "huang", "csv" or "xlsx", to
            skip recognition.
        ensemble: How the settings were chosen. By default a shadowlab file keeps its label, and
            the settings of other files are recognised.
        **options: What the file leaves open, such as `settings`, `bases` or `bit_order`. An error
            names any that is needed, and docs/file-formats.md lists them all.

    Example:
        >>> import tempfile
        >>> record = sl.Record.from_bits([[[0, 1], [1, 1]]], bases=["XZ"], ensemble="fixed")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     record.save(f"{folder}/run.h5")
        ...     sl.load(f"{folder}/run.h5")
        Record(2 qubits, 1 fixed settings, 2 shots each)
        >>> sl.load([{"01": 3}], format="qiskit_counts", bases=["XZ"], ensemble="fixed").counts(0)
        {'10': 3}
    """
    source, reader = _opened(path, format, ensemble, options)
    if reader.read is _read_own:
        record = _read_own(source, ensemble=ensemble)
    else:
        record = _with_warnings_noted(partial(reader.read, source, ensemble=ensemble, **options))
    return named_after(record, source) if isinstance(source, Path) else record


def load_by_column(
    path: Any, column: str | None, **options: Any
) -> tuple[str, list[Any], list[Record]]:
    """The name of a column, its distinct values as they come, and the record of each.

    Without a `column`, it is the one that splits the rows into experiments. In named arrays it is
    the attribute that labels the first axis, or "index". The options are those of `load`.
    """
    format, ensemble = options.pop("format", None), options.pop("ensemble", None)
    source, reader = _opened(path, format, ensemble, options)
    if reader.read is named_arrays.read_named_arrays:
        name, values = named_arrays.experiments_in(source, column, options)
        read = partial(reader.read, source, ensemble=ensemble, **options)
        return (
            name,
            values,
            [_with_warnings_noted(partial(read, index=i)) for i in range(len(values))],
        )
    if reader.table is None:
        raise InputError(f"{path} has no columns to be split by: {reader.description} have none.")
    with collect_warnings() as doubts:
        table, chosen = reader.table(source, ensemble=ensemble, **options)
    table.doubts.extend(doubts)
    name, values, parts = split(
        table, _splitting_column(table, chosen) if column is None else column
    )
    return (
        name,
        values,
        [_with_warnings_noted(partial(record_from_table, p, chosen)) for p in parts],
    )


def _splitting_column(table: Table, options: Options) -> str:
    with collect_warnings():  # each part gives them again
        read = interpreted(table, options)[0]
        found = splitting_columns(read) or [read.names[role] for role in read.roles("input")]
    if not found:
        raise InputError(
            f"No column of {table.source} splits its rows into experiments. Name one with by=; "
            f"beside settings, outcomes and counts, it has {show(list(table.extras))}."
        )
    if len({numbered(table.extras[name].codes).tobytes() for name in found}) > 1:
        raise InputError(
            f"Each of {found} splits {table.source} into experiments. Name one with by=."
        )
    return found[0]


def _opened(
    path: Any, format: str | None, ensemble: str | None, options: dict[str, Any]
) -> tuple[Any, Reader]:
    """What to read and with which reader, once the options are known to be that reader's."""
    if format is not None:
        as_choice("format", format, READERS)
    if ensemble is not None:
        as_ensemble(ensemble, Offers.UNIFORM_AXES | Offers.PROJECTORS | Offers.PROCESS)
    format = format or _format_of_object(path) or _format_of_folder(path)
    source = _source(path, format)
    reader = READERS[format or _recognise(source)]
    for name in options:
        if name not in reader.options:
            raise InputError(
                f"{name!r} is not an option for {reader.description}. Their options are: "
                f"{', '.join(('ensemble', *reader.options))}."
            )
    is_qiskits = "qiskit" in reader.classes or options.get("bit_order") == "qubit0_right"
    if (
        is_qiskits
        and "bases" in reader.options
        and reader.read is not named_arrays.read_named_arrays
    ):
        warn_of_numbered_bases(options.get("bases"))
    return source, reader


def _with_warnings_noted(read: Callable[[], Record]) -> Record:
    """Whatever the reader warns of stays in the notes, and so in a converted file."""
    with collect_warnings() as warnings:
        record = read()
        _warn_of_unplanned_shots(record)
    for warning in warnings:
        warn(warning)
    notes = record.metadata.get("notes", [])
    if isinstance(notes, list) and (new := [text for text in warnings if text not in notes]):
        record = record.with_metadata({"notes": [*notes, *new]})
    return with_warnings_of_impossible_data(record)


def _warn_of_unplanned_shots(record: Record) -> None:
    """The planned shots are the one sign that counts were matched to the right circuits."""
    planned = record.settings.shots
    if planned is not None and (odd := planned != record.shots).any():
        row = int(odd.argmax())
        warn(
            f"{odd.sum():,} of {len(odd):,} settings have other shots than planned: setting {row} "
            f"has {record.shots[row]:,}, not {planned[row]:,}. Check that the outcomes are in the "
            "order of the settings. The record holds the shots that were read."
        )


def _format_of_folder(path: Any) -> str | None:
    if not isinstance(path, str | os.PathLike) or not os.path.isdir(folder := as_path(path)):
        return None
    try:
        files = data_files(folder) or list(folder.glob("*/results.json"))
    except OSError as error:
        raise FileError(f"Cannot read {folder}: {error.strerror}.") from error
    if not files:
        return None
    return "braket" if json_kind(files[0]) == "braket" else "counts"


def _format_of_object(source: Any) -> str | None:
    """That of an SDK's result, or of a list of them, by the package and name of its class."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    for kind in type(first).__mro__:
        for format, reader in READERS.items():
            package, *names = reader.classes or ("",)
            if kind.__module__.partition(".")[0] == package and kind.__name__.endswith(
                tuple(names)
            ):
                return format
    return "qiskit_experiments" if is_qiskit_experiments(source) else None


def _source(path: Any, format: str | None) -> Any:
    if isinstance(path, str | os.PathLike):
        is_folder = format == "counts" and _format_of_folder(path) is not None
        is_folder = is_folder or (format == "braket" and os.path.isdir(as_path(path)))
        return as_path(path) if is_folder else existing_file(path)
    if format is None or not READERS[format].takes_objects:
        listed = ", ".join(f'"{name}"' for name, reader in READERS.items() if reader.takes_objects)
        raise InputError(
            f"path must be the name of a file, but is {show(path)}. For data in memory, give "
            f"format= as one of {listed}."
        )
    return path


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
