"""Everything that a record can support, chosen from what it holds."""

from shadowlab.base.checks import as_probability
from shadowlab.data.axes import as_spin_axes
from shadowlab.data.record import Record
from shadowlab.reporting.description import describe, reader_notes
from shadowlab.reporting.entropies import add_entropies
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.noise import add_calibration
from shadowlab.reporting.questions import Questions
from shadowlab.reporting.whole_state import add_whole_state


def analyze(record: Record, questions: Questions) -> Findings:
    as_probability("confidence", questions.confidence, ends=False)
    as_spin_axes(questions.axis, record.n_qubits)
    findings = Findings(describe(record), questions.budget, notes=reader_notes(record))
    add_calibration(findings, record, questions)
    if not questions.mitigate:
        record = record.with_calibration(None)
    add_entropies(findings, record)
    add_whole_state(findings, record, questions)
    return findings
