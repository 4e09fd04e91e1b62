"""A record of four times the memory limit, analysed from its file in a process of its own.

Resident memory is read from /proc, so this needs Linux.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import shadowlab as sl
from benchmarks.timing import seconds

STATUS = Path("/proc/self/status")
N_QUBITS, SHOTS = 6, 100
GHZ = sl.states.ghz(N_QUBITS)
ESTIMATORS = {
    "expectation": lambda record: sl.expectation(record, ["X" * N_QUBITS, "Z0 Z1"]),
    "purity": sl.purity,
    "all_purities": sl.all_purities,
    "fidelity": lambda record: sl.fidelity(record, GHZ),
    "correlation_moment": sl.correlation_moment,
    "correlation_overlap": lambda record: sl.correlation_overlap(record, [[0, 1], [2, 3]]),
    "certify_depth": lambda record: sl.certify_depth(record).estimate,
    "density_matrix": lambda record: sl.density_matrix(record, [0, 1, 2]),
}


def simulated(n_settings):
    return sl.simulate(GHZ, sl.random_settings(N_QUBITS, n_settings, seed=1), shots=SHOTS, seed=2)


def analyse(path):
    """Every digit of every result, and the seconds that loading and estimating took."""
    start = time.perf_counter()
    record = sl.load(path)
    loaded = time.perf_counter()
    results = {}
    for name, estimator in ESTIMATORS.items():
        found = estimator(record)
        results[name] = np.append(found.value, found.stderr).tobytes().hex()
    return {"results": results, "load": loaded - start, "estimate": time.perf_counter() - loaded}


def resident_bytes(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", STATUS.read_text())[1])


def analyse_after_warming_up(small, large):
    analyse(small)
    baseline = resident_bytes("VmRSS")
    found = analyse(large)
    return found | {"peak": resident_bytes("VmHWM") - baseline}


def measure(folder, cap):
    """The size of the file, its analysis in memory, and the same under a limit of `cap` bytes."""
    small, large = Path(folder, "small.h5"), Path(folder, "large.h5")
    simulated(1000).save(small)
    simulated(4 * cap // (64 * N_QUBITS + 8 * SHOTS)).save(large)
    analyse(small)  # compiles the kernels, so that the other process only loads them
    in_memory = analyse(large)
    output = subprocess.check_output(
        [sys.executable, "-m", "benchmarks.large_record", small, large],
        env=os.environ | {"SHADOWLAB_MEMORY_GB": str(cap / 1e9)},
        cwd=Path(__file__).parents[1],
    )
    return large.stat().st_size, in_memory, json.loads(output)


def run(cap=250 * 10**6):
    if not STATUS.exists():
        print("Skipped: resident memory is measured on Linux only.")
        return
    with tempfile.TemporaryDirectory() as folder:
        size, in_memory, from_file = measure(folder, cap)
    print(f"A file of {size / 1e6:,.0f} MB under a limit of {cap / 1e6:.0f} MB")
    print(f"Peak resident memory beyond the interpreter: {from_file['peak'] / 1e6:.0f} MB")
    for step in ("load", "estimate"):
        print(f"To {step}: {seconds(from_file[step])}; in memory: {seconds(in_memory[step])}")
    print(f"Equal to the last bit: {from_file['results'] == in_memory['results']}")


if __name__ == "__main__":
    print(json.dumps(analyse_after_warming_up(*sys.argv[1:])))
