"""Entanglement depth from the quantum Fisher information of a collective spin."""

from typing import Any

from shadowlab.base.checks import as_confidence
from shadowlab.base.errors import InputError, warn
from shadowlab.base.types import Qubits
from shadowlab.certificates.certificate import DepthCertificate, depth_claim
from shadowlab.data.recognition import RANDOM_ENSEMBLES
from shadowlab.data.record import Record
from shadowlab.estimators.qfi import bounds_of_view
from shadowlab.estimators.view import View
from shadowlab.stats.estimate import Estimate

_ROUNDING = 1e-9


def certify_qfi_depth(
    record: Record,
    *,
    confidence: float = 0.95,
    order: int = 2,
    axis: Any = "z",
    batches: int = 10,
    prior: Any = None,
    qubits: Qubits | None = None,
    mitigate: bool = True,
) -> DepthCertificate:
    """Certify a depth of entanglement from a lower bound on the QFI, approximately.

    If no more than k of N qubits are entangled together, the QFI of a collective spin is at most
    Γ(N, k) = ⌊N/k⌋ k² + (N mod k)² (Hyllus et al. 2012; Tóth 2012). The depth is k + 1 for the
    largest k whose Γ lies below the one-sided Student t limit of F_order. These hypotheses are
    nested, so testing them all costs no confidence; trying several axes or orders does.
    Other arguments are as in `qfi_bounds`.

    Args:
        confidence: One minus the chance of claiming too great a depth; at least 0.5.
        order: The one bound that is tested.

    Example:
        >>> settings = sl.random_settings(4, 2000, seed=1)
        >>> record = sl.simulate(sl.states.ghz(4), settings, shots=100, seed=2)
        >>> sl.certify_qfi_depth(record).depth
        4
    """
    view = View.of(record, qubits, "certify_qfi_depth", mitigate=mitigate)
    as_confidence(confidence)
    if view.width < 2:
        raise InputError("certify_qfi_depth needs 2 or more qubits, but was given 1.")
    bounds = bounds_of_view(view, order, axis, None, batches, prior)
    return depth_from_qfi(bounds[order], view.record, view.width, confidence, mitigate=mitigate)


def producible_qfi(n_qubits: int, k: int) -> int:
    """Γ(N, k), which GHZ states of k qubits each, and one of the rest, attain."""
    blocks, rest = divmod(n_qubits, k)
    return blocks * k**2 + rest**2


def depth_from_qfi(
    estimate: Estimate,
    record: Record,
    n_qubits: int,
    confidence: float = 0.95,
    *,
    mitigate: bool = True,
) -> DepthCertificate:
    """The certificate from one bound, estimated on `record` for a collective spin of `n_qubits`."""
    from scipy.special import stdtrit

    confidence = as_confidence(confidence)
    lowest = float(estimate) - float(stdtrit(estimate.dof, confidence)) * estimate.stderr
    obstacle = None
    if record.ensemble in RANDOM_ENSEMBLES and (doubt := record.settings._doubt()):
        obstacle = f'The settings are not believably "{record.ensemble}": {doubt}.'
    elif not estimate.stderr > 0:
        obstacle = "The QFI bound has no usable error bar. More data is needed."
    if obstacle is not None:
        warn(f"No depth is certified. {obstacle}")
    depth = 1
    while obstacle is None and depth < n_qubits:
        if not lowest > producible_qfi(n_qubits, depth) * (1 + _ROUNDING):
            break
        depth += 1
    return DepthCertificate(
        claim=depth_claim(depth, n_qubits),
        certified=depth > 1,
        confidence=confidence,
        rigorous=False,
        assumptions=_assumptions(record, estimate, mitigate),
        estimate=estimate,
        bound=float(producible_qfi(n_qubits, max(depth - 1, 1))),
        depth=depth,
    )


def _assumptions(record: Record, estimate: Estimate, mitigate: bool) -> tuple[str, ...]:
    readout = (
        "Measurement errors are independent between qubits, do not depend on the setting, and "
        "are those of the calibration, whose all-zero state was prepared without error."
        if mitigate and record.calibration is not None
        else "Measurement errors, which were not corrected, act as local noise on the state."
    )
    return (
        f"The error of the QFI bound follows Student's t with {estimate.dof:.3g} degrees of "
        "freedom, which needs ample data in each batch.",
        "The batches are independent and measure the same state, with the recorded settings.",
        readout,
        "The axis, order, qubits and prior were chosen without looking at these data.",
    )
