"""Metadata is kept as the text of its JSON, so that nobody can change it in place."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from shadowlab.base.checks import show
from shadowlab.base.errors import InputError


def encoded_metadata(metadata: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(f"it holds {show(value)}")

    if not isinstance(metadata, Mapping) or not all(isinstance(key, str) for key in metadata):
        raise InputError(f"metadata must be a dict with string keys, but is {show(metadata)}.")
    try:
        return json.dumps(dict(metadata), default=plain, allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"metadata must be something that JSON can hold: {error}.") from None
