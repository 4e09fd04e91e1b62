"""The step of an analysis that finds purity, fidelity and Fisher information of all qubits."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from shadowlab.base.errors import InputError, collect_warnings
from shadowlab.certificates.fisher import depth_from_qfi
from shadowlab.data.record import Record
from shadowlab.estimators.fidelity import fidelity
from shadowlab.estimators.purity import purity
from shadowlab.estimators.qfi import qfi_bounds
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.questions import Questions
from shadowlab.stats.estimate import Estimate

_FLOPS = 4e10  # a modest machine; only used to decide what fits the time budget
_MOST_QFI_QUBITS = 15
_ORDER = 2


def add_whole_state(findings: Findings, record: Record, questions: Questions) -> None:
    rows: list[dict[str, Any]] = []

    def add(names: list[str], estimator: Callable[[Record], Estimate]) -> Estimate:
        columns = {"estimate": estimator(record)}
        if record.calibration is not None:
            with collect_warnings():
                columns["raw"] = estimator(record.with_calibration(None))
        for i, name in enumerate(names):
            cells = {key: found[i] if found.shape else found for key, found in columns.items()}
            rows.append({"quantity": name, **cells})
        return columns["estimate"]

    cuts = findings.table("cuts")
    if cuts is not None and len(cuts.rows) == record.n_qubits:
        with findings.attempt("Purity"):
            add(["purity"], purity)
    if questions.target is not None:
        with findings.attempt("Fidelity"):
            add(["fidelity"], partial(fidelity, target=questions.target))
    if record.n_qubits > 1:
        with findings.attempt("Quantum Fisher information"):
            _require_qfi_time(findings, record)
            names = [f"QFI bound F{order}" for order in range(_ORDER + 1)]
            bounds = add(names, partial(qfi_bounds, order=_ORDER, axis=questions.axis))
            findings.certificates["qfi_depth"] = depth_from_qfi(
                bounds[_ORDER], record, record.n_qubits, questions.confidence
            )
            if not np.all(bounds.stderr < record.n_qubits**2 / 2):
                findings.note("The higher QFI bounds need more data: the QFI is at most n².")
    method = ["Raw values are without readout correction."] * (record.calibration is not None)
    if questions.target is not None:
        method.append("Fidelity is the mean overlap of the classical shadows with the target.")
    if "qfi_depth" in findings.certificates:
        method.append(
            "F0 to F2 are lower bounds on the quantum Fisher information of the collective spin "
            f"along {questions.axis}, from 10 batch shadows with a jackknife (Vitale et al. 2024)."
        )
    findings.add("state", "The whole state", " ".join(method), rows)


def _require_qfi_time(findings: Findings, record: Record) -> None:
    n = record.n_qubits
    if n > _MOST_QFI_QUBITS:
        raise InputError(
            f"It needs dense matrices, and {n} qubits are too many. Use qfi_bounds on a subsystem."
        )
    flops = 400 * 8**n + 4 * 4**n * min(record.n_settings, 2**20) * (record.ensemble != "pauli")
    findings.require_time(flops * (1 if record.calibration is None else 3) / _FLOPS)
