"""Everything that a record can support, chosen from what it holds."""

from shadowlab.data.record import Record
from shadowlab.reporting.description import describe, reader_notes
from shadowlab.reporting.entropies import add_entropies
from shadowlab.reporting.findings import Findings

DEFAULT_BUDGET = 60.0


def analyze(record: Record, *, budget: float = DEFAULT_BUDGET) -> Findings:
    findings = Findings(describe(record), budget, notes=reader_notes(record))
    add_entropies(findings, record)
    return findings
