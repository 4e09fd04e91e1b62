"""What a record says about its second moment, and under which assumptions."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from shadowlab.base.errors import InputError
from shadowlab.base.types import Array, Qubits
from shadowlab.certificates.hypotheses import Hypothesis, Method, stakes_for
from shadowlab.certificates.postselected import selection_assumptions, void_reason
from shadowlab.data.access import (
    coincidence_of,
    ensemble_mismatch,
    fingerprints_of,
    readout_covariance,
    readout_offsets,
    readout_slopes,
    shared_draws,
)
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings
from shadowlab.engine.view import View
from shadowlab.estimators.correlations import parity_sums
from shadowlab.stats.betting import Tally
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.moments import Moments
from shadowlab.stats.tails import margin_for_any_shots, typical_shots


@dataclass(frozen=True)
class Evidence:
    """The raw parities of each draw of a setting. A corrected value would not be bounded.

    Attributes:
        inflation: The factor by which readout errors may raise the moment of a state.
        readout: What that factor takes for granted about a calibration; empty if it used none.
        rows: (draws,): the row of the record at which each draw first appears.
        selection: What post-selection takes for granted; empty if there was none.
    """

    n_qubits: int
    ensemble: str
    shots: Array
    sums: Array
    inflation: float = 1.0
    readout: tuple[str, ...] = ()
    rows: Array | None = None
    selection: tuple[str, ...] = ()

    @classmethod
    def of(cls, record: Record, qubits: Qubits | None, purpose: str) -> "Evidence":
        """The shots of a setting that several days share are pooled into one sample.

        If the state differs between the days, the mean of that sample is at most the squared
        correlation of their mixture, and every class of states holds its own mixtures.
        """
        if reason := void_reason(record):
            raise InputError(f"{purpose} is not valid on this record. {reason}")
        view = View.of(record, qubits, purpose, needs=Offers.RANDOM_AXES, mitigate=False)
        draws = independent_draws(record.settings)
        shots = np.bincount(draws, record.shots).astype(np.int64)
        if shots.min() < 2:
            view.require_shots(2)
        if mismatch := ensemble_mismatch(record.settings):
            raise InputError(
                f'{purpose} needs random settings. These are labelled "{record.ensemble}", but '
                f"{mismatch}."
            )
        sums = np.bincount(draws, parity_sums(view)).astype(np.int64)
        rows = np.unique(draws, return_index=True)[1]
        selection = selection_assumptions(record)
        return cls(view.width, record.ensemble, shots, sums, *_inflation(view), rows, selection)

    def part(self, draws: slice | Array) -> "Evidence":
        rows = None if self.rows is None else self.rows[draws]
        return replace(self, shots=self.shots[draws], sums=self.sums[draws], rows=rows)

    @property
    def values(self) -> Array:
        """(draws,): unbiased estimates of the squared correlation."""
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
        if self.inflation == 1:
            return hypothesis
        return replace(
            hypothesis, second=min(hypothesis.second * Fraction(self.inflation), Fraction(1))
        )

    def rules_out(self, hypothesis: Hypothesis, method: Method, risk: float) -> bool:
        hypothesis = self.allowing_for_readout(hypothesis)
        if method.name == "betting":
            return stakes_for(self.n_qubits).rejects(self.tally, hypothesis.bound, risk)
        return self._tail_limit(-1, hypothesis, method, risk) >= hypothesis.bound

    def limit(self, side: int, method: Method, risk: float) -> float:
        """The lower (side −1) or upper (side +1) confidence limit of R², within [0, 1]."""
        stakes, tally = stakes_for(self.n_qubits), self.tally
        if method.name == "betting" and side < 0:
            return stakes.lower_limit(tally, 0.0, risk)
        if method.name == "betting":
            mirrored = Tally(1 - tally.values, np.zeros(len(tally.values)), tally.counts)
            found = stakes.lower_limit(mirrored, 1e-12, risk)
            return 1.0 if found <= 1e-12 else max(1 - found, 0.0)
        anything = self.allowing_for_readout(Hypothesis.any_state(self.n_qubits))
        return float(np.clip(self._tail_limit(side, anything, method, risk), 0, 1))

    def _tail_limit(self, side: int, hypothesis: Hypothesis, method: Method, risk: float) -> float:
        """A confidence limit of R² for the states of a class, however the shots follow the axes.

        Let x estimate a setting's squared correlation q from K shots, and let k be a fixed number.
        With the weight w = min(1, (K − 1)/(k − 1)), the sample wx + (1 − w)q has the mean q, and
        neither more variance nor a lower floor than k shots give. It is not observed, but q lies
        within [0, 1] and k within `typical_shots`. With equal shots it is x.
        """
        fewest, most = typical_shots(self.shots, risk)
        values = self.values
        heavy, light = (np.minimum((self.shots - 1) / (k - 1), 1) for k in (fewest, most))
        if side < 0:
            samples, reach = np.minimum(heavy * values, light * values), 1.0
        else:
            samples = values + (1 - light) * (1 - values)
            reach = hypothesis.bound + 1 / (fewest - 1)
        variance = method.variance(hypothesis, fewest)
        width = margin_for_any_shots(method.name, variance, reach, len(values), risk)
        return float(samples.mean() + side * width)

    def assumptions(self, method: Method) -> tuple[str, ...]:
        source = (
            "Each setting's shots are independent copies of one state, on whichever days they were "
            "taken, and settings are independent of each other."
        )
        if method.name == "betting":
            source = (
                "Each setting's shots are independent. The state may change from setting to "
                "setting, and between days that share a setting if their shares of its shots do "
                "not follow its axes; the claim then holds for at least one of the states."
            )
        listed = [
            *drawing_assumptions(self.ensemble),
            source,
            *(self.readout or [uncalibrated_readout(self.ensemble)]),
            *self.selection,
        ]
        if method.name != "betting":
            listed.append("The number of settings was fixed beforehand.")
        if method.conjecture:
            listed.append(
                "The conjecture of Ketterer et al. (2022) that GHZ states have the largest fourth "
                "moment, except on four qubits."
            )
        return tuple(listed)


def drawing_assumptions(ensemble: str) -> tuple[str, str]:
    """What every rigorous test takes for granted about settings and shots."""
    return (
        f'The settings are "{ensemble}" draws that the source cannot foresee, and none was left '
        "out for its axes or its outcomes.",
        "How many shots a setting got, on all days together, may depend on its axes but not on its "
        "own outcomes.",
    )


def uncalibrated_readout(ensemble: str) -> str:
    if offers(ensemble, Offers.SIGNED_AXES):
        return _readout("its rates of 0→1 and 1→0 differ by 1/2 or less")
    return _readout("0→1 and 1→0 are equally likely")


def independent_draws(settings: Settings) -> Array:
    """(settings,): the number of each row's draw, in the order of their first appearance.

    An error bar can overlook a few repeats, but a proof cannot. So in an ensemble too large for
    coincidences to matter, all equal rows are one draw.
    """
    if (coincidence_of(settings) or 1) * len(settings) > 0.01:
        return np.arange(len(settings)) if (draws := shared_draws(settings)) is None else draws
    _, firsts, kinds = np.unique(fingerprints_of(settings), return_index=True, return_inverse=True)
    return np.unique(firsts[kinds], return_inverse=True)[1]


def _readout(condition: str) -> str:
    return f"Readout is not corrected. It errs independently on each qubit, and {condition}."


def _inflation(view: View) -> tuple[float, tuple[str, ...]]:
    """Readout turns an outcome z into az + c on average, and the offset c looks like correlation.

    A qubit's share of R² changes by a factor of at most a² + 3c² where axes come with both signs,
    which is never above 1 for |c| ≤ 1/2; and by (|a| + √3 |c|)² on plain Pauli axes, which can be.
    Wrongly prepared zeros make a calibration understate |a|, so that is taken at its most, 1 − |c|.
    The worst iteration stands for all, since the offset may drift.
    """
    calibration, qubits = view.record.calibration, list(view.qubits)
    if calibration is None:
        return 1.0, ()
    offset = None if (known := readout_offsets(calibration)) is None else np.abs(known[:, qubits])
    if offers(view.record, Offers.SIGNED_AXES):
        if offset is not None and offset.max() > 0.5:
            raise InputError(
                f"The calibration shows that qubit {qubits[offset.max(axis=0).argmax()]} is read "
                "as one value most of the time, which would pass for correlation. Leave it out."
            )
        return 1.0, ()
    errors = np.sqrt(readout_covariance(calibration)[:, qubits][..., [0, 1], [0, 1]])
    within = ", to within four standard errors" * bool(errors.any())
    zeros = "The calibration's zeros may have been flipped at any rate"
    if offset is None:  # |c| ≤ 1 − |a|, and understating |a| only loosens that
        offset = 1 - np.abs(readout_slopes(calibration)[:, qubits]) + 4 * errors[..., 0]
        condition = "no more often than the calibration's G says, which limits its offset"
    else:
        offset = offset + 4 * errors[..., 1]
        condition = "its offset p(1→0) − p(0→1) is no larger in size than the calibration's"
        if calibration.record is None or not offers(calibration.record, Offers.SIGNED_AXES):
            zeros += ", but were not tilted away from Z, which would pass for an offset"
    factors = (1 + (math.sqrt(3) - 1) * np.minimum(offset, 1)) ** 2
    inflation = float(np.exp(min(np.log(factors).sum(axis=1).max(), 700)))
    return inflation, (_readout(condition + within), f"{zeros}.")
