"""Random axes that were not kept. Two shots of one setting still give a purity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np

from shadowlab.base.container import Content
from shadowlab.base.content import take_array
from shadowlab.base.digest import digest_of
from shadowlab.base.errors import InputError, warn
from shadowlab.base.types import Array
from shadowlab.data.ensemble import Ensemble, Offers
from shadowlab.data.gates import Gate
from shadowlab.data.settings import Settings
from shadowlab.frames.product import ProductFrame


@dataclass(frozen=True, eq=False, repr=False)
class UnrecordedSettings(Settings):
    """Each setting has only a name, so that those of two runs are never taken for the same.

    `_names` is (settings, 2): a number for the run, and the setting's position in it.
    """

    _width: int
    _names: Array
    ensemble: str = "unrecorded"

    @property
    def n_settings(self) -> int:
        return len(self._names)

    @property
    def n_qubits(self) -> int:
        return self._width

    def _take(self, rows: slice | Array) -> Self:
        return replace(self, _names=self._names[rows])

    def _restrict(self, qubits: Sequence[int]) -> Self:
        return replace(self, _width=len(qubits))

    def _followed_by(self, others: Sequence[Settings]) -> Self:
        parts = [part for part in (self, *others) if isinstance(part, UnrecordedSettings)]
        names = np.concatenate([part._names for part in parts])
        if np.ptp(names[:, 0]):
            warn(
                "The settings of these runs are not known, and are taken to be independent draws. "
                "If the runs shared them, error bars are too small."
            )
        return replace(self, _names=names)

    def _measures_same(self, other: Settings) -> bool:
        return (
            isinstance(other, UnrecordedSettings)
            and self._width == other._width
            and np.array_equal(self._names, other._names)
        )

    def _gates(self, row: int) -> list[Gate]:
        _refuse()


def _refuse(*_: Any) -> NoReturn:
    raise InputError('"unrecorded" settings have no axes, so they cannot be run or simulated.')


def unrecorded_settings(n_qubits: int, count: int, outcomes: Array) -> UnrecordedSettings:
    """The run is named after its packed outcomes, so that one file always reads alike."""
    run = int.from_bytes(digest_of(outcomes)[:7])
    return UnrecordedSettings(
        n_qubits, np.c_[np.full(count, run), np.arange(count)].astype(np.int64)
    )


def _arrays(settings: UnrecordedSettings) -> Content:
    return {"names": settings._names, "n_qubits": np.array([settings.n_qubits], np.int64)}


def _read(content: Content, prefix: str, ensemble: str) -> UnrecordedSettings:
    width = int(take_array(content, f"{prefix}n_qubits", "int64", (1,))[0])
    if width < 1:
        raise InputError(f"{prefix}n_qubits must be positive, but is {width}")
    names = take_array(content, f"{prefix}names", "int64", ("settings", 2))
    return UnrecordedSettings(width, names)


ENSEMBLE = Ensemble(
    name="unrecorded",
    offers=Offers.PAIRS | Offers.ONE_QUBIT | Offers.UNKNOWN_AXES,
    kind="unrecorded",
    arrays=_arrays,
    read=_read,
    sampler=_refuse,
    frame=ProductFrame,
)
