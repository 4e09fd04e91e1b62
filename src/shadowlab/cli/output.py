"""Results go to standard output, notices to standard error."""

import json
from typing import Annotated, Any

import typer
from rich.console import Console

from shadowlab.reporting.findings import plain
from shadowlab.reporting.terminal import literal

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]


def console() -> Console:
    return Console(highlight=False)


def notice(text: str) -> None:
    Console(stderr=True, highlight=False).print(literal(text), soft_wrap=True)


def print_json(document: Any) -> None:
    print(json.dumps(plain(document), indent=2, allow_nan=False))
