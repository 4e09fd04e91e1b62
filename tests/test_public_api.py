"""What has been released stays."""

import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import shadowlab
from shadowlab.certificates.neighbours import ClusterCertificate
from tests import public_api

ROOT = Path(__file__).parents[1]
# Other libraries' classes, the names of types, and the protocol that every device follows.
NOT_OUR_CLASSES = {"Adapter", "Any", "Array", "Fraction", "Iterator", "None", "Self"}


def test_public_signatures_are_frozen():
    """A line may gain an optional argument, and lines may be added. None may go or change."""
    frozen = public_api.FROZEN.read_text(encoding="utf-8").splitlines()
    assert public_api.signatures() == frozen, "To add to it, run: python -m tests.public_api"


def test_every_returned_class_is_listed():
    listed = {x.__name__ for x in public_api.public_objects().values() if inspect.isclass(x)}
    for name, value in public_api.entries():
        function = getattr(value, "fget", value)
        annotation = str(getattr(function, "__annotations__", {}).get("return", ""))
        assert set(re.findall(r"\b[A-Z]\w+", annotation)) <= listed | NOT_OUR_CLASSES, name


def test_unlisted_subclasses_add_no_public_member():
    """A function that promises `Settings` or a `State` returns one of these."""
    for module in pkgutil.walk_packages(shadowlab.__path__, "shadowlab."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    listed = {x for x in public_api.public_objects().values() if inspect.isclass(x)}
    kinds = [kind for kind in listed if not issubclass(kind, Exception)]
    for kind in kinds:
        kinds += kind.__subclasses__()
    leaks = {
        kind.__name__: added
        for kind in set(kinds) - listed - {ClusterCertificate}  # only a report's JSON shows it
        if kind.__module__.startswith("shadowlab.")
        if (added := public_names(kind).difference(*map(public_names, listed & {*kind.__mro__})))
    }
    assert not leaks


def public_names(kind):
    fields = (name for base in kind.__mro__ for name in inspect.get_annotations(base))
    return {name for name in (*dir(kind), *fields) if not name.startswith("_")}


def test_links_in_the_manual_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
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
