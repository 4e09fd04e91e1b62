"""Type aliases used throughout."""

from collections.abc import Iterable
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Qubits: TypeAlias = int | Iterable[int]
Seed: TypeAlias = int | np.random.Generator | None
FilePath: TypeAlias = str | PathLike[str]
