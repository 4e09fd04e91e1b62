"""Results go to standard output, notices to standard error."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from shadowlab.base.checks import printable
from shadowlab.base.errors import FileError
from shadowlab.base.files import check_destination

# Every command imports this module, and most need nothing of the reports.
if TYPE_CHECKING:
    from shadowlab.data.record import Record
    from shadowlab.data.settings import Settings
    from shadowlab.reporting.page import Report

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
FullFlag = Annotated[
    bool, typer.Option("--full", help="Print every table, test, assumption and method.")
]
ForceFlag = Annotated[bool, typer.Option("--force", help="Replace an existing file.")]
OutputOption = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
HtmlOption = Annotated[
    Path | None, typer.Option(metavar="OUT", help="Also write a report with plots.")
]
SeedOption = Annotated[int | None, typer.Option(min=0, help="Seed; fresh randomness by default.")]


Sources = Iterable[Path | str | None]
"""Whatever a command was given that may name a file to read."""


def page_destination(path: Path, force: bool, sources: Sources = ()) -> None:
    """As `destination`, but an earlier report is replaced."""
    from shadowlab.reporting.page import is_report

    is_earlier = path.is_file() and os.access(path, os.R_OK) and is_report(path)
    destination(path, force or is_earlier, sources)


def write_page(page: "Report", path: Path, force: bool) -> None:
    page.save(path, overwrite=force)
    notice(f"The report is in {path.resolve()}")


def destination(path: Path, force: bool, sources: Sources = ()) -> None:
    """Refuse before any work is done, if the result could not be written or would replace input."""
    files = [source for source in sources if source and os.path.exists(source)]
    if os.path.exists(path) and any(map(path.samefile, files)):
        raise FileError(f"{path} is the file being read. Write to another name.")
    if path.is_file() and path.stat().st_size and not force:
        raise FileError(f"{path} exists, and was left as it is. Add --force to replace it.")
    check_destination(path, overwrite=force)


def console() -> Console:
    return Console(highlight=False)


def save(data: "Record | Settings", output: Path, force: bool) -> None:
    data.save(output, overwrite=force)
    notice(f"Wrote {data} to {output}.")


def notice(text: str) -> None:
    Console(stderr=True, highlight=False).print(Text(printable(text)), soft_wrap=True)


def print_json(document: Any) -> None:
    from shadowlab.reporting.findings import plain

    print(json.dumps(plain(document), indent=2, allow_nan=False))
