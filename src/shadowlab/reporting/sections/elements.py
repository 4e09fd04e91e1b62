"""The largest elements of the density matrix."""

from collections import Counter
from itertools import combinations_with_replacement

import numpy as np

from shadowlab.data.access import packed_shots, take_rows
from shadowlab.data.ensemble import Offers
from shadowlab.estimators.elements import matrix_elements
from shadowlab.frames.stratified import is_diagonal
from shadowlab.kernels.bits import unpack
from shadowlab.reporting import costs
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.reach import charge
from shadowlab.reporting.study import Study
from shadowlab.stats.estimate import Estimate

_LEVELS, _SHOTS_TO_PICK = 4, 10_000


def applies(study: Study) -> bool:
    return study.offers(Offers.ELEMENTS)


def add(findings: Findings, study: Study) -> None:
    record = study.record
    if not len(rows := np.flatnonzero(is_diagonal(record.settings))):
        findings.skip(
            "Matrix elements", "No setting is the computational basis, to show which matter."
        )
        return
    with findings.attempt("Matrix elements"):
        charge(findings, costs.of_pass(study, _LEVELS**2))
        bits = unpack(packed_shots(take_rows(record, rows)).words[:_SHOTS_TO_PICK], record.n_qubits)
        common = Counter(row.tobytes().decode() for row in bits + np.uint8(ord("0"))).most_common(
            _LEVELS
        )
        levels = [level for level, count in common if 20 * count >= common[0][1]]
        pairs = list(combinations_with_replacement(levels, 2))
        found = matrix_elements(record, [(int(i, 2), int(j, 2)) for i, j in pairs])
        table = [
            {
                "row": i,
                "column": j,
                "real": Estimate(e.value.real, e.stderr, dof=e.dof),
                "imaginary": Estimate(e.value.imag, e.stderr * (i != j), dof=e.dof),
            }
            for (i, j), e in zip(pairs, found, strict=True)
        ]
        method = (
            "Matrix elements are means over mutually unbiased bases (Morris et al. 2022). They are "
            "shown among the most frequent outcomes of the computational basis, so small diagonal "
            "ones are biased upwards by that choice."
        )
        findings.add("elements", "The largest elements of ρ", method, table)
        if off := [k for k, (i, j) in enumerate(pairs) if i != j]:
            top = found[off[0]]
            findings.say(f"The coherence between the two most frequent basis states is {top}.")
