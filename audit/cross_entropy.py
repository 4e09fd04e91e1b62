"""Cross-entropy fidelities of random circuits, and their decay with depth.

The trial's own record shows settings as circuits. The other checks run `settings` circuits of
their own in the computational basis, whose fidelities differ from one to the next.
"""

import numpy as np

import shadowlab as sl
from audit import sampler
from audit.checks import Interval

FIDELITY, SCATTER = 0.6, 0.1
DEPTHS, SURVIVAL, START = np.array([2, 6, 12, 24]), 0.93, 0.9


def _circuits(t, fidelity, purpose, *, among_others=False):
    """One record with a setting for each circuit, and their ideal vectors.

    A lone circuit has exactly this fidelity, unless it is one among others.
    """
    s, rng = t.scenario, t.rng(purpose)
    vectors = rng.normal(size=(s.settings, 2**s.n, 2)) @ [1, 1j]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    scatter = SCATTER * (among_others or s.settings > 1)
    own = fidelity * (1 + scatter * rng.normal(size=(s.settings, 1)))
    chances = own.clip(0, 1) * abs(vectors) ** 2 + (1 - own.clip(0, 1)) / 2**s.n
    read = sampler.misread(chances, np.broadcast_to(s.rates[0, 0], (s.settings, s.n, 2)))
    record = sl.Record.from_integers(
        sampler.draw(read, s.shots, rng),
        bit_order="qubit0_left",
        bases=["Z" * s.n] * s.settings,
        ensemble="fixed",
    )
    return record.with_calibration(t.record.calibration), list(vectors)


def _wide(t, method):
    """56 qubits, where 2^n p of a string is exponential under noise, and Gamma(2) without."""
    s, rng, bits, ideals = t.scenario, t.rng("wide"), [], []
    for _ in range(s.settings):
        own = FIDELITY * (1 + SCATTER * (s.settings > 1) * rng.normal())
        strings = rng.integers(2**56, size=s.shots)
        scaled = rng.gamma(1 + (rng.random(s.shots) < own))
        bits.append(strings[:, None] >> np.arange(56)[::-1] & 1)
        ideals.append(dict(zip(strings.tolist(), np.sqrt(scaled / 2**56), strict=True)))
    return sl.xeb_fidelity(bits, ideals, method=method)


def _decay(t):
    runs = [
        _circuits(t, START * SURVIVAL**depth, f"depth {depth}", among_others=True)
        for depth in DEPTHS
    ]
    return sl.xeb_decay([sl.xeb_fidelity(*run, method="normalized") for run in runs], DEPTHS)


def _share_beside_white_noise(s):
    return 1 - len(s.source.rho) * np.linalg.eigvalsh(s.source.rho)[0]


CROSS_ENTROPY = (
    Interval(
        "xeb_fidelity[settings]", "xeb_settings", "state",
        lambda t: sl.xeb_fidelity(t.record, t.scenario.source.target, method="normalized"),
        _share_beside_white_noise,
    ),
    Interval(
        "xeb_fidelity[normalized]", "xeb", "state",
        lambda t: sl.xeb_fidelity(*_circuits(t, FIDELITY, "circuits"), method="normalized"),
        lambda s: FIDELITY,
    ),
    Interval("xeb_fidelity[linear]", "xeb_wide", "state", lambda t: _wide(t, "linear"),
             lambda s: FIDELITY),
    Interval("xeb_fidelity[log]", "xeb_wide", "state", lambda t: _wide(t, "log"),
             lambda s: FIDELITY),
    Interval("xeb_decay", "xeb_decay", "state", _decay, lambda s: np.array([1 - SURVIVAL, START])),
)  # fmt: skip
