"""`shadowlab settings`."""

from pathlib import Path
from typing import Annotated

import typer

from shadowlab.base.errors import InputError
from shadowlab.cli.inputs import party_list
from shadowlab.cli.output import ForceFlag, OutputOption, SeedOption, destination, notice
from shadowlab.data.ensembles import random_settings
from shadowlab.data.fitted import biased_settings, derandomized_settings
from shadowlab.data.paired import paired_settings
from shadowlab.io.lists import read_observables


def settings(
    qubits: Annotated[int, typer.Option(help="The number of measured qubits.")],
    count: Annotated[int, typer.Option("--settings", "--count", help="The number of settings.")],
    output: OutputOption,
    ensemble: Annotated[
        str,
        typer.Option(
            help="haar, clifford, pauli, icosahedron, grid, global_clifford, mub, paired, biased "
            "or derandomized."
        ),
    ] = "haar",
    blocks: Annotated[
        str | None,
        typer.Option(help='For global_clifford and paired: groups of qubits, as "0,1|2-5".'),
    ] = None,
    observables: Annotated[
        Path | None, typer.Option(help="For biased and derandomized: a file of Pauli strings.")
    ] = None,
    seed: SeedOption = None,
    force: ForceFlag = False,
) -> None:
    """Draw random settings, and save them. Keep the file: outcomes are useless without it."""
    destination(output, force)
    if (ensemble in ("biased", "derandomized")) != (observables is not None):
        raise InputError(
            "--observables goes with --ensemble biased or derandomized, which need it."
        )
    if ensemble == "paired":
        pairs = None if blocks is None else party_list(blocks, "--blocks")
        drawn = paired_settings(qubits, count, pairs=pairs, seed=seed)
    elif observables is None or blocks is not None:
        groups = None if blocks is None else party_list(blocks, "--blocks")
        drawn = random_settings(qubits, count, ensemble=ensemble, blocks=groups, seed=seed)
    else:
        wanted = [observable for _, observable in read_observables(observables, qubits)]
        if ensemble == "biased":
            drawn = biased_settings(qubits, count, wanted, seed=seed)
        else:
            drawn = derandomized_settings(qubits, wanted, n_settings=count, seed=seed or 0)
    drawn.save(output, overwrite=force)
    notice(f"Wrote {drawn} to {output}.")
