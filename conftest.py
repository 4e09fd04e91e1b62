"""Shared by the tests and by the examples in docstrings."""

import numpy as np
import pytest
from hypothesis import settings

import shadowlab as sl

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(sl=sl, np=np)
