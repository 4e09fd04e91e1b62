"""The score of each measured string of a circuit, corrected for readout where that can be done."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.errors import InputError, warn
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.access import iteration_labels, packed_shots
from shadowlab.data.conditioning import Conditioning
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.readout import Readout
from shadowlab.data.record import Record
from shadowlab.data.shots import Shots, take_settings
from shadowlab.engine.view import View
from shadowlab.estimators.xeb_inputs import ideal_distributions, string_of
from shadowlab.states.outcomes import Tabulated

_KNOWN_GATES = (
    Offers.ONE_QUBIT | Offers.OPERATORS | Offers.RANDOM_GATES | Offers.GROUPS | Offers.BELL_PAIRS
)
_ZERO = 1e-20  # 2^n p below this is the rounding error of an amplitude that vanishes
_WIDEST_CORRECTED = 26
_UNCORRECTED = "Pass mitigate=False, and errors of readout count as the circuit's."


class Scores(NamedTuple):
    """Of one circuit.

    Attributes:
        values, counts: (distinct outcomes,): the score of each, and how often it came.
        ideal: (distinct outcomes,): 2^n p(x).
        contrast: 2^n Σ p² − 1, the linear cross-entropy of a perfect device; NaN if not known.
        shifts: (steps,): the change of the mean for each independent error of the calibration.
    """

    values: Array
    counts: Array
    ideal: Array
    contrast: float
    shifts: Array


class Scored(NamedTuple):
    """A record with its distinct outcomes, its correction, and the scores of each setting."""

    record: Record
    tally: Shots
    readout: Readout | None
    circuits: list[Scores]


def scored(
    record: Record, ideals: list[Any], method: str, bit_order: str | None, mitigate: bool
) -> Scored:
    readout = View.of(record, None, "xeb_fidelity", needs=_KNOWN_GATES, mitigate=mitigate).readout
    if offers(record, Offers.UNKNOWN_AXES) or record.settings.dimension != 1 << record.n_qubits:
        raise InputError(
            f"xeb_fidelity needs known gates on qubits, which {record.settings} do not have."
        )
    if readout is not None and readout.zeros is not None:
        raise InputError(
            f'The calibration of "{record.ensemble}" settings includes their gates, and cannot '
            f"correct a cross-entropy. {_UNCORRECTED}"
        )
    if readout is not None and record.n_qubits > _WIDEST_CORRECTED:
        raise InputError(
            f"Correcting readout takes all 2^n probabilities, and {_WIDEST_CORRECTED} qubits are "
            f"the limit. {_UNCORRECTED}"
        )
    if (condition := Conditioning.of(record.metadata)) is not None and condition.qubits:
        warn(
            "The record was post-selected on a symmetry, so its noise is not uniform over all "
            "strings, and the cross-entropy overstates the fidelity."
        )
    tally = packed_shots(record).tallied()
    circuits = list(_circuits(record, tally, readout, ideals, method, bit_order))
    return Scored(record, tally, readout, circuits)


def _circuits(
    record: Record,
    tally: Shots,
    readout: Readout | None,
    ideals: list[Any],
    method: str,
    bit_order: str | None,
) -> Iterator[Scores]:
    n, score = record.n_qubits, _logarithmic if method == "log" else _linear
    each = ideal_distributions(record, ideals, bit_order, tabulated=readout is not None)
    for row, distribution in enumerate(each):
        words, _, counts = take_settings(tally, slice(row, row + 1))
        ideal = distribution.at(words)
        collisions = distribution.collisions(if_cheap=method != "normalized")
        if collisions is None and method == "normalized":
            raise InputError(
                'method="normalized" needs the sum of p² over all strings, which the amplitudes of '
                'some do not give. Give the state or the circuit, or use method="linear".'
            )
        if method == "log" and ideal.min() < _ZERO:
            raise InputError(
                f"The measured string {string_of(words[ideal.argmin()], n)} has the ideal "
                'probability 0, which has no logarithm. Use method="normalized".'
            )
        if readout is None:
            values, shifts = score(ideal), np.empty(0)
        elif not isinstance(distribution, Tabulated):
            raise InputError(
                "Correcting readout takes the probabilities of the strings that were not measured "
                f"too, but only some amplitudes are given. {_UNCORRECTED}"
            )
        elif method == "log" and distribution.table.min() < _ZERO:
            raise InputError(
                "Correcting readout takes the logarithm of every ideal probability, but some are "
                '0. Use method="normalized".'
            )
        else:
            eigenvalues = readout.eigenvalues(
                iteration_labels(record)[[row]], range(n), pairs=True
            )[0]
            table, places = score(distribution.table), distribution.indices(words)
            values = _through(_inverses(eigenvalues), table)[places]
            shifts = _calibration_shifts(readout, eigenvalues, table, places, counts)
        yield Scores(
            values, counts, ideal, np.nan if collisions is None else collisions - 1, shifts
        )


def _linear(ideal: Array) -> Array:
    return ideal - 1


def _logarithmic(ideal: Array) -> Array:
    found: Array = np.log(ideal) + np.euler_gamma
    return found


def _inverses(eigenvalues: Array) -> Array:
    """(qubits, read, true): the inverse of each confusion matrix, from what its bits stand for."""
    inverses: Array = (1 + eigenvalues[:, :, None] * np.array([1, -1])) / 2
    return inverses


def _through(matrices: Array, table: Array) -> Array:
    """(2^n,): a table times the tensor product of one matrix for each qubit."""
    require_memory(5 * table.nbytes, f"Correcting the readout of {len(matrices)} qubits")
    for matrix in matrices:  # each pass moves the leading qubit to the end
        table = (table.reshape(2, -1).T @ matrix.T).ravel()
    return table


def _calibration_shifts(
    readout: Readout, eigenvalues: Array, table: Array, places: Array, counts: Array
) -> Array:
    """A step (δa, δb) of a qubit's slope and offset moves its corrected z by −(z δa + δb)/a."""
    if not readout.covariance.any():
        return np.empty(0)
    frequencies = np.bincount(places, counts / counts.sum(), len(table))
    corrected, shifts = _through(_inverses(eigenvalues).swapaxes(1, 2), frequencies), []
    for qubit, (zero, one) in enumerate(eigenvalues):
        scores, shares = (array.reshape(1 << qubit, 2, -1) for array in (table, corrected))
        first, second = np.einsum("ab,azb->z", (scores[:, 0] - scores[:, 1]) / 2, shares)
        shifts += [
            -((first - second) * slope + (first + second) * offset) * (zero - one) / 2
            for slope, offset in readout.steps(qubit)
        ]
    return np.array(shifts)
