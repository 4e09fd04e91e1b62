"""The numbers that several sections need, each from one pass over the data."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from shadowlab.base.digest import digest_of
from shadowlab.base.errors import collect_warnings, warn
from shadowlab.base.types import Qubits
from shadowlab.certificates.evidence import Evidence
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.partitions import Partition
from shadowlab.data.record import Record
from shadowlab.engine.view import View
from shadowlab.estimators.priors import Prior
from shadowlab.estimators.purity import ANY_PURITIES, purity_jackknife, purity_route, purity_scale
from shadowlab.estimators.total_correlation import bits_of, overlap_jackknife, party_view
from shadowlab.sampling.calibration_error import aligned, calibration_steps
from shadowlab.sampling.rarity import with_rare_settings
from shadowlab.stats.estimate import Estimate
from shadowlab.stats.jackknife import Jackknife
from shadowlab.stats.nonlinear import of_positive

Found = TypeVar("Found")


class Memo:
    """For the shots of one record, under any number of readout corrections."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[Any, list[str]]] = {}

    def once(self, view: View, name: Hashable, compute: Callable[[], Found]) -> Found:
        """`compute()` for the view's qubits and correction. Each caller gets its warnings."""
        if (key := _key(view, name)) not in self._known:
            with collect_warnings() as warnings:
                self._known[key] = compute(), warnings
        found, warnings = self._known[key]
        for warning in warnings:
            warn(warning)
        return cast(Found, found)

    def purity(self, record: Record, qubits: Qubits | None = None, prior: Any = None) -> Estimate:
        """As `sl.purity`, with the error of the jackknife that also gives the entropy."""
        view = View.of(record, qubits, "purity", needs=ANY_PURITIES)
        found = self._purity(view, prior)
        if purity_route(view, "auto") == "pairs" and offers(record, Offers.UNIFORM_AXES):
            # Rare settings lengthen this interval only as far as a purity can go.
            plain = replace(found, allowances=None).estimate()
            return with_rare_settings(plain, view, purity_scale([view], Prior.of(prior, view)))[0]
        return found.estimate()[0]

    def entropy(self, record: Record, qubits: Qubits, prior: Any = None) -> Estimate:
        """As `sl.renyi_entropy`."""
        view = View.of(record, qubits, "renyi_entropy", needs=ANY_PURITIES)
        found = self._purity(view, prior)
        return of_positive(found, lambda p: -np.log2(p[:, 0]), view.purpose, "purity")

    def purities(self, view: View, parts: Sequence[Sequence[int]]) -> Jackknife:
        """As `purity_jackknife`: of several subsystems, over the same units."""
        if view.has_fixed_bases:  # each subsystem alone would slice the shots in its own way
            return purity_jackknife(view, parts, purity_route(view, "auto"))
        return _side_by_side(view, [(own, self._purity(own)) for own in map(view.on, parts)])

    def _purity(self, view: View, prior: Any = None) -> Jackknife:
        """A report has one prior, which its certificates do without."""
        route, name = purity_route(view, "auto"), ("purity", prior is None)
        return self.once(view, name, lambda: purity_jackknife(view, [view.qubits], route, prior))

    def overlaps(self, view: View, parties: Partition) -> Jackknife:
        """As `overlap_jackknife`."""
        return self.once(view, ("overlaps", parties), lambda: overlap_jackknife(view, parties))

    def total_correlation(self, record: Record, parties: Sequence[Qubits]) -> Estimate:
        """As `sl.total_correlation`. A map has too many pairs to keep the jackknife of each."""
        view, groups = party_view(record, parties, "total_correlation", mitigate=True)
        is_known = _key(view, ("overlaps", groups)) in self._known
        overlaps_of = self.overlaps if is_known else overlap_jackknife

        def compute() -> Estimate:
            return bits_of(overlaps_of(view, groups), "geometric", view.purpose)

        return self.once(view, ("total_correlation", groups), compute)

    def evidence(self, record: Record) -> Evidence:
        """What `certify_depth` bets on."""
        view = View(record, tuple(range(record.n_qubits)), "certify_depth")
        return self.once(view, "evidence", lambda: Evidence.of(record, None, view.purpose))


def _key(view: View, name: Hashable) -> Hashable:
    """A correction counts by its numbers, because each certificate makes its own."""
    if (readout := view.readout) is None:
        return name, view.qubits
    return name, view.qubits, digest_of(readout.slope, readout.offset, readout.covariance)


def _side_by_side(view: View, parts: Sequence[tuple[View, Jackknife]]) -> Jackknife:
    """Jackknives of one number each. They share units and calibration, and no further error."""
    found = aligned(view, [(own, part[0]) for own, part in parts])
    allowances = np.zeros((2, len(parts)))
    for column, (own, part) in enumerate(parts):
        further = part.rows[1 + len(part.sizes) + len(calibration_steps(own)) :] - part.rows[0]
        found = found.shifted(list(further * np.eye(len(parts))[column]))
        if part.allowances is not None:
            allowances[:, column] = part.allowances[:, 0]
    return replace(found, allowances=allowances)
