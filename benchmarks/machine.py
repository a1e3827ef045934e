"""The hardware and the versions that a run's figures belong to."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from regmarket import __version__

PACKAGES = ("highspy", "numpy", "scipy", "polars", "numba")


def hardware() -> str:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processor = _linux_fact("cpuinfo", "model name") or platform.processor()
    memory = _linux_fact("meminfo", "MemTotal")
    size = f", {int(memory.split()[0]) / 2**20:.0f} GB" if memory else ""
    return f"{processor}, {cores} cores{size}, {platform.system()} {platform.machine()}"


def versions() -> str:
    found = (f"{package} {version(package)}" for package in PACKAGES)
    return ", ".join([f"Python {platform.python_version()}", f"regmarket {__version__}", *found])


def _linux_fact(file: str, name: str) -> str | None:
    path = Path("/proc", file)
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    found = re.search(rf"^{name}\s*: *(.+)", text, re.MULTILINE)
    return found[1] if found else None
