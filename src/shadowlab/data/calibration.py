"""What is known about the errors of measurement, for each qubit and iteration.

A true outcome z = ±1 is read, on average, as slope · z + offset. The slope is 2G − 1 for the
survival probability G of Vitale et al. (2024), and the offset is p(1→0) − p(0→1).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from shadowlab.base.checks import (
    as_integers,
    as_probabilities,
    check_shape,
    read_only,
    show,
)
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.data.attenuation import ZeroRun
from shadowlab.data.conditioning import Conditioning, renumbered
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.settings import Settings, as_local
from shadowlab.kernels.bits import column_sums
from shadowlab.stats.estimate import Estimate

if TYPE_CHECKING:
    from shadowlab.data.record import Record

ANY_ERROR = 0.5  # zeros that are wrong half of the time are coin flips: none can be worse
_MARGIN = 3  # standard errors


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The measurement errors of each qubit in each iteration; see `Record.with_calibration`.

    Attributes:
        record: The measurements that it was estimated from, or None if it was given as known.

    Example:
        >>> settings = sl.random_settings(2, 400, seed=1)
        >>> zeros = sl.simulate(sl.states.zero(2), settings, shots=500, readout_error=0.03, seed=2)
        >>> sl.Calibration.from_record(zeros).survival.value.round(2)
        array([[0.97, 0.97]])
    """

    record: Record | None
    _labels: Array  # (iterations,), rising
    _slope: Array  # (iterations, qubits); one column stands for any number of qubits
    _offset: Array | None  # None where only G is known
    _covariance: Array  # (iterations, qubits, 2, 2) of slope and offset
    _spared: tuple[int, ...] = ()  # qubits that count as perfect; see `_sparing_selected`

    @staticmethod
    def from_record(record: Record) -> Calibration:
        """Estimate the errors from measurements of the all-zero state, iteration by iteration.

        On Haar, Clifford and icosahedron settings this is the low-variance estimator (11) of
        Vitale et al. (2024). On other settings it is a regression of the outcomes on their ideal
        means, which needs two different ones for each qubit, such as Z and X, or Z and −Z.

        On shallow circuits it serves records of the same depth, and corrects their gates too. G
        then says how much of a one-qubit string survives the whole circuit.
        """
        if not hasattr(record, "_shots"):
            raise InputError(
                f"Expected a Record, but got {show(record)}. Make one with load, simulate or "
                "Record.from_bits."
            )
        record = replace(record, calibration=None)
        if offers(record, Offers.RANDOM_GATES):
            return _of_circuits(record)
        ideal = as_local(record.settings, "A calibration").axes[..., 2]
        shots = record.shots
        read = 1 - 2 * column_sums(*record._shots.in_memory(), record.n_qubits) / shots[:, None]
        fit = _by_design if is_like_the_sphere(record) else _by_regression
        labels, groups = rows_by_label(record._iterations)
        fits = [
            fit(ideal[rows], read[rows], shots[rows], int(label))
            for label, rows in zip(labels, groups, strict=True)
        ]
        slope, offset, covariance = map(np.array, zip(*fits, strict=True))
        return Calibration(record, labels, slope, offset, covariance)

    @staticmethod
    def from_survival(survival: Any, *, iterations: Any = None) -> Calibration:
        """From known G, the probability that a bit is read correctly, averaged over 0 and 1.

        G alone corrects Haar, Clifford and icosahedron settings only.

        Args:
            survival: One number, (qubits,) or (iterations, qubits).
            iterations: The label of each row; 0, 1, … by default.
        """
        return known_calibration(2 * _as_table("survival", survival) - 1, None, iterations)

    @staticmethod
    def from_error_rates(
        zero_to_one: Any, one_to_zero: Any, *, iterations: Any = None
    ) -> Calibration:
        """From the known probabilities of reading 0 as 1 and 1 as 0; shapes as `from_survival`."""
        up, down = _as_table("zero_to_one", zero_to_one), _as_table("one_to_zero", one_to_zero)
        try:
            slope = 1 - up - down
        except ValueError:
            raise InputError(f"The error rates have shapes {up.shape} and {down.shape}.") from None
        return known_calibration(slope, down - up, iterations)

    @property
    def iterations(self) -> Array:
        """The iteration labels, in rising order. A single one serves a whole record."""
        return read_only(self._labels)

    @property
    def survival(self) -> Estimate:
        """(iterations, qubits): the survival probability G."""
        if self._spared and self.record is not None:
            return Calibration.from_record(self.record).survival
        return Estimate((1 + self._slope) / 2, np.sqrt(self._covariance[..., 0, 0]) / 2)

    @property
    def error_rates(self) -> Estimate:
        """(iterations, qubits, 2): the probabilities of reading 0 as 1, and 1 as 0."""
        if self._spared and self.record is not None:
            return Calibration.from_record(self.record).error_rates
        if self._offset is None:
            raise InputError("This calibration knows only G, and not the two error rates.")
        signs = np.array([[1, 1], [1, -1]])
        variance = np.einsum("ra,...ab,rb->...r", signs, self._covariance, signs)
        rates = (1 - np.stack([self._slope, self._offset], axis=-1) @ signs) / 2
        return Estimate(rates, np.sqrt(np.maximum(variance, 0)) / 2)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Calibration):
            return NotImplemented
        if self.record is not None or other.record is not None:
            return self.record == other.record
        return all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("_labels", "_slope", "_offset")
        )

    def __repr__(self) -> str:
        survival, (count, width) = self.survival.value, self._slope.shape
        return (
            f"Calibration({width} qubits, {count} iteration{'s' * (count > 1)}, "
            f"G from {survival.min():.4f} to {survival.max():.4f})"
        )

    def _restrict(self, qubits: Sequence[int]) -> Calibration:
        kept = list(qubits)
        return Calibration(
            None if self.record is None else self.record.select(qubits=kept),
            self._labels,
            self._slope[:, kept],
            None if self._offset is None else self._offset[:, kept],
            self._covariance[:, kept],
            renumbered(self._spared, kept),
        )

    def _allowing_for(self, error: float, *, pairs: bool) -> Calibration:
        """One that does not over-correct, if each zero was wrong with probability `error` or less.

        A calibration measures (the readout's slope) · (1 − 2 · error), and the true offset. A
        slope that is too large leaves local depolarizing noise, which creates no entanglement.

        Args:
            error: At 1/2, nothing is known of the slope but that slope + |offset| ≤ 1.
            pairs: Whether two outcomes of one setting will be multiplied.
        """
        if offers(self.record, Offers.RANDOM_GATES):
            raise InputError(
                "A certificate cannot rest on the calibration of entangling gates, since no bound "
                "is known on what imperfect zeros do to it. Use one-qubit settings."
            )
        slope_error, offset_error = (np.sqrt(self._covariance[..., i, i]) for i in (0, 1))
        offset = 0 * self._slope if self._offset is None else self._offset
        ceiling = 1 - np.maximum(np.abs(offset) - _MARGIN * offset_error, 0)
        if error >= ANY_ERROR:
            slope, gain = ceiling, 0 * ceiling
        else:
            # Cutting off the upper half of a slope's noise would bias the mean over iterations.
            ceiling = np.maximum(ceiling + _MARGIN * slope_error, self._slope)
            raised = self._slope / (1 - 2 * error)
            slope, gain = np.minimum(raised, ceiling), (raised <= ceiling) / (1 - 2 * error)
        if pairs and self._offset is None:
            # An unknown offset c, of up to 1 − a, turns the squared slope a² into a² + 3c².
            ends = np.array([self._slope, slope])
            slope = np.minimum(np.sqrt(ends**2 + 3 * (1 - ends) ** 2).max(axis=0), 1)
        scale = np.stack([gain, np.ones_like(gain)], axis=-1)
        covariance = self._covariance * scale[..., :, None] * scale[..., None, :]
        return replace(self, _slope=slope, _covariance=covariance)

    def _fitted(self, record: Record) -> Calibration:
        """Check that it covers the qubits and iterations of a record."""
        width = self._slope.shape[1]
        if width != record.n_qubits and (width > 1 or self.record is not None):
            raise InputError(
                f"The calibration has {width} qubits, but the record has {record.n_qubits}. "
                "Use record.select(qubits=...) to make them agree."
            )
        if self.record is not None:
            require_same_gates(record.settings, self.record.settings)
        missing = np.setdiff1d(record._iterations, self._labels)
        if len(self._labels) > 1 and len(missing):
            raise InputError(
                f"The calibration lacks iteration {', '.join(map(str, missing[:5]))}"
                f"{', …' * (len(missing) > 5)}; it has {show(self._labels.tolist())}. Leave those "
                "settings out with record.select, or give one calibration without labels."
            )
        fitted = self if width == record.n_qubits else self._restrict([0] * record.n_qubits)
        return fitted._sparing_selected(record)

    def _sparing_selected(self, record: Record) -> Calibration:
        """Without a correction of the qubits by whose outcomes the record's shots were chosen.

        Their errors are no longer independent, and inverting them would give ⟨ZZ⟩ above 1 at even
        parity. Those of all other qubits are as before.
        """
        found = Conditioning.of(record.metadata)
        spared = () if found is None else found.qubits
        if spared == self._spared:
            return self
        whole = self
        if set(self._spared) - set(spared):
            if self.record is None:
                raise InputError(
                    "This calibration comes from a record that was post-selected on a symmetry, "
                    f"and has lost the errors of qubits {list(self._spared)}. Attach the original."
                )
            whole = Calibration.from_record(self.record)
        corrected = ~np.isin(np.arange(record.n_qubits), spared)
        return replace(
            whole,
            _slope=np.where(corrected, whole._slope, 1.0),
            _offset=None if whole._offset is None else whole._offset * corrected,
            _covariance=whole._covariance * corrected[:, None, None],
            _spared=spared,
        )


