"""`shadowlab demo`."""

from typing import Annotated

import numpy as np
import typer

import shadowlab as sl
from shadowlab.cli.output import console, notice
from shadowlab.reporting.analysis import analyze
from shadowlab.reporting.terminal import print_findings


def demo(seed: Annotated[int, typer.Option(min=0, help="Seed of the simulation.")] = 0) -> None:
    """Simulate a noisy experiment, and analyse it beside the exact values."""
    notice("Simulating a noisy GHZ state. The first run compiles the kernels, which takes a while.")
    rng = np.random.default_rng(seed)
    state = sl.states.depolarized(sl.states.ghz(6), 0.1)
    record = sl.simulate(state, sl.random_settings(6, 2000, seed=rng), shots=200, seed=rng)
    findings = analyze(record)
    for table in findings.tables:
        for row in table.rows:
            row["exact_purity"] = state.purity(row["qubits"])
            row["exact_entropy"] = state.renyi_entropy(row["qubits"])
    print_findings(console(), findings)
