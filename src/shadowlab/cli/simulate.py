"""`shadowlab simulate`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from shadowlab import process, replica
from shadowlab.base.checks import as_generator
from shadowlab.base.errors import FileError, InputError
from shadowlab.base.files import existing_file
from shadowlab.cli.inputs import SettingsArgument
from shadowlab.cli.output import ForceFlag, OutputOption, SeedOption, destination, notice
from shadowlab.cli.states import STATE_HELP, read_state
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.foreign_states import is_program
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings
from shadowlab.interop.run import run
from shadowlab.io.export import export, format_for
from shadowlab.io.record_file import load_settings
from shadowlab.process.channels import Channel, as_channel
from shadowlab.replica.settings import as_replica
from shadowlab.simulation.experiment import simulate_experiment
from shadowlab.simulation.simulate import simulate as simulate_state
from shadowlab.states.building import depolarized
from shadowlab.states.convert import as_state
from shadowlab.states.families import zero


def simulate(
    file: SettingsArgument,
    output: OutputOption,
    state: Annotated[str | None, typer.Option(help=STATE_HELP)] = None,
    channel: Annotated[
        Path | None,
        typer.Option(
            help="For the settings of a process: a .qasm or .stim circuit, or a unitary or Kraus "
            "operators as .npy."
        ),
    ] = None,
    shots: Annotated[
        int | None, typer.Option(help="Shots for each setting, unless they have their own.")
    ] = None,
    noise: Annotated[float, typer.Option(help="White noise on the state.")] = 0.0,
    readout_error: Annotated[float, typer.Option(help="Chance that a bit is misread.")] = 0.0,
    calibrate: Annotated[bool, typer.Option(help="Also measure the all-zero state.")] = False,
    iterations: Annotated[int, typer.Option(help="Iterations, each with its calibration.")] = 1,
    seed: SeedOption = None,
    force: ForceFlag = False,
) -> None:
    """Run saved settings on a simulated state or process, and save the record as .h5 or .csv."""
    # The record may replace its settings, since it holds them.
    destination(output, force, [state, channel])
    format_for(output, None)
    settings = load_settings(file)
    if shots is None and settings.shots is None:
        raise InputError(f"Give --shots, since the settings in {file} have none of their own.")
    if shots is not None and settings.shots is not None and (settings.shots != shots).any():
        raise InputError(
            f"The settings in {file} have their own shots, {settings.shots.sum():,} in all. Leave "
            "--shots out, or give the total to `shadowlab settings`."
        )
    if offers(settings, Offers.PROCESS):
        if channel is None or state is not None or noise:
            raise InputError(
                f"The settings in {file} measure a process. Give it with --channel, with any noise "
                "in it, and leave out --state and --noise."
            )
        known, rng = _read_channel(channel, settings.n_qubits), as_generator(seed)
        common: dict[str, Any] = {"readout_error": readout_error, "seed": rng}

        def zeros(settings: Settings, shots: int) -> Record:
            return simulate_state(zero(settings.n_qubits), settings, shots=shots, **common)

        record = run(
            lambda settings, shots: process.simulate(known, settings, shots=shots, **common),
            settings,
            shots=shots,
            iterations=iterations,
            calibration=zeros if calibrate else None,
            seed=rng,
        )
        _write(record, {"channel": channel.name, "readout_error": readout_error}, output, force)
        return
    if state is None or channel is not None:
        raise InputError(f"The settings in {file} measure a state. Give --state, and no --channel.")
    width = (
        as_replica(settings).qubits_per_copy
        if offers(settings, Offers.COPIES)
        else settings.n_qubits
    )
    prepared = as_state(read_state(state, width, "--state"), width, name="--state")
    source = depolarized(prepared, noise)
    if not offers(settings, Offers.COPIES):
        record = simulate_experiment(
            source,
            settings,
            shots=shots,
            iterations=iterations,
            readout_error=readout_error,
            calibration="interleaved" if calibrate else None,
            seed=seed,
        )
    elif readout_error or calibrate or iterations != 1:
        raise InputError(
            "Replicas are simulated without readout errors, calibration or iterations."
        )
    else:
        record = replica.simulate(source, settings, shots=shots, seed=seed)
    _write(record, {"state": state, "noise": noise, "readout_error": readout_error}, output, force)


def _read_channel(path: Path, n_qubits: int) -> Channel:
    if is_program(path):
        return as_channel(path, n_qubits, name="--channel")
    path = existing_file(path)
    try:
        operators = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError):
        raise FileError(f"{path} is neither a .qasm or .stim file nor an array in .npy.") from None
    return as_channel(operators, n_qubits, name="--channel")


def _write(record: Record, facts: dict[str, Any], output: Path, force: bool) -> None:
    export(record.with_metadata({"simulated": facts}), output, overwrite=force)
    notice(f"Wrote {record} to {output}.")
