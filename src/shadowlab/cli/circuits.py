"""`shadowlab circuits`."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from shadowlab.base.checks import as_choice
from shadowlab.base.errors import FileError, InputError
from shadowlab.base.files import atomic_write, existing_file
from shadowlab.cli.inputs import SettingsArgument, qubit_list
from shadowlab.cli.output import ForceFlag, destination, notice
from shadowlab.data.access import input_angles
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.grouped_settings import distinct_circuits
from shadowlab.data.settings import Settings
from shadowlab.interop.openqasm import programs
from shadowlab.io.record_file import load_settings
from shadowlab.io.text import read_text

_VERSION_AND_DIALECT = {
    "qasm": (None, None),
    "qasm2": (2, "standard"),
    "qasm3": (3, "standard"),
    "braket": (None, "braket"),
}


def circuits(
    file: SettingsArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A new folder, or a CSV file for angles.")
    ],
    format: Annotated[
        str, typer.Option(help="qasm (as the preparation, or 3), qasm2, qasm3, braket or angles.")
    ] = "qasm",
    prepare: Annotated[
        Path | None,
        typer.Option(help="An OpenQASM file that prepares the state, or is the process."),
    ] = None,
    qubits: Annotated[str | None, typer.Option(help='Its qubits to measure, as "0,3,2".')] = None,
    input_qubits: Annotated[
        str | None, typer.Option(help="For a routed process: where those qubits start.")
    ] = None,
    distinct: Annotated[
        bool,
        typer.Option(
            "--distinct", help="For fixed settings: write a circuit that repeats only once."
        ),
    ] = False,
    force: ForceFlag = False,
) -> None:
    """Write saved settings as one OpenQASM file each, or as one table of rotation angles.

    Grouped settings get one file for each distinct circuit, and its shots in index.csv.
    """
    as_choice("--format", format, [*_VERSION_AND_DIALECT, "angles"])
    settings = load_settings(file)
    if distinct and not offers(settings, Offers.FIXED_BASES):
        raise InputError(
            f'--distinct is for fixed settings. Each "{settings.ensemble}" setting is a draw of '
            "its own, and merging those that agree would bias estimates."
        )
    if format == "angles":
        if prepare is not None or qubits is not None or distinct:
            raise InputError(
                "--prepare, --qubits and --distinct apply to OpenQASM, not to a table of angles."
            )
        if input_qubits is not None:
            raise InputError("--input-qubits applies to OpenQASM, not to a table of angles.")
        destination(output, force, [file])
        _write_angles(settings, output, force)
        notice(f"Wrote {len(settings):,} settings to {output}.")
        return
    start = None if prepare is None else read_text(existing_file(prepare))
    chosen = None if qubits is None else qubit_list(qubits, "--qubits")
    version, dialect = _VERSION_AND_DIALECT[format]
    entries = None if input_qubits is None else qubit_list(input_qubits, "--input-qubits")
    write = partial(
        programs,
        prepare=start,
        qubits=chosen,
        version=version,
        dialect=dialect,
        input_qubits=entries,
    )
    if distinct or settings.shots is not None:
        _write_distinct(settings, write, output)
        return
    texts = write(settings)
    with _new_folder(output) as folder:
        for row, text in enumerate(texts):
            (folder / _name(row, settings)).write_text(text, encoding="utf-8")
    notice(f"Wrote {len(settings):,} settings to {output}.")
    if offers(settings, Offers.FIXED_BASES):
        count = len(distinct_circuits(settings)[0])
        if count < len(settings):
            notice(f"Only {count:,} of them differ. With --distinct, each is written once.")


def _name(row: int, settings: Settings) -> str:
    return f"setting_{row:0{len(str(len(settings) - 1))}}.qasm"


def _write_distinct(
    settings: Settings, write: Callable[[Settings], Iterator[str]], output: Path
) -> None:
    """A file keeps the number of its first setting, so that no name points to another circuit."""
    merged, rows, shots = distinct_circuits(settings)
    texts, lines = write(merged), [f"file,{'repeats' if settings.shots is None else 'shots'}\n"]
    with _new_folder(output) as folder:
        for row, count, text in zip(rows.tolist(), shots.tolist(), texts, strict=True):
            (folder / _name(row, settings)).write_text(text, encoding="utf-8")
            lines.append(f"{_name(row, settings)},{count}\n")
        (folder / "index.csv").write_text("".join(lines), encoding="utf-8")
        if len(merged) < len(settings):
            merged.save(folder / "settings.h5")
    notice(f"Wrote {len(merged):,} circuits to {output}; index.csv says how often to run each.")
    if len(merged) < len(settings):
        notice(f"Read the list of their counts with --option settings={output / 'settings.h5'}.")


def _write_angles(settings: Settings, output: Path, force: bool) -> None:
    angles, shots, header = settings.angles, settings.shots, b"setting,qubit,theta,phi"
    if (inputs := input_angles(settings)) is not None:
        angles, header = np.dstack([angles, inputs]), header + b",input_theta,input_phi"
    with atomic_write(output, overwrite=force) as table:
        table.write(header + b",shots" * (shots is not None) + b"\n")
        for number, row in enumerate(angles):
            end = "\n" if shots is None else f",{shots[number]}\n"
            lines = (
                f"{number},{q},{','.join(map(repr, own))}{end}"
                for q, own in enumerate(row.tolist())
            )
            table.write("".join(lines).encode())


@contextmanager
def _new_folder(output: Path) -> Iterator[Path]:
    """All or nothing: circuits left over from other settings would be run as if they were these."""
    try:
        if output.exists() and (not output.is_dir() or any(output.iterdir())):
            raise FileError(f"{output} exists and is not an empty folder. Name a new folder.")
        scratch = Path(tempfile.mkdtemp(prefix=".circuits.", dir=output.parent))
        try:
            (folder := scratch / "new").mkdir()
            yield folder
            if output.exists():
                output.rmdir()
            folder.rename(output)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise FileError(f"Cannot write {output}: {error.strerror}.") from error
