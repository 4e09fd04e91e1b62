"""Entanglement between neighbours, and the largest cluster that certified pairs connect.

A third of the settings chooses a witness for each pair (see `pair_witnesses`), and the others test
it. The pairs share the risk equally, so that all that are certified are entangled at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from shadowlab.base.checks import as_confidence
from shadowlab.base.errors import InputError, collect_warnings, warn
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.certificates.certificate import SAME_STATE, Certificate
from shadowlab.certificates.obstacles import (
    FEWEST_SETTINGS,
    purity_limits,
    unfit_settings,
    unphysical,
)
from shadowlab.certificates.pair_witnesses import SUPPORTS, PairWitness, designs_of, learn_witness
from shadowlab.certificates.postselected import selection_assumptions
from shadowlab.certificates.preparation import OFFSET_EXPLAINS_IT, Correction, as_preparation_error
from shadowlab.data.access import iteration_labels, n_draws
from shadowlab.data.coupling import Pair
from shadowlab.data.ensemble import Offers
from shadowlab.data.record import Record
from shadowlab.data.term_table import TermTable
from shadowlab.engine.chunk import Chunk
from shadowlab.engine.tasks import Cost, Task
from shadowlab.engine.view import View
from shadowlab.frames.product import UNIFORM_INVERSE, subset_inverses, uniform_rarities
from shadowlab.kernels.subsets import transform_rows
from shadowlab.learning.folds import fold_labels, view_of_rows
from shadowlab.sampling.calibration_error import shifts_by_coefficients
from shadowlab.sampling.independent import IndependentSettings
from shadowlab.sampling.rare_terms import missed_share, with_rare_terms
from shadowlab.stats.adjustments import with_variance
from shadowlab.stats.estimate import Estimate, lower_bound, upper_bound
from shadowlab.stats.jackknife import Jackknife

_PURPOSE = "The test of neighbours"
_MOST_NEIGHBOURS = 3  # of each qubit, beside its partner, as on a square lattice
_FOLDS = 3
_UNSEEN_SKEW = 2.0  # of one setting's estimate, as for an exponential tail
_ROUNDING = 1e-10


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ClusterCertificate(Certificate):
    """Each of `pairs` is entangled: the state is separable across no cut between its two qubits.

    Attributes:
        pairs: All that are certified.
        qubits: The largest cluster that they connect; empty if there is none.
    """

    pairs: tuple[Pair, ...]
    qubits: tuple[int, ...]


def surroundings(pairs: Sequence[Pair]) -> list[tuple[int, ...]]:
    """For each pair, the neighbours that may be measured along Z, and then the pair."""
    graph = _adjacency(pairs)

    def beside(qubit: int, partner: int) -> list[int]:
        return [q for q in graph[qubit] if q != partner][:_MOST_NEIGHBOURS]

    return [(*dict.fromkeys(beside(a, b) + beside(b, a)), a, b) for a, b in pairs]


def _adjacency(pairs: Sequence[Pair]) -> dict[int, list[int]]:
    graph: dict[int, list[int]] = {}
    for a, b in pairs:
        graph.setdefault(a, []).append(b)
        graph.setdefault(b, []).append(a)
    return graph


def largest_cluster(pairs: Sequence[Pair]) -> tuple[int, ...]:
    """The most qubits that the pairs connect."""
    graph, best = _adjacency(pairs), list[int]()
    while graph:
        cluster = [next(iter(graph))]
        for qubit in cluster:
            cluster += [q for q in graph.pop(qubit) if q not in cluster]
        best = max(best, cluster, key=len)
    return tuple(sorted(best))


@dataclass(frozen=True)
class NeighbourTest:
    """The witnesses of some pairs, and the settings that had no part in choosing them.

    Attributes:
        held_out: Those settings, without readout correction.
        correlators: For each witness, (those settings, 2^its qubits), on raw outcomes.
    """

    record: Record
    pairs: Sequence[Pair]
    witnesses: Sequence[PairWitness]
    held_out: View
    correlators: Sequence[Array]

    @classmethod
    def of(cls, record: Record, pairs: Sequence[Pair]) -> "NeighbourTest":
        view = View.of(record, None, _PURPOSE, needs=Offers.RANDOM_AXES, mitigate=False)
        if (count := n_draws(record.settings)) < 2 * FEWEST_SETTINGS:
            raise InputError(
                f"It needs {2 * FEWEST_SETTINGS} settings or more, to choose witnesses on some and "
                f"test them on others, but the record has {count}."
            )
        if reason := unfit_settings(record):
            raise InputError(reason)
        parts = surroundings(pairs)
        require_memory(8 * record.n_settings * sum(1 << len(part) for part in parts), _PURPOSE)
        teaches = fold_labels(view, _FOLDS) == 0
        taught, held_out = view_of_rows(view, teaches), view_of_rows(view, ~teaches)
        axes, shots = taught.record.settings.axes, taught.effective_shots / teaches.sum()
        rarities = uniform_rarities(record.ensemble, np.arange(max(map(len, parts)) + 1))[1]
        missed = missed_share(rarities, held_out.n_independent)
        witnesses = [
            learn_witness(part, axes[:, part], correlators, shots, missed)
            for part, correlators in zip(parts, _correlators(taught, parts), strict=True)
        ]
        tested = _correlators(held_out, [witness.qubits for witness in witnesses])
        return cls(record, pairs, witnesses, held_out, tested)

    def values(self, view: View) -> Estimate:
        """(pairs,): tr(Wρ), under the readout correction of a view of the whole record."""
        view = replace(self.held_out, readout=view.readout)
        axes, units = view.record.settings.axes, IndependentSettings(view).units()
        parts = zip(self.witnesses, self.correlators, strict=True)
        samples, variances, guesses, hits = zip(
            *(_evaluate(w, view.on(w.qubits), axes[:, w.qubits], own) for w, own in parts),
            strict=True,
        )
        sums = np.column_stack([np.bincount(units, own) for own in samples])
        found = Jackknife.of_mean(sums, np.bincount(units)).estimate()
        table = _terms_of(self.witnesses)
        inverse = UNIFORM_INVERSE ** np.diff(table.starts)
        with collect_warnings():  # a witness that is measured too seldom just certifies nothing
            found = with_rare_terms(
                found, view, table, np.concatenate(hits), inverse, np.concatenate(guesses)
            )
        return with_variance(found, np.array(variances))

    def certify(
        self, confidence: float = 0.95, mitigate: bool = True, preparation_error: float = 0.0
    ) -> ClusterCertificate:
        """The arguments are as in `certify_t2`. The certificate's `estimate` is (pairs,)."""
        # Pure product states lie on the bound, and the tails that many pairs ask for are the least
        # normal. So half of the risk is held in reserve.
        level = 1 - (1 - as_confidence(confidence)) / (2 * len(self.pairs))
        view = View.of(self.record, None, _PURPOSE, needs=Offers.RANDOM_AXES, mitigate=mitigate)
        correction = Correction(view, as_preparation_error(preparation_error))
        # A false claim comes from settings that miss a long tail, and those show no skew. So the
        # limit also moves by Edgeworth's term for Student's ratio, γ (2z² + 1)/(6 √settings).
        squared = NormalDist().inv_cdf(level) ** 2
        shift = _UNSEEN_SKEW * (2 * squared + 1) / (6 * self.held_out.n_independent**0.5)

        def margins_of(found: Estimate) -> Array:
            lowest = np.nan_to_num(lower_bound(found, level) - shift * found.stderr, nan=-np.inf)
            margins: Array = np.where(found.stderr > 0, lowest, -np.inf) - _ROUNDING
            return margins

        def margins_under(view: View) -> Any:
            return margins_of(self.values(view))

        margins, obstacle = margins_of(found := self.values(correction.view)), None
        if correction.checks_offset and (margins > 0).any():
            margins = np.minimum(margins, correction.margin_without_offset(margins_under))
            obstacle = None if (margins > 0).any() else OFFSET_EXPLAINS_IT
        passed = np.flatnonzero(margins > 0)
        if correction.has_plain_axes and not (correction.is_calibrated or correction.checks_offset):
            passed = self._inside_the_sphere(passed, level)
        if correction.is_calibrated and len(passed):
            obstacle = self._unphysical(correction.view, found, passed)
        if obstacle:
            warn(f"No entanglement is certified. {obstacle}")
        pairs = () if obstacle else tuple(self.pairs[k] for k in passed.tolist())
        tolerance = 0.0 if correction.is_calibrated else None
        if correction.is_calibrated and pairs:  # at which every one of these pairs still passes
            tolerance = correction.tolerance(
                lambda view: margins_under(view)[passed].min(), margins[passed].min()
            )
        qubits = largest_cluster(pairs)
        return ClusterCertificate(
            claim=correction.claim(_claim(len(qubits))),
            certified=bool(pairs),
            confidence=confidence,
            rigorous=False,
            assumptions=(
                SAME_STATE,
                correction.assumption(),
                "The estimate of each witness, over its jackknife error, follows Student's t up to "
                "its skew.",
                f"The {len(self.pairs):,} tested pairs, which share the risk, were chosen before "
                "looking at the data.",
                *selection_assumptions(self.record),
            ),
            estimate=found,
            bound=0.0,
            preparation_tolerance=tolerance,
            withheld=obstacle,
            pairs=pairs,
            qubits=qubits,
        )

    def _inside_the_sphere(self, passed: Array, level: float) -> Array:
        """The pairs whose qubits are both clearly mixed, as entangled qubits are.

        On plain X, Y, Z an unknown offset of readout can push a Bloch vector out of the sphere,
        and only then does a product state violate a witness.
        """
        doubtful = {
            qubit
            for qubit in {qubit for k in passed for qubit in self.pairs[k]}
            for _, purity, most in purity_limits(self.held_out, [(qubit,)])
            if not upper_bound(purity, level) < most
        }
        return np.array([k for k in passed if doubtful.isdisjoint(self.pairs[k])], dtype=int)

    def _unphysical(self, view: View, found: Estimate, passed: Array) -> str | None:
        qubits = sorted({qubit for k in passed for qubit in self.pairs[k]})
        limits = [(f"negativity of qubits {list(self.pairs[k])}", found[k], 0.5) for k in passed]
        # A withheld claim needs no settings that are kept apart, but these are quicker to read.
        held_out = replace(self.held_out, readout=view.readout)
        return unphysical(limits + purity_limits(held_out, [(qubit,) for qubit in qubits]))


