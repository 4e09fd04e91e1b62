"""The options that name a Hamiltonian's file, and say how to read it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shadowlab.base.checks import as_choice
from shadowlab.base.errors import InputError
from shadowlab.data.access import check_fits
from shadowlab.data.observables import Observable
from shadowlab.data.outcomes import BIT_ORDERS

if TYPE_CHECKING:
    from shadowlab.io.hamiltonians import Hamiltonian

HamiltonianOrderOption = Annotated[
    str | None,
    typer.Option(help="Where qubit 0 is in the Hamiltonian's strings: qubit0_left, qubit0_right."),
]


def hamiltonian_from(path: Path | None, order: str | None) -> "Hamiltonian | None":
    if order is not None:
        as_choice("--hamiltonian-order", order, BIT_ORDERS)
        if path is None:
            raise InputError("--hamiltonian-order needs --hamiltonian.")
    if path is None:
        return None
    from shadowlab.io.hamiltonians import read_hamiltonian  # its patterns take long to compile

    return read_hamiltonian(path, order)


def fitted(hamiltonian: "Hamiltonian", n_qubits: int) -> Observable:
    try:
        check_fits(hamiltonian.observable, n_qubits)
    except InputError:
        raise InputError(
            f"The Hamiltonian is written for {hamiltonian.n_qubits} qubits, but there are "
            f"{n_qubits}."
        ) from None
    return hamiltonian.observable


def order_note(hamiltonian: "Hamiltonian | None", order: str | None) -> list[str]:
    """The order that was assumed, where the other one would give another energy."""
    if hamiltonian is None or hamiltonian.bit_order is None or order is not None:
        return []
    side, other = ("left", "right") if hamiltonian.bit_order == BIT_ORDERS[0] else ("right", "left")
    return [
        f"The Hamiltonian's strings were read with qubit 0 on the {side}. If it is on the {other}, "
        f"give --hamiltonian-order qubit0_{other}."
    ]
