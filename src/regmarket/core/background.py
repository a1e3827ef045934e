"""Work on a second thread, for tables: Polars lets other threads run while it computes."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from regmarket.core.errors import collected_warnings, warn

Result = TypeVar("Result")


@contextmanager
def meanwhile(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Start `work`, and give a function that waits for it.

    Its warnings and errors come from that function, and so in the same order on every run.
    """

    def quietly() -> tuple[Result, list[str]]:
        with collected_warnings(silent=True) as messages:
            return work(), messages

    def wait() -> Result:
        result, messages = started.result()
        for message in messages:
            warn(message)
        return result

    with ThreadPoolExecutor(1) as thread:
        started = thread.submit(copy_context().run, quietly)
        yield wait
