"""`shadowlab plan`."""

from typing import Annotated, Any

import typer

from shadowlab.base.errors import InputError
from shadowlab.certificates import planning
from shadowlab.cli.output import JsonFlag, print_json


def plan(
    qubits: Annotated[int, typer.Option(help="The number of qubits.")],
    depth: Annotated[int | None, typer.Option(help="Goal: this entanglement depth.")] = None,
    parts: Annotated[int | None, typer.Option(help="Goal: rule out k-separability.")] = None,
    beyond_w: Annotated[
        bool, typer.Option("--beyond-w", help="Goal: rule out the W class.")
    ] = False,
    relative_error: Annotated[
        float | None, typer.Option(help="Goal: the moment R² to this relative error.")
    ] = None,
    fidelity: Annotated[
        float | None, typer.Option("--fidelity", "--ghz-fidelity", help="Expected GHZ fidelity.")
    ] = None,
    gate_error: Annotated[float | None, typer.Option(help="Or the error of each gate.")] = None,
    confidence: Annotated[float, typer.Option(help="Confidence of the claim.")] = 0.95,
    power: Annotated[float, typer.Option(help="Chance that the run succeeds.")] = 0.9,
    method: Annotated[
        str | None,
        typer.Option(help="betting (default; bennett for an error), cantelli, bernstein, bennett."),
    ] = None,
    setting_cost: Annotated[float, typer.Option(help="Cost of a new setting, in shots.")] = 0.0,
    ensemble: Annotated[str, typer.Option(help="haar, clifford or pauli.")] = "haar",
    conjecture: Annotated[
        bool | None, typer.Option(help="Let tail bounds assume the conjecture on R⁴.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Give the settings × shots that a goal takes on a noisy GHZ state."""
    if beyond_w + sum(goal is not None for goal in (depth, parts, relative_error)) != 1:
        raise InputError("Give one goal: --depth, --parts, --beyond-w or --relative-error.")
    if relative_error is None and (fidelity is None) == (gate_error is None):
        raise InputError("Say how good the state is with one of --fidelity and --gate-error.")
    options: dict[str, Any] = {
        "ghz_fidelity": fidelity,
        "gate_error": gate_error,
        "confidence": confidence,
        "setting_cost": setting_cost,
        "ensemble": ensemble,
        "conjecture": conjecture,
    } | ({} if method is None else {"method": method})
    if relative_error is not None:
        found = planning.plan_moment(qubits, relative_error=relative_error, **options)
    elif depth is not None:
        found = planning.plan_depth(qubits, depth=depth, power=power, **options)
    elif parts is not None:
        found = planning.plan_inseparability(qubits, parts=parts, power=power, **options)
    else:
        found = planning.plan_beyond_w(qubits, power=power, **options)
    if as_json:
        print_json(vars(found) | {"total_shots": found.total_shots})
    else:
        print(found)
