"""The gates of one setting, in a form that every adapter and exporter can spell."""

from typing import NamedTuple


class Gate(NamedTuple):
    """Named as in OpenQASM: rz, ry, h, s, sdg, x, y, z, cx or cz. A control comes first."""

    name: str
    qubits: tuple[int, ...]
    angle: float | None = None
