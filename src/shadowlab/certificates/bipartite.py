"""Entanglement between two subsystems, from purities and the correlation overlap."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from shadowlab.base.checks import as_confidence
from shadowlab.base.errors import warn
from shadowlab.base.types import Qubits
from shadowlab.certificates.certificate import SAME_STATE, Certificate
from shadowlab.certificates.obstacles import (
    purity_limit,
    purity_limits,
    unfit_settings,
    unphysical,
)
from shadowlab.certificates.postselected import (
    cut_claim,
    selection_assumptions,
    void_cut,
    void_reason,
)
from shadowlab.certificates.preparation import OFFSET_EXPLAINS_IT, Correction, as_preparation_error
from shadowlab.data.partitions import as_partition
from shadowlab.data.record import Record, as_record
from shadowlab.engine.view import View
from shadowlab.estimators.purity import PURITIES, purity_jackknife, purity_route
from shadowlab.estimators.total_correlation import overlap_jackknife, party_view
from shadowlab.frames.frame import shadow_frame_of
from shadowlab.stats.estimate import Estimate, lower_bound
from shadowlab.stats.jackknife import Jackknife

_ROUNDING = 1e-10


class Gaps(NamedTuple):
    """What a test measures.

    Attributes:
        gaps: (tests,): quantities that no separable state has above zero.
        purities: (3,): of the whole and of the two subsystems, if the test finds them anyway.
    """

    gaps: Estimate
    purities: Estimate | None = None


def positive_gap(
    correction: Correction, cut: int, measure: Callable[[View], Gaps], confidence: float, name: str
) -> Certificate:
    """Certify if any gap is above zero. The first subsystem is the view's first `cut` qubits."""
    risk = 1 - as_confidence(confidence)

    def margins(gaps: Estimate) -> list[float]:
        lowest = lower_bound(gaps, 1 - risk / len(gaps))
        return list(
            np.where(gaps.stderr > 0, np.nan_to_num(lowest, nan=-np.inf), -np.inf) - _ROUNDING
        )

    def margin_of(view: View) -> float:
        return max(margins(measure(view).gaps))

    view = correction.view
    found = measure(view)
    best = int(np.argmax(each := margins(found.gaps)))
    obstacle = _obstacle(view, cut, found)
    certified = obstacle is None and each[best] > 0
    if (
        certified
        and correction.checks_offset
        and not correction.margin_without_offset(margin_of) > 0
    ):
        obstacle = OFFSET_EXPLAINS_IT
    if obstacle:
        warn(f"No entanglement is certified. {obstacle}")
    tolerance = None
    if correction.is_calibrated:
        tolerance = correction.tolerance(margin_of, each[best]) if certified else 0.0
    return Certificate(
        claim=correction.claim(cut_claim(view.qubits[:cut], view.qubits[cut:])),
        certified=certified,
        confidence=confidence,
        rigorous=False,
        assumptions=(
            SAME_STATE,
            correction.assumption(),
            f"The estimate of {name}, over its jackknife error, follows Student's t up to its "
            "skew.",
            "The two subsystems and the test were chosen before looking at the data.",
            *selection_assumptions(view.record),
        ),
        estimate=found.gaps[best],
        bound=0.0,
        preparation_tolerance=tolerance,
        withheld=obstacle,
    )


def _obstacle(view: View, cut: int, found: Gaps) -> str | None:
    if reason := unfit_settings(view.record):
        return reason
    if (
        not view.has_fixed_bases
        and view.record.shots.min() > 1
        and (reason := shadow_frame_of(view).too_few_pairs())
    ):
        return f"{reason}."
    if not (found.gaps.stderr > 0).any():
        return "The test has no usable error bar. More data is needed."
    if view.readout is None:
        return None
    parts = [view.qubits, view.qubits[:cut], view.qubits[cut:]]
    if found.purities is None:
        limits = purity_limits(view, parts)
    else:
        limits = list(map(purity_limit, parts, found.purities))
    return unphysical(
        limits + purity_limits(view, [(q,) for q in view.qubits if (q,) not in parts])
    )


