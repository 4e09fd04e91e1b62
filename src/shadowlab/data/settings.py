"""Measurement settings, and the ensemble that they were drawn from."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from shadowlab.base.checks import as_count, read_only, show
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.stored import arrays_in
from shadowlab.base.types import Array, FilePath
from shadowlab.data import labelling, recognition
from shadowlab.data.axes import CODE_AXES, CODE_UNITARIES, axes_of, codes_of
from shadowlab.data.basis_codes import as_codes, has_signs
from shadowlab.data.ensemble import Offers, ensemble_of, offers, refuse_process
from shadowlab.data.gates import Gate, two_qubit_cost, unitary_of
from shadowlab.data.repeats import draws_of, equal_pairs, fingerprints, renumbered, sample_of
from shadowlab.data.rows import as_row, as_rows
from shadowlab.data.saving import save_settings
from shadowlab.data.unitaries import as_rounded_unitaries

_ROWS_AT_ONCE = 2**13

Kind = TypeVar("Kind", bound="Settings")


class Settings(ABC):
    """The measurement settings of an experiment. Their ensemble decides what can be estimated.

    Draw them with `random_settings`, or import them with the constructors here. `settings[10:20]`
    and `settings[[0, 5]]` select some of them.

    Example:
        >>> sl.Settings.from_bases(["XX", "ZZ"], ensemble="fixed")
        Settings(2 fixed settings on 2 qubits)
    """

    ensemble: str
    """The name of the distribution or design that the settings come from."""

    @staticmethod
    def from_bases(bases: Any, *, ensemble: str | None = None) -> "Settings":
        """Settings along Pauli axes.

        Args:
            bases: (settings, qubits) of letters or of 0, 1, 2 for X, Y, Z; or one string, such as
                "XZY", for each setting. With signs, as in "Z+Z-", bit 0 of a qubit marked "-" is
                eigenvalue −1.
            ensemble: "pauli", "grid" or "fixed". Recognised from the bases by default.
        """
        given = LocalSettings("fixed", as_codes(bases), None)
        if ensemble is None and len(given) < labelling.TOO_FEW_TO_TELL and has_signs(bases):
            return given._after_cut()  # a few signs are chosen by hand, as for a calibration
        return given._labelled(ensemble)

    @staticmethod
    def from_unitaries(unitaries: Any, *, ensemble: str | None = None) -> "Settings":
        """Settings that apply a unitary to each qubit and then measure Z.

        Args:
            unitaries: (settings, qubits, 2, 2). Matrices that were rounded to four decimals are
                replaced by the nearest unitary ones.
            ensemble: "haar", "clifford", "pauli", "icosahedron", "grid" or "fixed". Recognised
                from the unitaries by default.
        """
        matrices = as_rounded_unitaries(unitaries)
        codes = None if codes_of(axes_of(matrices[:1])) is None else codes_of(axes_of(matrices))
        return LocalSettings("fixed", codes, matrices)._labelled(ensemble)

    @staticmethod
    def grid(n_qubits: int) -> "Settings":
        """All 3^n Pauli bases, from XX…X to ZZ…Z."""
        n_qubits = as_count("n_qubits", n_qubits)
        require_memory(2 * n_qubits * 3**n_qubits, f"A grid on {n_qubits} qubits")
        codes = np.indices((3,) * n_qubits, np.uint8).reshape(n_qubits, -1)
        return LocalSettings("grid", codes.T.copy(), None)

    @property
    @abstractmethod
    def n_settings(self) -> int:
        """The number of settings."""

    @property
    @abstractmethod
    def n_qubits(self) -> int:
        """The number of qubits that each setting measures."""

    @property
    def dimension(self) -> int:
        """The number of outcomes of a setting: 2^n, or the dimension of a qudit."""
        return 1 << self.n_qubits

    @property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """The groups of qubits that are measured together."""
        return tuple((qubit,) for qubit in range(self.n_qubits))

    @property
    def shots(self) -> Array | None:
        """(settings,): the shots planned for each, as by `grouped_settings`; or else None."""
        return None

    @property
    def two_qubit_gates(self) -> Array:
        """(settings,): the number of entangling gates in each circuit, before any routing."""
        return read_only(self._two_qubit_costs[:, 0])

    @property
    def two_qubit_depth(self) -> Array:
        """(settings,): the number of layers of those gates, if any two qubits can be coupled."""
        return read_only(self._two_qubit_costs[:, 1])

    def unitary(self, setting: int) -> Array:
        """(dimension, dimension): what one setting applies before Z is measured, up to phases."""
        return self._unitary(as_row(setting, len(self)))

    @property
    def unitaries(self) -> Array:
        """(settings, qubits, 2, 2): what is applied to each qubit before Z is measured."""
        local = self._along_axes("Settings.unitaries")
        if local._unitaries is not None:
            return read_only(local._unitaries)
        assert local._codes is not None
        return read_only(CODE_UNITARIES.take(local._codes, axis=0))

    @property
    def axes(self) -> Array:
        """(settings, qubits, 3): the Bloch vector of the state that gives bit 0."""
        local = self._along_axes("Settings.axes")
        if local._codes is None:
            return axes_of(local.unitaries)
        return CODE_AXES.take(local._codes, axis=0)

    @property
    def angles(self) -> Array:
        """(settings, qubits, 2): θ and φ of each axis. Apply Rz(−φ), then Ry(−θ), and measure Z."""
        x, y, z = np.moveaxis(self.axes, -1, 0)
        return np.stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)], axis=-1)

    @property
    def bases(self) -> Array:
        """(settings, qubits) of 0, 1, 2, for settings that measure only +X, +Y and +Z."""
        codes = self._along_axes("Settings.bases")._codes
        if codes is None or codes.max() > 2:
            raise InputError(
                f'These "{self.ensemble}" settings measure axes other than +X, +Y and +Z, so they '
                "have no bases. Use .axes or .unitaries."
            )
        return read_only(codes)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the settings as HDF5, for `load_settings`. An existing file needs `overwrite`."""
        save_settings(self, path, overwrite=overwrite)

    def __len__(self) -> int:
        return self.n_settings

    def __getitem__(self, index: Any) -> "Settings":
        rows = as_rows(index, len(self))
        return self._take(rows)._after_cut()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Settings):
            return NotImplemented
        return self._is_drawn_like(other) and self._measures_same(other)

    def __repr__(self) -> str:
        return f"Settings({len(self):,} {self.ensemble} settings on {self.n_qubits} qubits)"

    @abstractmethod
    def _take(self, rows: slice | Array) -> Self:
        """Some settings, under the same label and without any check."""

    @abstractmethod
    def _restrict(self, qubits: Sequence[int]) -> Self:
        """The settings on some qubits."""

    @abstractmethod
    def _followed_by(self, others: Sequence["Settings"]) -> Self:
        """These settings and then the others, which have the same type and width."""

    @abstractmethod
    def _measures_same(self, other: "Settings") -> bool:
        """Whether both make the same measurements in the same order."""

    @abstractmethod
    def _gates(self, row: int) -> list[Gate]:
        """The circuit of one setting, after which all qubits are measured along Z."""

    def _prepared(self) -> "LocalSettings | None":
        """The inputs of a process, as the axes whose bit 0 they are."""
        return None

    @cached_property
    def _two_qubit_costs(self) -> Array:
        if len(self.blocks) == self.n_qubits:
            return np.zeros((len(self), 2), np.int64)
        return np.array([two_qubit_cost(self._gates(row)) for row in range(len(self))], np.int64)

    def _along_axes(self, purpose: str) -> "LocalSettings":
        """The same measurements as an axis for each qubit, where they are that."""
        return as_local(self, purpose)

    def _with_shots(self, shots: Array) -> Self:
        """With other planned shots, if they have any."""
        return self

    def _distribution_parameters(self) -> Array:
        """What, beside the ensemble's name, says how the settings were drawn."""
        return np.empty(0)

    def _is_drawn_like(self, other: "Settings") -> bool:
        return self.ensemble == other.ensemble and np.array_equal(
            self._distribution_parameters(), other._distribution_parameters()
        )

    def _unitary(self, row: int) -> Array:
        return unitary_of(self._gates(row), self.n_qubits)

    def _check_outcomes(self, words: Array) -> None:
        """Refuse packed outcomes that these settings cannot give."""
        return

    def _after_cut(self) -> Self:
        """Check the label again after settings were picked or joined."""
        return self

    def _ensemble_mismatch(self) -> str | None:
        """Why the label of a random ensemble is not to be believed, if so."""
        return None

    @cached_property
    def _draws(self) -> Array | None:
        """(settings,): the number of each row's draw, where several days share a plan.

        It is None where each row is a draw of its own, or the settings were not drawn at all.
        """
        return self._shown_draws()

    def _shown_draws(self) -> Array | None:
        if offers(self, Offers.FIXED_BASES):
            return None
        if len(self) > _ROWS_AT_ONCE:
            sample = self._take(sample_of(len(self)))
            if not equal_pairs(sample._fingerprints()):
                return None
        return draws_of(self._all_fingerprints(), self._coincidence())

    def _with_draws(self, draws: Array) -> Self:
        """With draws that are known, where these settings alone might no longer show them."""
        known = copy.copy(self)
        vars(known)["_draws"] = renumbered(draws)
        return known

    def _all_fingerprints(self) -> Array:
        starts = range(0, len(self), _ROWS_AT_ONCE)
        parts = (self._take(slice(start, start + _ROWS_AT_ONCE)) for start in starts)
        return np.concatenate([part._fingerprints() for part in parts])

    @property
    def _n_draws(self) -> int:
        """The number of independent draws."""
        return len(self) if self._draws is None else int(self._draws.max()) + 1

    def _fingerprints(self) -> Array:
        """(settings,): numbers that are equal for equal settings."""
        arrays = (np.asarray(rows) for rows in arrays_in(self))
        return fingerprints(*(rows for rows in arrays if rows.shape[:1] == (len(self),)))

    def _coincidence(self) -> float | None:
        """The chance that two independent draws have one fingerprint, if it is known."""
        return None


