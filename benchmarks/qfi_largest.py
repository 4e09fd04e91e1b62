"""The largest run of Vitale et al. 2024, on 13 qubits: the QFI witness, and then F0 and F1.

F1 takes many minutes, so all is measured in processor time, which other load leaves alone.
"""

import numpy as np

import shadowlab as sl
from benchmarks.qfi import noisy_ghz_record
from benchmarks.timing import compare, peak_megabytes, process_peak_megabytes, timed
from shadowlab.base.blas import single_threaded_blas

NOISE = 0.072


def run(n_qubits=13, n_settings=27_000):
    small = noisy_ghz_record(3, 2000)
    sl.qfi_witness(small, sl.states.ghz(3)), sl.qfi_bounds(small, order=1)  # loads the kernels
    record, guess = noisy_ghz_record(n_qubits, n_settings), sl.states.ghz(n_qubits)
    work = f"{n_qubits} qubits, {n_settings:,} × 1,000, processor time"

    witness, _, of_witness = timed(lambda: sl.qfi_witness(record, guess))
    print(
        f"The witness: {witness}; the exact QFI is {sl.states.depolarized(guess, NOISE).qfi():.1f}"
    )
    own = peak_megabytes(lambda: sl.qfi_witness(record, guess))
    peak = process_peak_megabytes() / 1000
    print(f"Its memory: {own:.0f} MB; the process's peak: {peak:.2f} GB (target 1)")

    with sl.parallel(progress=True):
        bounds, _, of_bounds = timed(lambda: sl.qfi_bounds(record, order=1))
    first = (n_qubits * (1 - NOISE)) ** 2  # (B2)
    second = first * (1 + NOISE * (1 - 2 / 2**n_qubits))
    print(f"F0 and F1: {bounds}; exact {first:.1f} and {second:.1f}")
    print(f"The process's peak: {process_peak_megabytes() / 1000:.1f} GB (target 16)")
    compare(f"The witness, {work}", of_witness, "F1 (target 100×)", of_bounds)

    matrix = np.random.default_rng(0).normal(size=(2**n_qubits, 2 << n_qubits)).view(complex)
    other = matrix.copy()
    with single_threaded_blas():
        *_, product = timed(lambda: matrix @ other)
    compare(f"F0 and F1, {work}", of_bounds, "a complex product (target 25×)", product)
