"""`shadowlab settings`."""

from typing import Annotated

import typer

from shadowlab.cli.output import ForceFlag, OutputOption, SeedOption, destination, notice
from shadowlab.data.ensembles import random_settings


def settings(
    qubits: Annotated[int, typer.Option(help="The number of measured qubits.")],
    count: Annotated[int, typer.Option("--settings", "--count", help="The number of settings.")],
    output: OutputOption,
    ensemble: Annotated[
        str, typer.Option(help="haar, clifford, pauli, icosahedron or grid.")
    ] = "haar",
    seed: SeedOption = None,
    force: ForceFlag = False,
) -> None:
    """Draw random settings, and save them. Keep the file: outcomes are useless without it."""
    destination(output, force)
    drawn = random_settings(qubits, count, ensemble=ensemble, seed=seed)
    drawn.save(output, overwrite=force)
    notice(f"Wrote {drawn} to {output}.")
