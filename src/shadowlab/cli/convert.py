"""`shadowlab convert`."""

from pathlib import Path
from typing import Annotated

import typer

from shadowlab.cli.inputs import CalibrationOption, FileArgument, ReadOptions, read_record
from shadowlab.cli.output import ForceFlag, destination, notice
from shadowlab.io.export import export, format_for


def convert(
    file: FileArgument,
    output: Annotated[Path, typer.Argument(help="The file to write.")],
    to: Annotated[
        str | None,
        typer.Option(help="shadowlab, csv, huang, pennylane or randommeas; .h5 and .csv imply it."),
    ] = None,
    calibration: CalibrationOption = None,
    options: ReadOptions = None,
    force: ForceFlag = False,
) -> None:
    """Read a record in any supported format, and write it in another."""
    destination(output, force, [file, calibration])
    format_for(output, to)
    record, _ = read_record(file, options, calibration)
    export(record, output, format=to, overwrite=force)
    notice(f"Wrote {record} to {output}.")
