"""`shadowlab analyze`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from shadowlab.base.errors import InputError
from shadowlab.base.files import atomic_write
from shadowlab.base.parallel import parallel
from shadowlab.cli.hamiltonians import (
    HamiltonianOrderOption,
    fitted,
    hamiltonian_from,
    order_note,
)
from shadowlab.cli.inputs import CalibrationOption, ReadOptions, party_list, read_record
from shadowlab.cli.output import (
    ForceFlag,
    FullFlag,
    HtmlOption,
    JsonFlag,
    Sources,
    console,
    destination,
    notice,
    page_destination,
    print_json,
    write_page,
)
from shadowlab.cli.series_inputs import (
    ByOption,
    FilesArgument,
    NameOption,
    ValuesOption,
    read_series,
)
from shadowlab.cli.states import GATE_HELP, STATE_HELP, read_gate, read_state
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.record import Record
from shadowlab.data.saving import checksum
from shadowlab.estimators.priors import LEARNED
from shadowlab.io.lists import read_observables, read_subsystems
from shadowlab.io.series import files_of, is_series_file
from shadowlab.reporting import analysis
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.options import DEFAULT_BUDGET, ReportOptions, state_width
from shadowlab.reporting.page import page_of, page_of_series
from shadowlab.reporting.series import SeriesFindings, analyze_series
from shadowlab.reporting.spreadsheet import csv_of, csv_of_series
from shadowlab.reporting.terminal import print_findings, print_series

_PRINT = Path("-")


def analyze(
    files: FilesArgument,
    as_json: JsonFlag = False,
    html: HtmlOption = None,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Also write the tables as CSV; with -, print that alone."),
    ] = None,
    by: ByOption = None,
    values: ValuesOption = None,
    name: NameOption = None,
    target: Annotated[
        str | None,
        typer.Option(
            help=f"Estimate the fidelity with this pure state: {STATE_HELP} "
            f"For a process, with this gate: {GATE_HELP}"
        ),
    ] = None,
    observables: Annotated[
        Path | None, typer.Option(help="A file of Pauli strings to estimate.")
    ] = None,
    hamiltonian: Annotated[
        Path | None, typer.Option(help="A file with one sum of Pauli strings: estimate its energy.")
    ] = None,
    hamiltonian_order: HamiltonianOrderOption = None,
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
    preparation_error: Annotated[
        float | None,
        typer.Option(help="Certify allowing for this chance of a wrong zero in the calibration."),
    ] = None,
    prior: Annotated[
        str | None,
        typer.Option(help='For smaller error bars: "learned" from the data, or a state.'),
    ] = None,
    fit: Annotated[
        bool, typer.Option("--fit", help="Add a fitted model of the state or process.")
    ] = False,
    time_budget: Annotated[
        float,
        typer.Option(
            min=0, help="Predicted seconds for each record; steps beyond them are left out."
        ),
    ] = DEFAULT_BUDGET,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    options: ReadOptions = None,
    force: ForceFlag = False,
    full: FullFlag = False,
) -> None:
    """Estimate what a record can support, or a series of them, and say what was left out."""
    files = files_of(files, ordered=values is not None)
    if as_json and csv == _PRINT:
        raise InputError("--json and --csv - would both be printed. Give --csv a file name.")
    given = [option.partition("=")[2] for option in options or []]
    sources = *files, observables, hamiltonian, subsystems, calibration, target, prior, *given
    _check_destinations(html, None if csv == _PRINT else csv, sources, force)
    energy = hamiltonian_from(hamiltonian, hamiltonian_order)
    assumed = order_note(energy, hamiltonian_order)

    def options_for(record: Record) -> ReportOptions:
        n = state_width(record)
        ideal: object = None
        if target is not None:
            is_process = offers(record, Offers.PROCESS)
            ideal = read_gate(target) if is_process else read_state(target, n, "--target")
        return ReportOptions(
            target=ideal,
            observables=() if observables is None else read_observables(observables, n),
            method=method,
            subsystems=() if subsystems is None else read_subsystems(subsystems, n),
            parties=None if parties is None else party_list(parties, "--parties"),
            axis=axis,
            confidence=confidence,
            mitigate=mitigate,
            budget=time_budget,
            preparation_error=preparation_error,
            prior=prior if prior in (None, LEARNED) else read_state(str(prior), n, "--prior"),
            fit=fit,
            hamiltonian=None if energy is None else fitted(energy, n),
        ).checked(record)

    found: Findings | SeriesFindings
    if len(files) > 1 or is_series_file(files[0]) or (by, values, name) != (None, None, None):
        series, names, warnings = read_series(files, values, name, by, options, calibration)
        with parallel(scheduler):
            parts = analyze_series(series, options_for)
        found = SeriesFindings(series, parts, names, [*warnings, *assumed])
        title = f"{names[0]} to {names[-1]}" if len(names) > 1 else files[0].name
        page = page_of_series(found, title) if html else None
    else:
        record, warnings = read_record(files[0], options, calibration)
        report_options = options_for(record)
        with parallel(scheduler):
            found = analysis.analyze(record, report_options, plots=as_json or bool(html))
        for warning in (*warnings, *assumed):
            found.note(warning)
        page = page_of(found, record, files[0].name) if html else None
    if as_json:
        own = {"checksum": checksum(record)} if isinstance(found, Findings) else {}
        print_json(found.as_json() | own)
    elif csv != _PRINT and isinstance(found, Findings):
        print_findings(console(), found, full=full)
    elif csv != _PRINT and isinstance(found, SeriesFindings):
        print_series(console(), found, full=full)
    if csv is not None:
        _write_csv(found, csv, force)
    if html is not None and page is not None:
        write_page(page, html, force)


def _check_destinations(html: Path | None, csv: Path | None, sources: Sources, force: bool) -> None:
    if html is not None:
        page_destination(html, force, sources)
    if csv is not None:
        if html is not None and os.path.realpath(html) == os.path.realpath(csv):
            raise InputError(f"--html and --csv both name {csv}. Give each its own file.")
        destination(csv, force, sources)


def _write_csv(found: Findings | SeriesFindings, path: Path, force: bool) -> None:
    if isinstance(found, Findings):
        text, remarks = csv_of(found), found
    else:
        text, remarks = csv_of_series(found.series.name, found.values, found.parts), found.merged
    if path != _PRINT:
        with atomic_write(path, overwrite=force) as file:
            file.write(text.encode())
        notice(f"The table is in {path.resolve()}")
        return
    print(text, end="")
    for skipped in remarks.skipped:  # the table has no place for what qualifies its numbers
        notice(f"Left out: {skipped['what']}: {skipped['why']}")
    for note in remarks.notes:
        notice(f"Note: {note}")
