"""The largest run of Vitale et al. 2024: F0 and F1 of 13 qubits. It takes many minutes."""

import resource
import sys
import time

import shadowlab as sl
from benchmarks.qfi import complex_product_time, noisy_ghz_record
from benchmarks.timing import compare


def run(n_qubits=13, n_settings=27_000):
    sl.qfi_bounds(noisy_ghz_record(3, 100), order=1)  # loads the kernels
    with sl.parallel(progress=True):
        record = noisy_ghz_record(n_qubits, n_settings)
        start = time.perf_counter()
        bounds = sl.qfi_bounds(record, order=1)
        elapsed = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    first = (n_qubits * (1 - 0.072)) ** 2  # (B2)
    second = first * (1 + 0.072 * (1 - 2 / 2**n_qubits))
    print(f"F0 and F1: {bounds}; exact {first:.1f} and {second:.1f}")
    print(f"Peak memory of the process: {peak:.1f} GB (target 16)", flush=True)
    product = complex_product_time(2**n_qubits, repeats=1, warm_up=n_qubits < 12)
    work = f"{n_qubits} qubits, {n_settings:,} × 1,000"
    compare(work, elapsed, "a complex product (target 25×)", product)
