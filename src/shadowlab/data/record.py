"""The record of an experiment: settings, outcomes, and what is known about them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shadowlab.base.checks import as_integers, as_qubits, check_shape, read_only, show
from shadowlab.base.errors import InputError
from shadowlab.base.stored import blocks
from shadowlab.base.types import Array, FilePath, Qubits, Seed
from shadowlab.data import conditioning, postselection
from shadowlab.data import outcomes as reading
from shadowlab.data.ancestry import Ancestry
from shadowlab.data.calibration import Calibration
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.joining import join
from shadowlab.data.labels import QubitLabels, selected
from shadowlab.data.metadata import encoded_metadata
from shadowlab.data.mixing import mix
from shadowlab.data.rows import as_row, as_rows
from shadowlab.data.saving import save_record
from shadowlab.data.settings import Settings, as_settings
from shadowlab.data.shots import Shots, are_equal, take_settings
from shadowlab.kernels import bits as packing


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Settings and their outcomes; the input of every estimator.

    Make one with `from_bits`, `from_counts`, `from_integers`, `simulate` or `load`. It never
    changes: methods return new records.

    Example:
        >>> counts = [{"00": 48, "11": 52}, {"00": 55, "11": 44, "01": 1}]
        >>> sl.Record.from_counts(
        ...     counts, bit_order="qubit0_left", bases=["ZZ", "XX"], ensemble="fixed"
        ... )
        Record(2 qubits, 2 fixed settings, 100 shots each)
    """

    settings: Settings
    _shots: Shots
    _iterations: Array
    _metadata: str  # JSON, so that nobody can change it in place
    calibration: Calibration | None = None
    _ancestry: Ancestry = field(default_factory=Ancestry)

    @staticmethod
    def from_bits(
        bits: Any,
        *,
        settings: Settings | None = None,
        unitaries: Any = None,
        bases: Any = None,
        ensemble: str | None = None,
        iterations: Any = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> "Record":
        """Build a record from outcomes 0 and 1. Give one of `settings`, `unitaries` and `bases`.

        Args:
            bits: (settings, shots, qubits), or (settings, qubits) for single shots, or a list of
                (shots, qubits) arrays for unequal shots. Bit 0 is eigenvalue +1.
            settings: The settings that were run.
            unitaries: (settings, qubits, 2, 2), as in `Settings.from_unitaries`.
            bases: (settings, qubits), as in `Settings.from_bases`.
            ensemble: How `unitaries` or `bases` were chosen. Recognised by default.
            iterations: (settings,) integers that say in which stretch of the run each was taken.
            metadata: Anything that JSON can hold.
        """
        settings = _given_settings(settings, unitaries, bases, ensemble)
        return assemble(settings, reading.from_bits(bits, settings.n_qubits), iterations, metadata)

    @staticmethod
    def from_counts(
        counts: Sequence[Mapping[Any, int]],
        *,
        bit_order: str,
        settings: Settings | None = None,
        unitaries: Any = None,
        bases: Any = None,
        ensemble: str | None = None,
        iterations: Any = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> "Record":
        """Build a record from one {bitstring: count} for each setting; otherwise as `from_bits`.

        On one-qubit settings, time and memory follow the number of distinct outcomes.

        Args:
            counts: Keys are bit strings (spaces are ignored), integers or hexadecimal strings.
            bit_order: "qubit0_left", or "qubit0_right" as in Qiskit.
        """
        settings = _given_settings(settings, unitaries, bases, ensemble)
        shots = reading.from_counts(counts, settings.n_qubits, bit_order)
        return assemble(settings, shots, iterations, metadata)

    @staticmethod
    def from_integers(
        outcomes: Any,
        *,
        bit_order: str,
        settings: Settings | None = None,
        unitaries: Any = None,
        bases: Any = None,
        ensemble: str | None = None,
        iterations: Any = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> "Record":
        """Build a record from one integer for each shot; otherwise as `from_bits`.

        Args:
            outcomes: (settings, shots), (settings,), or a list of lists for unequal shots.
            bit_order: "qubit0_left" if qubit 0 is the most significant bit, else "qubit0_right".
        """
        settings = _given_settings(settings, unitaries, bases, ensemble)
        shots = reading.from_integers(outcomes, settings.n_qubits, bit_order)
        return assemble(settings, shots, iterations, metadata)

    @property
    def n_qubits(self) -> int:
        """The number of measured qubits."""
        return self.settings.n_qubits

    @property
    def n_settings(self) -> int:
        """The number of settings."""
        return self.settings.n_settings

    @property
    def ensemble(self) -> str:
        """The ensemble of the settings."""
        return self.settings.ensemble

    @property
    def shots(self) -> Array:
        """(settings,): the number of shots of each setting."""
        return self._shots.sizes

    @property
    def total_shots(self) -> int:
        """The number of shots of all settings together."""
        return self._shots.total

    @property
    def iterations(self) -> Array:
        """(settings,): the iteration label of each setting; all 0 if none were given."""
        return read_only(self._iterations)

    @property
    def metadata(self) -> dict[str, Any]:
        """A copy of the metadata."""
        metadata: dict[str, Any] = json.loads(self._metadata)
        return metadata

    def bits(self, setting: int | None = None) -> Array:
        """The outcomes: (settings, shots, qubits), or (shots, qubits) for one setting."""
        if setting is not None:
            row = as_row(setting, self.n_settings)
            one = take_settings(self._shots, slice(row, row + 1)).one_by_one("bits")
            return packing.unpack(one.words, self.n_qubits)
        if np.ptp(self.shots):
            raise InputError("The settings have unequal shots; ask for one, as record.bits(0).")
        flat = packing.unpack(self._shots.in_memory().one_by_one("bits").words, self.n_qubits)
        return flat.reshape(self.n_settings, -1, self.n_qubits)

    def counts(self, setting: int) -> dict[str, int]:
        """The {bitstring: count} of one setting, with qubit 0 on the left."""
        if setting is None:
            raise InputError("counts needs the position of one setting, as record.counts(0).")
        row = as_row(setting, self.n_settings)
        words, _, counts = take_settings(self._shots, slice(row, row + 1)).tallied()
        keys = packing.unpack(words, self.n_qubits) + np.uint8(ord("0"))
        return {key.tobytes().decode(): n for key, n in zip(keys, counts.tolist(), strict=True)}

    def select(self, *, qubits: Qubits | None = None, settings: Any = None) -> "Record":
        """Keep some qubits or settings, in the order given. Qubits are numbered from 0 again.

        The `qubit_labels` of the metadata follow their qubits.

        Args:
            qubits: The qubits to keep.
            settings: A slice, a list of positions or a mask.
        """
        record, rows = self, np.arange(self.n_settings)
        if settings is not None:
            record = record._take(rows := as_rows(settings, self.n_settings))
            record = replace(record, _ancestry=self._ancestry.cut(rows, self.n_settings))
        if qubits is not None:
            kept = as_qubits(qubits, self.n_qubits)
            shots = record._shots.in_memory()
            shots = shots._replace(words=packing.take_columns(shots.words, kept))
            record = replace(record, settings=record.settings._restrict(kept), _shots=shots)
            metadata = self.metadata
            record = record.with_metadata(
                selected(metadata, self.n_qubits, kept) | conditioning.selected(metadata, kept)
            )
            if self.calibration is not None:
                record = replace(record, calibration=self.calibration._restrict(kept))
        if (draws := self.settings._draws) is not None:
            return replace(record, settings=record.settings._with_draws(draws[rows]))
        if settings is None and (
            offers(self, Offers.EVERY_BASIS) or not offers(self, Offers.FIXED_BASES)
        ):
            return record
        return replace(record, settings=record.settings._after_cut())

    def postselect(
        self,
        ancillas: Mapping[int, int] | None = None,
        *,
        parity: str | None = None,
        excitations: int | None = None,
        qubits: Qubits | None = None,
        axis: Any = "z",
        min_shots: int = 1,
        ensemble: str | None = None,
    ) -> "Record":
        """Keep the shots with given bits of ancillas, or with a parity or number of excitations.

        Settings that cannot show the condition are left out. The calibration stays, and
        `metadata["notes"]` says what share was kept and which certificates are void.

        Args:
            ancillas: The bit that each must have; these qubits are removed. Where the axis of one
                changes between settings, those along +Z are used. Its readout is not corrected.
            parity: "even" or "odd". A symmetry voids all certificates, and its qubits stay, with
                their readout no longer corrected.
            excitations: The number of qubits with eigenvalue −1.
            qubits: Those of the symmetry; all by default.
            axis: That of the symmetry: "x", "y", "z" or a 3-vector, or one for each of `qubits`.
            min_shots: Settings that keep fewer are left out.
            ensemble: How the settings beside the ancillas were chosen. Recognised by default.

        Example:
            >>> counts = [{"000": 45, "110": 43, "011": 12}]
            >>> record = sl.Record.from_counts(
            ...     counts, bit_order="qubit0_left", bases=["XXZ"], ensemble="fixed"
            ... )
            >>> record.postselect({2: 0}).counts(0)
            {'00': 45, '11': 43}
        """
        if sum(given is not None for given in (ancillas, parity, excitations)) != 1:
            raise InputError("postselect needs exactly one of ancillas, parity and excitations.")
        if ancillas is None:
            if ensemble is not None:
                raise InputError('ensemble goes with ancillas; a symmetry leaves "fixed" settings.')
            return postselection.on_symmetry(self, parity, excitations, qubits, axis, min_shots)
        if qubits is not None or not (isinstance(axis, str) and axis == "z"):
            raise InputError("qubits and axis describe a symmetry, and do not go with ancillas.")
        return postselection.on_ancillas(self, ancillas, min_shots, ensemble)

    @staticmethod
    def mix(records: Iterable["Record"], weights: Any, *, seed: Seed = None) -> "Record":
        """A record of the mixture Σ wᵢ ρᵢ, from records of the ρᵢ on the same settings.

        Each shot comes from a component drawn at random, and none is used twice. They are thus
        true shots of the mixture, and every estimator and certificate applies. Some go unused.

        Args:
            records: With the same settings, and the same calibration or none.
            weights: (records,) probabilities that add up to 1.
            seed: An integer, a NumPy generator, or None for fresh randomness.

        Example:
            >>> grid = sl.Settings.grid(1)
            >>> parts = [sl.simulate(state, grid, shots=10_000) for state in ([1, 0], [0, 1])]
            >>> round(sl.purity(sl.Record.mix(parts, [0.5, 0.5])).value, 2)
            0.5
        """
        return mix(_as_records(records, "mix"), weights, seed)

    @staticmethod
    def join(records: Iterable["Record"]) -> "Record":
        """Put records of the same state together.

        Their settings follow one another and keep their iteration labels. A setting that several
        records share is one independent unit of every error bar, whatever their labels and
        calibrations, and also if one stopped early. If all ran the very same settings under the
        same labels, the shots of each setting are pooled, and any `settings.shots` add up. Fixed
        Pauli bases that are joined to grouped settings become grouped. Records with different
        calibrations each keep their own, and labels that collide are raised for that. Metadata
        that differs becomes a list, and lists of "notes" are merged.
        """
        return join(_as_records(records, "join"))

    def with_calibration(self, calibration: "Record | Calibration | None") -> "Record":
        """The same record with a calibration, with which estimators correct readout errors.

        Its uncertainty becomes part of every error bar. Errors must be independent from qubit to
        qubit and the same for all settings; `shadowlab.noise` checks that.

        Args:
            calibration: A record of the all-zero state, a `Calibration`, or None to remove one.
                Iterations are matched by label, and a calibration with one label serves all.

        Example:
            >>> settings = sl.random_settings(2, 2000, seed=1)
            >>> record, zeros = (
            ...     sl.simulate(state, settings, shots=100, readout_error=0.1, seed=seed)
            ...     for seed, state in enumerate([sl.states.ghz(2), sl.states.zero(2)])
            ... )
            >>> record = record.with_calibration(zeros)
            >>> [round(sl.purity(record, mitigate=m).value, 1) for m in (False, True)]
            [0.6, 1.0]
        """
        if calibration is not None and not isinstance(calibration, Calibration):
            if not isinstance(calibration, Record):
                raise InputError(
                    f"calibration must be a Record or a Calibration, but is {show(calibration)}. "
                    "For known values, use Calibration.from_survival or from_error_rates."
                )
            calibration = Calibration.from_record(calibration)
        return replace(self, calibration=calibration and calibration._fitted(self))

    def with_metadata(self, metadata: Mapping[str, Any]) -> "Record":
        """The same record with these entries added to its metadata, or replaced."""
        changed = self.metadata | json.loads(encoded_metadata(metadata))
        conditioning.refuse_erasing(self.metadata, changed)
        return replace(self, _metadata=encoded_metadata(changed))

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the record as HDF5. An interrupted save leaves an earlier file whole.

        Args:
            path: Where to write. An earlier shadowlab record there is replaced.
            overwrite: Replace a file of any other kind too.
        """
        save_record(self, path, overwrite=overwrite)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record):
            return NotImplemented
        return (
            self.settings == other.settings
            and np.array_equal(self._iterations, other._iterations)
            and self.calibration == other.calibration
            and are_equal(self._shots, other._shots)
            and self.metadata == other.metadata
        )

    def __repr__(self) -> str:
        low, high = self.shots.min(), self.shots.max()
        shots = f"{low:,} to {high:,} shots" if low < high else f"{low:,} shot{'s' * int(low > 1)}"
        parts = [f"{self.n_qubits} qubits", f"{self.n_settings:,} {self.ensemble} settings"]
        parts.append(f"{shots} each")
        if (count := len(np.unique(self._iterations))) > 1:
            parts.append(f"{count} iterations")
        parts += ["calibrated"] * (self.calibration is not None)
        return f"Record({', '.join(parts)})"

    @property
    def _qubit_labels(self) -> QubitLabels:
        return QubitLabels.of(self.metadata, self.n_qubits)

    def _has_plan_of(self, other: "Record") -> bool:
        same_labels = np.array_equal(self._iterations, other._iterations)
        return same_labels and self.settings._measures_same(other.settings)

    def _take(self, rows: slice | Array) -> "Record":
        """Some settings, without checking that they still fit the ensemble's label."""
        settings = self.settings._take(rows)
        if (draws := vars(self.settings).get("_draws")) is not None:
            settings = settings._with_draws(draws[rows])
        return replace(
            self,
            settings=settings,
            _shots=take_settings(self._shots, rows),
            _iterations=self._iterations[rows],
        )


def assemble(
    settings: Settings,
    shots: Shots,
    iterations: Any = None,
    metadata: Mapping[str, Any] | None = None,
) -> Record:
    """A record that takes ownership of packed shots."""
    if len(shots.offsets) - 1 != len(settings):
        raise InputError(
            f"There are outcomes for {len(shots.offsets) - 1} settings, but {len(settings)} "
            "settings. The first axis of the outcomes runs over settings."
        )
    if not offers(settings, Offers.ONE_QUBIT | Offers.PROJECTORS | Offers.GROUPS | Offers.PROCESS):
        shots = shots.one_by_one(f'A record of "{settings.ensemble}" settings')
    for words in blocks(shots.words):
        settings._check_outcomes(words)
    labels = as_iterations(iterations, len(settings))
    text = encoded_metadata({} if metadata is None else metadata)
    return Record(settings, shots, labels, text, None, Ancestry.new(len(settings)))


def as_iterations(iterations: Any, n_settings: int) -> Array:
    if iterations is None:
        return np.zeros(n_settings, np.int64)
    labels = as_integers("iterations", iterations)
    check_shape("iterations", labels, (n_settings,))
    return labels


def as_record(record: Any) -> Record:
    if not isinstance(record, Record):
        raise InputError(
            f"Expected a Record, but got {show(record)}. Make one with load, simulate or "
            "Record.from_bits."
        )
    return record


def _as_records(records: Any, purpose: str) -> list[Record]:
    parts = [as_record(r) for r in records] if isinstance(records, Iterable) else []
    if not parts:
        raise InputError(f"{purpose} needs a list of records, but got {show(records)}.")
    return parts


def _given_settings(settings: Any, unitaries: Any, bases: Any, ensemble: str | None) -> Settings:
    if sum(given is not None for given in (settings, unitaries, bases)) != 1:
        raise InputError("Say what was measured with exactly one of settings, unitaries and bases.")
    if unitaries is not None:
        return Settings.from_unitaries(unitaries, ensemble=ensemble)
    if bases is not None:
        return Settings.from_bases(bases, ensemble=ensemble)
    checked = as_settings(settings)
    if (ensemble or checked.ensemble) != checked.ensemble:
        raise InputError(
            f'The settings are "{checked.ensemble}", but ensemble is {show(ensemble)}.'
        )
    return checked


def with_shots(record: Record, shots: Shots) -> Record:
    """The same settings with other outcomes, unchecked."""
    return replace(record, _shots=shots)
