"""The parallel map on a Dask cluster: the function travels once, and what is lost is resent."""

import math
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from shadowlab.base.blas import single_threaded_blas
from shadowlab.base.errors import InputError, ShadowlabError, import_extra
from shadowlab.base.memory import memory_limit
from shadowlab.base.parcel import Parcel

_CONNECT_SECONDS = 5
_SECONDS_WITHOUT_WORKERS = 60.0
_CENSUS_SECONDS = 1.0
_INLINE_BYTES = 2**16  # below this, scattering costs more in round trips than it saves
_ATTEMPTS = 5


def is_client(value: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(value, distributed.Client)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, closed on exit."""
    if not address.strip():
        raise InputError('The scheduler address is empty. Give one such as "tcp://host:8786".')
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise ShadowlabError(
            f"Cannot connect to a Dask scheduler at {address!r}: {str(error).rstrip('.')}. Check "
            'that it is running, and that the address has the form "tcp://host:8786".'
        ) from error
    try:
        yield client
    finally:
        client.close()


class Cluster:
    """A client, and who is working for it. Workers may come and go."""

    def __init__(self, client: Any) -> None:
        if client.asynchronous:
            raise InputError("parallel needs a blocking Client. Make it without asynchronous=True.")
        self.client = client
        self._threads: dict[str, int] = {}
        self._counted = -math.inf
        self.require_connection()

    def require_connection(self) -> None:
        if self.client.status != "running":
            raise ShadowlabError(
                "The Dask client is closed, or has lost its scheduler. Connect again, and repeat "
                "the call."
            )

    def threads(self, *, fresh: bool = False) -> dict[str, int]:
        """The threads of each worker, once there is any."""
        start = time.monotonic()
        if not fresh and self._threads and start - self._counted < _CENSUS_SECONDS:
            return self._threads
        while True:
            self.require_connection()
            try:
                self._threads, self._counted = self.client.nthreads(), time.monotonic()
            except OSError as error:
                raise ShadowlabError(
                    f"The Dask scheduler does not answer ({error}). Check that it is running."
                ) from error
            if self._threads:
                return self._threads
            if self._counted - start > _SECONDS_WITHOUT_WORKERS:
                raise ShadowlabError(
                    f"The Dask cluster has had no workers for {_SECONDS_WITHOUT_WORKERS:g} s. "
                    "Start some; if their jobs are queued, call client.wait_for_workers(1) first."
                )
            time.sleep(0.1)

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], window: int | None
    ) -> Iterator[Any]:
        """The results in order, with `window` tasks under way; by default two for each thread."""
        run, room = _Run(self, Parcel.of(function)), memory_limit() // 4
        try:
            for task in tasks:
                run.add(Parcel.of(task))
                most = window or 2 * sum(self.threads().values())
                while len(run.jobs) >= most or run.held_bytes > room:
                    yield run.next_result()
            while run.jobs:
                yield run.next_result()
        finally:
            run.release()


@dataclass
class _Job:
    """A task is kept until its result is here, because Dask cannot recompute scattered data.

    Attributes:
        data: What the latest attempt was given: the task, or its future if it was scattered.
    """

    task: Parcel
    attempts: int = 0
    worker: str = ""
    data: Any = None
    future: Any = None


class _Run:
    """The tasks of one map that are under way."""

    def __init__(self, cluster: Cluster, function: Parcel) -> None:
        self.jobs: deque[_Job] = deque()
        self.held_bytes = 0
        self._cluster, self._function = cluster, function
        self._sent_function: Any = None

    def add(self, task: Parcel) -> None:
        self.jobs.append(_Job(task))
        self.held_bytes += task.nbytes
        self._start(self.jobs[-1])

    def next_result(self) -> Any:
        job, killed = self.jobs[0], import_extra("distributed", "dask").KilledWorker
        while True:
            try:
                result = job.future.result()
            except CancelledError:
                self._cluster.threads(fresh=True)
                for other in self.jobs:
                    if other is job or other.future.cancelled():
                        self._start(other)
            except killed as error:
                raise _keeps_failing() from error
            else:
                _release(job.future, job.data)
                self.held_bytes -= self.jobs.popleft().task.nbytes
                return result

    def release(self) -> None:
        for job in self.jobs:
            _release(job.future, job.data)
        _release(self._sent_function)

    def _start(self, job: _Job) -> None:
        cause = None
        while job.attempts < _ATTEMPTS:
            self._cluster.require_connection()
            _release(job.future, job.data)
            job.future, job.data, job.attempts = None, None, job.attempts + 1
            job.worker = self._idlest(fresh=cause is not None)
            try:
                if self._sent_function is None or _is_lost(self._sent_function):
                    self._sent_function = self._send(self._function, job.worker)
                job.data = self._send(job.task, job.worker)
                # Left to itself, Dask would keep all tasks on the worker that has the function.
                job.future = self._cluster.client.submit(
                    _work,
                    self._sent_function,
                    job.data,
                    pure=False,
                    workers=[job.worker],
                    allow_other_workers=True,
                )
            except (OSError, KeyError, CancelledError) as error:  # the worker has just gone
                cause = error
                time.sleep(0.1 * job.attempts)
            else:
                return
        raise _keeps_failing() from cause

    def _idlest(self, *, fresh: bool) -> str:
        threads = self._cluster.threads(fresh=fresh)
        busy = Counter(job.worker for job in self.jobs if job.future and not job.future.done())
        return min(threads, key=lambda worker: busy[worker] / threads[worker])

    def _send(self, parcel: Parcel, worker: str) -> Any:
        if parcel.nbytes < _INLINE_BYTES:
            return parcel
        return self._cluster.client.scatter(parcel, workers=[worker], hash=False)


def _is_lost(sent: Any) -> bool:
    return not isinstance(sent, Parcel) and sent.status != "finished"


def _release(*sent: Any) -> None:
    """Free the workers now; the traceback of an error would keep the futures alive."""
    for part in sent:
        if not isinstance(part, Parcel | None):
            part.release()


def _keeps_failing() -> ShadowlabError:
    return ShadowlabError(
        "The Dask workers died or lost their data several times on the same task. They may be "
        "out of memory: see their logs, and give each more memory or fewer threads."
    )


def _work(function: Parcel, task: Parcel) -> Any:
    # Dask already runs a task on each core.
    with single_threaded_blas():
        return function.open()(task.open())
