"""The errors and warnings that shadowlab raises."""

import importlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any


class ShadowlabError(Exception):
    """Base of every error that shadowlab raises on purpose."""


class InputError(ShadowlabError, ValueError):
    """An argument is malformed, or the record cannot answer the question."""


class FileError(ShadowlabError, ValueError):
    """A file is missing, damaged, ambiguous, or in the way of one being written."""


class TooLargeError(ShadowlabError, ValueError, MemoryError):
    """A job or an input is past the memory available or a stated limit."""


class MissingExtraError(ShadowlabError, ImportError):
    """An optional package is not installed."""


class ShadowlabWarning(UserWarning):
    """A result is returned, with something that its reader has to know."""


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    """Issue a warning that points at the caller's line, however deep we are."""
    collected = _collector.get()
    if collected is not None:
        if message not in collected:
            collected.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("shadowlab."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ShadowlabWarning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Divert our warnings into a list; unlike `warnings.catch_warnings`, safe among threads."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def import_extra(module: str, extra: str) -> Any:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which could not be imported ({error}). "
            f'In a checkout of shadowlab, run: pip install ".[{extra}]"{_without_checkout(extra)}'
        ) from error


def _without_checkout(extra: str) -> str:
    """The command that installs an extra's packages, as the installed shadowlab lists them."""
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError):
        lines = (
            line.replace('"', "'").partition(";") for line in metadata.requires("shadowlab") or ()
        )
        if own := [f'"{name.strip()}"' for name, _, marker in lines if f"'{extra}'" in marker]:
            return f"\nAnywhere else: pip install {' '.join(own)}"
    return ""
