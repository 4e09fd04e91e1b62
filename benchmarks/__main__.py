"""Run the benchmarks: all of them, or those named, as in `python -m benchmarks purities`."""

import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

NAMES = [
    module.name
    for module in pkgutil.iter_modules([str(Path(__file__).parent)])
    if module.name not in ("__main__", "timing")
]

chosen = sys.argv[1:]
if unknown := set(chosen) - set(NAMES):
    sys.exit(f"No benchmark is named {', '.join(sorted(unknown))}. There are: {', '.join(NAMES)}.")
for name in chosen or NAMES:
    if len(chosen) == 1:
        print(f"\n## {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").run()
    else:  # a process each, so that none inherits another's memory or spinning threads
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
