"""The mean of scores over circuits, its error, and what that shares with other estimates."""

import hashlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from shadowlab.base.digest import digest_of
from shadowlab.base.errors import warn
from shadowlab.base.types import Array
from shadowlab.data.access import ancestry_of
from shadowlab.data.ancestry import Ancestry
from shadowlab.estimators.xeb_scores import Scored
from shadowlab.sampling.pools import RecordPool
from shadowlab.stats.adjustments import with_rare_events, with_variance, with_variance_floor
from shadowlab.stats.estimate import Estimate, errors_of, origin_of, with_origin
from shadowlab.stats.intervals import skew_of
from shadowlab.stats.origins import Origin, Source, Swings

_NO_SHARE = 1e-12
_TELLING_OUTCOMES = 20  # so many counts do not agree by chance

Part = tuple[RecordPool, Array]
"""Some independent units, and what each adds to the error."""


class _KnownSwings(Source):
    """What each unit adds is kept, so arithmetic never simulates the circuits again."""

    def __init__(
        self, found: Estimate, parts: Sequence[Part], *, is_one_circuit: bool = False
    ) -> None:
        super().__init__(found.value, errors_of(found), None)
        self._parts, self.is_one_circuit = parts, is_one_circuit

    def pools(self) -> list[RecordPool]:
        return [pool for pool, _ in self._parts]

    def swings(self) -> list[Swings]:
        return [Swings(rows.reshape(len(rows), -1), True) for _, rows in self._parts]


def mean_over_circuits(records: Sequence[Scored], weights: Array, shares: Array) -> Estimate:
    """Σ weight × (mean score) over the settings of all records.

    Args:
        records: Each is an independent unit, unless there is only one.
        weights, shares: (circuits,). A circuit's term has the mean share × F; shares add up to 1.
    """
    from scipy.sparse import csr_array

    circuits = [circuit for record in records for circuit in record.circuits]
    terms, by_outcome, steps = np.empty(len(circuits)), [], []
    for i, (circuit, weight) in enumerate(zip(circuits, weights, strict=True)):
        values, shots = weight * circuit.values, float(circuit.counts.sum())
        terms[i] = values @ circuit.counts / shots
        by_outcome.append((values - terms[i]) * np.sqrt(circuit.counts / shots / max(shots - 1, 1)))
        # One more shot that is impossible, or typical of a perfect device, moves the mean so far.
        steps.append((weight + max(terms[i], shares[i])) / shots)
    value, deviations = float(terms.sum()), np.concatenate(by_outcome)
    shot_noise = float(np.linalg.norm(deviations))

    pool, units = _units(records)
    unit_terms, unit_shares = np.bincount(units, terms), np.bincount(units, shares)
    rows: Array
    if (count := int(np.count_nonzero(unit_shares > _NO_SHARE))) > 1:
        # The jackknife of a ratio. Unequal shares leave fewer degrees of freedom (Kish).
        rows = (unit_terms - unit_shares * value) / (1 - unit_shares) * math.sqrt(1 - 1 / count)
        stderr = float(np.linalg.norm(rows))
        dof = max(round(1 / float(unit_shares @ unit_shares) - 1, 9), 1.0)
        found = Estimate(value, stderr, dof=dof, skew=skew_of((rows**3).sum(), stderr))
        found = with_variance_floor(found, shot_noise)  # a few circuits may agree by chance
    else:
        if len(unit_shares) > 1:
            warn("One circuit has all the weight, so the error holds its shot noise alone.")
        counts = np.concatenate([circuit.counts for circuit in circuits])
        skew = skew_of((deviations**3 / np.sqrt(counts)).sum(), shot_noise)
        found = Estimate(value, shot_noise, dof=max(float(counts.sum()) - 1, 1.0), skew=skew)
        rows = deviations if pool.units is None else shot_noise * unit_shares
        if counts.sum() == 1:
            found = replace(found, stderr=math.nan)
    calibrations = _calibration_errors(records, weights)
    found = with_rare_events(found, max(steps))
    found = with_variance(found, sum(shifts @ shifts for _, shifts in calibrations))
    source = _KnownSwings(found, [(pool, rows), *calibrations], is_one_circuit=count <= 1)
    return with_origin(found, Origin.by_rows((source,), csr_array(np.ones((1, 1))), ()))


def has_a_lone_circuit(found: Estimate) -> bool:
    """Whether some error in it is one circuit's shot noise, and knows of no other circuits."""
    sources = origin_of(found).sources
    return any(isinstance(source, _KnownSwings) and source.is_one_circuit for source in sources)


def excess_scatter(shifts: Array, dof: float) -> Estimate:
    """(parameters,): zeros that err by each row of `shifts`, independently of any shots."""
    rows = np.vstack([shifts, -shifts]) / math.sqrt(2)  # either sign is as likely
    found = Estimate(np.zeros(rows.shape[1]), np.linalg.norm(rows, axis=0), dof=dof)
    pool = _pool("scatter", Ancestry(), digest_of(rows), len(rows))
    return with_origin(found, Origin.of(_KnownSwings(found, [(pool, rows)])))


def _units(records: Sequence[Scored]) -> tuple[RecordPool, Array]:
    """The pool, and the unit of each circuit. Those of one record are other estimators' too."""
    sizes = [len(each.circuits) for each in records]
    if len(records) > 1:
        units = np.repeat(np.arange(len(records)), sizes)
    elif (own := RecordPool.of(records[0].record, "data")).units is not None:
        return own, own.units
    elif sizes == [1]:
        return own, np.zeros(1, int)
    else:
        units = np.arange(sizes[0])
    # Bare counts become a new record in each call, so they are known by their content.
    digests = [digest_of(*each.tally) for each in records]
    pairs = zip(digests, records, strict=True)
    telling = [digest for digest, each in pairs if len(each.tally.words) >= _TELLING_OUTCOMES]
    ancestry = Ancestry.joined(ancestry_of(each.record) for each in records)
    mark = hashlib.sha256(b"".join(digests)).digest()
    return _pool("data", ancestry, mark, int(units.max()) + 1, telling), units


def _calibration_errors(records: Sequence[Scored], weights: Array) -> list[Part]:
    """Circuits that share a calibration share its error, which their scatter does not show."""
    parts, start = dict[bytes, Part](), 0
    for record, _, readout, circuits in records:
        shifts = weights[start : start + len(circuits)] @ np.array([c.shifts for c in circuits])
        start += len(circuits)
        if readout is None or not len(shifts) or (readout.by_iteration and len(records) == 1):
            continue
        mark = digest_of(readout.slope, readout.covariance.round(15), np.array(len(shifts)))
        if mark not in parts:
            zeros = None if record.calibration is None else record.calibration.record
            ancestry = Ancestry() if zeros is None else ancestry_of(zeros)
            parts[mark] = _pool("zeros", ancestry, mark, len(shifts)), np.zeros(len(shifts))
        parts[mark][1][:] += shifts
    return list(parts.values())


def _pool(
    role: str, ancestry: Ancestry, mark: bytes, count: int, keys: Sequence[Hashable] = ()
) -> RecordPool:
    named = tuple((role, key) for key in (*(name for name, _ in ancestry.parts), mark, *keys))
    return RecordPool(
        role, ancestry, frozenset([mark]), named, np.arange(count), np.ones(count, int)
    )