def is_like_the_sphere(record: Record) -> bool:
    """Whether its axes are uniform and signed, as the estimator (11) of Vitale et al. needs."""
    return offers(record, Offers.RANDOM_AXES) and offers(record, Offers.SIGNED_AXES)


def require_same_gates(settings: Settings, zeros: Settings) -> None:
    """The errors of circuits are calibrated by circuits of the same layout, and by nothing else."""
    has_gates = offers(settings, Offers.RANDOM_GATES) or offers(zeros, Offers.RANDOM_GATES)
    if has_gates and not settings._is_drawn_like(zeros):
        raise InputError(
            f"{zeros} cannot calibrate {settings}: shallow circuits need the same ensemble and "
            "depth on both sides. Run the same settings on the all-zero state."
        )


def _of_circuits(record: Record) -> Calibration:
    """Each qubit's own attenuation, as a summary. Estimates use that of each whole support."""
    (labels, groups), singles = (
        rows_by_label(record._iterations),
        np.eye(record.n_qubits, dtype=bool),
    )
    found = [
        ZeroRun(part.settings, part._shots, np.ones(part.n_settings)).attenuations(singles)
        for part in map(record._take, groups)
    ]
    variance = np.array([np.where(each.hits, each.stderr**2, 1) for each in found])
    slope = np.array([each.value for each in found])
    return Calibration(record, labels, slope, None, variance[..., None, None] * np.diag([1, 0]))


