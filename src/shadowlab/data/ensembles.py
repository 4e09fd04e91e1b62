"""Drawing settings at random."""

from collections.abc import Iterable

import numpy as np

from shadowlab.base.checks import as_choice, as_count, as_generator, as_parties, as_probability
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Qubits, Seed
from shadowlab.data.arithmetic import is_prime
from shadowlab.data.axes import ICOSAHEDRON, haar_unitaries, unitaries_of
from shadowlab.data.graph_settings import MOST_QUBITS, Blocks, as_sorted, draw_cliffords
from shadowlab.data.recognition import DESIGNED_ENSEMBLES, RANDOM_ENSEMBLES
from shadowlab.data.settings import LocalSettings, Settings
from shadowlab.data.unbiased import DIAGONAL_SHARE, LARGEST_QUDIT, draw_unbiased
from shadowlab.kernels.bits import n_words

_OTHER_ENSEMBLES = ("global_clifford", "mub", "biased")


def random_settings(
    n_qubits: int,
    n_settings: int,
    *,
    ensemble: str = "haar",
    blocks: Iterable[Qubits] | None = None,
    diagonal_share: float | None = None,
    seed: Seed = None,
) -> Settings:
    """Draw measurement settings, independently of one another.

    Args:
        n_qubits: The number of measured qubits.
        n_settings: The number of settings. Error bars shrink as its square root.
        ensemble: For each qubit, "haar" (any axis), "clifford" (±X, ±Y, ±Z), "pauli" (X, Y, Z) or
            "icosahedron" (12 axes that stand in for "haar" up to the fifth moment). "grid" is all
            3^n Pauli bases, which `n_settings` must be a multiple of. "global_clifford" and "mub"
            (mutually unbiased bases) measure up to 1,000 qubits in entangled bases.
        blocks: For "global_clifford": groups of qubits, each with a Clifford of its own. A qubit
            in no group is a block by itself. By default all qubits are one block.
        diagonal_share: For "mub": the share of the settings that measure the computational basis,
            as diagonal elements need. By default 1/9.
        seed: An integer, a NumPy generator, or None for fresh randomness.

    Example:
        >>> sl.random_settings(4, 500, seed=1)
        Settings(500 haar settings on 4 qubits)
    """
    shape = as_count("n_settings", n_settings), as_count("n_qubits", n_qubits)
    as_choice("ensemble", ensemble, RANDOM_ENSEMBLES + DESIGNED_ENSEMBLES + _OTHER_ENSEMBLES)
    rng = as_generator(seed)
    for name, value, owner in (
        ("blocks", blocks, "global_clifford"),
        ("diagonal_share", diagonal_share, "mub"),
    ):
        if value is not None and ensemble != owner:
            raise InputError(f'{name} is an option of ensemble="{owner}", not of "{ensemble}".')
    if ensemble == "biased":
        raise InputError('"biased" settings are fitted to observables; use biased_settings.')
    if ensemble in _OTHER_ENSEMBLES:
        return _entangled(shape[1], shape[0], ensemble, blocks, diagonal_share, rng)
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


def _entangled(
    n: int,
    count: int,
    ensemble: str,
    blocks: Iterable[Qubits] | None,
    share: float | None,
    rng: np.random.Generator,
) -> Settings:
    if n > MOST_QUBITS:
        raise TooLargeError(f'"{ensemble}" settings may have {MOST_QUBITS:,} qubits, not {n:,}.')
    if ensemble == "mub":
        return _unbiased(1 << n, count, share, rng)
    require_memory(8 * count * n * n_words(n), f"Drawing {count:,} Cliffords", "Draw fewer.")
    return draw_cliffords(n, count, as_blocks(blocks, n), rng)


def _unbiased(
    dimension: int, count: int, share: float | None, rng: np.random.Generator
) -> Settings:
    share = DIAGONAL_SHARE if share is None else as_probability("diagonal_share", share)
    require_memory(count * (40 + dimension.bit_length()), f"Drawing {count:,} bases", "Draw fewer.")
    return draw_unbiased(dimension, count, share, rng)


def as_blocks(blocks: Iterable[Qubits] | None, n_qubits: int) -> Blocks:
    """A partition of all qubits: one block by default, and a qubit in no block stands alone."""
    given = as_parties([range(n_qubits)] if blocks is None else blocks, n_qubits, name="blocks")
    rest = set(range(n_qubits)).difference(*given)
    return as_sorted([*given, *((qubit,) for qubit in rest)])


def qudit_settings(
    dimension: int, n_settings: int, *, diagonal_share: float | None = None, seed: Seed = None
) -> Settings:
    """Draw mutually unbiased bases for one qudit of prime dimension; see `random_settings`.

    `settings.unitary(i)` is what setting i applies. A record holds each outcome as its binary
    digits: build one with `Record.from_integers(..., bit_order="qubit0_left")`.

    Example:
        >>> settings = sl.qudit_settings(3, 5000, seed=1)
        >>> record = sl.simulate([0.6, 0, 0.8j], settings, shots=5, seed=2)
        >>> round(sl.matrix_elements(record, (2, 0)).value.imag, 1)
        0.5
    """
    if as_count("dimension", dimension) > LARGEST_QUDIT or not is_prime(dimension):
        raise InputError(
            f"dimension must be a prime below 2^31, but is {dimension}. For a power of 2, use "
            'random_settings with ensemble="mub".'
        )
    count = as_count("n_settings", n_settings)
    return _unbiased(int(dimension), count, diagonal_share, as_generator(seed))
