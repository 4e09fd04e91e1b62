import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import shadowlab as sl
from shadowlab.base.parallel import ordered_map


def mapped(function, count):
    return list(ordered_map(function, range(count), total=count, label="test"))


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_order_errors_and_nesting(workers):
    with sl.parallel(workers=workers):
        assert mapped(lambda i: time.sleep(0.002 * (-i % 3)) or i, 12) == list(range(12))
        assert mapped(lambda i: sum(mapped(abs, i + 1)), 5) == [0, 1, 3, 6, 10]
        with pytest.raises(ZeroDivisionError):
            mapped(lambda i: 1 / (i - 7), 20)


def test_tasks_are_drawn_lazily():
    tasks = iter(range(1000))
    with sl.parallel(workers=2):
        next(ordered_map(abs, tasks, total=1000, label="test"))
    assert next(tasks) <= 4


def test_processes():
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context) as pool, sl.parallel(pool):
        assert mapped(math.factorial, 6) == [1, 1, 2, 6, 24, 120]


def test_several_user_threads():
    def job(k):
        with sl.parallel(workers=k % 3 + 1):
            return mapped(lambda i: i * k, 50)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(job, range(12))) == [[i * k for i in range(50)] for k in range(12)]


@pytest.mark.parametrize("options", [{"executor": 4}, {"workers": 0}, {"workers": True}])
def test_bad_options(options):
    with pytest.raises(sl.ShadowlabError, match="workers"), sl.parallel(**options):
        pass
