"""The error of one cycle, from the decay of a fidelity with depth."""

from typing import Any

import numpy as np

from shadowlab.base.checks import as_numbers, check_shape, show
from shadowlab.base.errors import InputError, warn
from shadowlab.base.types import Array
from shadowlab.estimators.xeb_errors import excess_scatter, has_a_lone_circuit
from shadowlab.sampling.provenance import remembered
from shadowlab.stats.adjustments import reaching
from shadowlab.stats.combining import together
from shadowlab.stats.estimate import Estimate, axes_given, dofs_of, labelled, origin_of, with_origin
from shadowlab.stats.excess import Excess
from shadowlab.stats.labels import Axis

_FALSE_ALARM = 1e-4
_FEWEST_ERRORS_FROM_ZERO = 3


@remembered
def xeb_decay(fidelities: Any, depths: Any = None) -> Estimate:
    r"""Estimate the error of one cycle from cross-entropy fidelities at several depths.

    $$F(d) = A\,p^d, \qquad \varepsilon = 1 - p$$

    as for the random circuits of Boixo et al., arXiv:1608.00263. Errors of preparation and readout
    go into A. If a cycle depolarizes, ε is the chance that it does so; its Pauli error is then
    (1 − 1/D²) ε, and its average infidelity (1 − 1/D) ε, for D = 2^n.

    The fit is by weighted least squares on F itself, so values near or below zero do no harm. The
    errors of the fidelities are carried through it, with what they share, such as a calibration.
    Where the depths scatter about the curve by more than those errors, as they do with one circuit
    each, the excess joins the error bar. With one circuit, `interval()` also allows for an excess
    that these few depths may have hidden. Two depths cannot show any, so take several circuits
    there. It warns if the decay is not exponential, or is lost in the noise.

    Args:
        fidelities: From `xeb_fidelity`: a list with one for each depth, or that of a `Series`.
        depths: The number of cycles of each; by default the values of the series.

    Returns:
        An `Estimate` of shape (2,): the error per cycle ε, and A.

    Example:
        >>> counts = [{"00": 5000 + k, "01": 5000 - k} for k in (4000, 3200, 2560)]
        >>> options = {"method": "normalized", "bit_order": "qubit0_left"}
        >>> found = [sl.xeb_fidelity(each, sl.states.ghz(2), **options) for each in counts]
        >>> sl.xeb_decay(found, [1, 2, 3]).value.round(3)
        array([0.2, 1. ])
    """
    found, cycles = _checked(fidelities, depths)
    # Counted from the first depth, A and p are of order 1 and least correlated.
    first, (start, rate, weights) = cycles.min(), _fit(found, cycles - cycles.min())
    decay = np.exp(-rate * (cycles - first))
    slopes = np.column_stack([decay, -(cycles - first) * start * decay])
    gains = np.linalg.pinv(weights[:, None] * slopes) * weights
    residuals = _residuals(found, start * decay)
    # At the optimum the residuals move nothing, so this adds errors and leaves the values.
    starts, rates = gains @ (found - found.value) + np.array([start, rate])
    fit: Any = together([starts, rates])
    if len(cycles) == 2:
        return _parameters(fit, first)
    # The excess may be like the errors (Birge's ratio), or like F, as where circuits differ.
    shapes = found.stderr, abs(start) * decay
    like_errors, like_f = (Excess.of(residuals, slopes, found.stderr, shape) for shape in shapes)
    relative = gains / fit.stderr[:, None]
    larger = max(like_errors, like_f, key=lambda each: np.linalg.norm(relative * each.errors()))
    shifts = (gains * larger.errors()).T
    result = _parameters(fit + excess_scatter(shifts, larger.dof()) if shifts.any() else fit, first)
    if not has_a_lone_circuit(found):
        return result
    jacobian = np.array([[0, np.exp(-rate)], np.exp(rate * first) * np.array([1, start * first])])
    variances = _parameters(fit, first).stderr ** 2
    reaches = list(map(like_f.reach, jacobian @ gains, variances))
    longer = reaching(result, result.value - reaches, result.value + reaches)
    return with_origin(longer, origin_of(result))


