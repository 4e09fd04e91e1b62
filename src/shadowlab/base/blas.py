"""Keeping BLAS to one thread while our own threads each call it."""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock = threading.Lock()
_limits = ExitStack()
_limited: set[Any] = set()
_users = 0


@functools.cache
def _controller(with_scipy: bool) -> Any:
    """It sees only libraries that are loaded, and SciPy brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    if with_scipy:
        import scipy.linalg  # noqa: F401
    return ThreadpoolController()


@contextmanager
def single_threaded_blas(*, only_numpy: bool = False) -> Iterator[None]:
    """The limit is process-wide, so the first to enter sets it and the last to leave lifts it.

    Args:
        only_numpy: The block does not load SciPy's linear algebra, whose import is then spared.
    """
    global _users
    with _lock:
        controller = _controller(not only_numpy or "scipy.linalg" in sys.modules)
        if controller not in _limited:
            _limits.enter_context(controller.limit(limits=1, user_api="blas"))
            _limited.add(controller)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
                _limited.clear()
