"""Pauli strings drawn by their weight in a target, for direct fidelity estimation.

Each axis is turned over at random. Unequal readout errors then act as depolarizing noise on each
qubit, which G alone corrects, and which creates no entanglement if it is left uncorrected.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from shadowlab.base.checks import as_choice, as_count, as_generator
from shadowlab.base.container import Content
from shadowlab.base.content import take_array
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array, Seed
from shadowlab.data.access import axis_codes
from shadowlab.data.ensemble import Offers
from shadowlab.data.numbered import NumberedSettings, new_serials, serials_of
from shadowlab.data.settings import LocalSettings, Settings
from shadowlab.engine.chunk import Chunk
from shadowlab.ensembles.importance_purity import draw_for_purity
from shadowlab.ensembles.one_qubit import arrays_of_axes, on_axes, read_axes, require_room
from shadowlab.frames.target_files import arrays_of_target, read_target
from shadowlab.frames.targets import Target, target_of
from shadowlab.states.convert import as_pure_state, as_state

_BASES = np.array([2, 0, 1, 2], np.uint8)  # along which I, X, Y and Z are measured
_LARGEST_WORTH = 1e100  # of a shot; its square must be a float


@dataclass(frozen=True, eq=False, repr=False)
class TargetedSettings(NumberedSettings):
    """`_strings` were drawn from `_target`, and `_scales` are its `Target.scales` of them."""

    _target: Target
    _strings: Array
    _scales: Array

    def _take(self, rows: slice | Array) -> Self:
        return replace(
            super()._take(rows), _strings=self._strings[rows], _scales=self._scales[rows]
        )

    def _followed_by(self, others: Sequence[Settings]) -> Self:
        parts: list[TargetedSettings] = [self, *map(_targeted, others)]
        return replace(
            super()._followed_by(others),
            _strings=np.concatenate([part._strings for part in parts]),
            _scales=np.concatenate([part._scales for part in parts]),
        )

    def _restrict(self, qubits: Sequence[int]) -> Self:
        """Other qubits no longer match the target, and their axes count as chosen by hand."""
        if list(qubits) == list(range(self.n_qubits)):
            return self
        return cast(Self, LocalSettings("fixed", self._codes, None)._restrict(qubits))

    def _distribution_parameters(self) -> Array:
        return np.concatenate([np.ravel(a) for a in arrays_of_target(self._target).values()])


def importance_settings(
    target: Any, n_settings: int, *, quantity: str = "fidelity", seed: Seed = None
) -> Settings:
    """Draw one-qubit settings where they tell most about a fidelity or a purity.

    For "fidelity", each measures a Pauli string P that is drawn with the target's probability
    ⟨P⟩²/2^n (Flammia and Liu, arXiv:1104.4695). They serve `fidelity` with that target, and
    `certify_genuine_entanglement`. An error ε takes 1/ε² shots for a stabilizer state of any size,
    n/(2ε²) for a W state, and exponentially many for a generic state. Single shots are best.

    For "purity", the axes are drawn in proportion to the purity that the target itself would show
    along them (Rath et al., arXiv:2102.13524), and one setting in ten is uniform. They serve
    `purity`, `renyi_entropy` and `mutual_information`. Few settings of many shots are best. A wrong
    target costs precision, but adds no bias.

    Args:
        target: A state, a vector, or an SDK's state or circuit. For "purity" it may be mixed.
        n_settings: The number of settings.
        quantity: "fidelity" or "purity".
        seed: An integer, a NumPy generator, or None for fresh randomness.

    Example:
        >>> target = sl.states.cluster(100)
        >>> settings = sl.importance_settings(target, 1000, seed=1)
        >>> record = sl.simulate(sl.states.depolarized(target, 0.2), settings, shots=1, seed=2)
        >>> round(sl.fidelity(record, target).value, 1)
        0.8
    """
    as_choice("quantity", quantity, ("fidelity", "purity"))
    count = as_count("n_settings", n_settings)
    # A stream of its own, so that plans of different lengths from one seed are independent.
    rng = np.random.default_rng([count, *as_generator(seed).integers(1 << 63, size=3).tolist()])
    if quantity == "purity":
        return draw_for_purity(as_state(target, name="target"), count, rng)
    state = as_pure_state(target, name="target")
    require_room(state.n_qubits, count, 48)
    form = target_of(state)
    strings = form.draw(count, rng)
    codes = _BASES[strings] + 3 * rng.integers(2, size=strings.shape, dtype=np.uint8)
    if not _are_in_reach(scales := form.scales(strings)):
        raise InputError(
            f"The Pauli strings of {state} have such small expectations that no experiment could "
            "estimate its fidelity from them. Use fewer qubits."
        )
    return TargetedSettings(
        ENSEMBLE.name, codes, None, new_serials(count, rng), form, strings, scales
    )


def _are_in_reach(scales: Array) -> bool:
    return bool((scales[:, 1] < _LARGEST_WORTH).all())


def _targeted(settings: Settings) -> TargetedSettings:
    assert isinstance(settings, TargetedSettings)
    return settings


def drawn_target(settings: Settings) -> Target:
    """What the settings were drawn for."""
    return _targeted(settings)._target


def worths(chunk: Chunk) -> Array:
    """(settings, 2): each one's estimate of the fidelity, and the most that a shot could give."""
    settings = _targeted(chunk.all_settings)
    target, strings, (norms, ranges) = settings._target, settings._strings, settings._scales.T
    signs = np.where(np.asarray(axis_codes(settings)) > 2, -1.0, 1.0)
    corrections = np.where(target.qubits_read(strings), chunk.eigenvalues[..., 0].clip(min=1), 1)
    values = target.worths(strings, signs, norms, chunk)
    return np.column_stack([values, ranges * corrections.prod(axis=1)])


def _arrays(settings: TargetedSettings) -> Content:
    own = {"serials": serials_of(settings), "strings": settings._strings}
    return {**arrays_of_axes(settings), **own, **arrays_of_target(settings._target)}


def _read(content: Content, prefix: str, ensemble: str) -> Settings:
    codes = np.asarray(axis_codes(read_axes(content, prefix, ensemble)))
    serials = np.asarray(take_array(content, f"{prefix}serials", "int64", (len(codes), 2)))
    strings = np.asarray(take_array(content, f"{prefix}strings", "uint8", codes.shape))
    if strings.max() > 3 or (_BASES[strings] != codes % 3).any():
        raise InputError(f"{prefix}strings are not what its settings measure")
    target = read_target(content, prefix, codes.shape[1])
    if not _are_in_reach(scales := target.scales(strings)):
        raise InputError(f"{prefix}strings cannot have been drawn from its target")
    return TargetedSettings(ensemble, codes, None, serials, target, strings, scales)


def _draw(n_qubits: int, count: int, rng: np.random.Generator) -> Settings:
    raise InputError('"importance" settings are drawn for a target; use importance_settings.')


ENSEMBLE = on_axes(
    "importance",
    Offers.ONE_TARGET | Offers.PAULI_AXES | Offers.SIGNED_AXES,
    draw=_draw,
    arrays=_arrays,
    read=_read,
)
