"""Rows of purities and entropies, for the sections that list subsystems."""

import math
from collections.abc import Sequence
from typing import Any

from shadowlab.base.errors import collect_warnings
from shadowlab.engine.view import View
from shadowlab.estimators.purity import ANY_PURITIES, purity_route
from shadowlab.reporting import costs
from shadowlab.reporting.findings import Findings, qubit_label
from shadowlab.reporting.reach import charge, require_informative
from shadowlab.reporting.remedies import FOR_PURITY
from shadowlab.reporting.study import Study

ROUTES = {
    "pairs": "Purity is the mean over pairs of distinct shots of each setting (Brydges et al. "
    "2019), with the standard error over settings.",
    "shadow": "Purity is the mean overlap of the classical shadows of distinct settings, with a "
    "jackknife error over settings.",
    "weighted": "Purities are means of the pair formula, weighed back to uniform axes (Rath et al. "
    "2021).",
    "slices": "The settings are not random, so purity is the mean overlap of linear inversions of "
    "distinct slices of the shots, with a jackknife error over slices.",
}
_ENTROPY = " Entropy is the second Rényi entropy in bits, jackknifed as a whole."
USELESS_ERROR = 0.5  # a purity lies between 0 and 1


def purity_method(study: Study) -> str:
    view = View.of(study.record, None, "purity", needs=ANY_PURITIES)
    return ROUTES[purity_route(view, "auto")] + _ENTROPY


def purity_rows(
    findings: Findings, study: Study, parts: Sequence[Sequence[int]], *, aside: bool = False
) -> list[dict[str, Any]]:
    """A single qubit keeps its row whatever its error, as no other protocol would do better."""
    rows, before = [], len(findings.skipped)
    for qubits in parts:
        with findings.attempt(f"Purity of qubits {qubit_label(qubits)}", aside=aside):
            charge(findings, costs.of_purity(study, len(qubits), prior=True))
            row = purity_row(findings, study, tuple(qubits))
            if len(qubits) > 1:
                require_informative(row["purity"], 0, 1, FOR_PURITY)
            rows.append(row)
    if (more := len(findings.skipped) - before - 3) > 1:
        del findings.skipped[before + 3 :]
        findings.skip(f"{more:,} further purities", "They were left out for such reasons too.")
    return rows


def purity_row(findings: Findings, study: Study, qubits: tuple[int, ...]) -> dict[str, Any]:
    record = study.record
    prior = study.prior_on(len(qubits))
    found = study.memo.purity(record, qubits, prior)
    with collect_warnings():  # those of the purity over again, or that it is near zero
        entropy = study.memo.entropy(record, qubits, prior)
    known = found.value > 2 * found.stderr and math.isfinite(entropy.value + entropy.stderr)
    if not known and found.stderr < USELESS_ERROR:
        findings.note(
            "An entropy is left out where its purity is not clearly above zero.", aside=True
        )
    return {"qubits": qubits, "purity": found, "entropy": entropy if known else None}
