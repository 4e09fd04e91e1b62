"""A number with its error bar."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shadowlab.base.checks import as_probability, read_only
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array

_MOST_PRINTED = 64


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """An estimated value, or array of values, with standard errors.

    Attributes:
        value: A number or a read-only array. An unbiased estimate can leave the physical range.
        stderr: One standard error, of the same shape; NaN where the data cannot give one. For a
            complex value it is that of the distance in the complex plane.
        dof: Degrees of freedom of the standard error: the number of independent units less one.
        covariance: For a short vector of values that were jackknifed together; otherwise None.

    Example:
        >>> estimate = sl.Estimate(0.71254, 0.05134)
        >>> print(estimate)
        0.713 ± 0.051
        >>> [round(end, 2) for end in estimate.interval(0.95)]
        [0.61, 0.81]
    """

    value: Any
    stderr: Any
    dof: float = field(default=math.inf, kw_only=True)
    covariance: Array | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        value, stderr = np.asarray(self.value), np.asarray(self.stderr, float)
        if value.shape != stderr.shape:
            raise InputError(f"value has shape {value.shape}, but stderr has shape {stderr.shape}.")
        for name, array in (("value", value), ("stderr", stderr)):
            object.__setattr__(self, name, read_only(array) if array.ndim else array.item())
        if self.covariance is not None:
            object.__setattr__(self, "covariance", read_only(self.covariance))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `value`."""
        return np.shape(self.value)

    def interval(self, confidence: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of a two-sided interval, by Student's t. It is approximate."""
        from scipy.special import stdtrit

        confidence = as_probability("confidence", confidence, ends=False)
        if np.iscomplexobj(self.value):
            raise InputError(
                "A complex estimate has no interval. Its stderr is the error in the complex "
                "plane, and bounds those of the real and the imaginary part."
            )
        reach = float(stdtrit(self.dof, (1 + confidence) / 2)) * self.stderr
        return self.value - reach, self.value + reach

    def _at_least(self, stderr: Any) -> "Estimate":
        """With a floor under the error, for samples that may have missed rare ones that differ."""
        return replace(self, stderr=np.maximum(self.stderr, stderr))

    def __getitem__(self, key: Any) -> "Estimate":
        if not self.shape:
            raise TypeError("This Estimate is a single number, and cannot be indexed.")
        value, covariance = self.value[key], None
        if self.covariance is not None and np.ndim(value) == 1:
            covariance = self.covariance[key][:, key]
        return Estimate(value, self.stderr[key], dof=self.dof, covariance=covariance)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("This Estimate is a single number, and has no length.")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Estimate"]:
        return (Estimate.__getitem__(self, i) for i in range(len(self)))

    def __float__(self) -> float:
        if self.shape:
            raise TypeError(f"This Estimate has shape {self.shape}; index it, or use .value.")
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value)

    def __format__(self, spec: str) -> str:
        if not spec or self.shape or not spec[-1].isalpha():
            return format(str(self), spec)
        return f"{self.value:{spec}} ± {self.stderr:{spec}}"

    def __repr__(self) -> str:
        if not self.shape:
            return format_measurement(self.value, self.stderr)
        return np.array2string(
            np.arange(self.value.size).reshape(self.shape),
            separator=", ",
            threshold=_MOST_PRINTED,
            max_line_width=100,
            formatter={
                "int": lambda i: format_measurement(self.value.flat[i], self.stderr.flat[i])
            },
        )


def format_measurement(value: Any, stderr: float) -> str:
    """Two significant digits of the error, and the value to the same place."""
    size = abs(value)
    if not (math.isfinite(size) and math.isfinite(stderr) and stderr > 1e-13 * max(size, 1e-290)):
        return f"{value:.6g} ± {stderr:.2g}"
    place = math.floor(math.log10(float(f"{stderr:.1e}"))) - 1
    leading = math.floor(math.log10(max(size, stderr)))
    if -5 < leading < 6 and place <= 0:
        return f"{value:z.{-place}f} ± {stderr:.{-place}f}"
    scale, digits = 10.0**leading, max(leading - place, 0)
    return f"({value / scale:z.{digits}f} ± {stderr / scale:.{digits}f})e{leading:+03d}"
