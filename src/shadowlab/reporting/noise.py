"""The step of an analysis that looks at the calibration."""

from typing import Any

import numpy as np

from shadowlab.data.record import Record
from shadowlab.estimators.crosstalk import crosstalk
from shadowlab.estimators.diagnostics import drift
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.questions import Questions
from shadowlab.stats.estimate import Estimate


def add_calibration(findings: Findings, record: Record, questions: Questions) -> None:
    if (calibration := record.calibration) is None:
        return
    findings.note(
        "Estimates are corrected for readout errors, and their error bars include the "
        "calibration's."
        if questions.mitigate
        else "The record has a calibration, which was not used."
    )
    survival, measured = calibration.survival, calibration.record is not None
    count = len(survival)
    means = Estimate(survival.value.mean(0), np.linalg.norm(survival.stderr, axis=0) / count)
    rows: list[dict[str, Any]] = [
        {"qubit": qubit, "survival": mean} for qubit, mean in enumerate(means)
    ]
    if measured and count > 1:
        with findings.attempt("Drift"):
            found = drift(calibration, confidence=questions.confidence)
            for qubit, row in enumerate(rows):
                row |= {"spread": found.spread[qubit], "drifts": qubit in found.detected}
    findings.add(
        "calibration",
        "Calibration",
        "Survival is the probability G that a bit is read correctly, averaged over iterations "
        "(Vitale et al. 2024, eq. 11); spread is its drift beyond statistics.",
        rows,
    )
    if measured and record.n_qubits > 1:
        with findings.attempt("Crosstalk"):
            _add_crosstalk(findings, record, questions.confidence)


def _add_crosstalk(findings: Findings, record: Record, confidence: float) -> None:
    found = crosstalk(record, confidence=confidence)
    rows = [
        {"qubits": pair, "joint_flips": rate, "detected": pair in found.detected}
        for pair, rate in zip(found.pairs, found.nonlocal_error, strict=True)
    ]
    method = "Crosstalk is the chance that two neighbours flip together (Vitale et al., App. E)."
    findings.add("crosstalk", "Crosstalk", method, rows)
    if found.detected:
        findings.note(
            f"There is crosstalk between qubits {', '.join(map(str, found.detected))}. Readout "
            "correction assumes none, so corrected values that involve both can be biased upwards."
        )
