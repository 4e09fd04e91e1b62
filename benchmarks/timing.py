"""How every benchmark measures and prints."""

import sys
import time
import tracemalloc


def best_time(work, *, repeats=5, warm_up=True):
    """The shortest of several runs, in seconds, after one that loads the kernels."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def timed(work):
    """The result of one run, and its wall and processor times."""
    wall, processor = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - processor


def process_peak_megabytes():
    """The most resident memory that this process has had so far."""
    import resource  # Windows has none, and can still run the other benchmarks

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def peak_megabytes(work):
    """The most memory that NumPy and the kernels held at once during `work`."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def compare(work, ours, peer, theirs):
    """Print two times and their ratio."""
    ratio = f"{theirs / ours:,.1f}× faster" if theirs >= ours else f"{ours / theirs:,.2f}× its time"
    print(f"{work}: {seconds(ours)}; {peer}: {seconds(theirs)}; {ratio}", flush=True)
