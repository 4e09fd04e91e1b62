"""`shadowlab join`, `select` and `postselect`: each writes a new record."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from shadowlab.base.errors import InputError
from shadowlab.cli.inputs import (
    CalibrationOption,
    FileArgument,
    ReadOptions,
    qubit_list,
    read_record,
)
from shadowlab.cli.output import (
    ForceFlag,
    OutputOption,
    destination,
    notice,
    save,
)
from shadowlab.data.record import Record
from shadowlab.reporting.description import reader_notes


def join(
    files: Annotated[list[Path], typer.Argument(help="Records of the same state.")],
    output: OutputOption,
    options: ReadOptions = None,
    force: ForceFlag = False,
) -> None:
    """Put records of the same state together."""
    if len(files) < 2:
        raise InputError("join needs two or more files, as: shadowlab join a.h5 b.h5 -o both.h5")
    for first, second in itertools.combinations(files, 2):
        if first.exists() and second.exists() and first.samefile(second):
            raise InputError(f"{second} is given twice. A copy is not new data.")
    _check_output(output, files, force)
    save(Record.join([read_record(file, options)[0] for file in files]), output, force)


def select(
    file: FileArgument,
    qubits: Annotated[str, typer.Option(help='The qubits to keep, in order, as "0,3,5-7".')],
    output: OutputOption,
    calibration: CalibrationOption = None,
    options: ReadOptions = None,
    force: ForceFlag = False,
) -> None:
    """Keep some qubits of a record. They are numbered from 0 again."""
    kept = qubit_list(qubits, "--qubits")
    _check_output(output, [file, calibration], force)
    save(read_record(file, options, calibration)[0].select(qubits=kept), output, force)


def postselect(
    file: FileArgument,
    output: OutputOption,
    ancilla: Annotated[
        list[str] | None,
        typer.Option(metavar="QUBIT=BIT", help="Keep these shots, without the qubit. Repeatable."),
    ] = None,
    parity: Annotated[str | None, typer.Option(help="Keep shots of even or odd parity.")] = None,
    excitations: Annotated[
        int | None, typer.Option(min=0, help="Keep shots with so many ones.")
    ] = None,
    qubits: Annotated[
        str | None, typer.Option(help='Those of the symmetry, as "0-3"; all by default.')
    ] = None,
    axis: Annotated[str, typer.Option(help="That of the symmetry: x, y, z, or one each.")] = "z",
    min_shots: Annotated[int, typer.Option(min=1, help="Leave out settings that keep fewer.")] = 1,
    ensemble: Annotated[
        str | None, typer.Option(help="How the settings beside the ancillas were chosen.")
    ] = None,
    calibration: CalibrationOption = None,
    options: ReadOptions = None,
    force: ForceFlag = False,
) -> None:
    """Keep the shots with given bits of ancillas, or with a symmetry."""
    if sum(given is not None for given in (ancilla or None, parity, excitations)) != 1:
        raise InputError(
            "Say which shots to keep with exactly one of --ancilla 3=0, --parity even and "
            "--excitations 2."
        )
    ancillas = _ancillas(ancilla) if ancilla else None
    chosen = None if qubits is None else qubit_list(qubits, "--qubits")
    _check_output(output, [file, calibration], force)
    record, _ = read_record(file, options, calibration)
    kept = record.postselect(
        ancillas,
        parity=parity,
        excitations=excitations,
        qubits=chosen,
        axis=axis,
        min_shots=min_shots,
        ensemble=ensemble,
    )
    for note in reader_notes(kept)[len(reader_notes(record)) :]:
        notice(note)
    save(kept, output, force)


def _ancillas(texts: Sequence[str]) -> dict[int, int]:
    bits: dict[int, int] = {}
    for item in ",".join(texts).split(","):
        if not (found := re.fullmatch(r"\s*([0-9]{1,6})\s*=\s*([01])\s*", item)):
            raise InputError(f"--ancilla takes QUBIT=BIT, as 3=0, but got {item!r}.")
        if int(found[1]) in bits:
            raise InputError(f"--ancilla names qubit {found[1]} twice.")
        bits[int(found[1])] = int(found[2])
    return bits


def _check_output(output: Path, sources: Sequence[Path | None], force: bool) -> None:
    if output.suffix.lower() not in ("", ".h5", ".hdf5"):
        raise InputError(
            "An edited record is written as HDF5, which keeps its notes and calibration. End the "
            f"name {output.name} in .h5; `shadowlab convert` writes other formats."
        )
    destination(output, force, sources)
