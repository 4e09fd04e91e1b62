"""Diagnostics of measurement noise, from calibration data."""

from shadowlab.data.layers import layered_settings
from shadowlab.estimators.crosstalk import crosstalk
from shadowlab.estimators.diagnostics import (
    drift,
    gate_and_readout_error,
)

__all__ = [
    "crosstalk",
    "drift",
    "gate_and_readout_error",
    "layered_settings",
]
