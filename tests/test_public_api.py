"""What has been released stays, and the reference says what there is."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
GENERATOR = runpy.run_path(str(ROOT / "docs" / "generate.py"))


def test_public_signatures_are_frozen():
    """A line may gain an optional argument, and lines may be added. None may go or change."""
    frozen = (ROOT / "tests" / "public_api.txt").read_text(encoding="utf-8").splitlines()
    assert GENERATOR["signatures"]() == frozen


def test_the_reference_is_current():
    assert GENERATOR["PAGE"].read_text(encoding="utf-8") == GENERATOR["page"](), "Run: make docs"


def test_links_in_the_manual_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(
            r"\]\((?!https?:|#)([\w./-]+)[)#]", page.read_text(encoding="utf-8")
        ):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_importing_loads_no_heavy_package():
    heavy = {"matplotlib", "qiskit", "pennylane", "cirq", "dask", "cvxpy", "jinja2", "stim", "h5py"}
    script = "import sys, shadowlab; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert heavy.isdisjoint(loaded.stdout.split())
