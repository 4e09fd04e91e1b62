"""The independent units of a record, how two records share them, and random halves of them.

To first order, a random half of the units errs from the whole as the whole errs from the truth.
Unlike a jackknife, this does not magnify the noise of dealing the data into batches.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from shadowlab.base.digest import digest_of
from shadowlab.base.errors import collect_warnings
from shadowlab.base.spacing import evenly_spaced
from shadowlab.base.types import Array
from shadowlab.data.access import (
    ancestry_of,
    coincidence_of,
    fingerprints_of,
    packed_shots,
    take_rows,
)
from shadowlab.data.ancestry import Ancestry
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.readout import Readout
from shadowlab.data.record import Record, with_shots
from shadowlab.data.repeats import fingerprints
from shadowlab.engine.view import View
from shadowlab.sampling.independent import IndependentSettings
from shadowlab.stats.origins import Relation

HALF_SAMPLES = 128  # a correlation is then known to 0.09 or better

_TELLING_SETTINGS, _KEPT_SIGNS = 32, 16
_TELLING_OUTCOMES = 20  # so many counts do not agree by chance


@dataclass(frozen=True, eq=False)
class RecordPool:
    """It holds no reference to its record.

    Attributes:
        role: Data and calibration are independent even on the same settings.
        marks: Pools that have one in common have the same units. They are digests of the settings
            and of each qubit's axes or, where the settings are fixed, of the counts.
        units: (settings,): the unit of each; None where the shots are the units.
        sizes: The settings in each unit, or the count of each distinct outcome.
    """

    role: str
    ancestry: Ancestry
    marks: frozenset[bytes]
    keys: tuple[Hashable, ...]
    units: Array | None
    sizes: Array

    @classmethod
    def of(cls, record: Record, role: str) -> "RecordPool":
        ancestry, prints = ancestry_of(record), fingerprints_of(record.settings)
        keys: list[Hashable] = [name for name, _ in ancestry.parts]
        if offers(record, Offers.FIXED_BASES):
            units, tally = None, packed_shots(record).tallied()
            sizes, marks = tally.counts, [digest_of(prints, *tally)]
        else:
            units = _units(record)
            sizes, marks = np.bincount(units), [digest_of(prints), *_columns(record)]
            keys += _signs_of_a_plan(prints, coincidence_of(record.settings))
        if offers(record, Offers.UNKNOWN_AXES):  # nothing shows whether two runs shared a plan
            keys.append("unknown axes")
        named = tuple((role, key) for key in (*keys, *marks))
        return cls(role, ancestry, frozenset(marks), named, units, sizes)

    def relation(self, other: "RecordPool") -> Relation:
        if self is other:
            return Relation.SAME
        if not (shared := set(self.keys) & set(other.keys)):
            return Relation.INDEPENDENT
        alike, related = bool(self.marks & other.marks), self.ancestry.overlaps(other.ancestry)
        if self.units is None or other.units is None:
            if alike and (related or len(self.sizes) >= _TELLING_OUTCOMES):
                return Relation.SAME
            return Relation.UNKNOWN if alike or related else Relation.INDEPENDENT
        aligned = alike or self.ancestry.has_rows_of(other.ancestry, len(self.units))
        if aligned and np.array_equal(self.units, other.units):
            return Relation.SAME
        names = {(self.role, name) for name, _ in self.ancestry.parts}
        return Relation.UNKNOWN if related or shared - names else Relation.INDEPENDENT

    def _halves(self) -> Iterator[Array]:
        """For each half-sample, which units it keeps, or how many shots of each outcome."""
        rng = np.random.default_rng(0)
        trials = self.sizes if self.units is None else np.ones_like(self.sizes)
        return (rng.binomial(trials, 0.5) for _ in range(HALF_SAMPLES))

    def rows_of_halves(self) -> Iterator[Array]:
        """The settings of each half-sample, where settings make up the units."""
        return (np.flatnonzero(kept[self.units]) for kept in self._halves())

    def halves_of(self, record: Record) -> Iterator[Record]:
        if self.units is not None:
            return (take_rows(record, rows) for rows in self.rows_of_halves())
        tally = packed_shots(record).tallied()
        return (with_shots(record, tally._replace(counts=kept)) for kept in self._halves())

    def in_halves(self, deviations: Array) -> Array:
        trials = self.sizes if self.units is None else 1
        rows = np.array(
            [(2 * kept - trials) / np.sqrt(trials) @ deviations for kept in self._halves()]
        )
        centred: Array = (rows - rows.mean(axis=0)) / np.sqrt(HALF_SAMPLES - 1)
        return centred


def iterations_are_units(record: Record) -> bool:
    """Whether each iteration has a calibration of its own, whose error their spread then shows."""
    if record.calibration is None or not offers(record, Offers.ONE_QUBIT | Offers.PROCESS):
        return False
    with collect_warnings():
        readout = Readout.of(record, ())
    return readout is not None and readout.by_iteration


def _units(record: Record) -> Array:
    if iterations_are_units(record):
        return np.unique(record.iterations, return_inverse=True)[1]
    return IndependentSettings(View(record, (), "Arithmetic")).units()


def _columns(record: Record) -> list[bytes]:
    """Of each qubit's axes, which stay the same when other qubits are cut away."""
    if not offers(record, Offers.RANDOM_AXES) or record.n_settings < _TELLING_SETTINGS / 2:
        return []
    rows = evenly_spaced(record.n_settings, 8 * _TELLING_SETTINGS)
    axes = np.rint(1000 * take_rows(record.settings, rows).axes).astype(np.int16)
    return [digest_of(rows, column) for column in axes.transpose(1, 0, 2)]


def _signs_of_a_plan(prints: Array, coincidence: float | None) -> list[Hashable]:
    """Numbers of which two plans that share many settings have some in common.

    They are the least fingerprints of single settings or, where those coincide by chance, of
    stretches of them; and a digest that no reordering changes.
    """
    length = 1 if (coincidence or 1) * len(prints) < 1e-6 else min(_TELLING_SETTINGS, len(prints))
    stretches = fingerprints(np.lib.stride_tricks.sliding_window_view(prints, length))
    signs: list[Hashable] = np.unique(stretches)[:_KEPT_SIGNS].tolist()
    return signs + [digest_of(np.sort(prints))] * (len(np.unique(prints)) >= 9)
