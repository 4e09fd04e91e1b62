"""Whether the whole is purer than one of its halves, as no separable state is."""

from functools import partial

from shadowlab.certificates.bipartite import entropy_test
from shadowlab.certificates.certificate import Certificate
from shadowlab.engine.view import View
from shadowlab.estimators.purity import PURITIES
from shadowlab.reporting import costs
from shadowlab.reporting.claims import add_test
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.study import Study


def applies(study: Study) -> bool:
    return study.offers(PURITIES) and study.n_qubits > 1


def add(findings: Findings, study: Study) -> None:
    half = study.n_qubits // 2
    if findings.has_cut(half) and findings.has_cut(study.n_qubits):
        with findings.attempt("The entropy test"):
            add_test(
                findings, study, "entropy", partial(_certify, study, half), partial(_seconds, study)
            )


def _seconds(study: Study, raw: bool) -> float:
    n = study.n_qubits
    return sum(costs.of_purity(study, width, raw=raw) for width in (n, n // 2, n - n // 2))


def _certify(
    study: Study, half: int, confidence: float, mitigate: bool = True, preparation_error: float = 0
) -> Certificate:
    """As `certify_entropy`, from the purities in the tables wherever those will do."""
    view = View.of(study.measured, None, "certify_entropy", needs=PURITIES, mitigate=mitigate)
    return entropy_test(view, half, study.memo.purities, confidence, preparation_error)
