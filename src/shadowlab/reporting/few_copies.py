"""The analysis of a few-copy record."""

from shadowlab.data.record import Record
from shadowlab.fewcopy import scoring
from shadowlab.reporting.findings import Findings


def add_few_copies(findings: Findings, record: Record, confidence: float) -> None:
    with findings.attempt("The few-copy test"):
        questions, _ = scoring.scored(record)
        findings.certificates["few_copies"] = found = scoring.certify(record, confidence=confidence)
        row = {
            "copies": found.copies,
            "success_rate": found.estimate,
            "separable_bound": found.bound,
            "confidence_reached": found.reached,
        }
        method = (
            "Each copy answered a random yes/no question. The confidence is the binomial tail for "
            "a run of fixed length, and otherwise holds at any stopping time (after Morris et al. "
            "2022)."
        )
        findings.add("rounds", "Rounds", method, [row])
        if questions.test.spectral_gap is not None:
            if questions._plan.share is None:
                bound = scoring.certify_fidelity(record, confidence=confidence)
            else:
                bound = scoring.certify_remaining(record, confidence=confidence)
            findings.certificates["fidelity_bound"] = bound
