"""What the user asks of an analysis, beyond what every record gets."""

from dataclasses import dataclass

from shadowlab.states.state import State

DEFAULT_BUDGET = 60.0


@dataclass(frozen=True)
class Questions:
    """Attributes are as the options of `shadowlab analyze`."""

    target: State | None = None
    axis: str = "z"
    confidence: float = 0.95
    mitigate: bool = True
    budget: float = DEFAULT_BUDGET
