"""Diagnostics of measurement noise, from calibration data."""

from shadowlab.data.layers import LayeredSettings, layered_settings
from shadowlab.estimators.crosstalk import Crosstalk, crosstalk
from shadowlab.estimators.diagnostics import (
    Drift,
    GateAndReadoutError,
    drift,
    gate_and_readout_error,
)

__all__ = [
    "Crosstalk",
    "Drift",
    "GateAndReadoutError",
    "LayeredSettings",
    "crosstalk",
    "drift",
    "gate_and_readout_error",
    "layered_settings",
]