def _claim(size: int) -> str:
    if not size:
        return "Some neighbours are entangled."
    return (
        f"Entangled pairs of neighbours connect {size:,} qubits, so the state is entangled across "
        "every cut that divides those (which is less than genuine multipartite entanglement)."
    )


def _correlators(view: View, parts: Sequence[tuple[int, ...]]) -> list[Array]:
    size = sum(1 << len(part) for part in parts)
    cost = Cost(5 * size + 5 * len(parts) * view.mean_rows, 8 * size)
    chunks = view.map(Task(partial(_correlators_of_chunk, parts), cost))
    return [np.concatenate(pieces) for pieces in zip(*chunks, strict=True)]


def _correlators_of_chunk(parts: Sequence[tuple[int, ...]], chunk: Chunk) -> list[Array]:
    return [replace(chunk, qubits=part).correlators() for part in parts]


def _evaluate(
    witness: PairWitness, view: View, axes: Array, correlators: Array
) -> tuple[Array, float, Array, Array]:
    """Each setting's estimate of tr(Wρ), and the variance that the calibration adds to their mean.

    Then, for each string of W, the guess of its value and how many settings measure it. The guess's
    prediction is subtracted from each setting and its exact mean added back, which adds no bias.
    """
    guess, (along_z, letters) = witness.guess, designs_of(axes)
    if (readout := view.readout) is not None:
        qubits = list(view.qubits)
        eigenvalues = readout.eigenvalues(iteration_labels(view.record), qubits, pairs=False)
        maps = np.zeros((*eigenvalues.shape, 2))  # from (1, outcome) to (1, corrected outcome)
        maps[..., 0, 0], maps[..., 1, :] = 1, eigenvalues @ [[0.5, 0.5], [0.5, -0.5]]
        transform_rows(correlators := correlators.copy(), maps)
        bits = np.arange(1 << view.width)[:, None] >> np.arange(view.width)[::-1] & 1
        slopes = (readout.mean_slope[qubits] ** bits).prod(axis=1)
        guess = guess / slopes.reshape(-1, 4)[:, SUPPORTS]
    samples = np.full(len(axes), (witness.weights * guess).sum())
    means, inverse = guess.copy(), subset_inverses(view.width)
    for support in range(4):
        design = letters[:, own := support == SUPPORTS]
        residuals = correlators[:, support::4] - along_z * (design @ guess[:, own].T)
        residuals *= along_z * inverse[support::4]
        samples += (residuals * (design @ witness.weights[:, own].T)).sum(axis=1)
        means[:, own] += residuals.T @ design / len(axes)
    used = witness.weights != 0
    hits = np.tensordot((along_z != 0).astype(float), (letters != 0).astype(float), (0, 0))
    return samples, _calibration_variance(witness, view, means), guess[used], hits[used]


