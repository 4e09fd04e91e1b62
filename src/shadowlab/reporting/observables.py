"""The step of an analysis that estimates the user's observables."""

from collections.abc import Sequence

from shadowlab.base.errors import InputError
from shadowlab.data.observables import Observable
from shadowlab.data.record import Record
from shadowlab.estimators.expectation import expectation
from shadowlab.reporting.findings import Findings
from shadowlab.stats.estimate import Estimate

_METHODS = {
    "mean": "Expectation values are means of classical shadows, with errors over settings.",
    "median_of_means": "Expectation values are medians of 10 means of classical shadows.",
    "matching": "Expectation values are means over the shots that measure each Pauli string.",
}


def add_observables(
    findings: Findings, record: Record, named: Sequence[tuple[str, Observable]], method: str
) -> None:
    """Those that the record cannot estimate are left out by name."""
    if record.ensemble in ("grid", "fixed") and method == "mean":
        method = "matching"
    found: dict[int, Estimate] = {}
    with findings.attempt("Observables"):
        try:
            found |= enumerate(expectation(record, [o for _, o in named], method=method))
        except InputError:
            if method != "matching":
                raise
            for position, (label, observable) in enumerate(named):
                findings.require_time()
                with findings.attempt(label):
                    found[position] = expectation(record, observable, method=method)
    rows = [{"observable": named[i][0], "expectation": value} for i, value in found.items()]
    findings.add("observables", "Observables", _METHODS[method], rows)
