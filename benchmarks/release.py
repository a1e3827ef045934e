"""Release 1, taken from this repository's history, for timing beside today's code."""

import subprocess
import zipfile
from pathlib import Path

from benchmarks.timing import BenchmarkError

COMMIT = "2c21bd4"


def release_1(folder: Path) -> dict[str, object]:
    """Unpack it in `folder`, and return the environment in which `timed` runs it."""
    archive = folder / "release_1.zip"
    command = ["git", "archive", "--output", str(archive), COMMIT, "src"]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    if done.returncode:
        raise BenchmarkError(f"release 1 needs a clone that has commit {COMMIT}: {done.stderr}")
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(folder / "release_1")
    return {"PYTHONPATH": folder / "release_1" / "src"}
