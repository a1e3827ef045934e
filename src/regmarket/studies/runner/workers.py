"""Named tasks, run on this machine's cores or on a Dask cluster.

A task is a callable without arguments that can be pickled, such as a `functools.partial` of a
module's function. It takes all its input with it and returns its result, so no disk is shared.
"""

import traceback
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Generic, Self, TypeAlias, TypeVar

import regmarket
from regmarket.core.errors import InputError, collected_warnings, warn
from regmarket.studies.runner.executors import OwnProcesses, dask_executor, local_cores

T = TypeVar("T")
Progress: TypeAlias = Callable[[int, int], None]

# Windows cannot interrupt a wait that has no end.
_WAKE_SECONDS = 0.5


@dataclass(frozen=True)
class Failure:
    """A task that gave no result. `trace` is empty unless the fault is ours."""

    name: str
    reason: str
    trace: str = ""
    is_bad_input: bool = False

    def __str__(self) -> str:
        return f"{self.name} failed: {self.reason}"


@dataclass(frozen=True)
class Done(Generic[T]):
    name: str
    value: T
    warnings: tuple[str, ...] = ()


def map_tasks(
    tasks: Mapping[str, Callable[[], T]],
    *,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> tuple[dict[str, T], list[Failure]]:
    """The results by name, and the failures, each in the order of `tasks`."""
    ended: dict[str, Done[T] | Failure] = {}
    with Pool[T](len(tasks), workers=workers, cluster=cluster) as pool:
        for name, task in tasks.items():
            pool.submit(name, task)
        for outcome in pool:
            ended[outcome.name] = outcome
            if progress:
                progress(len(ended), len(tasks))
    ordered = [ended[name] for name in tasks]
    values = {done.name: done.value for done in ordered if isinstance(done, Done)}
    return values, [failure for failure in ordered if isinstance(failure, Failure)]


class Pool(Generic[T]):
    """Submit tasks, then iterate over them as they end. More may be submitted meanwhile.

    `width` is the most tasks that will ever wait at once. `workers` is by default the number of
    cores. Where only one task could run at a time, it runs in this process.
    """

    def __init__(self, width: int, *, workers: int | None = None, cluster: str | None = None):
        if workers is not None and cluster is not None:
            raise InputError("give workers or a cluster, not both; a cluster has its own workers")
        if workers is not None and workers < 1:
            raise InputError(f"workers is {workers}; give 1 or more")
        self._cluster = cluster
        self._workers = 1 if width < 2 else min(width, workers or local_cores())
        self._resources = ExitStack()
        self._executor: Executor | None = None
        self._ready: SimpleQueue[Callable[[], Done[T] | Failure]] = SimpleQueue()
        self._unseen = 0
        self._warned: set[str] = set()

    @property
    def is_in_process(self) -> bool:
        return self._cluster is None and self._workers == 1

    def __enter__(self) -> Self:
        if self._cluster is not None:
            self._executor = self._resources.enter_context(dask_executor(self._cluster))
        elif not self.is_in_process:
            self._executor = self._resources.enter_context(OwnProcesses(self._workers))
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def submit(self, name: str, task: Callable[[], T]) -> None:
        attempt = partial(_attempt, name, task, regmarket.__version__)
        self._unseen += 1
        if self._executor is None:
            self._ready.put(attempt)
            return
        try:
            future = self._executor.submit(attempt)
        except Exception as error:  # The cluster has gone, or the task cannot be pickled.
            self._ready.put(partial(_lost, name, error))
        else:
            future.add_done_callback(lambda ended: self._ready.put(partial(_fetch, name, ended)))

    def __iter__(self) -> Iterator[Done[T] | Failure]:
        while self._unseen:
            yield self._next()

    def _next(self) -> Done[T] | Failure:
        while True:
            try:
                outcome_of = self._ready.get(timeout=_WAKE_SECONDS)
                break
            except Empty:
                continue
        self._unseen -= 1
        outcome = outcome_of()
        for message in outcome.warnings if isinstance(outcome, Done) else ():
            if message not in self._warned:
                self._warned.add(message)
                warn(message)
        return outcome


def _attempt(name: str, task: Callable[[], T], version: str) -> Done[T] | Failure:
    """Run one task, wherever this is, and bring back its warnings or what went wrong."""
    if regmarket.__version__ != version:
        return Failure(name, f"a worker has regmarket {regmarket.__version__}; install {version}")
    try:
        with collected_warnings(silent=True) as messages:
            value = task()
    except InputError as error:
        return Failure(name, str(error), is_bad_input=True)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Polars is no Exception.
        return Failure(name, f"{type(error).__name__}: {error}", traceback.format_exc())
    return Done(name, value, tuple(messages))


def _fetch(name: str, future: Future[Done[T] | Failure]) -> Done[T] | Failure:
    if future.cancelled():
        return Failure(name, "it was cancelled, as happens when the cluster goes away")
    error = future.exception()
    return future.result() if error is None else _lost(name, error)


def _lost(name: str, error: BaseException) -> Failure:
    first_line = str(error).strip().partition("\n")[0]
    return Failure(name, f"{type(error).__name__}: {first_line}")