def _parameters(fit: Any, first: float) -> Estimate:
    """ε and A, from the fidelity at the first depth and −ln p."""
    start, rate = fit
    parameters = together([1 - np.exp(-rate), start * np.exp(rate * first)])
    return labelled(parameters, "xeb_decay", (Axis("parameter", ("error", "A")),))


def _checked(fidelities: Any, depths: Any) -> tuple[Any, Array]:
    listed = list(fidelities) if isinstance(fidelities, list | tuple) else []
    if listed and all(isinstance(each, Estimate) and not each.shape for each in listed):
        found, axes = together(listed), tuple[Axis, ...]()
    elif isinstance(fidelities, Estimate) and len(fidelities.shape) == 1:
        found, axes = fidelities, axes_given(fidelities)
    else:
        raise InputError(
            f"fidelities must be one Estimate for each depth, but is {show(fidelities)}."
        )
    if depths is None:
        if not axes or isinstance(axes[0][1], range):
            raise InputError("depths is needed, since these fidelities are not those of a Series.")
        depths = axes[0][1]
    cycles = as_numbers("depths", depths, kinds="iuf").astype(float)
    check_shape("depths", cycles, (len(found),))
    if cycles.min() < 0 or not np.ptp(cycles):
        raise InputError(f"A decay needs two or more depths, none negative, not {show(depths)}.")
    if not (np.isfinite(found.value) & (found.stderr > 0) & np.isfinite(found.stderr)).all():
        raise InputError("Each fidelity needs a value and an error bar. Take more shots.")
    if not (found.value > 0).any():
        raise InputError("No fidelity is above zero, so there is no decay to fit.")
    return found, cycles


def _fit(found: Estimate, cycles: Array) -> tuple[float, float, Array]:
    """F(0), −ln p, and the weight 1/σ of each depth.

    Weights from each depth's own error bar would favour those whose few circuits agree by chance.
    So the variances are smoothed as a + b F²: shot noise, and scatter between circuits.
    """
    from scipy.optimize import least_squares, nnls

    values, variances = found.value, found.stderr**2
    positive = values > 0
    line = np.column_stack([np.ones_like(cycles), -cycles])[positive] * values[positive, None]
    guess = np.linalg.lstsq(line, (np.log(values[positive]) * values[positive]))[0]
    best, weights = np.array([values.max(), guess[1]]), np.ones(len(values))

    def model(parameters: Array) -> Array:
        curve: Array = parameters[0] * np.exp(np.minimum(-parameters[1] * cycles, 50))
        return curve

    def residuals(parameters: Array) -> Array:
        misses: Array = weights * (model(parameters) - values)
        return misses

    for _ in range(2):
        basis = np.column_stack([np.ones_like(cycles), model(best) ** 2])
        smooth = basis @ nnls(basis, variances)[0]
        weights = 1 / np.sqrt(np.maximum(smooth, variances.min()))
        best = least_squares(residuals, best, method="lm", xtol=1e-12, ftol=1e-12).x
    if len(np.unique(cycles[np.abs(model(best)) * weights > _FEWEST_ERRORS_FROM_ZERO])) < 2:
        warn(
            "Fewer than two depths have a fidelity that stands clear of zero, so the error per "
            "cycle and its error bar are not to be trusted. Add shallower circuits, or shots."
        )
    return float(best[0]), float(best[1]), weights


def _residuals(found: Estimate, fitted: Array) -> Array:
    """In standard errors. It warns if their χ² is far too large."""
    from scipy.special import chdtrc, ndtri, stdtr

    # Student's residuals become normal ones of the same tail, whose squares add up to a χ².
    misses, dof = (found.value - fitted) / found.stderr, len(fitted) - 2
    normal = np.minimum(-ndtri(stdtr(dofs_of(found), -np.abs(misses))), np.abs(misses))
    if dof and chdtrc(dof, normal @ normal) < _FALSE_ALARM:
        warn(
            "The fidelities do not decay as A·p^depth within their errors, so no one error per "
            "cycle describes them. Leave out depths too shallow to scramble, use "
            'method="normalized", or take several circuits at each depth.'
        )
    residuals: Array = np.sign(misses) * normal
    return residuals
