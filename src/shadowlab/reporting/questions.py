"""What the user asks of an analysis, beyond what every record gets."""

from collections.abc import Sequence
from dataclasses import dataclass

from shadowlab.data.observables import Observable
from shadowlab.states.state import State

DEFAULT_BUDGET = 60.0


@dataclass(frozen=True)
class Questions:
    """Attributes are as the options of `shadowlab analyze`."""

    target: State | None = None
    observables: Sequence[tuple[str, Observable]] = ()
    method: str = "mean"
    subsystems: Sequence[Sequence[int]] = ()
    parties: Sequence[Sequence[int]] = ()
    axis: str = "z"
    confidence: float = 0.95
    mitigate: bool = True
    budget: float = DEFAULT_BUDGET
