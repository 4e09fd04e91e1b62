"""A whole run: iterations of calibration and measurement, under noise that drifts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from shadowlab.base.checks import (
    as_choice,
    as_count,
    as_generator,
    as_pair,
    as_probabilities,
    as_probability,
    check_shape,
    is_integer,
    show,
)
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array, Seed
from shadowlab.data.access import packed_shots, take_rows
from shadowlab.data.calibration import require_same_gates
from shadowlab.data.circuit_settings import circuits_of, random_circuits
from shadowlab.data.drawing import random_settings
from shadowlab.data.ensemble import Offers, ensemble_of, offers, refuse_process
from shadowlab.data.record import Record, assemble
from shadowlab.data.settings import Settings, as_settings
from shadowlab.data.shots import Shots
from shadowlab.kernels.bits import n_words, pack
from shadowlab.simulation.noise import as_readout_error
from shadowlab.simulation.simulate import as_offsets, run_sampler, simulate
from shadowlab.states.building import locally_depolarized
from shadowlab.states.convert import as_state
from shadowlab.states.families import zero
from shadowlab.states.state import State

_FEWEST_CALIBRATION_SHOTS = 1000  # enough to see some errors of a readout that errs by 1%


class _Device(NamedTuple):
    """The noise of one iteration. `crosstalk` holds pairs of qubits and their rates."""

    depolarizing: Array
    readout: Array
    crosstalk: list[tuple[tuple[int, ...], float]]


def simulate_experiment(
    state: Any,
    settings: Settings,
    *,
    shots: Any = None,
    iterations: int,
    readout_error: Any = 0.0,
    gate_error: Any = 0.0,
    crosstalk: Any = 0.0,
    layers: int = 1,
    calibration: str | None = "interleaved",
    calibration_settings: Settings | int | None = None,
    calibration_shots: int | None = None,
    seed: Seed = None,
) -> Record:
    """Simulate a run in iterations, and return its record with the calibration attached.

    This is the protocol of Vitale et al. (2024), Fig. 1. To make a noise drift, give a function
    from the iteration number 0, 1, … to its value; it is called once for each iteration.

    Args:
        state: A state from `shadowlab.states`, a vector or a density matrix.
        settings: The settings of the whole run. They are split evenly, in their order.
        shots: The number of shots of every setting, or (settings,) numbers; as in `simulate`.
        iterations: The number of iterations. The noise is constant within each.
        readout_error: As in `simulate`.
        gate_error: The probability of an X, Y or Z error after each measurement gate, p_U of
            Eq. (D1): one number up to 3/4, or (n,) of them. After a two-qubit Clifford of a
            shallow circuit, or any gate of grouped settings, each of its qubits errs at its own
            rate.
        crosstalk: The probability that two bits flip together, p_NL of Eq. (E13): one number for
            all neighbours (j, j + 1), or a dict from pairs of qubits to numbers.
        layers: The number of noisy gates that make up each unitary; see `noise.layered_settings`.
        calibration: "interleaved" measures |0…0⟩ in every iteration, "first" only under the noise
            of the first, and None never.
        calibration_settings: By default a calibration repeats the settings of its iteration (or
            draws as many Clifford ones, if those are not random). Give a number to draw that many
            for each calibration, or settings to split evenly among the calibrations. Grouped
            settings get +Z and −Z on all qubits, with about the shots of an iteration in all.
        calibration_shots: Shots for each calibration setting; by default the mean of `shots`.
        seed: An integer, a NumPy generator, or None for fresh randomness.

    Example:
        >>> record = sl.simulate_experiment(
        ...     sl.states.ghz(3),
        ...     sl.random_settings(3, 1000, seed=1),
        ...     shots=200,
        ...     iterations=5,
        ...     readout_error=lambda iteration: 0.02 + 0.01 * iteration,
        ...     seed=2,
        ... )
        >>> record.calibration.survival.shape
        (5, 3)
    """
    settings = as_settings(settings)
    refuse_process(settings, "simulate_experiment")
    n = settings.n_qubits
    state, rng = as_state(state, n), as_generator(seed)
    modelled = Offers.ONE_QUBIT | Offers.ROUNDS | Offers.RANDOM_GATES | Offers.GROUPS
    if not offers(settings, modelled) and (callable(gate_error) or np.any(gate_error)):
        raise InputError(
            f'gate_error is that of one-qubit gates, and does not apply to "{settings.ensemble}" '
            "settings. Put the noise on the state."
        )
    edges = edges_of("settings", len(settings), as_count("iterations", iterations))
    offsets, layers = as_offsets(shots, settings), as_count("layers", layers)
    devices = [
        _device(i, n, readout_error, gate_error, crosstalk, layers) for i in range(iterations)
    ]
    # Streams of their own, so that the choice of calibration leaves the measured shots as they are.
    measuring, calibrating = map(np.random.default_rng, rng.integers(1 << 63, size=(2, 4)))
    if calibration is None:
        if calibration_settings is not None or calibration_shots is not None:
            raise InputError(
                "calibration_settings or calibration_shots is given, but calibration is None. "
                'Leave them out, or use calibration="interleaved".'
            )
        return _run(state, settings, offsets, edges, devices, measuring)
    once = as_choice("calibration", calibration, ("interleaved", "first")) == "first"
    plan, parts = calibration_plan(calibration_settings, settings, edges, calibrating, once=once)
    if calibration_shots is None:
        mean = round(int(offsets[-1]) / len(settings))
        calibration_shots = default_calibration_shots(settings, mean, iterations)
    rows = as_offsets(as_count("calibration_shots", calibration_shots), plan)
    needed = 8 * n_words(n) * int(rows[-1] + offsets[-1])
    require_memory(needed, "A record with its calibration", "Take fewer shots or settings.")
    zeros = _run(zero(n), plan, rows, parts, devices, calibrating)
    return _run(state, settings, offsets, edges, devices, measuring).with_calibration(zeros)


def edges_of(name: str, count: int, parts: int) -> Array:
    if parts > count:
        raise InputError(
            f"{count} {name} cannot fill {parts} iterations. Give more, or fewer iterations."
        )
    return np.arange(parts + 1) * count // parts


def default_calibration_shots(settings: Settings, usual: int, iterations: int) -> int:
    """For grouped settings, half of an iteration's shots, but no more than a circuit has anyway."""
    if (own := settings.shots) is None:
        return usual
    half = int(own.sum()) // (2 * iterations)
    return max(_FEWEST_CALIBRATION_SHOTS, min(half, int(own.max())))


