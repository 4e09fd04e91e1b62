import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import shadowlab as sl
from shadowlab.base import cluster as cluster_module
from shadowlab.base.errors import MissingExtraError
from shadowlab.base.parallel import ordered_map, worker_count
from shadowlab.base.parcel import Parcel
from shadowlab.cli.app import main
from shadowlab.estimators.commutator_sums import commutator_terms

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": 50,
}
CONFIG = {
    "distributed.nanny.pre-spawn-environ.OPENBLAS_NUM_THREADS": 2,
    "distributed.deploy.lost-worker-timeout": "1h",  # or a worker killed twice may be given up
}
GHZ = sl.states.ghz(4)


@pytest.fixture(scope="module")
def shared_client():
    environment = dict(os.environ)  # Dask sets thread limits in it for its workers to inherit
    with (
        dask.config.set(CONFIG),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client
    os.environ.clear()
    os.environ.update(environment)


@pytest.fixture
def client(shared_client):
    shared_client.wait_for_workers(2, timeout=60)
    return shared_client


@pytest.fixture
def sent(client, monkeypatch):
    """The size of every parcel that leaves this process, scattered or inside a task."""
    sizes = []

    def counting(send):
        def counted(*arguments, **options):
            future = send(*arguments, **options)
            sizes.extend(a.nbytes for a in arguments if isinstance(a, Parcel))
            return future

        return counted

    for name in ("scatter", "submit"):
        monkeypatch.setattr(client, name, counting(getattr(client, name)))
    return sizes


def mapped(function, tasks):
    return ordered_map(function, tasks, total=len(tasks), label="test")


def simulated(ensemble="haar", state=GHZ, count=600, shots=20, **options):
    settings = sl.random_settings(state.n_qubits, count, ensemble=ensemble, seed=1)
    return sl.simulate(state, settings, shots=shots, seed=2, **options)


def calibrated():
    zeros = simulated(state=sl.states.zero(4), readout_error=0.03)
    return simulated(readout_error=0.03).with_calibration(zeros)


def replicas():
    return sl.replica.simulate(GHZ, sl.replica.random_settings(4, 3000, seed=1), seed=2)


FAMILIES = {
    "expectation": lambda: sl.expectation(simulated("pauli"), ["XXXX", "Z0 Z1"], prior=GHZ),
    "purity": lambda: sl.purity(calibrated(), [0, 1]),
    "shadow purity": lambda: sl.purity(simulated(shots=1), [0, 1]),
    "all purities": lambda: sl.all_purities(simulated()),
    "fidelity": lambda: sl.fidelity(simulated(), GHZ),
    "overlap": lambda: sl.overlap(simulated(), simulated(state=sl.states.w(4))),
    "density": lambda: sl.density_matrix(simulated(), prior=GHZ),
    "grid": lambda: sl.density_matrix(simulated("grid", count=81)),
    "moments": lambda: sl.trace_moments(simulated(), [2, 3]),
    "qfi 1": lambda: sl.qfi_bounds(simulated(), order=1),
    "qfi 2": lambda: sl.qfi_bounds(simulated(), axis="x"),
    "qfi 3": lambda: sl.qfi_bounds(simulated(), order=3, batches=6),
    "sub-qfi": lambda: sl.sub_qfi(simulated()),
    "correlations": lambda: sl.correlation_moment(simulated()),
    "correlation overlap": lambda: sl.correlation_overlap(simulated(), [[0, 1], [2, 3]]),
    "total correlation": lambda: sl.total_correlation(simulated(), [[0], [1], [2, 3]]),
    "depth": lambda: sl.certify_depth(simulated()).estimate,
    "clifford": lambda: sl.fidelity(simulated("global_clifford"), GHZ),
    "elements": lambda: sl.matrix_elements(simulated("mub"), [(0, 15)]),
    "replica": lambda: sl.replica.distilled(replicas(), ["Z0 Z1"]),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_results_equal_those_of_one_machine(client, sent, family):
    expected = FAMILIES[family]()
    with sl.parallel(client):
        found = FAMILIES[family]()
    assert sent
    np.testing.assert_array_equal(found.value, expected.value)
    np.testing.assert_array_equal(found.stderr, expected.stderr)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_batches_travel_once_for_all_tiles(client, sent, order):
    rng = np.random.default_rng(0)
    packed, levels = rng.normal(size=(5, 512, 512)), rng.normal(size=512)
    with sl.parallel(client):
        found = commutator_terms(packed, levels, order, "test")
    np.testing.assert_array_equal(found, commutator_terms(packed, levels, order, "test"))
    data = packed.nbytes + packed[0].nbytes * (order == 1)  # order 1 also needs their sum
    assert len(sent) > 4
    assert data < sum(sent) < 1.01 * data


@pytest.mark.filterwarnings("ignore:.*may be too few")
def test_the_record_and_the_target_travel_once(client, sent):
    target = np.full(2**14, 2**-7, complex)
    record = simulated(state=sl.states.zero(14), count=400, shots=200)
    with sl.parallel(client):
        sl.fidelity(record, target)
    data = target.nbytes + record.settings.unitaries.nbytes + 8 * record.total_shots
    assert len(sent) > 8
    assert data < sum(sent) < 1.05 * data


def test_a_record_in_its_file_is_read_here_and_sent_in_chunks(client, tmp_path, monkeypatch):
    record = simulated(count=3000)
    record.save(tmp_path / "record.h5")
    with monkeypatch.context() as patch:
        patch.setenv("SHADOWLAB_MEMORY_GB", "0.001")
        stored = sl.load(tmp_path / "record.h5")
    (tmp_path / "record.h5").unlink()
    with sl.parallel(client):
        found = sl.fidelity(stored, GHZ)
    assert found.value == sl.fidelity(record, GHZ).value


def test_all_workers_work_with_one_blas_thread_on_aligned_arrays(client):
    def inspect(shared, task):
        time.sleep(0.02)
        pools = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        return os.getpid(), pools == {1} and shared.flags.aligned and shared.flags.writeable

    assert set(client.run(os.getenv, "OPENBLAS_NUM_THREADS").values()) == {"2"}
    with sl.parallel(client):
        assert worker_count() == 1
        workers, fine = zip(*mapped(partial(inspect, np.ones(10**6)), range(12)), strict=True)
    assert len(set(workers)) == 2
    assert all(fine)


def test_errors_of_tasks_come_back_and_nothing_stays_behind(client):
    with sl.parallel(client), pytest.raises(ZeroDivisionError):
        list(mapped(partial(lambda _, i: 1 / (i - 3), np.ones(10**5)), range(9)))
    deadline = time.monotonic() + 10
    while any(client.has_what().values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_an_address_is_connected_to_and_left(client):
    scheduler = client.cluster.scheduler
    before = len(scheduler.clients)
    with sl.parallel(scheduler.address):
        assert len(scheduler.clients) == before + 1
        assert os.getpid() not in list(mapped(lambda _: os.getpid(), range(3)))
    deadline = time.monotonic() + 10
    while len(scheduler.clients) > before:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_analyze_on_a_scheduler(client, tmp_path, capsys):
    calibrated().save(tmp_path / "run.h5")
    scheduler, printed, tasks = client.cluster.scheduler, [], []
    for options in ([], ["--scheduler", scheduler.address]):
        before = scheduler.n_tasks
        with pytest.raises(SystemExit, match="0"):
            main(["analyze", str(tmp_path / "run.h5"), "--json", "--time-budget", "600", *options])
        printed.append(capsys.readouterr().out)
        tasks.append(scheduler.n_tasks - before)
    assert tasks[0] == 0 < tasks[1]
    assert "QFI bound F2" in printed[0]
    assert printed[0] == printed[1]


def kill(client, workers):
    for pid in client.run(os.getpid, workers=workers).values():
        os.kill(pid, signal.SIGKILL)


def test_a_worker_killed_amid_the_tiles_changes_nothing(client, monkeypatch):
    record = simulated(state=sl.states.ghz(9), count=300)
    expected, scatter, killed = sl.qfi_bounds(record, order=1), client.scatter, []

    def scatter_and_kill(parcel, **options):
        future = scatter(parcel, **options)
        if parcel.nbytes > 8 * 10 * 4**9:  # the batches, of which that worker has the only copy
            killed.append(options["workers"])
            if len(killed) == 1:
                kill(client, options["workers"])
        return future

    monkeypatch.setattr(client, "scatter", scatter_and_kill)
    with sl.parallel(client):
        found = sl.qfi_bounds(record, order=1)
    assert len(killed) == 2
    np.testing.assert_array_equal(found.value, expected.value)
    np.testing.assert_array_equal(found.stderr, expected.stderr)


def test_function_and_tasks_are_resent_when_all_workers_die_midway(client, sent):
    shared, tasks = np.arange(10.0**5), [np.full(10**4, float(i)) for i in range(12)]
    function = partial(lambda a, b: time.sleep(0.05) or a.sum() + b.sum(), shared)
    with sl.parallel(client):
        results = mapped(function, tasks)
        found = [next(results) for _ in range(3)]
        kill(client, None)
        found += results
    assert found == [shared.sum() + task.sum() for task in tasks]
    assert sum(size > shared.nbytes for size in sent) == 2


def test_no_workers_and_a_closed_client(monkeypatch):
    monkeypatch.setattr(cluster_module, "_SECONDS_WITHOUT_WORKERS", 0.2)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as empty,
        sl.parallel(empty),
        pytest.raises(sl.ShadowlabError, match="no workers"),
    ):
        simulated()
    with pytest.raises(sl.ShadowlabError, match="closed"), sl.parallel(empty):
        pass


def test_an_address_without_a_scheduler(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        port = ours.getsockname()[1]
        for address in (f"tcp://127.0.0.1:{port}", f"typo://127.0.0.1:{port}", ""):
            with pytest.raises(sl.ShadowlabError, match="tcp://host:8786"), sl.parallel(address):
                pass


def test_dask_is_optional(monkeypatch):
    code = "import sys, shadowlab; sys.exit(bool({'dask', 'distributed'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r"\[dask\]"), sl.parallel("inproc://none"):
        pass
