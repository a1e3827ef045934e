"""What each benchmark is given."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.timing import BenchmarkError


@dataclass(frozen=True)
class Bench:
    """`folder` is empty, and is removed afterwards. `peers` is a Python that has the peers."""

    data: Path
    folder: Path
    repeats: int
    peers: Path | None = None
    database: str | None = None

    def source(self, name: str) -> Path:
        """A file or folder of the outside data."""
        if not (self.data / name).exists():
            raise BenchmarkError(f"{name} is not in {self.data}; name its folder with --data")
        return self.data / name
