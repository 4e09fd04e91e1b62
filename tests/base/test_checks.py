import subprocess
import sys

import numpy as np
import pytest

import shadowlab as sl
from shadowlab.base import checks
from shadowlab.base.errors import InputError, TooLargeError, collect_warnings, warn


def test_qubits_keep_their_order():
    assert checks.as_qubits(np.array([2, 0]), 3) == (2, 0)
    assert checks.as_qubits(np.array(1), 3) == (1,)


@pytest.mark.parametrize(
    ("qubits", "message"),
    [([1, 1], "repeated"), (3, "range"), (-1, "range"), ([], "empty"), ([True], "integers")],
)
def test_bad_qubits(qubits, message):
    with pytest.raises(InputError, match=message):
        checks.as_qubits(qubits, 3)


@pytest.mark.parametrize(
    "job",
    [
        lambda: sl.Settings.grid(999),
        lambda: sl.random_settings(99, 10**13),
        lambda: sl.Observable("X0").matrix(40),
    ],
)
def test_jobs_too_large(job):
    with pytest.raises(TooLargeError, match="of memory"):
        job()


def test_warnings_are_collected_or_point_at_the_caller():
    with collect_warnings() as collected:
        warn("a")
        warn("a")
    assert collected == ["a"]
    with pytest.warns(sl.ShadowlabWarning) as caught:
        sl.Settings.from_bases(["XX"])
    assert caught[0].filename == __file__


def test_import_loads_nothing_heavy():
    script = "import sys, numba; a = {*sys.modules}; import shadowlab; print(*{*sys.modules} - a)"
    added = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    packages = {name.split(".")[0] for name in added}
    assert "shadowlab" in packages
    assert not packages & {"matplotlib", "scipy", "h5py", "stim", "rich", "typer", "qiskit"}
