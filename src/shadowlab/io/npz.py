"""NumPy archives, read without pickle and only once they are known to fit in memory."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from shadowlab.base.errors import FileError, ShadowlabError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.io.container import damaged

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")

_WORKING_COPIES = 3  # the arrays, and what checking and packing them takes
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_HEADER_ERRORS = (ValueError, TypeError, SyntaxError, tokenize.TokenError)


def array_names(path: Path) -> list[str]:
    with _opened(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist()]


def read_arrays(path: Path, names: Iterable[str]) -> dict[str, Array]:
    """Those of the named arrays that the archive holds."""
    wanted = set(names)
    with _opened(path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        members = {name: member for name, member in members.items() if name in wanted}
        size = sum(member.file_size for member in members.values())
        require_memory(_WORKING_COPIES * size, f"Reading {path}", "Export it in parts.")
        return {
            name: _read(archive.open(member), member.filename, member.file_size, path)
            for name, member in members.items()
        }


def read_single_array(path: Path) -> Array:
    """The array of a .npy file."""
    size = path.stat().st_size
    require_memory(_WORKING_COPIES * size, f"Reading {path}", "Export it in parts.")
    try:
        return _read(path.open("rb"), "the array", size, path)
    except ShadowlabError:
        raise
    except (*_HEADER_ERRORS, OSError, EOFError) as error:
        raise damaged(path, f"it cannot be read as a .npy file ({error})") from error


def _read(file: IO[bytes], name: str, size: int, path: Path) -> Array:
    npy = np.lib.format
    with file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise FileError(
                f"In {path}, {name} holds pickled objects, which are never loaded. "
                "Save it as a rectangular array of numbers."
            )
        # Equal sizes also mean that the member is read to its end, where its CRC is verified.
        if file.tell() + math.prod(shape) * dtype.itemsize != size:
            raise damaged(path, f"{name} does not have the size that it declares")
        file.seek(0)
        array: Array = npy.read_array(file, allow_pickle=False)
    return array


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except ShadowlabError:
        raise
    except _ZIP_ERRORS + _HEADER_ERRORS as error:
        raise damaged(path, f"it cannot be read as a NumPy archive ({error})") from error
