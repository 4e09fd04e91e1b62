"""Fitting a chain to a noisy circuit of depth 2, beside the time of simulating its record."""

from functools import partial

import numpy as np

import shadowlab as sl
from benchmarks.fitting import IONS
from benchmarks.timing import compare, process_peak_megabytes, timed


def circuit_state(n_qubits, depth=2):
    """Layers of exp(−0.55i X) exp(−0.3i Z) on each qubit, then CZ on all neighbours."""
    turn = np.cos(0.55) * np.eye(2) - 1j * np.sin(0.55) * np.eye(2)[::-1]
    turn = turn @ np.diag(np.exp([-0.3j, 0.3j]))
    gate = np.zeros((2, 2, 2))  # the bit before, this bit, and its copy for the next site
    gate[:, 0, 0], gate[:, 1, 1] = 1, (1, -1)
    gates = [gate[:1], *[gate] * (n_qubits - 2), gate.sum(axis=2, keepdims=True)]
    tensors = [np.eye(2, 1)[None]] * n_qubits
    for _ in range(depth):
        tensors = [
            np.einsum("asb,csd->acsbd", turn @ own, cz).reshape(len(own) * len(cz), 2, -1)
            for own, cz in zip(tensors, gates, strict=True)
        ]
    return sl.states.locally_depolarized(sl.states.matrix_product(tensors), 0.03)


def one_size(n_qubits, n_settings):
    truth, settings = circuit_state(n_qubits), sl.random_settings(n_qubits, n_settings, seed=1)
    record, theirs, their_cpu = timed(partial(sl.simulate, truth, settings, shots=1024, seed=2))
    state, ours, our_cpu = timed(partial(sl.fit_state, record, bond_dimension="auto"))
    compare(f"{n_qubits} qubits, {n_settings:,} × 1,024", ours, "simulating it", theirs)
    overlap = state.overlap(truth) / (state.purity() * truth.purity()) ** 0.5
    peak = process_peak_megabytes()
    print(
        f"  CPU {our_cpu:.1f} s against {their_cpu:.1f} s; the process peaked at {peak:,.0f} MB\n"
        f"  normalised overlap {overlap:.4f}; S₂ {state.renyi_entropy():.2f} bits, true "
        f"{truth.renyi_entropy():.2f}; radius {state.fit.radius:.2f}; {state.fit.model}; "
        f"{'consistent' if state.fit.consistent else 'inconsistent'}",
        flush=True,
    )


def ten_ions():
    if not IONS.exists():
        print("The ion data are not beside this checkout.")
        return
    record = sl.load(IONS / "quench_1ms.npz")
    for name, bond in ("chain", "auto"), ("dense", None):
        fit = sl.fit_state(record, bond_dimension=bond).fit
        print(f"Ten ions, {name}: held-out misfit {fit.misfit:.3f} ± {fit.misfit_stderr:.3f}")


def run():
    small = sl.simulate(circuit_state(30), sl.random_settings(30, 100, seed=1), shots=100, seed=2)
    sl.fit_state(small, bond_dimension=1)  # loads the kernels
    for size in (96, 512), (96, 2048), (960, 2048):
        one_size(*size)
    ten_ions()
