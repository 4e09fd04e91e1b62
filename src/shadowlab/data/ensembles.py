"""Drawing settings at random."""

import numpy as np

from shadowlab.base.checks import as_choice, as_count, as_generator
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Seed
from shadowlab.data.axes import ICOSAHEDRON, haar_unitaries, unitaries_of
from shadowlab.data.recognition import DESIGNED_ENSEMBLES, RANDOM_ENSEMBLES
from shadowlab.data.settings import LocalSettings, Settings


def random_settings(
    n_qubits: int, n_settings: int, *, ensemble: str = "haar", seed: Seed = None
) -> Settings:
    """Draw measurement settings, independently for each setting and qubit.

    Args:
        n_qubits: The number of measured qubits.
        n_settings: The number of settings. Error bars shrink as its square root.
        ensemble: "haar" (any axis), "clifford" (±X, ±Y, ±Z), "pauli" (X, Y, Z), "icosahedron"
            (12 axes that stand in for "haar" up to the fifth moment), or "grid" (all 3^n Pauli
            bases, which `n_settings` must be a multiple of).
        seed: An integer, a NumPy generator, or None for fresh randomness.

    Example:
        >>> sl.random_settings(4, 500, seed=1)
        Settings(500 haar settings on 4 qubits)
    """
    shape = as_count("n_settings", n_settings), as_count("n_qubits", n_qubits)
    as_choice("ensemble", ensemble, RANDOM_ENSEMBLES + DESIGNED_ENSEMBLES)
    rng = as_generator(seed)
    coded = ensemble in ("pauli", "clifford", "grid")
    require_memory(
        shape[0] * shape[1] * (1 if coded else 128),
        f"Drawing {n_settings:,} settings on {n_qubits:,} qubits",
        "Draw fewer at a time.",
    )
    if ensemble == "fixed":
        raise InputError('"fixed" settings are not drawn; give them to Settings.from_bases.')
    if ensemble == "grid":
        repeats, rest = divmod(shape[0], 3 ** shape[1])
        if rest:
            raise InputError(
                f"A grid on {n_qubits} qubits has a multiple of 3^{n_qubits} settings, not "
                f"{n_settings}. Use Settings.grid({n_qubits})."
            )
        return LocalSettings("grid", np.tile(Settings.grid(n_qubits).bases, (repeats, 1)), None)
    if coded:
        codes = rng.integers(3 if ensemble == "pauli" else 6, size=shape, dtype=np.uint8)
        return LocalSettings(ensemble, codes, None)
    if ensemble == "haar":
        return LocalSettings(ensemble, None, haar_unitaries(shape, rng))
    return LocalSettings(ensemble, None, unitaries_of(ICOSAHEDRON)[rng.integers(12, size=shape)])
