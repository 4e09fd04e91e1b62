"""The limit on BLAS's threads."""

import subprocess
import sys

SCRIPT = """
import sys
import numpy
from threadpoolctl import threadpool_info, threadpool_limits
from shadowlab.base.blas import single_threaded_blas

def threads():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}

threadpool_limits(2)
before = threads()
with single_threaded_blas(only_numpy=True):
    assert "scipy.linalg" not in sys.modules
    assert set(threads().values()) <= {1}
    with single_threaded_blas():
        assert "scipy.linalg" in sys.modules
        assert set(threads().values()) <= {1}
    assert set(threads().values()) <= {1}
assert before.items() <= threads().items()
"""


def test_nested_limits_cover_scipy_only_when_asked_and_are_lifted():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
