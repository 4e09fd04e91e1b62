"""The file argument and reading options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

from shadowlab.base.errors import InputError, collect_warnings
from shadowlab.cli.output import notice
from shadowlab.data.record import Record
from shadowlab.io.load import load

FileArgument = Annotated[Path, typer.Argument(help="A record, in any supported format.")]
ReadOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="NAME=VALUE",
        help="How to read a foreign file, as ensemble=fixed. May be repeated.",
    ),
]


def read_record(path: Path, options: list[str] | None) -> tuple[Record, list[str]]:
    """The record, and the warnings from reading it, which have also been printed."""
    named = {}
    for option in options or []:
        name, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"--option takes NAME=VALUE, but got {option!r}.")
        named[name.strip().replace("-", "_")] = value
    with collect_warnings() as warnings:
        record = load(path, **named)
    for warning in warnings:
        notice(f"Warning: {warning}")
    return record, warnings
