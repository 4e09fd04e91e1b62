"""A command or a name loads only what it needs, and a wait for the compiler is announced."""

import importlib
import os
import subprocess
import sys

import pytest
import typer

import shadowlab as sl
from shadowlab.cli.app import app


def modules_after(script):
    listing = f"import atexit, sys\natexit.register(lambda: print(*sys.modules))\n{script}"
    return set(subprocess.check_output([sys.executable, "-c", listing], text=True).split())


def command(*arguments):
    return f"sys.argv[1:] = {arguments}\nfrom shadowlab.cli.start import main\nmain()"


def test_the_parsed_names_are_the_listed_ones():
    listed = importlib.import_module("shadowlab._public")
    assert sl.__all__ == listed.__all__
    assert all(getattr(sl, name) is getattr(listed, name) for name in listed.__all__)


def test_a_name_imports_only_its_own_module():
    loaded = modules_after("from shadowlab import Estimate, __version__")
    assert "shadowlab.stats.estimate" in loaded
    assert not {"numba", "shadowlab.data.record"} & loaded


def test_help_imports_no_command():
    unavoidable = modules_after("import typer")  # older ones import rich
    assert not ({"numpy", "numba", "rich"} - unavoidable) & modules_after(command("--help"))


def test_a_command_imports_no_other():
    loaded = modules_after(command("convert", "--help"))
    assert "shadowlab.cli.convert" in loaded
    assert not {"shadowlab.cli.analyze", "shadowlab.reporting.analysis"} & loaded


@pytest.mark.parametrize("name", list(typer.main.get_command(app).commands))
def test_every_listed_command_exists(run, name):
    assert f"\n  {name} " in run("--help").out
    assert f"shadowlab {name} " in run(name, "--help").out


def test_a_misspelt_command_is_refused(run):
    assert "No such command" in run("analyse", status=2).err


def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    sl.simulate(sl.states.ghz(3), sl.random_settings(3, 50, seed=1), shots=4, seed=2).save(
        tmp_path / "run.h5"
    )
    arguments = sys.executable, "-m", "shadowlab", "select", "run.h5", "--qubits", "2,0", "-o"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for output, notices in (("first.h5", 1), ("second.h5", 0)):
        done = subprocess.run(
            [*arguments, output], cwd=tmp_path, env=environment, capture_output=True, check=True
        )
        assert (done.stderr.count(b"Compiling"), done.stdout.count(b"Compiling")) == (notices, 0)
    assert sl.load(tmp_path / "first.h5") == sl.load(tmp_path / "second.h5")
