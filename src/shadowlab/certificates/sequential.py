"""The betting test for depth, fed while a run goes on."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from shadowlab.base.checks import as_choice, as_count, as_probability
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.certificates.certificate import DepthCertificate
from shadowlab.certificates.depth import depth_certificate
from shadowlab.certificates.evidence import Evidence
from shadowlab.certificates.hypotheses import Hypothesis, Method, stakes_for
from shadowlab.data import outcomes
from shadowlab.data.recognition import RANDOM_ENSEMBLES
from shadowlab.data.record import Record
from shadowlab.kernels.parities import odd_counts


class DepthTest:
    """`certify_depth` by betting, for a run that stops as soon as it has succeeded.

    It may be looked at after every update at no cost in confidence, and a depth once certified
    stays so. Feed the settings in the order in which they were drawn, and each only once.

    Args:
        n_qubits: The number of qubits.
        confidence: One minus the chance of ever claiming too great a depth.
        ensemble: The random ensemble that the settings are drawn from.

    Example:
        >>> settings = sl.random_settings(5, 2000, seed=1)
        >>> run = sl.simulate(sl.states.ghz(5), settings, shots=30, seed=2)
        >>> test = sl.DepthTest(5)
        >>> while test.depth < 3:
        ...     test.update(run.bits(test.n_settings))
        >>> test.n_settings < 500, test.certificate().certified
        (True, True)
    """

    def __init__(self, n_qubits: int, *, confidence: float = 0.95, ensemble: str = "haar") -> None:
        n = as_count("n_qubits", n_qubits, minimum=2)
        self._confidence = as_probability("confidence", confidence, ends=False)
        self._method = Method("betting", as_choice("ensemble", ensemble, RANDOM_ENSEMBLES), False)
        self._classes = [Hypothesis.below_depth(n, depth) for depth in range(2, n + 1)]
        self._stakes = stakes_for(n)
        self._gains = np.zeros((n - 1, len(self._stakes.shares)))
        self._parts = [Evidence(n, ensemble, np.empty(0, np.int64), np.empty(0, np.int64))]
        self._depth, self._count = 1, 0

    def update(self, data: Any) -> None:
        """Add the bits (shots, qubits) of one setting, or a `Record` of any number of them."""
        new = self._evidence_of(data)
        gains: dict[float, Array] = {}
        for row, hypothesis in zip(self._gains, self._classes, strict=True):
            if (bound := new.allowing_for_readout(hypothesis).bound) not in gains:
                gains[bound] = self._stakes.gains(new.tally, bound)
            row += gains[bound]
        self._parts.append(replace(new))  # a copy, without the cached tally
        self._count += len(new.shots)
        won = self._stakes.log_wealth(self._gains) >= -math.log(1 - self._confidence)
        self._depth = max(self._depth, 1 + int(won.sum()))

    @property
    def depth(self) -> int:
        """The greatest depth certified so far; 1 if none."""
        return self._depth

    @property
    def n_settings(self) -> int:
        """The number of settings so far."""
        return self._count

    @property
    def evidence(self) -> Array:
        """For depths 2 to n, log₂ of the wealth; log₂ 1/(1 − confidence) certifies."""
        return self._stakes.log_wealth(self._gains) / math.log(2)

    def lower_bound(self) -> float:
        """A lower confidence bound on the raw R², valid at all updates together."""
        if not self._count:
            return 0.0
        return self._all().limit(-1, self._method, 1 - self._confidence)

    def certificate(self) -> DepthCertificate:
        """What is certified so far."""
        return depth_certificate(self._all(), self._depth, self._method, self._confidence)

    def __repr__(self) -> str:
        return f"DepthTest(depth {self._depth} after {self._count:,} settings)"

    def _all(self) -> Evidence:
        return replace(
            self._parts[0],
            shots=np.concatenate([part.shots for part in self._parts]),
            sums=np.concatenate([part.sums for part in self._parts]),
            inflation=max(part.inflation for part in self._parts),
        )

    def _evidence_of(self, data: Any) -> Evidence:
        empty = self._parts[0]
        if isinstance(data, Record):
            if (data.n_qubits, data.ensemble) != (empty.n_qubits, empty.ensemble):
                raise InputError(
                    f'This test is for {empty.n_qubits} qubits and ensemble="{empty.ensemble}", '
                    f"but was given {data}."
                )
            return Evidence.of(data, None, "DepthTest")
        words, offsets = outcomes.from_bits([data], empty.n_qubits)
        if len(words) < 2:
            raise InputError("DepthTest needs 2 or more shots of each setting, but was given 1.")
        odd = odd_counts(words, offsets, np.full(words.shape[1], ~np.uint64(0)))
        return replace(empty, shots=np.diff(offsets), sums=len(words) - 2 * odd)