@dataclass(frozen=True, eq=False, repr=False)
class LocalSettings(Settings):
    """Settings that measure each qubit along an axis of its own.

    `_codes` (see `CODE_AXES`) is there whenever all axes are Pauli axes, at 1 byte where a unitary
    takes 64. `_unitaries` is there whenever they were given or drawn. At least one is.
    """

    ensemble: str
    _codes: Array | None
    _unitaries: Array | None

    @property
    def _rows(self) -> Array:
        rows = self._codes if self._codes is not None else self._unitaries
        assert rows is not None
        return rows

    @property
    def n_settings(self) -> int:
        return len(self._rows)

    @property
    def n_qubits(self) -> int:
        return int(self._rows.shape[1])

    def _indexed(self, key: Any) -> Self:
        codes, unitaries = (
            None if array is None else np.ascontiguousarray(array[key])
            for array in (self._codes, self._unitaries)
        )
        return replace(self, _codes=codes, _unitaries=unitaries)

    def _take(self, rows: slice | Array) -> Self:
        return self._indexed(rows)

    def _restrict(self, qubits: Sequence[int]) -> Self:
        return self._indexed((slice(None), list(qubits)))

    def _followed_by(self, others: Sequence[Settings]) -> Self:
        parts: list[LocalSettings] = [self, *(as_local(part, "Joining") for part in others)]
        codes = [part._codes for part in parts if part._codes is not None]
        coded = len(codes) == len(parts)
        given = any(part._unitaries is not None for part in parts)
        return replace(
            self,
            _codes=np.concatenate(codes) if coded else None,
            _unitaries=np.concatenate([part.unitaries for part in parts]) if given else None,
        )

    def _measures_same(self, other: Settings) -> bool:
        if not isinstance(other, LocalSettings) or self._rows.shape[:2] != other._rows.shape[:2]:
            return False
        if self._codes is not None and other._codes is not None:
            return np.array_equal(self._codes, other._codes)
        return all(
            np.allclose(self._take(rows).axes, other._take(rows).axes, rtol=0, atol=1e-6)
            for rows in (slice(start, start + 1024) for start in range(0, len(self), 1024))
        )

    def _gates(self, row: int) -> list[Gate]:
        return [
            Gate(name, (qubit,), -angle)
            for qubit, (theta, phi) in enumerate(self._take(slice(row, row + 1)).angles[0].tolist())
            for name, angle in (("rz", phi), ("ry", theta))
            if angle
        ]

    def _after_cut(self) -> Self:
        if offers(self, Offers.FIXED_BASES):
            # The cut may have removed every axis that was not a Pauli axis.
            codes = codes_of(self.axes) if self._codes is None else self._codes
            ensemble = "grid" if recognition.is_grid(codes) else "fixed"
            return replace(self, ensemble=ensemble, _codes=codes)
        return self._labelled(self.ensemble) if offers(self, Offers.RANDOM_AXES) else self

    def _ensemble_mismatch(self) -> str | None:
        return labelling.mismatch(self)

    @property
    def _telling_qubits(self) -> int:
        """So many qubits tell two draws apart; those of other laws may be alike on most."""
        enough = 32 if self._codes is not None else 3 if offers(self, Offers.CONTINUUM) else 12
        return min(self.n_qubits, enough) if offers(self, Offers.RANDOM_AXES) else self.n_qubits

    def _fingerprints(self) -> Array:
        rows = self._rows[:, : self._telling_qubits]
        if self._codes is not None:
            return fingerprints(rows)
        # Coarse enough for axes that were once stored in single precision.
        return fingerprints(np.rint(axes_of(rows) * 1000).astype(np.int16))

    def _coincidence(self) -> float | None:
        choices = ensemble_of(self).choices
        return None if choices is None else float(choices**-self._telling_qubits)

    def _labelled(self, ensemble: str | None) -> Self:
        return labelling.recognised(self) if ensemble is None else labelling.claimed(self, ensemble)


