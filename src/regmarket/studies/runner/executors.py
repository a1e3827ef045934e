"""Where tasks run: processes of this machine through loky, or a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from queue import SimpleQueue
from threading import Thread
from typing import Any

from regmarket.core.errors import InputError, warn

CONNECT_SECONDS = 10

_IDLE_SECONDS = 10
_THREAD_LIMITS = ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")


def local_cores() -> int:
    """The cores that this process may use, within any container's limit."""
    import loky

    return int(loky.cpu_count())


class OwnProcesses(Executor):
    """A pool in which a process that dies takes only its own task with it.

    Loky starts processes without importing the caller's script, so that needs no main guard.
    It gives up a whole pool when one process dies, so each process has a pool to itself.
    """

    def __init__(self, workers: int) -> None:
        threads = str(max(local_cores() // workers, 1))
        self._environment = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
        self._waiters = ThreadPoolExecutor(workers)
        self._started: list[Any] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()
        self._is_closed = False
        # Nothing is sent. The pipe closes when this process ends, however it ends.
        self._lifeline, self._held_end = Pipe(duplex=False)
        for _ in range(workers):
            self._idle.put(self._start())

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._waiters.submit(self._run, task, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        self._is_closed = True
        self._waiters.shutdown(wait=False, cancel_futures=cancel_futures)
        for process in self._started:
            process.shutdown(wait=wait, kill_workers=True)

    def _start(self) -> Any:
        import loky

        process = loky.ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=_end_with_parent,
            initargs=(self._lifeline,),
            env=self._environment,
        )
        self._started.append(process)
        return process

    def _run(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        process = self._idle.get()
        try:
            return process.submit(task, *args, **kwargs).result()
        except BrokenExecutor as error:
            process = process if self._is_closed else self._start()
            message = "its process died; if memory ran out, use fewer workers"
            raise BrokenExecutor(message) from error
        finally:
            self._idle.put(process)


def _end_with_parent(lifeline: Any) -> None:
    """End this worker, even in the middle of a task, once the process that started it is gone."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    Thread(target=watch, daemon=True).start()


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The cluster whose scheduler is at `address`. Dask reruns the tasks of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise InputError('a cluster needs Dask: pip install "regmarket[cluster]"') from None
    cure = "give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786"
    if not address.strip():
        raise InputError(f"the cluster's address is empty; {cure}")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at '{address}'; {cure}") from error
    with _quietly(), client:
        if not client.nthreads():
            warn(f"the cluster has no workers; waiting for `dask worker {address}`")
        yield client.get_executor(pure=False)


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs pages of traces over a lost scheduler, and advises against large tasks."""
    import dask.config

    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "10 GB"}):
            yield
    finally:
        log.setLevel(level)
