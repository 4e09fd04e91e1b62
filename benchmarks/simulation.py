"""The simulator beside tencirpauli and Qiskit Aer, and how it scales."""

import shadowlab as sl
from benchmarks.timing import best_time, compare, peak_megabytes, seconds

AER_SETTINGS = 50


def simulation(state, n_settings, shots, ensemble="haar", **options):
    settings = sl.random_settings(state.n_qubits, n_settings, ensemble=ensemble, seed=1)
    return lambda: sl.simulate(state, settings, shots=shots, seed=2, **options)


def vector():
    from tencirpauli import Snapshots

    amplitudes = sl.states.random(16, seed=1).vector()
    # The peer draws its settings and checks the vector inside the call, so we do too.
    ours = best_time(
        lambda: sl.simulate(amplitudes, sl.random_settings(16, 1000, seed=1), shots=100, seed=2)
    )
    theirs = best_time(
        lambda: Snapshots.sample(amplitudes, nsettings=1000, repeats=100, seed=2), repeats=3
    )
    compare("16-qubit vector, 1,000 Haar settings × 100", ours, "tencirpauli (Pauli)", theirs)


def ghz():
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator

    n = 100
    settings = sl.random_settings(n, 1000, seed=1)
    ours = best_time(lambda: sl.simulate(sl.states.ghz(n), settings, shots=100, seed=2))
    circuits = []
    for unitaries in settings.unitaries[:AER_SETTINGS]:
        circuit = QuantumCircuit(n)
        circuit.h(0)
        circuit.cx(range(n - 1), range(1, n))
        for qubit, unitary in enumerate(unitaries):
            circuit.unitary(unitary, qubit)
        circuit.measure_all()
        circuits.append(circuit)
    aer = AerSimulator(method="matrix_product_state", max_parallel_experiments=0)

    def run_aer():
        assert aer.run(circuits, shots=100, seed_simulator=2).result().success

    theirs = best_time(run_aer, repeats=2, warm_up=False) * len(settings) / AER_SETTINGS
    compare("100-qubit GHZ, 1,000 Haar settings × 100", ours, "Qiskit Aer (matrix product)", theirs)
    print(f"  Aer ran {AER_SETTINGS} ready-built circuits, and its time is scaled up to 1,000.")


def others():
    ghz, random = sl.states.ghz, sl.states.random
    noisy = sl.states.depolarized(ghz(13), 0.1)
    for name, work in {
        "13-qubit vector, 27,000 × 1,000": simulation(random(13, seed=1), 27_000, 1000),
        "13-qubit noisy GHZ with readout error, 27,000 × 1,000": simulation(
            noisy, 27_000, 1000, readout_error=0.02
        ),
        "50-qubit GHZ, 1,000,000 Pauli settings × 1": simulation(ghz(50), 10**6, 1, "pauli"),
        "8-qubit vector, 1,000,000 Pauli settings × 1": simulation(
            random(8, seed=1), 10**6, 1, "pauli"
        ),
        "10-qubit density matrix of full rank, 500 × 150": simulation(
            random(10, rank=1024, seed=1), 500, 150
        ),
        "100 qubits of bond dimension 16, 1,000 × 100": simulation(
            random(100, bond_dimension=16, seed=1), 1000, 100
        ),
    }.items():
        print(f"{name}: {seconds(best_time(work, repeats=2, warm_up=False))}", flush=True)


def scaling():
    for n_settings in (1000, 10_000):
        work = simulation(sl.states.ghz(100), n_settings, 100)
        with sl.parallel(workers=1):
            alone = best_time(work, repeats=2)
        extra = peak_megabytes(work) - 16 * 100 * n_settings / 1e6
        print(
            f"100-qubit GHZ, {n_settings:,} × 100: {seconds(best_time(work, repeats=2))}; "
            f"one thread: {seconds(alone)}; {extra:.0f} MB beyond the record"
        )


def run():
    scaling()
    others()
    vector()
    ghz()
