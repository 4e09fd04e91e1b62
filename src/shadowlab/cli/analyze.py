"""`shadowlab analyze`."""

from typing import Annotated

import typer

from shadowlab.cli.inputs import FileArgument, ReadOptions, read_record
from shadowlab.cli.output import JsonFlag, console, print_json
from shadowlab.reporting import analysis
from shadowlab.reporting.terminal import print_findings


def analyze(
    file: FileArgument,
    as_json: JsonFlag = False,
    time_budget: Annotated[
        float, typer.Option(min=0, help="Seconds after which slow steps are left out.")
    ] = analysis.DEFAULT_BUDGET,
    options: ReadOptions = None,
) -> None:
    """Estimate what a record can support, and say what was left out and why."""
    record, warnings = read_record(file, options)
    findings = analysis.analyze(record, budget=time_budget)
    for warning in warnings:
        findings.note(warning)
    if as_json:
        print_json(findings.as_json())
    else:
        print_findings(console(), findings)
