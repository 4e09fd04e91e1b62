"""How kernels are compiled, and the machine instructions that Numba does not expose."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. The order is fixed at compile time, so results
# still repeat exactly, and NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where any folder is writable."""
    jit: Any = numba.njit
    try:
        return cast(Function, jit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(Function, jit(**_OPTIONS)(function))


def _popcount(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.types.int64(numba.types.uint64), generate


popcount: Callable[[Any], int] = intrinsic(_popcount)
"""The number of ones in a uint64; for use inside kernels only."""
