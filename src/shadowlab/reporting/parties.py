"""The step of an analysis that finds how the user's parties are correlated."""

import itertools
from collections.abc import Sequence
from typing import Any

from shadowlab.certificates.bipartite import certify_t2
from shadowlab.data.record import Record
from shadowlab.estimators import total_correlation as found
from shadowlab.reporting.findings import Findings, qubit_label

_METHOD = (
    "Correlations compare a state with the product of its marginals, from tuples of distinct shots "
    "of each setting, and are jackknifed as a whole (Liu et al. 2022)."
)


def add_parties(
    findings: Findings, record: Record, parties: Sequence[Sequence[int]], confidence: float
) -> None:
    rows: list[dict[str, Any]] = []
    with findings.attempt("Total correlation"):
        for name, estimator in (
            ("correlation overlap", found.correlation_overlap),
            ("total correlation (bits)", found.total_correlation),
            ("squared distance to the product", found.product_distance),
        ):
            rows.append({"quantity": name, "estimate": estimator(record, parties)})
            findings.require_time()
    if len(parties) > 2:
        with findings.attempt("Genuine correlation"):
            findings.require_time()
            least = found.genuine_correlation(record, parties)
            name = f"genuine correlation (bits), weakest at {_label(least.cut)}"
            rows.append({"quantity": name, "estimate": least})
    findings.add("parties", f"The parties {_label(parties)}", _METHOD, rows)
    if len(parties) > 2:
        add_pairs(findings, record, list(itertools.combinations(parties, 2)))
        return
    with findings.attempt("The T2 test"):
        findings.certificates["t2"] = certify_t2(record, *parties, confidence=confidence)


def add_pairs(findings: Findings, record: Record, pairs: Sequence[Sequence[Sequence[int]]]) -> None:
    rows = []
    with findings.attempt("Further pairwise correlations" if len(pairs) > 1 else "Correlation"):
        for first, second in pairs:
            findings.require_time()
            bits = found.total_correlation(record, [first, second])
            rows.append({"first": tuple(first), "second": tuple(second), "correlation": bits})
    findings.add("pairs", "Total correlation of each pair, in bits", _METHOD, rows)


def _label(parties: Sequence[Sequence[int]]) -> str:
    return " | ".join(map(qubit_label, parties))
