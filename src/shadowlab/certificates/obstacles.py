"""Reasons to withhold a certificate."""

from collections.abc import Sequence

from shadowlab.base.errors import InputError, TooLargeError, collect_warnings
from shadowlab.certificates.postselected import void_reason
from shadowlab.data.access import ensemble_mismatch, n_draws
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.record import Record
from shadowlab.engine.view import View
from shadowlab.estimators.purity import purity_jackknife, purity_route
from shadowlab.stats.estimate import Estimate, lower_bound

FEWEST_SETTINGS = 30
_FALSE_ALARM = 0.002  # for a pure state with a true calibration, over all limits together
_ROUNDING = 1e-9

Limit = tuple[str, Estimate, float]  # a quantity's name, its estimate, and the most that it can be


def unfit_settings(record: Record) -> str | None:
    if reason := void_reason(record):
        return reason
    if offers(record, Offers.RANDOM_GATES):
        return (
            "Behind entangling gates, errors of gates or readout can make a separable state look "
            "entangled. Use one-qubit settings."
        )
    if offers(record, Offers.FIXED_BASES):
        return None
    if (count := n_draws(record.settings)) < FEWEST_SETTINGS:
        return (
            f"The normal approximation needs {FEWEST_SETTINGS} settings or more, drawn "
            f"independently, but the record has {count}."
        )
    return unbelievable_settings(record)


def unbelievable_settings(record: Record) -> str | None:
    if mismatch := ensemble_mismatch(record.settings):
        return f'The settings are not believably "{record.ensemble}": {mismatch}.'
    return None


def purity_limit(qubits: Sequence[int], purity: Estimate) -> Limit:
    name = f"qubit {qubits[0]}" if len(qubits) == 1 else f"qubits {list(qubits)}"
    return f"purity of {name}", purity, 1.0


def purity_limits(view: View, parts: Sequence[Sequence[int]]) -> list[Limit]:
    """Those that can be estimated. For one qubit, it is the limit on the Bloch vector's length."""
    limits = []
    for part in parts:
        try:
            with collect_warnings():
                found = purity_jackknife(view.on(part), [part], purity_route(view, "auto"))
                limits.append(purity_limit(part, found.estimate()[0]))
        except (InputError, TooLargeError):
            continue
    return limits


def unphysical_qfi(view: View, bound: Estimate) -> str | None:
    """`unphysical` for a bound on the QFI of a collective spin, and the purities behind it."""
    if view.readout is None:
        return None
    # From single shots, the purity of the whole would cost many times the QFI itself.
    whole = [view.qubits] * bool(view.record.shots.min() > 1)
    purities = purity_limits(view, whole + [(qubit,) for qubit in view.qubits])
    return unphysical([("QFI bound", bound, view.width**2), *purities])


def unphysical(limits: Sequence[Limit]) -> str | None:
    """Why the corrected data describe no state, if one of the quantities is clearly too large."""
    for name, estimate, most in limits:
        if lower_bound(estimate, 1 - _FALSE_ALARM / len(limits)) > most * (1 + _ROUNDING):
            return (
                f"The corrected {name} is {estimate}, but no state has more than {most:g}. So the "
                "calibration over-corrects, as it does if its zeros were prepared with errors. "
                "Allow for those with preparation_error (--preparation-error)."
            )
    return None
