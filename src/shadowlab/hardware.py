"""Taking data: the runner, and adapters for quantum SDKs."""

from shadowlab.interop.devices import Device

__all__ = [
    "Device",
]
