"""A name for the content of arrays, by which equal data are recognised."""

import hashlib

from shadowlab.base.types import Array


def digest_of(*arrays: Array) -> bytes:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
