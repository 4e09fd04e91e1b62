"""Settings whose unitaries are each run as several random gates."""

from dataclasses import dataclass

from shadowlab.base.checks import as_count, as_generator, read_only
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Seed
from shadowlab.data.axes import haar_unitaries
from shadowlab.data.settings import LocalSettings, Settings


@dataclass(frozen=True, eq=False, repr=False)
class LayeredSettings:
    """What `layered_settings` draws.

    Attributes:
        gates: (settings, layers, qubits, 2, 2), to be run in rising order of layer. Keep a
            compiler from merging them, for example with barriers.
        settings: The products of the layers, which are the settings of the record.
    """

    gates: Array
    settings: Settings

    def __repr__(self) -> str:
        count, layers, width = self.gates.shape[:3]
        return f"LayeredSettings({count:,} settings on {width} qubits, {layers} deep)"


def layered_settings(
    n_qubits: int, n_settings: int, *, layers: int, seed: Seed = None
) -> LayeredSettings:
    """Draw Haar settings made of several layers of gates, for `gate_and_readout_error`.

    Args:
        n_qubits: The number of measured qubits.
        n_settings: The number of settings.
        layers: The number of Haar-random gates on each qubit, η of Vitale et al. (2024).
        seed: An integer, a NumPy generator, or None for fresh randomness.

    Example:
        >>> plan = sl.noise.layered_settings(2, 800, layers=5, seed=1)
        >>> plan.gates.shape, plan.settings
        ((800, 5, 2, 2, 2), Settings(800 haar settings on 2 qubits))
    """
    count, width = as_count("n_settings", n_settings), as_count("n_qubits", n_qubits)
    layers = as_count("layers", layers)
    require_memory(
        128 * count * width * (layers + 1), f"Drawing {layers:,} layers", "Draw fewer at a time."
    )
    gates = haar_unitaries((count, layers, width), as_generator(seed))
    product = gates[:, 0].copy()
    for layer in range(1, layers):
        product = gates[:, layer] @ product
    return LayeredSettings(read_only(gates), LocalSettings("haar", None, product))
