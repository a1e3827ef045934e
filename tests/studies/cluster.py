"""A real Dask scheduler and its workers, each a process of its own, on loopback alone."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pytest

_PATIENCE_SECONDS = 180


@dataclass
class Cluster:
    address: str
    client: object
    workers: dict[str, subprocess.Popen]

    def kill_a_busy_worker(self):
        """Kill a worker outright while it has a task in hand."""

        def busy():
            info = self.client.scheduler_info()["workers"]
            in_hand = self.client.processing().items()
            return next((info[at]["name"] for at, keys in in_hand if keys), None)

        self.workers[wait_for(busy)].kill()


def wait_for(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


@contextmanager
def process(*arguments, **options):
    """Python with these arguments, which is killed when the block ends."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **quiet | options) as started:
        try:
            yield started
        finally:
            started.kill()


@contextmanager
def dask_cluster(folder, workers=2):
    distributed = pytest.importorskip("distributed")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    card = folder / "scheduler.json"
    with ExitStack() as stack:

        def dask(*arguments):
            return stack.enter_context(process("-m", "dask", *arguments, *local, cwd=folder))

        dask("scheduler", "--port", 0, "--scheduler-file", card)
        wait_for(lambda: card.is_file() and card.read_text(encoding="utf-8").rstrip().endswith("}"))
        address = json.loads(card.read_text(encoding="utf-8"))["address"]
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
        started = {
            name: dask("worker", address, "--name", name, *options)
            for name in (f"worker-{number}" for number in range(workers))
        }
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(workers, timeout=_PATIENCE_SECONDS)
        yield Cluster(address, client, started)