def _zeros_and_ones(settings: Settings, iterations: int, parts: int) -> tuple[Settings, Array]:
    """All qubits along +Z and along −Z, often enough to take about the shots of an iteration.

    For settings without shots of their own it is a third, the share of ±Z among random Pauli axes.
    """
    if settings.shots is None:
        pairs = -(-len(settings) // (6 * iterations))
    else:
        each = default_calibration_shots(settings, 0, iterations)
        pairs = max(1, round(int(settings.shots.sum()) / (2 * iterations * each)))
    bases = ["Z+" * settings.n_qubits, "Z-" * settings.n_qubits] * pairs * parts
    return Settings.from_bases(bases, ensemble="fixed"), 2 * pairs * np.arange(parts + 1)


def calibration_plan(
    given: Any, settings: Settings, edges: Array, rng: np.random.Generator, *, once: bool = False
) -> tuple[Settings, Array]:
    """The settings of all calibrations, or only of the first, and where each calibration starts."""
    iterations, edges = len(edges) - 1, edges[:2] if once else edges
    n, parts = settings.n_qubits, len(edges) - 1
    drawn, has_gates = offers(settings, Offers.RANDOM_AXES), offers(settings, Offers.RANDOM_GATES)
    if isinstance(given, Settings):
        if given.n_qubits != n:
            raise InputError(
                f"calibration_settings are for {given.n_qubits} qubits, but settings for {n}."
            )
        require_same_gates(settings, given)
        return given, edges_of("calibration_settings", len(given), parts)
    if given is None and (drawn or has_gates):
        return take_rows(settings, slice(0, edges[-1])), edges
    is_fixed = offers(settings, Offers.FIXED_BASES)
    if given is None and is_fixed and offers(settings, Offers.GROUPS | Offers.PROCESS):
        return _zeros_and_ones(settings, iterations, parts)
    if given is not None:
        if not is_integer(given):
            raise InputError(
                f"calibration_settings must be Settings or a number of them, but is {show(given)}."
            )
        edges = np.arange(parts + 1) * as_count("calibration_settings", given)
    if has_gates:
        sites = circuits_of(settings).sites
        return random_circuits(settings.ensemble, sites, int(edges[-1]), rng), edges
    ensemble = settings.ensemble if drawn else "clifford"
    return random_settings(n, int(edges[-1]), ensemble=ensemble, seed=rng), edges


def _device(iteration: int, n: int, readout: Any, gate: Any, pairs: Any, layers: int) -> _Device:
    drifts = any(map(callable, (readout, gate, pairs)))
    readout, gate, pairs = (x(iteration) if callable(x) else x for x in (readout, gate, pairs))
    try:
        rates = as_probabilities("gate_error", gate)
        check_shape("gate_error", rates, (), (n,))
        if rates.max() > 0.75:
            raise InputError(
                f"gate_error can be at most 0.75, which erases the qubit, but holds {rates.max()}."
            )
        depolarizing = 1 - (1 - rates / 0.75) ** layers
        return _Device(depolarizing, as_readout_error(readout, n), _as_crosstalk(pairs, n))
    except InputError as error:
        if drifts:
            raise InputError(f"In iteration {iteration}: {error}") from None
        raise


def _as_crosstalk(value: Any, n: int) -> list[tuple[tuple[int, ...], float]]:
    if not isinstance(value, Mapping):
        value = dict.fromkeys(
            ((j, j + 1) for j in range(n - 1)), as_probability("crosstalk", value)
        )
    return [
        (as_pair(pair, n, name="A key of crosstalk"), as_probability("crosstalk", rate))
        for pair, rate in value.items()
    ]


def _measured(
    state: State, settings: Settings, offsets: Array, device: _Device, rng: np.random.Generator
) -> Record:
    if offers(settings, Offers.RANDOM_GATES | Offers.GROUPS):
        shots, gate_error = offsets[-1] / len(settings), 0.75 * device.depolarizing
        sampler, noise = ensemble_of(settings).sampler(
            state, settings, shots, device.readout, gate_error
        )
        return run_sampler(sampler, noise, settings, offsets, rng)
    # Depolarizing commutes with one-qubit gates, so all of it can come before them.
    noisy = locally_depolarized(state, device.depolarizing)
    return simulate(noisy, settings, shots=np.diff(offsets), readout_error=device.readout, seed=rng)


def _run(
    state: State,
    settings: Settings,
    offsets: Array,
    edges: Array,
    devices: list[_Device],
    rng: np.random.Generator,
) -> Record:
    n = settings.n_qubits
    words = np.empty((offsets[-1], n_words(n)), np.uint64)
    for start, stop, device in zip(edges, edges[1:], devices, strict=False):
        part = words[offsets[start] : offsets[stop]]
        taken, own = take_rows(settings, slice(start, stop)), offsets[start : stop + 1]
        part[:] = packed_shots(_measured(state, taken, own - own[0], device, rng)).words
        for pair, rate in device.crosstalk:
            if rate:
                part[rng.random(len(part)) < rate] ^= pack(np.isin(np.arange(n), pair)[None])
    labels = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    return assemble(settings, Shots(words, offsets), labels)
