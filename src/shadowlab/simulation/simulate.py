"""State + settings + noise -> record."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.checks import as_count, as_generator, as_integers, check_shape
from shadowlab.base.memory import require_memory
from shadowlab.base.parallel import ordered_map, worker_count
from shadowlab.base.types import Array, Seed
from shadowlab.data.access import axis_codes, take_rows
from shadowlab.data.ensemble import ensemble_of
from shadowlab.data.planned_shots import planned_shots
from shadowlab.data.record import Record, assemble
from shadowlab.data.settings import Settings, as_local, as_settings
from shadowlab.data.shots import Shots, offsets_of
from shadowlab.kernels.bits import n_words
from shadowlab.simulation.entangled import graph_sampler, stabilizer_sampler
from shadowlab.simulation.noise import Noise, as_readout_error, split_noise
from shadowlab.simulation.samplers import Sampler, sampler_for
from shadowlab.states.access import without_noise
from shadowlab.states.convert import as_state
from shadowlab.states.stabilizers import StabilizerState


class _Chunk(NamedTuple):
    settings: Settings
    offsets: Array
    seed: np.random.SeedSequence


def simulate(
    state: Any,
    settings: Settings,
    *,
    shots: Any = None,
    readout_error: Any = 0.0,
    seed: Seed = None,
) -> Record:
    """Measure a known state, drawing each shot independently from the Born rule.

    Args:
        state: A state from `shadowlab.states`, a vector (2^n,) or a density matrix (2^n, 2^n).
        settings: The measurements to make.
        shots: The number of shots of every setting, or (settings,) numbers. Settings that have
            their own `shots` need none, and refuse any others.
        readout_error: The probability that a bit is read wrongly: one number, or (n,) with one
            for each qubit. To give 0→1 and 1→0 apart: a pair (p01, p10) or [[p01, p10]] for all
            qubits, or (n, 2) with a pair for each.
        seed: An integer, a NumPy generator, or None for fresh randomness. One seed gives one
            record at any number of threads.

    Example:
        >>> settings = sl.random_settings(100, 200, seed=1)
        >>> sl.simulate(sl.states.ghz(100), settings, shots=50, readout_error=(0.01, 0.03), seed=2)
        Record(100 qubits, 200 haar settings, 50 shots each)
    """
    settings = as_settings(settings)
    n_qubits = settings.n_qubits
    readout = as_readout_error(readout_error, n_qubits)
    offsets = as_offsets(shots, settings)
    rng = as_generator(seed)
    sampler, noise = ensemble_of(settings).sampler(
        state, settings, offsets[-1] / len(settings), readout
    )
    return run_sampler(sampler, noise, settings, offsets, rng)


def run_sampler(
    sampler: Sampler, noise: Noise, settings: Settings, offsets: Array, rng: np.random.Generator
) -> Record:
    n_qubits = settings.n_qubits
    spans = _spans(offsets, sampler)
    require_memory(
        8 * n_words(n_qubits) * int(offsets[-1])
        + min(worker_count(), len(spans)) * sampler.task_bytes,
        f"Simulating {n_qubits} qubits",
        "Use fewer qubits, or fewer threads with shadowlab.parallel(workers=1).",
    )
    # Hashed into new streams, so shots are unrelated to settings drawn from the same integer.
    entropy = rng.integers(1 << 63, size=4).tolist()
    chunks = (
        _chunk(settings, offsets, *span, np.random.SeedSequence(entropy, spawn_key=(index,)))
        for index, span in enumerate(spans)
    )
    parts = ordered_map(partial(_run, sampler, noise), chunks, total=len(spans), label="Simulating")
    words = np.empty((offsets[-1], n_words(n_qubits)), np.uint64)
    for (start, stop), part in zip(spans, parts, strict=True):
        words[start:stop] = part
    return assemble(settings, Shots(words, offsets))


def as_offsets(shots: Any, settings: Settings) -> Array:
    shots = planned_shots(settings, shots)
    if np.isscalar(shots):
        counts: Any = as_count("shots", shots)
        total = counts * len(settings)
    else:
        counts = as_integers("shots", shots)
        check_shape("shots", counts, (), (len(settings),))
        as_count("The smallest number of shots", counts.min())
        total = int(np.broadcast_to(counts, len(settings)).sum(dtype=float))
    needed = 8 * n_words(settings.n_qubits) * total
    require_memory(needed, f"A record of {total:,} shots", "Take fewer shots or settings.")
    return offsets_of(np.broadcast_to(counts, len(settings)))


def _spans(offsets: Array, sampler: Sampler) -> list[tuple[int, int]]:
    """The rows of each task. Only a setting with too many shots for one task is ever split."""
    spans, start = [], 0
    while start < offsets[-1]:
        limit = start + sampler.most_shots
        first, last = np.searchsorted(offsets, [start, limit], side="right") - 1
        stop = int(offsets[min(last, first + sampler.most_settings)]) if last > first else limit
        spans.append((start, stop))
        start = stop
    return spans


def _chunk(
    settings: Settings, offsets: Array, start: int, stop: int, seed: np.random.SeedSequence
) -> _Chunk:
    first, last = np.searchsorted(offsets, [start, stop - 1], side="right") - 1
    within = np.clip(offsets[first : last + 2], start, stop) - start
    return _Chunk(take_rows(settings, slice(first, last + 1)), within, seed)


def _run(sampler: Sampler, noise: Noise, chunk: _Chunk) -> Array:
    rng = np.random.default_rng(chunk.seed)
    words = sampler.draw(chunk.settings, chunk.offsets, rng)
    noise.apply(words, rng)
    return words


def along_axes(
    state: Any, settings: Settings, shots: float, readout: Array
) -> tuple[Sampler, Noise]:
    """The `Ensemble.sampler` of one-qubit measurements."""
    base, noise = split_noise(as_state(state, settings.n_qubits), readout)
    if isinstance(base, StabilizerState) and axis_codes(as_local(settings, "simulate")) is not None:
        return stabilizer_sampler(base), noise
    return sampler_for(base, settings, shots), noise


def in_graph_bases(
    state: Any, settings: Settings, shots: float, readout: Array
) -> tuple[Sampler, Noise]:
    """The `Ensemble.sampler` of `GraphSettings`."""
    base, share, shrink = without_noise(as_state(state, settings.n_qubits))
    return graph_sampler(base, 1 - shrink), Noise(1 - share, readout)
