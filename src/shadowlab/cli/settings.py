"""`shadowlab settings`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from shadowlab import process as processes
from shadowlab import replica
from shadowlab.base.checks import as_choice, as_count
from shadowlab.base.errors import InputError
from shadowlab.cli.hamiltonians import HamiltonianOrderOption, fitted, hamiltonian_from, order_note
from shadowlab.cli.inputs import party_list, read_record
from shadowlab.cli.output import (
    ForceFlag,
    OutputOption,
    SeedOption,
    destination,
    notice,
    save,
)
from shadowlab.cli.states import STATE_HELP, read_state
from shadowlab.data.drawing import random_settings
from shadowlab.data.ensemble import Offers, is_registered, offers
from shadowlab.data.settings import Settings
from shadowlab.ensembles.biased import biased_settings
from shadowlab.ensembles.derandomized import derandomized_settings
from shadowlab.ensembles.grouped import grouped_settings
from shadowlab.ensembles.importance import importance_settings
from shadowlab.ensembles.paired import paired_settings
from shadowlab.io.lists import read_observables
from shadowlab.states.convert import as_state
from shadowlab.states.state import State

_FOR_OBSERVABLES: dict[str, Callable[[int, int, Any, int | None], Settings]] = {
    "biased": lambda n, count, wanted, seed: biased_settings(n, count, wanted, seed=seed),
    "derandomized": lambda n, count, wanted, seed: derandomized_settings(
        n, wanted, n_settings=count, seed=seed or 0
    ),
}


def settings(
    output: OutputOption,
    qubits: Annotated[
        int | None, typer.Option(help="The number of qubits of one copy; or the Hamiltonian's.")
    ] = None,
    count: Annotated[
        int | None, typer.Option("--settings", "--count", help="The number of settings.")
    ] = None,
    ensemble: Annotated[
        str | None,
        typer.Option(
            help="haar (the default), clifford, pauli, icosahedron, grid, brickwork, "
            "global_clifford, mub, paired, biased, derandomized or importance."
        ),
    ] = None,
    blocks: Annotated[
        str | None,
        typer.Option(
            help='For global_clifford, paired and replicas: groups of qubits, as "0,1|2-5".'
        ),
    ] = None,
    depth: Annotated[
        int | None,
        typer.Option(
            help="Layers of two-qubit gates: for brickwork, 2 by default; with --entangling, the "
            "most."
        ),
    ] = None,
    observables: Annotated[
        Path | None,
        typer.Option(help="For biased, derandomized and replicas: a file of Pauli strings."),
    ] = None,
    target: Annotated[
        str | None, typer.Option(help=f"Draw importance settings for this state: {STATE_HELP}")
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(help="With --target: fidelity (the default) or purity.")
    ] = None,
    copies: Annotated[int, typer.Option(help="Above 1: replica shadows of so many copies.")] = 1,
    circuit: Annotated[
        str | None, typer.Option(help="For replicas: feed_forward or static.")
    ] = None,
    hamiltonian: Annotated[
        Path | None, typer.Option(help="Design grouped settings for the energy of this file's sum.")
    ] = None,
    hamiltonian_order: HamiltonianOrderOption = None,
    shots: Annotated[
        int | None, typer.Option(help="With --hamiltonian: the shots of all settings together.")
    ] = None,
    entangling: Annotated[
        bool,
        typer.Option(
            "--entangling", help="With --hamiltonian: measure groups through Clifford circuits."
        ),
    ] = False,
    guess: Annotated[
        str | None, typer.Option(help=f"With --hamiltonian, a state near yours: {STATE_HELP}")
    ] = None,
    setting_cost: Annotated[
        float | None, typer.Option(help="With --hamiltonian: what a setting costs, in shots.")
    ] = None,
    pilot: Annotated[
        Path | None, typer.Option(help="With --hamiltonian: an earlier record of the same state.")
    ] = None,
    process: Annotated[
        bool,
        typer.Option(
            "--process", help="Measure a gate or circuit: each setting also has an input."
        ),
    ] = False,
    inputs: Annotated[
        int | None,
        typer.Option(help="With --process and --ensemble grid: 4 (the default) or 6 input states."),
    ] = None,
    seed: SeedOption = None,
    force: ForceFlag = False,
) -> None:
    """Draw or design settings, and save them. Keep the file: outcomes are useless without it."""
    destination(output, force, [observables, target, hamiltonian, guess, pilot])
    if process:
        _refuse(
            "does not go with --process",
            blocks=blocks,
            depth=depth,
            observables=observables,
            target=target,
            quantity=quantity,
            copies=None if copies == 1 else copies,
            circuit=circuit,
            hamiltonian=hamiltonian,
            hamiltonian_order=hamiltonian_order,
            shots=shots,
            entangling=entangling or None,
            guess=guess,
            setting_cost=setting_cost,
            pilot=pilot,
        )
        save(_for_process(qubits, count, ensemble, inputs, seed), output, force)
        return
    _refuse("goes with --process", inputs=inputs)
    if (found := hamiltonian_from(hamiltonian, hamiltonian_order)) is not None:
        _refuse(
            "does not go with --hamiltonian, which chooses the settings for a total of --shots",
            settings=count,
            ensemble=None
            if is_registered(ensemble) and offers(ensemble, Offers.GROUPS)
            else ensemble,
            blocks=blocks,
            observables=observables,
            target=target,
            quantity=quantity,
            copies=None if copies == 1 else copies,
            circuit=circuit,
        )
        if shots is None:
            raise InputError("--hamiltonian needs --shots, the shots of all settings together.")
        if depth is not None and not entangling:
            raise InputError("--depth limits the two-qubit gates, so it needs --entangling.")
        for note in order_note(found, hamiltonian_order):
            notice(note)
        qubits = found.n_qubits if qubits is None else qubits
        designed = grouped_settings(
            qubits,
            fitted(found, as_count("--qubits", qubits)),
            n_shots=as_count("--shots", shots),
            entangling=entangling,
            guess=None if guess is None else _state(guess, qubits, "--guess"),
            seed=seed,
            setting_cost=setting_cost or 0.0,
            depth=depth,
            pilot=None if pilot is None else read_record(pilot, None)[0],
        )
        save(designed, output, force)
        return
    _refuse(
        "goes with --hamiltonian",
        shots=shots,
        entangling=entangling or None,
        guess=guess,
        setting_cost=setting_cost,
        pilot=pilot,
    )
    if qubits is None or count is None:
        raise InputError("Give --qubits and --settings, or else --hamiltonian and --shots.")
    groups = None if blocks is None else party_list(blocks, "--blocks")
    wanted = None if observables is None else [o for _, o in read_observables(observables, qubits)]
    drawn: Settings
    if ensemble is None:
        ensemble = "haar" if target is None else "importance"
    is_targeted = is_registered(ensemble) and offers(ensemble, Offers.ONE_TARGET)
    if target is not None or quantity is not None or is_targeted:
        others = (groups, wanted, depth, circuit)
        if target is None or not is_targeted or copies != 1 or others != (None,) * 4:
            raise InputError(
                "Importance settings need --target, and may have --quantity. They go with no other "
                "ensemble, nor with --blocks, --depth, --observables, --copies or --circuit."
            )
        state = _state(target, qubits, "--target")
        drawn = importance_settings(state, count, quantity=quantity or "fidelity", seed=seed)
    elif depth is not None:
        if copies != 1 or circuit is not None or wanted is not None:
            raise InputError("--depth does not go with --copies, --circuit or --observables.")
        drawn = random_settings(
            qubits, count, ensemble=ensemble, blocks=groups, depth=depth, seed=seed
        )
    elif copies != 1 or circuit is not None:
        drawn = replica.random_settings(
            qubits,
            count,
            copies=copies,
            blocks=groups,
            observables=wanted,
            ensemble=ensemble,
            circuit=circuit,
            seed=seed,
        )
    elif (ensemble in _FOR_OBSERVABLES) != (wanted is not None):
        raise InputError(
            "--observables goes with --copies, or with --ensemble biased or derandomized, which "
            "need it."
        )
    elif ensemble == "paired":
        drawn = paired_settings(qubits, count, pairs=groups, seed=seed)
    elif wanted is None or groups is not None:
        drawn = random_settings(qubits, count, ensemble=ensemble, blocks=groups, seed=seed)
    else:
        drawn = _FOR_OBSERVABLES[ensemble](qubits, count, wanted, seed)
    save(drawn, output, force)


def _for_process(
    qubits: int | None,
    count: int | None,
    ensemble: str | None,
    inputs: int | None,
    seed: int | None,
) -> Settings:
    chosen = as_choice("With --process, --ensemble", ensemble or "clifford", ("clifford", "grid"))
    is_grid = offers(chosen, Offers.EVERY_BASIS)
    if qubits is None or (count is None and not is_grid):
        raise InputError("--process needs --qubits, and either --settings or --ensemble grid.")
    if is_grid:
        _refuse("does not go with the grid of a process, which is complete", settings=count)
        return processes.grid(qubits, inputs=4 if inputs is None else inputs)
    _refuse("goes with --ensemble grid", inputs=inputs)
    return processes.random_settings(qubits, as_count("--settings", count), seed=seed)


def _refuse(reason: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} {reason}.")


def _state(text: str, n_qubits: int, name: str) -> State:
    return as_state(read_state(text, n_qubits, name), n_qubits, name=name)
