"""What a record says about its second moment, and under which assumptions."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from shadowlab.base.errors import InputError
from shadowlab.base.types import Array, Qubits
from shadowlab.certificates.hypotheses import Hypothesis, Method, stakes_for
from shadowlab.data.recognition import RANDOM_ENSEMBLES, SIGN_SYMMETRIC_ENSEMBLES
from shadowlab.data.record import Record
from shadowlab.estimators.correlations import parity_sums
from shadowlab.estimators.view import View
from shadowlab.stats.betting import Tally
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.moments import Moments
from shadowlab.stats.tails import margin


@dataclass(frozen=True)
class Evidence:
    """The raw parities of each setting. A corrected value would not be bounded as they are.

    Attributes:
        inflation: The factor by which readout errors may raise the moment of a state.
    """

    n_qubits: int
    ensemble: str
    shots: Array
    sums: Array
    inflation: float = 1.0

    @classmethod
    def of(cls, record: Record, qubits: Qubits | None, purpose: str) -> "Evidence":
        view = View.of(record, qubits, purpose, ensembles=RANDOM_ENSEMBLES, mitigate=False)
        view.require_shots(2)
        if doubt := record.settings._doubt():
            raise InputError(
                f'{purpose} needs random settings. These are labelled "{record.ensemble}", but '
                f"{doubt}."
            )
        return cls(view.width, record.ensemble, record.shots, parity_sums(view), _inflation(view))

    @property
    def values(self) -> Array:
        """(settings,): unbiased estimates of the squared correlation."""
        shots = self.shots.astype(float)
        values: Array = (self.sums.astype(float) ** 2 - shots) / (shots * (shots - 1))
        return values

    @property
    def estimate(self) -> Estimate:
        return Moments.of(self.values).estimate()

    @cached_property
    def tally(self) -> Tally:
        keys = self.shots + 1j * np.abs(self.sums)
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        return Tally(self.values[first], -1 / (self.shots[first] - 1), counts)

    def allowing_for_readout(self, hypothesis: Hypothesis) -> Hypothesis:
        return replace(
            hypothesis, second=min(hypothesis.second * Fraction(self.inflation), Fraction(1))
        )

    def rules_out(self, hypothesis: Hypothesis, method: Method, risk: float) -> bool:
        hypothesis = self.allowing_for_readout(hypothesis)
        if method.name == "betting":
            return stakes_for(self.n_qubits).rejects(self.tally, hypothesis.bound, risk)
        variance = method.variance(hypothesis, self.shots)
        needed = margin(method.name, variance, 1, len(self.shots), risk)
        return bool(self.values.mean() >= hypothesis.bound + needed)

    def limit(self, side: int, method: Method, risk: float) -> float:
        """The lower (side −1) or upper (side +1) confidence limit of R², within [0, 1]."""
        stakes, tally = stakes_for(self.n_qubits), self.tally
        if method.name == "betting" and side < 0:
            return stakes.lower_limit(tally, 0.0, risk)
        if method.name == "betting":
            mirrored = Tally(-tally.values, -np.ones(len(tally.values)), tally.counts)
            found = -stakes.lower_limit(mirrored, -1 + 1e-12, risk)
            return 1.0 if found >= 1 - 1e-12 else max(found, 0.0)
        anything = self.allowing_for_readout(Hypothesis.any_state(self.n_qubits))
        reach = 1 if side < 0 else anything.bound - tally.floors.min()
        variance = method.variance(anything, self.shots)
        width = margin(method.name, variance, reach, len(self.shots), risk)
        return float(np.clip(self.values.mean() + side * width, 0, 1))

    def assumptions(self, method: Method) -> tuple[str, ...]:
        source = "Each setting's shots are independent, and settings are independent of each other."
        if method.name == "betting":
            source = (
                "Each setting's shots are independent copies of one state, which may change from "
                "setting to setting; the claim then holds for at least one of them."
            )
        readout = "its rates of 0→1 and 1→0 differ by 1/2 or less"
        if self.ensemble not in SIGN_SYMMETRIC_ENSEMBLES:
            readout = "0→1 and 1→0 are equally likely"
            if self.inflation > 1:
                readout = "its errors are within four standard errors of the calibration"
        listed = [
            f'The settings are "{self.ensemble}" draws that the source cannot foresee, and none '
            "was left out for its outcomes.",
            source,
            f"Readout is not corrected. It errs independently on each qubit, and {readout}.",
        ]
        if method.name != "betting":
            listed.append("The number of settings was fixed beforehand.")
        if method.conjecture:
            listed.append(
                "The conjecture of Ketterer et al. (2022) that GHZ states have the largest fourth "
                "moment, except on four qubits."
            )
        return tuple(listed)


def _inflation(view: View) -> float:
    """Readout adds an offset c to each outcome, which looks like correlation.

    A qubit's share of R² changes by a factor of at most a² + 3c² where axes come with both signs,
    which is never above 1 for |c| ≤ 1/2; and by (a + √3 |c|)² on plain Pauli axes, which can be.
    """
    calibration, qubits = view.record.calibration, list(view.qubits)
    if calibration is None or calibration._offset is None:
        return 1.0
    offset = np.abs(calibration._offset[:, qubits])
    if view.record.ensemble in SIGN_SYMMETRIC_ENSEMBLES:
        if offset.max() > 0.5:
            raise InputError(
                f"The calibration shows that qubit {qubits[offset.max(axis=0).argmax()]} is read "
                "as one value most of the time, which would pass for correlation. Leave it out."
            )
        return 1.0
    errors = np.sqrt(calibration._covariance[:, qubits][..., [0, 1], [0, 1]])
    offset = offset + 4 * errors[..., 1]
    slope = np.minimum(np.abs(calibration._slope[:, qubits]) + 4 * errors[..., 0], 1 - offset)
    factors = np.maximum(slope + math.sqrt(3) * offset, 1) ** 2
    return float(np.exp(min(np.log(factors).sum(axis=1).max(), 700)))
