"""`shadowlab plan`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from shadowlab.base.checks import as_count
from shadowlab.base.errors import InputError
from shadowlab.certificates import planning
from shadowlab.certificates.budgets import Plan
from shadowlab.certificates.energy_plans import CHEMICAL_ACCURACY, EnergyPlan, plan_energy
from shadowlab.cli.hamiltonians import HamiltonianOrderOption, fitted, hamiltonian_from, order_note
from shadowlab.cli.inputs import read_record
from shadowlab.cli.output import (
    ForceFlag,
    JsonFlag,
    destination,
    notice,
    print_json,
    save,
)
from shadowlab.cli.plan_estimate import QUANTITIES, Question
from shadowlab.cli.states import STATE_HELP, read_state

_OF_ESTIMATES = (
    "error", "state", "noise", "local_noise", "readout_error", "target", "subsystem",
    "observables", "axis", "prior", "shots", "effort", "seed",
)  # fmt: skip
_OF_CERTIFICATES = ("fidelity", "gate_error", "confidence", "power", "method", "conjecture")
_OF_ENERGIES = ("guess", "entangling", "pilot", "hamiltonian_order", "output", "force")
_SHARED_BY_ENERGIES = (
    "hamiltonian", "qubits", "error", "state", "depth", "setting_cost", "seed", "as_json",
)  # fmt: skip


def plan(
    context: typer.Context,
    qubits: Annotated[
        int | None, typer.Option(help="The number of qubits; a Hamiltonian has its own.")
    ] = None,
    depth: Annotated[
        int | None,
        typer.Option(
            help="Goal: this entanglement depth. With --entangling, the most layers of gates."
        ),
    ] = None,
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
    ensemble: Annotated[
        str, typer.Option(help="haar, clifford or pauli; with --estimate, any random one or grid.")
    ] = "haar",
    conjecture: Annotated[
        bool | None, typer.Option(help="Let tail bounds assume the conjecture on R⁴.")
    ] = None,
    as_json: JsonFlag = False,
    estimate: Annotated[
        str | None, typer.Option(help=f"Goal: one of {', '.join(QUANTITIES)}, to --error.")
    ] = None,
    error: Annotated[float | None, typer.Option(help="The standard error to reach.")] = None,
    state: Annotated[str, typer.Option(help=f"The state to simulate: {STATE_HELP}")] = "ghz",
    noise: Annotated[float, typer.Option(help="White noise on that state.")] = 0.0,
    local_noise: Annotated[float, typer.Option(help="Depolarizing noise on each qubit.")] = 0.0,
    readout_error: Annotated[float, typer.Option(help="Chance that a bit is misread.")] = 0.0,
    target: Annotated[
        str | None, typer.Option(help="For a fidelity; by default --state without its noise.")
    ] = None,
    subsystem: Annotated[
        str | None, typer.Option(help='The qubits to estimate on, as "0,3,5-7"; all by default.')
    ] = None,
    observables: Annotated[
        list[str] | None,
        typer.Option(
            "--observable",
            "--observables",
            help='A Pauli string, as "X0 Z2", or a file of them. Repeatable.',
        ),
    ] = None,
    axis: Annotated[str | None, typer.Option(help="Of the spin for the QFI; z by default.")] = None,
    prior: Annotated[
        str | None, typer.Option(help="learned: plan with and without learning the state.")
    ] = None,
    shots: Annotated[int | None, typer.Option(help="Shots for each setting, if fixed.")] = None,
    effort: Annotated[float, typer.Option(help="Simulate so many times more.")] = 1.0,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulations.")] = 0,
    hamiltonian: Annotated[
        Path | None, typer.Option(help="Goal: this file's energy to --error, by default 0.0016.")
    ] = None,
    guess: Annotated[
        str | None, typer.Option(help='For an energy: a state near the real one, as "1100".')
    ] = None,
    entangling: Annotated[
        bool, typer.Option("--entangling", help="For an energy: allow two-qubit gates.")
    ] = False,
    pilot: Annotated[Path | None, typer.Option(help="For an energy: an earlier record.")] = None,
    hamiltonian_order: HamiltonianOrderOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="For an energy: save the settings.")
    ] = None,
    force: ForceFlag = False,
) -> None:
    """Give the settings × shots for a certificate on a noisy GHZ state, or for an estimate."""
    read = hamiltonian_from(hamiltonian, hamiltonian_order)
    if hamiltonian is not None and read is not None:
        others = set(context.params) - {*_OF_ENERGIES, *_SHARED_BY_ENERGIES}
        _refuse(context, tuple(others), "does not go with --hamiltonian")
        if output is not None:
            destination(output, force, [hamiltonian, pilot, state, guess])
        for note in order_note(read, hamiltonian_order):
            notice(note)
        n = read.n_qubits if qubits is None else as_count("--qubits", qubits)
        energy = plan_energy(
            n,
            fitted(read, n),
            error=CHEMICAL_ACCURACY if error is None else error,
            state=read_state(state, n, "--state") if _is_given(context, "state") else None,
            entangling=entangling,
            guess=None if guess is None else read_state(guess, n, "--guess"),
            seed=seed,
            setting_cost=setting_cost,
            depth=depth,
            pilot=None if pilot is None else read_record(pilot, None)[0],
        )
        _show(energy, as_json=as_json)
        if output is not None:
            save(energy.settings, output, force)
        return
    _refuse(context, _OF_ENERGIES, "goes with --hamiltonian only")
    if qubits is None:
        raise InputError("Give the number of qubits with --qubits.")
    if beyond_w + sum(goal is not None for goal in (depth, parts, relative_error, estimate)) != 1:
        raise InputError(
            "Give one goal: --depth, --parts, --beyond-w, --relative-error, --estimate or "
            "--hamiltonian."
        )
    if estimate is not None:
        _refuse(
            context,
            _OF_CERTIFICATES,
            "does not go with --estimate, which takes --error, --state and --noise",
        )
        if error is None:
            raise InputError("--estimate needs --error, the standard error to reach.")
        question = Question(estimate, qubits, state, target, subsystem, observables, axis)
        plans = question.plans(
            noise,
            local_noise,
            prior,
            error=error,
            setting_cost=setting_cost,
            ensemble=ensemble,
            readout_error=readout_error,
            shots=shots,
            effort=effort,
            seed=seed,
        )
        _show(*plans, as_json=as_json)
        return
    _refuse(context, _OF_ESTIMATES, "goes with --estimate only")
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
    _show(found, as_json=as_json)


def _is_given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def _refuse(context: typer.Context, names: tuple[str, ...], reason: str) -> None:
    """An option that the goal does not use is an error, rather than silently of no effect."""
    for option in context.command.params:
        if option.name in names and _is_given(context, str(option.name)):
            raise InputError(f"{option.opts[0]} {reason}.")


def _show(found: Plan, without_learning: Plan | None = None, *, as_json: bool) -> None:
    def document(plan: Plan) -> dict[str, Any]:
        entries = vars(plan) | {"total_shots": plan.total_shots}
        if isinstance(plan, EnergyPlan):
            entries["shots_of_settings"] = entries.pop("settings").shots
        return entries

    if without_learning is None:
        print_json(document(found)) if as_json else print(found)
    elif as_json:
        print_json(document(found) | {"without_learning": document(without_learning)})
    else:
        print(f"With learning: {found}\nWithout: {without_learning}")
