"""Everything that a record can support, chosen from what it holds."""

from shadowlab.base.checks import as_choice, as_probability
from shadowlab.certificates.depth import certify_depth
from shadowlab.data.axes import as_spin_axes
from shadowlab.data.partitions import as_partition
from shadowlab.data.record import Record
from shadowlab.estimators.expectation import METHODS
from shadowlab.reporting.description import describe, reader_notes
from shadowlab.reporting.entropies import add_entropies, add_subsystems
from shadowlab.reporting.few_copies import add_few_copies
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.noise import add_calibration
from shadowlab.reporting.observables import add_observables
from shadowlab.reporting.parties import add_parties
from shadowlab.reporting.questions import Questions
from shadowlab.reporting.whole_state import add_whole_state


def analyze(record: Record, questions: Questions) -> Findings:
    as_probability("confidence", questions.confidence, ends=False)
    as_choice("method", questions.method, METHODS)
    as_spin_axes(questions.axis, record.n_qubits)
    if questions.parties:
        as_partition(questions.parties, record.n_qubits)
    findings = Findings(describe(record), questions.budget, notes=reader_notes(record))
    if record.ensemble == "fewcopy":
        add_few_copies(findings, record, questions.confidence)
        return findings
    add_calibration(findings, record, questions)
    if record.n_qubits > 1:
        with findings.attempt("Rigorous depth"):
            findings.certificates["depth"] = certify_depth(record, confidence=questions.confidence)
    if not questions.mitigate:
        record = record.with_calibration(None)
    if questions.observables:
        add_observables(findings, record, questions.observables, questions.method)
    if questions.subsystems:
        add_subsystems(findings, record, questions.subsystems)
    if questions.parties:
        add_parties(findings, record, questions.parties, questions.confidence)
    add_entropies(findings, record)
    add_whole_state(findings, record, questions)
    if len(findings.certificates) > 1:
        findings.note(
            "Each certificate has its confidence on its own. To quote the best of "
            f"{len(findings.certificates)}, divide the risk among them with --confidence."
        )
    return findings
