"""Whole commands, each in a new process, with the kernels on disk."""

import subprocess
import sys
import tempfile
from functools import partial

import shadowlab as sl
from benchmarks.timing import best_time, seconds


def run():
    with tempfile.TemporaryDirectory() as folder:
        state, settings = sl.states.random(10, seed=1), sl.random_settings(10, 500, seed=1)
        sl.simulate(state, settings, shots=150, seed=2).save(f"{folder}/run.h5")
        for arguments in (
            ["-c", "import shadowlab"],
            ["-m", "shadowlab", "analyze", "run.h5"],
            ["-m", "shadowlab", "analyze", "run.h5", "--html", "report.html"],
            ["-m", "shadowlab", "demo", "--html", "report.html"],
        ):
            work = partial(
                subprocess.run,
                [sys.executable, *arguments],
                cwd=folder,
                capture_output=True,
                check=True,
            )
            print(f"{' '.join(arguments[1:])}: {seconds(best_time(work, repeats=2))}", flush=True)
