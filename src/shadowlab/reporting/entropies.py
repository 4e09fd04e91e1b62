"""The step of an analysis that finds purities and entropies."""

import time
from collections.abc import Sequence
from typing import Any

from shadowlab.base.errors import InputError, collect_warnings
from shadowlab.data.record import Record
from shadowlab.estimators.cliffords import WITH_CLIFFORDS
from shadowlab.estimators.purity import purity, purity_route, renyi_entropy
from shadowlab.estimators.view import View
from shadowlab.reporting.findings import Findings, qubit_label

_ROUTES = {
    "pairs": "Purity is the mean over pairs of distinct shots of each setting (Brydges et al. "
    "2019), with the standard error over settings.",
    "shadow": "Purity is the mean overlap of the classical shadows of distinct settings, with a "
    "jackknife error over settings.",
    "slices": "The settings are not random, so purity is the mean overlap of linear inversions of "
    "distinct slices of the shots, with a jackknife error over slices.",
}
_ENTROPY = " Entropy is the second Rényi entropy in bits, jackknifed as a whole."
_USELESS_ERROR = 0.5  # a purity lies between 0 and 1


def add_entropies(findings: Findings, record: Record) -> None:
    """For each qubit, and for the qubits left of each cut, as far as the record can tell."""
    n = record.n_qubits
    with findings.attempt("Purities"):
        method = _method(record)
        singles = [_try_row(findings, record, (qubit,)) for qubit in range(n)]
        findings.add("qubits", "Each qubit", method, [row for row in singles if row])
        findings.add("cuts", "Each cut: the qubits to its left", method, _cuts(findings, record))


def add_subsystems(findings: Findings, record: Record, subsystems: Sequence[Sequence[int]]) -> None:
    with findings.attempt("Subsystems"):
        method = _method(record)
        rows = [_try_row(findings, record, tuple(qubits)) for qubits in subsystems]
        findings.add("subsystems", "Subsystems", method, [row for row in rows if row])


def _method(record: Record) -> str:
    return (
        _ROUTES[purity_route(View.of(record, None, "purity", ensembles=WITH_CLIFFORDS), "auto")]
        + _ENTROPY
    )


def _cuts(findings: Findings, record: Record) -> list[dict[str, Any]]:
    n, rows, last = record.n_qubits, list[dict[str, Any]](), 0.0
    for size in range(1, n + 1):
        with findings.attempt(f"Cuts of {size} or more qubits"):
            # One more qubit costs at most four times as much. The first ones also pay for
            # compiling, and say nothing of the next.
            findings.require_time(4 * last if size > 7 else 0)
            start = time.monotonic()
            row = _row(findings, record, tuple(range(size)))
            last = time.monotonic() - start
            if size > 1 and not row["purity"].stderr < _USELESS_ERROR:
                raise InputError(
                    f"The purity of {size} qubits is {row['purity']}, which says nothing, and "
                    "errors grow with size. More settings or shots are needed."
                )
            rows.append(row)
        if len(rows) < size:
            break
    return rows


def _try_row(findings: Findings, record: Record, qubits: tuple[int, ...]) -> dict[str, Any] | None:
    with findings.attempt(f"Purity of qubits {qubit_label(qubits)}"):
        return _row(findings, record, qubits)
    return None


def _row(findings: Findings, record: Record, qubits: tuple[int, ...]) -> dict[str, Any]:
    found = purity(record, qubits)
    with collect_warnings() as doubts:
        entropy = renyi_entropy(record, qubits)
    if doubts and found.stderr < _USELESS_ERROR:
        findings.note("An entropy is left out where its purity is not clearly above zero.")
    return {"qubits": qubits, "purity": found, "entropy": None if doubts else entropy}
