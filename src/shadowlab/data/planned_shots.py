"""The shots of a run: the user's, or those that the settings were designed with."""

from typing import Any

import numpy as np

from shadowlab.base.checks import as_count, as_integers, show
from shadowlab.base.errors import InputError
from shadowlab.data.settings import Settings


def planned_shots(settings: Settings, shots: Any) -> Any:
    """A user's `shots=`, or the settings' own, with which it must then agree."""
    own = settings.shots
    if own is None:
        if shots is None:
            raise InputError(
                f'shots is needed, since "{settings.ensemble}" settings have none of their own.'
            )
        return shots
    if shots is not None:
        given = as_count("shots", shots) if np.isscalar(shots) else as_integers("shots", shots)
        if np.shape(given) not in ((), own.shape) or (own != given).any():
            raise InputError(
                f"shots is {show(shots)}, but these settings have their own, {own.sum():,} in all. "
                "Leave shots out, or design the settings for another total."
            )
    return own