def rows_by_label(labels: Array) -> tuple[Array, list[Array]]:
    """The distinct labels in rising order, and where each one stands."""
    distinct, counts = np.unique(labels, return_counts=True)
    return distinct, np.split(np.argsort(labels, kind="stable"), np.cumsum(counts)[:-1])


def _as_table(name: str, value: Any) -> Array:
    table = as_probabilities(name, value)
    check_shape(name, table, (), ("qubits",), ("iterations", "qubits"))
    return np.atleast_2d(table)


def known_calibration(slope: Array, offset: Array | None, iterations: Any) -> Calibration:
    labels = np.arange(len(slope)) if iterations is None else as_integers("iterations", iterations)
    check_shape("iterations", labels, (len(slope),))
    if len(np.unique(labels)) < len(labels):
        raise InputError(f"iterations must be distinct, but are {show(labels.tolist())}.")
    order = labels.argsort()
    offset = None if offset is None else offset[order]
    return Calibration(None, labels[order], slope[order], offset, np.zeros((*slope.shape, 2, 2)))


def _by_design(ideal: Array, read: Array, shots: Array, label: int) -> tuple[Array, Array, Array]:
    count = len(ideal)
    if count < 2:
        raise InputError(f"Iteration {label} of the calibration has 1 setting; it needs 2 or more.")
    slopes = 1 + 3 * (read - ideal) * ideal
    slope = slopes.mean(axis=0)
    offsets = read - slope * ideal
    offset = offsets.mean(axis=0)
    deviations = np.stack([slopes - slope, offsets - offset], axis=-1)
    covariance = np.einsum("rja,rjb->jab", deviations, deviations) / (count * (count - 1))
    # A run in which no error happened to occur does not show that there are none.
    return slope, offset, covariance + np.eye(2) * (3 / shots.sum()) ** 2


def _by_regression(
    ideal: Array, read: Array, shots: Array, label: int
) -> tuple[Array, Array, Array]:
    if (flat := np.flatnonzero(np.ptp(ideal, axis=0) < 0.1)).size:
        raise InputError(
            f"In iteration {label}, the calibration gives qubit {flat[0]} one ideal mean only, so "
            "it cannot tell 0→1 from 1→0 errors. Measure it along Z and along X, Y or −Z."
        )
    design = np.stack([ideal, np.ones_like(ideal)], axis=-1)
    inverse = np.linalg.inv(np.einsum("r,rja,rjb->jab", shots, design, design))
    fit = np.einsum("jab,r,rjb,rj->ja", inverse, shots, design, read)
    fitted = np.einsum("rja,ja->rj", design, fit)
    # Given the settings, the shots are independent. The floor is one error that did not occur.
    noise = shots[:, None] * (1 - 2 * read * fitted + fitted**2) + 4 / len(shots)
    covariance = inverse @ np.einsum("rj,rja,rjb->jab", noise, design, design) @ inverse
    return fit[:, 0], fit[:, 1], covariance
