"""Maximum likelihood beside Qiskit Experiments, and beside a product of matrices."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np

import shadowlab as sl
from benchmarks.timing import best_time, compare, process_peak_megabytes, seconds

IONS = Path(__file__).parents[2] / "shared" / "data" / "brydges2019"


def mixed(n_qubits, rank):
    factor = np.random.default_rng(1).standard_normal((2**n_qubits, 2 * rank)).view(complex)
    return factor @ factor.conj().T / np.vdot(factor, factor).real


def states(n_qubits):
    noisy = sl.states.depolarized(sl.states.ghz(n_qubits), 0.1)
    return {
        "noisy GHZ": noisy.density_matrix(),
        "rank 3": mixed(n_qubits, 3),
        "full rank": mixed(n_qubits, 2**n_qubits),
    }


def trace_distance(first, second):
    return np.abs(np.linalg.eigvalsh(first - second)).sum() / 2


def qiskit_fit(record):
    """Its bases 0, 1, 2 are Z, X, Y, and its qubit 0 is the last of ours."""
    from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
    from qiskit_experiments.library.tomography.fitters import cvxpy_gaussian_lstsq

    outcomes = record.bits() @ (1 << np.arange(record.n_qubits)[::-1])
    counts = np.array([np.bincount(row, minlength=2**record.n_qubits) for row in outcomes])
    bases = (record.settings.bases[:, ::-1].astype(int) + 1) % 3
    data = counts[None], record.shots, bases, bases[:, :0]
    return lambda: cvxpy_gaussian_lstsq(*data, measurement_basis=PauliMeasurementBasis())[0]


def beside_qiskit():
    for name, rho in states(5).items():
        record = sl.simulate(rho, sl.Settings.grid(5), shots=1000, seed=2)
        peer, theirs = qiskit_fit(record), []
        time = best_time(lambda p=peer, t=theirs: t.append(p()), repeats=1, warm_up=False)
        for words, rank in ("rank chosen", None), ("rank 32", 32):
            fit = partial(sl.fit_state, record, rank=rank)
            compare(f"Grid of 5, {name}, {words}", best_time(fit), "cvxpy_gaussian_lstsq", time)
            ours, other = (trace_distance(m, rho) for m in (fit().density_matrix(), theirs[0]))
            print(f"  trace distance from the truth {ours:.4f}, against {other:.4f}")


def eight_qubits():
    """It runs first, so that the peak of the whole process is its own."""
    for name, rho in states(8).items():
        record = sl.simulate(rho, sl.Settings.grid(8), shots=1000, seed=2)
        time = best_time(partial(sl.fit_state, record), repeats=1, warm_up=False)
        peak = process_peak_megabytes()
        print(f"Grid of 8, {name}: {seconds(time)}; the process peaked at {peak:,.0f} MB")


def ten_ions():
    if not IONS.exists():
        print("The ion data are not beside this checkout.")
        return
    record, ideal = sl.load(IONS / "quench_5ms.npz"), np.load(IONS / "ideal_5ms.npy")
    matrix = mixed(10, 4)
    products = 20 * best_time(lambda: matrix @ matrix)
    time = best_time(partial(sl.fit_state, record, rank=1), repeats=3)
    compare("Ten ions, rank 1", time, "20 complex products of 1024 × 1024", products)
    folds, fidelities = np.arange(record.n_settings) // 100, []
    for fold in range(5):
        state = sl.fit_state(record.select(settings=folds != fold), rank=1)
        held_out = record.select(settings=folds == fold)
        with warnings.catch_warnings(action="ignore", category=sl.ShadowlabWarning):
            vectors = state.principal_component(), ideal
            fidelities.append([sl.fidelity(held_out, vector).value for vector in vectors])
    learned, theory = np.mean(fidelities, axis=0)
    print(f"  fidelity on held-out settings, five folds: learned {learned:.3f}, ideal {theory:.3f}")


def run():
    sl.fit_state(sl.simulate(sl.states.ghz(3), sl.Settings.grid(3), shots=100))  # loads the kernels
    eight_qubits()
    ten_ions()
    beside_qiskit()
