"""An object pickled for a worker, with its arrays kept apart so that they are not copied."""

import pickle
from typing import Any

import numpy as np

from shadowlab.base.errors import import_extra
from shadowlab.base.types import Array


class Parcel:
    """Opaque to Dask, which would otherwise search tuples for keys and rebuild dataclasses."""

    def __init__(self, payload: bytes, buffers: list[Array]) -> None:
        self._payload = payload
        # The network leaves buffers at any address, but BLAS and the kernels need aligned ones.
        self._buffers = [
            buffer if buffer.flags.writeable and not buffer.ctypes.data % 8 else buffer.copy()
            for buffer in buffers
        ]

    @classmethod
    def of(cls, value: Any) -> "Parcel":
        buffers: list[pickle.PickleBuffer] = []
        dumps = import_extra("cloudpickle", "dask").dumps
        payload = dumps(value, protocol=5, buffer_callback=buffers.append)
        return cls(payload, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers])

    def open(self) -> Any:
        return pickle.loads(self._payload, buffers=[buffer.data for buffer in self._buffers])

    @property
    def nbytes(self) -> int:
        return len(self._payload) + sum(buffer.nbytes for buffer in self._buffers)

    def __sizeof__(self) -> int:
        """Dask weighs transfers and a worker's memory by this."""
        return self.nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._payload, self._buffers)