def _calibration_variance(witness: PairWitness, view: View, means: Array) -> float:
    if view.readout is None:
        return 0.0
    strings = np.arange(4**view.width).reshape((4,) * view.width)
    places = strings[(slice(None, None, 3),) * (view.width - 2)].ravel()  # I or Z on neighbours
    coefficients = np.zeros((1, strings.size))
    coefficients[0, places] = means.ravel()
    weights = witness.weights.ravel()
    shifts = shifts_by_coefficients(view, lambda rows: rows[0, places] @ weights, coefficients)
    return float(np.square(shifts).sum())


def _terms_of(witnesses: Sequence[PairWitness]) -> TermTable:
    """The strings of nonzero weight, in the order of each witness's array."""
    sizes, qubits, bases, weights, owners = [], [], [], [], []
    for owner, witness in enumerate(witnesses):
        subsets, first, second = used = np.nonzero(witness.weights)
        on_neighbours = subsets[:, None] >> np.arange(len(witness.qubits) - 2)[::-1] & 1
        letters = np.column_stack([3 * on_neighbours, first, second])
        sizes.append(np.count_nonzero(letters, axis=1))
        qubits.append(np.array(witness.qubits)[np.nonzero(letters)[1]])
        bases.append(letters[letters > 0] - 1)
        weights.append(witness.weights[used])
        owners.append(np.full(len(letters), owner))
    starts = np.append(0, np.cumsum(np.concatenate(sizes)))
    return TermTable(starts, *map(np.concatenate, (qubits, bases, weights, owners)))
