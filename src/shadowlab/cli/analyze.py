"""`shadowlab analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from shadowlab.cli.inputs import (
    CalibrationOption,
    FileArgument,
    ReadOptions,
    party_list,
    read_record,
)
from shadowlab.cli.output import JsonFlag, console, print_json
from shadowlab.cli.states import STATE_HELP, read_state
from shadowlab.io.lists import read_observables, read_subsystems
from shadowlab.reporting import analysis
from shadowlab.reporting.questions import DEFAULT_BUDGET, Questions
from shadowlab.reporting.terminal import print_findings
from shadowlab.states.convert import as_pure_state


def analyze(
    file: FileArgument,
    as_json: JsonFlag = False,
    target: Annotated[
        str | None, typer.Option(help=f"Estimate the fidelity with this pure state: {STATE_HELP}")
    ] = None,
    observables: Annotated[
        Path | None, typer.Option(help="A file of Pauli strings to estimate.")
    ] = None,
    method: Annotated[
        str, typer.Option(help="For observables: mean, median_of_means or matching.")
    ] = "mean",
    subsystems: Annotated[
        Path | None, typer.Option(help="A file of subsystems whose entropies to estimate.")
    ] = None,
    parties: Annotated[
        str | None, typer.Option(help='Estimate how these are correlated, as "0,1|2,3|4-6".')
    ] = None,
    calibration: CalibrationOption = None,
    axis: Annotated[
        str, typer.Option(help="Axis of the spin for the QFI: x, y, z, or a letter for each qubit.")
    ] = "z",
    confidence: Annotated[float, typer.Option(help="Confidence of each certificate.")] = 0.95,
    mitigate: Annotated[bool, typer.Option(help="Correct readout errors, if calibrated.")] = True,
    time_budget: Annotated[
        float, typer.Option(min=0, help="Seconds after which slow steps are left out.")
    ] = DEFAULT_BUDGET,
    options: ReadOptions = None,
) -> None:
    """Estimate what a record can support, and say what was left out and why."""
    record, warnings = read_record(file, options, calibration)
    state = None
    if target is not None:
        state = as_pure_state(read_state(target, record.n_qubits, "--target"), name="--target")
    questions = Questions(
        target=state,
        observables=() if observables is None else read_observables(observables, record.n_qubits),
        method=method,
        subsystems=() if subsystems is None else read_subsystems(subsystems, record.n_qubits),
        parties=() if parties is None else party_list(parties, "--parties"),
        axis=axis,
        confidence=confidence,
        mitigate=mitigate,
        budget=time_budget,
    )
    findings = analysis.analyze(record, questions)
    for warning in warnings:
        findings.note(warning)
    if as_json:
        print_json(findings.as_json())
    else:
        print_findings(console(), findings)
