"""Whole commands, each in a new process, beside the imports that they cannot avoid."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import shadowlab as sl
from benchmarks.timing import seconds

IONS = Path(__file__).parents[2] / "shared" / "data" / "brydges2019" / "quench_5ms.npz"


def times_of(arguments, folder, kernels="kernels"):
    """The wall time and the processor time. Bytecode is kept, as in an installed package."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": f"{folder}/{kernels}",
        "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
        "PYTHONDONTWRITEBYTECODE": "",
    }

    def clocks():
        used = os.times()
        return np.array([time.perf_counter(), used.children_user + used.children_system])

    start = clocks()
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True
    )
    return clocks() - start


def in_turns(commands, folder, repeats):
    """The commands take turns, so that all meet the same load. The first turn fills the caches."""
    turns = [[times_of(command, folder) for command in commands] for _ in range(1 + repeats)]
    return np.array(turns[1:])


def both(times):
    return f"{seconds(times[0])} ({seconds(times[1])} of processor)"


def beside(package, commands, folder, repeats=21):
    """Medians. The shortest time is a lucky one, and a short command is lucky more often."""
    turns = in_turns([["-c", f"import {package}"], *commands.values()], folder, repeats)
    base, *found = turns.transpose(1, 0, 2)
    print(f"import {package}: {both(np.median(base, axis=0))}")
    for name, times in zip(commands, found, strict=True):
        low, ratio, high = np.percentile(times[:, 0] / base[:, 0], [25, 50, 75])
        print(
            f"{name}: {both(np.median(times, axis=0))}; {ratio:.2f}× import {package} "
            f"(quartiles {low:.2f} and {high:.2f})",
            flush=True,
        )


def ten_qubits(folder):
    """The ten ions of Brydges et al., or else a simulated record of their size."""
    if IONS.exists():
        return "the ten ions", str(IONS)
    state, settings = sl.states.random(10, seed=1), sl.random_settings(10, 500, seed=1)
    sl.simulate(state, settings, shots=150, seed=2).save(f"{folder}/run.h5")
    return "ten simulated qubits", "run.h5"


def run():
    with tempfile.TemporaryDirectory() as folder:
        (name, file), command = ten_qubits(folder), ["-m", "shadowlab"]
        quick = {"import shadowlab": ["-c", "import shadowlab"], "--help": [*command, "--help"]}
        beside("numpy", quick, folder)
        beside("numba", {f"analyze, {name}": [*command, "analyze", file]}, folder)
        page = [*command, "analyze", file, "--html", "report.html"]
        times_of(page, folder)  # for Matplotlib's bytecode
        pairs = [[times_of(page, folder, empty) for _ in range(2)] for empty in ("one", "two")]
        first, second = np.min(pairs, axis=0)
        print(f"analyze --html: {both(second)}; the first takes {both(first - second)} more")
        (demo,) = in_turns([[*command, "demo", "--html", "report.html"]], folder, 2).min(axis=0)
        print(f"demo --html: {both(demo)}")
