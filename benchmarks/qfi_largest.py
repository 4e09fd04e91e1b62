"""The largest run of Vitale et al. 2024: F0 and F1 of 13 qubits.

It takes many minutes, so both sides are measured in processor time, which other load leaves alone.
"""

import resource
import sys
import time

import numpy as np

import shadowlab as sl
from benchmarks.qfi import noisy_ghz_record
from benchmarks.timing import compare
from shadowlab.base.blas import single_threaded_blas


def run(n_qubits=13, n_settings=27_000):
    sl.qfi_bounds(noisy_ghz_record(3, 100), order=1)  # loads the kernels
    with sl.parallel(progress=True):
        record = noisy_ghz_record(n_qubits, n_settings)
        start = time.process_time()
        bounds = sl.qfi_bounds(record, order=1)
        elapsed = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    first = (n_qubits * (1 - 0.072)) ** 2  # (B2)
    second = first * (1 + 0.072 * (1 - 2 / 2**n_qubits))
    print(f"F0 and F1: {bounds}; exact {first:.1f} and {second:.1f}")
    print(f"Peak memory of the process: {peak:.1f} GB (target 16)", flush=True)
    matrix = np.random.default_rng(0).normal(size=(2**n_qubits, 2 << n_qubits)).view(complex)
    other = matrix.copy()
    with single_threaded_blas():
        start = time.process_time()
        matrix @ other
        product = time.process_time() - start
    work = f"{n_qubits} qubits, {n_settings:,} × 1,000, processor time"
    compare(work, elapsed, "a complex product (target 25×)", product)