def as_settings(settings: Any) -> Settings:
    if not isinstance(settings, Settings):
        raise InputError(
            f"settings must be a Settings object, but is {show(settings)}. Make one with "
            "random_settings, Settings.from_bases or Settings.from_unitaries."
        )
    return settings


def as_kind(settings: Any, kind: type[Kind], wanted: str, remedy: str = "") -> Kind:
    """Settings of one subclass. `wanted` begins the error, as in "This needs replica settings"."""
    if not isinstance(settings, kind):
        is_settings = isinstance(settings, Settings)
        got = f'"{settings.ensemble}" settings' if is_settings else type(settings).__name__
        raise InputError(f"{wanted}, not {got}. {remedy}".strip())
    return settings


def as_local(settings: Settings, purpose: str) -> LocalSettings:
    if not isinstance(settings, LocalSettings):
        refuse_process(settings, purpose)
        if offers(settings, Offers.UNKNOWN_AXES):
            raise InputError(
                f'{purpose} needs the axes, which "{settings.ensemble}" settings lack.'
            )
        raise InputError(
            f'{purpose} needs one-qubit measurements, not "{settings.ensemble}" settings.'
        )
    return settings


def relabelled(settings: Settings, ensemble: str, purpose: str) -> LocalSettings:
    refuse_process(settings, purpose)
    local = settings._along_axes(purpose)
    return LocalSettings("fixed", local._codes, local._unitaries)._labelled(ensemble)