def certify_t2(
    record: Record,
    first: Qubits,
    second: Qubits,
    *,
    confidence: float = 0.95,
    mitigate: bool = True,
    preparation_error: float = 0.0,
) -> Certificate:
    r"""Test for entanglement between two subsystems by the T₂ witness.

    $$\operatorname{tr}\rho^2 + \operatorname{tr}\rho_A^2
    + \operatorname{tr}\rho_B^2 - 2 T_2 - 1 \le 0$$

    holds for every separable state, where T₂ is the `correlation_overlap` of A and B. This is Eq.
    (C2) of Liu et al., "Characterizing correlation within multipartite quantum systems via local
    randomized measurements".

    Args:
        record: As in `correlation_overlap`, like `mitigate`.
        first: The qubits of one subsystem.
        second: The qubits of the other. All others are traced out.
        confidence: The level of the one-sided test, which is approximate.
        preparation_error: The largest probability, on each qubit, that a zero of the calibration
            was prepared as a one. Readout is corrected that much less. The certificate's
            `preparation_tolerance` is the largest value at which its claim stands.

    Returns:
        A `Certificate`. Its `estimate`, of shape (), is the left side, taken without bias.

    Example:
        >>> settings = sl.random_settings(2, 300, seed=1)
        >>> sl.certify_t2(sl.simulate(sl.states.ghz(2), settings, shots=50, seed=2), 0, 1).certified
        True
    """
    if void_reason(record):
        return void_cut(record, first, second, confidence)
    view, groups = party_view(record, [first, second], "certify_t2", mitigate)
    correction = Correction(view, as_preparation_error(preparation_error), pairs=True)

    def measure(view: View) -> Gaps:
        overlaps = overlap_jackknife(view, groups, as_witness=True)
        gap = overlaps.map(lambda rows: rows @ [[-2], [1], [1], [1]] - 1)
        return Gaps(gap.estimate(), overlaps.estimate()[1:])

    return positive_gap(correction, len(groups[0]), measure, confidence, "the T₂ witness")


def certify_entropy(
    record: Record,
    first: Qubits,
    second: Qubits,
    *,
    confidence: float = 0.95,
    mitigate: bool = True,
    preparation_error: float = 0.0,
) -> Certificate:
    r"""Test whether two subsystems together are purer than one of them, as no separable state is.

    $$\operatorname{tr}\rho_{AB}^2 - \operatorname{tr}\rho_A^2 \le 0, \qquad
    \operatorname{tr}\rho_{AB}^2 - \operatorname{tr}\rho_B^2 \le 0$$

    hold for every separable state (Brydges et al., arXiv:1806.05747). Both are tested, each at half
    the risk. The record is as in `purity`, and the rest as in `certify_t2`.

    Returns:
        A `Certificate`. Its `estimate`, of shape (), is the left side with the higher confidence
        limit.

    Example:
        >>> settings = sl.random_settings(3, 1000, seed=1)
        >>> record = sl.simulate(sl.states.w(3), settings, shots=10, seed=2)
        >>> sl.certify_entropy(record, [0], [1, 2]).certified
        True
    """
    if void_reason(record):
        return void_cut(record, first, second, confidence)
    a, b = as_partition([first, second], as_record(record).n_qubits)
    view = View.of(record, a + b, "certify_entropy", needs=PURITIES, mitigate=mitigate)
    purities_of = partial(purity_jackknife, route=purity_route(view, "auto"))
    return entropy_test(view, len(a), purities_of, confidence, preparation_error)


def entropy_test(
    view: View,
    cut: int,
    purities_of: Callable[[View, Sequence[Sequence[int]]], Jackknife],
    confidence: float,
    preparation_error: float,
) -> Certificate:
    """`certify_entropy` between the first `cut` qubits in view and the others."""
    pairs = purity_route(view, "auto") == "pairs"
    correction = Correction(view, as_preparation_error(preparation_error), pairs=pairs)

    def measure(view: View) -> Gaps:
        purities = purities_of(view, [view.qubits, view.qubits[:cut], view.qubits[cut:]])
        gaps = purities.map(lambda rows: rows[:, :1] - rows[:, 1:])
        return Gaps(gaps.estimate(), purities.estimate())

    return positive_gap(correction, cut, measure, confidence, "the difference of purities")
