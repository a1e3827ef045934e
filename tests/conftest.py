import io
import os
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pytest
from hypothesis import HealthCheck, settings

import regmarket
from regmarket.cli.app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def outside_data():
    """The folder of PJM files and public test systems, which may not be redistributed."""
    folder = Path(os.environ.get("REGMARKET_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("outside data is absent; set REGMARKET_TEST_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """What `regmarket example` writes. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("demo")
    regmarket.example(folder)
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def table(self):
        """What `--format csv` printed."""
        assert self.code == 0, self.err
        return pl.read_csv(io.StringIO(self.out), infer_schema_length=None)


@pytest.fixture
def cli(capsys):
    """Run the command as a user would: cli("clear", path, "--requirement", 30)."""

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run
