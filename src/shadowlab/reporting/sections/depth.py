"""The entanglement depth, certified by betting on raw outcomes."""

from shadowlab.base.checks import as_probability
from shadowlab.certificates.depth import deepest, depth_certificate
from shadowlab.certificates.hypotheses import Method
from shadowlab.data.ensemble import Offers
from shadowlab.reporting import costs
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.reach import charge
from shadowlab.reporting.remedies import FOR_DEPTH
from shadowlab.reporting.study import Study


def applies(study: Study) -> bool:
    return study.offers(Offers.UNIFORM_AXES) and study.n_qubits > 1


def add(findings: Findings, study: Study) -> None:
    with findings.attempt("A rigorous bound on the entanglement depth"):
        confidence = as_probability("confidence", study.options.confidence, ends=False)
        charge(findings, costs.of_pass(study, 2))
        evidence = study.memo.evidence(study.measured)
        betting = Method.of("betting", evidence.ensemble, None)
        depth = deepest(study.n_qubits, lambda h: evidence.rules_out(h, betting, 1 - confidence))
        findings.certificates["depth"] = depth_certificate(evidence, depth, betting, confidence)
        if study.is_wide and not findings.certificates["depth"]:
            findings.unshown.add("depth")
            findings.skip("Entanglement depth", f"None is certified. {FOR_DEPTH}")
        findings.methods["depth"] = (
            "The rigorous depth bets, setting by setting, that the squared correlation of all "
            "qubits exceeds the most that states of lower depth allow (bounds of Ketterer et al. "
            "2022). It uses the outcomes as they were read, and takes a setting that several days "
            "share as one."
        )
