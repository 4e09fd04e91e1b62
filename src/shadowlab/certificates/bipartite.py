"""Entanglement between two subsystems, from purities and the correlation overlap."""

import numpy as np

from shadowlab.base.checks import as_confidence
from shadowlab.base.errors import warn
from shadowlab.base.types import Qubits
from shadowlab.certificates.certificate import Certificate
from shadowlab.data.partitions import as_partition
from shadowlab.data.record import Record, as_record
from shadowlab.estimators.cliffords import WITH_CLIFFORDS, too_few_pairs
from shadowlab.estimators.purity import purity_jackknife, purity_route
from shadowlab.estimators.total_correlation import overlap_jackknife, party_view
from shadowlab.estimators.view import View
from shadowlab.stats.jackknife import Jackknife

_ROUNDING = 1e-10
_FEWEST_SETTINGS = 30


def positive_gap(
    view: View, cut: int, gaps: Jackknife, confidence: float, name: str
) -> Certificate:
    """Certify if any of the gaps (rows, tests), which no separable state has, is above zero."""
    lowest = gaps.lower_bound(1 - (1 - as_confidence(confidence)) / gaps.rows.shape[1])
    best = int(np.nan_to_num(lowest, nan=-np.inf).argmax())
    obstacle = view.record.settings._doubt()
    if not view.is_designed and view.record.n_settings < _FEWEST_SETTINGS:
        obstacle = f"the normal approximation needs {_FEWEST_SETTINGS} settings or more"
    if view.record.shots.min() > 1:
        obstacle = obstacle or too_few_pairs(view)
    if obstacle:
        warn(f"No entanglement is certified: {obstacle}.")
    return Certificate(
        claim=f"Qubits {list(view.qubits[:cut])} are entangled with {list(view.qubits[cut:])}.",
        certified=not obstacle and lowest[best] > _ROUNDING,  # false for NaN
        confidence=confidence,
        rigorous=False,
        assumptions=(
            "Every shot measures the same state, independently of the others.",
            "The settings are applied exactly, and readout errors are absent or corrected.",
            f"The estimate of {name}, over its jackknife error, follows Student's t up to its "
            "skew.",
            "The two subsystems and the test were chosen before looking at the data.",
        ),
        estimate=gaps.estimate()[best],
        bound=0.0,
    )


def certify_t2(
    record: Record,
    first: Qubits,
    second: Qubits,
    *,
    confidence: float = 0.95,
    mitigate: bool = True,
) -> Certificate:
    """Test for entanglement between two subsystems by Eq. (C2) of Liu et al. (2022).

    Every separable state has tr ρ² + tr ρ_A² + tr ρ_B² − 2T₂ − 1 ≤ 0. The certificate's `estimate`
    is that number, taken without bias.

    Args:
        record: As in `correlation_overlap`, like `mitigate`.
        first: The qubits of one subsystem.
        second: The qubits of the other. All others are traced out.
        confidence: The level of the one-sided test, which is approximate.

    Example:
        >>> settings = sl.random_settings(2, 300, seed=1)
        >>> sl.certify_t2(sl.simulate(sl.states.ghz(2), settings, shots=50, seed=2), 0, 1).certified
        True
    """
    view, groups = party_view(record, [first, second], "certify_t2", mitigate)
    gap = overlap_jackknife(view, groups).map(lambda rows: rows @ [[-2], [1], [1], [1]] - 1)
    return positive_gap(view, len(groups[0]), gap, confidence, "the T₂ witness")


def certify_entropy(
    record: Record,
    first: Qubits,
    second: Qubits,
    *,
    confidence: float = 0.95,
    mitigate: bool = True,
) -> Certificate:
    """Test whether two subsystems together are purer than one of them, as no separable state is.

    Both subsystems are tried, each at half the risk. The certificate's `estimate` is the purity of
    the whole less that of the better one. The record is as in `purity`, and the rest as in
    `certify_t2`.

    Example:
        >>> settings = sl.random_settings(3, 1000, seed=1)
        >>> record = sl.simulate(sl.states.w(3), settings, shots=10, seed=2)
        >>> sl.certify_entropy(record, [0], [1, 2]).certified
        True
    """
    a, b = as_partition([first, second], as_record(record).n_qubits)
    view = View.of(record, a + b, "certify_entropy", ensembles=WITH_CLIFFORDS, mitigate=mitigate)
    purities = purity_jackknife(view, [a + b, a, b], purity_route(view, "auto"))
    gaps = purities.map(lambda rows: rows[:, :1] - rows[:, 1:])
    return positive_gap(view, len(a), gaps, confidence, "the difference of purities")
