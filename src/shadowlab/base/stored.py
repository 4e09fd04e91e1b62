"""An array that stays in its file and is read some rows at a time."""

import dataclasses
import math
import os
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from shadowlab.base.errors import FileError
from shadowlab.base.memory import format_bytes, require_memory
from shadowlab.base.types import Array

WORKING_COPIES = 4
"""Rows are read only if so many times their size fits, for whoever reads them makes copies."""

_BLOCK_BYTES = 2**22


class OpenFile:
    """A descriptor of its own, so that the data outlives the renaming or deleting of its path.

    It is read and not mapped: mapped pages count as resident, and truncation crashes their reader.
    """

    def __init__(self, path: Path, descriptor: int) -> None:
        self.path = path
        self._file = os.fdopen(os.dup(descriptor), "rb", buffering=0)
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._stamp = self._current_stamp()

    def _current_stamp(self) -> tuple[int, int]:
        status = os.fstat(self._file.fileno())
        return status.st_size, status.st_mtime_ns

    def fill(self, target: memoryview, positions: list[int], sizes: list[int]) -> None:
        """Put the stretches of the file one after another into `target`."""
        done = 0
        try:
            for position, size in zip(positions, sizes, strict=True):
                end = done + size
                while done < end and (count := self._read(target[done:end], position)):
                    done, position = done + count, position + count
                if done < end:
                    break
            unchanged = self._current_stamp() == self._stamp
        except OSError as error:
            raise FileError(f"Cannot read {self.path}: {error.strerror}. Load it again.") from error
        if done < len(target) or not unchanged:
            raise FileError(
                f"{self.path} has changed since it was loaded, and this record, which is too large "
                "for memory, reads from it. Load it again."
            )

    def _read(self, target: memoryview, position: int) -> int:
        if hasattr(os, "preadv"):  # forked processes share the position of a seek
            return os.preadv(self._file.fileno(), [target], position)
        with self._lock:
            self._file.seek(position)
            return self._file.readinto(target) or 0


class StoredArray(NDArrayOperatorsMixin):
    """Stands in for an array. Indexing reads rows; any other use reads it whole, or refuses.

    Kernels take only real arrays, so pass it through `np.asarray` for them.
    """

    def __init__(self, file: OpenFile, start: int, shape: tuple[int, ...], dtype: Any) -> None:
        self._file, self._start = file, start
        self.shape, self.ndim, self.dtype = shape, len(shape), np.dtype(dtype)
        self._row_bytes = math.prod(shape[1:]) * self.dtype.itemsize
        self.size, self.nbytes = math.prod(shape), shape[0] * self._row_bytes

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            if key[0] is Ellipsis or (isinstance(key[0], slice) and key[0] == slice(None)):
                self._require_room(len(self) * self[:1][key].nbytes)
                return np.concatenate([block[key].copy() for block in blocks(self)])
            return np.asarray(self)[key]
        if isinstance(key, slice):
            start, stop, step = key.indices(len(self))
            if step == 1:
                return self.runs(np.array([start]), np.array([max(stop - start, 0)]))
            key = np.arange(start, stop, step)
        rows = np.asarray(key)
        if rows.dtype.kind != "i" or not rows.size or rows.min() < 0 or rows.max() >= len(self):
            return np.asarray(self)[key]
        found = self.runs(rows.ravel(), np.ones(rows.size, np.int64))
        return found.reshape(*rows.shape, *self.shape[1:])

    def runs(self, starts: Array, counts: Array) -> Array:
        """`counts[i]` rows from each `starts[i]`, one run after another."""
        total = int(counts.sum())
        self._require_room(total * self._row_bytes)
        found = np.empty((total, *self.shape[1:]), self.dtype)
        if found.size:
            firsts = np.flatnonzero(np.append(True, starts[1:] != (starts + counts)[:-1]))
            self._file.fill(
                found.reshape(-1).view(np.uint8).data,
                (self._start + starts[firsts].astype(np.int64) * self._row_bytes).tolist(),
                (np.add.reduceat(counts, firsts) * self._row_bytes).tolist(),
            )
        return found

    def _require_room(self, size: int) -> None:
        if size > _BLOCK_BYTES:
            require_memory(
                WORKING_COPIES * size,
                f"Working on {format_bytes(size)} of {self._file.path} at once",
                "The record is too large for memory and stays in its file, which suits estimators "
                "that sum over random settings. For this call, take a part with "
                "record.select(settings=...), or use a larger machine.",
            )

    def take(self, rows: Array, axis: int) -> Any:
        return self[(slice(None),) * axis + (rows,) if axis else rows]

    def max(self) -> Any:
        return max(block.max() for block in blocks(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*_read_whole(inputs), **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.array_equal:  # NumPy's own would take a refusal to read for "unequal"
            first, second = arguments
            return first.shape == second.shape and all(
                np.array_equal(first[rows], second[rows]) for rows in block_rows(self)
            )
        return function(*_read_whole(arguments), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self[:],)


def _read_whole(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_read_whole, value))
    return value[:] if isinstance(value, StoredArray) else value


def block_rows(array: Array | StoredArray) -> Iterator[slice]:
    """Runs of rows of a few megabytes each."""
    step = max(_BLOCK_BYTES * len(array) // max(array.nbytes, 1), 1)
    return (slice(start, start + step) for start in range(0, len(array), step))


def blocks(array: Array | StoredArray) -> Iterator[Array]:
    return (array[rows] for rows in block_rows(array))


def arrays_in(value: Any) -> Iterator[Array | StoredArray]:
    """The arrays in the fields of nested dataclasses and named tuples."""
    if isinstance(value, np.ndarray | StoredArray):
        yield value
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from arrays_in(getattr(value, field.name))
    elif hasattr(value, "_fields"):
        for item in value:
            yield from arrays_in(item)
