"""Named tasks on local cores. The cluster is tested with real days, in test_cluster.py."""

import math
import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import regmarket
from regmarket import DataWarning, InputError
from regmarket.core.errors import warn
from regmarket.studies.runner import executors as parallel_executors
from regmarket.studies.runner.workers import Pool, map_tasks
from tests.studies.cluster import process


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failed_task_is_named_and_loses_no_other(workers):
    tasks = {
        "four": partial(math.sqrt, 16),
        "imaginary": partial(math.sqrt, -1),
        "no such rules": partial(regmarket.load_rules, "1999"),
        "doubtful": partial(warn, "look again"),
        "three": partial(math.sqrt, 9),
    }
    counts = []
    with pytest.warns(DataWarning, match="look again"):
        values, failures = map_tasks(tasks, workers=workers, progress=lambda *at: counts.append(at))
    assert list(values.items()) == [("four", 4), ("doubtful", None), ("three", 3)]
    ours, theirs = failures
    assert str(ours).startswith("imaginary failed: ValueError")
    assert "Traceback" in ours.trace
    assert not ours.is_bad_input
    assert str(theirs).startswith("no such rules failed: no rulebook '1999'")
    assert theirs.is_bad_input
    assert not theirs.trace
    assert counts == [(done, 5) for done in range(1, 6)]


def test_a_process_that_dies_takes_only_its_own_task():
    tasks = {"dies": partial(os._exit, 1)} | {str(n): partial(pow, n, 2) for n in range(20)}
    values, (failure,) = map_tasks(tasks, workers=2)
    assert values == {str(n): n * n for n in range(20)}
    assert str(failure).startswith("dies failed")
    assert "its process died" in failure.reason


def test_a_lone_task_starts_no_process():
    assert map_tasks({"only": os.getpid}, workers=8) == ({"only": os.getpid()}, [])


def test_a_script_needs_neither_a_main_guard_nor_dask(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, sys\n"
        "sys.modules['distributed'] = sys.modules['dask'] = None\n"
        "from regmarket.studies.runner.workers import map_tasks\n"
        "print('started')\n"
        "pids, _ = map_tasks({'a': os.getpid, 'b': lambda: os.getpid()}, workers=2)\n"
        "print(len(pids), os.getpid() in pids.values())\n",
        encoding="utf-8",
    )
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert ran.stdout.splitlines() == ["started", "2 False"]


def test_busy_workers_end_with_a_parent_that_is_killed():
    script = (
        "import time\n"
        "from regmarket.studies.runner.workers import map_tasks\n"
        "work = lambda: print('busy', flush=True) or time.sleep(90)\n"
        "map_tasks({'a': work, 'b': work}, workers=2)\n"
    )
    with process("-c", script, stdout=subprocess.PIPE) as parent:
        assert b"busy" in parent.stdout.readline()
        parent.kill()
        parent.communicate(timeout=60)  # The output ends only when every worker has.


def test_tasks_on_the_threads_of_one_worker_keep_their_own_warnings(monkeypatch):
    both_running = threading.Barrier(2, timeout=60)

    def task(message):
        both_running.wait()
        warn(message)
        both_running.wait()

    monkeypatch.setattr("regmarket.studies.runner.workers.dask_executor", lambda _: threads)
    threads = ThreadPoolExecutor(2)
    with pytest.warns(DataWarning), Pool(2, cluster="threads") as pool:
        for name in "ab":
            pool.submit(name, partial(task, name))
        assert {done.name: done.warnings for done in pool} == {"a": ("a",), "b": ("b",)}


def test_a_worker_of_another_version_gives_no_result(monkeypatch):
    with Pool(1) as pool:
        pool.submit("sum", partial(sum, (1, 2)))
        monkeypatch.setattr(regmarket, "__version__", "0.0.1")
        (failure,) = pool
    assert "a worker has regmarket 0.0.1" in failure.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "give 1 or more"),
        ({"workers": 2, "cluster": "tcp://127.0.0.1:8786"}, "not both"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        map_tasks({"a": int}, **options)


def test_a_cluster_needs_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"regmarket\[cluster\]"):
        map_tasks({"a": int}, cluster="tcp://127.0.0.1:8786")


def test_an_address_where_no_scheduler_listens_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel_executors, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at '{address}'"):
            map_tasks({"a": int}, cluster=address)
