"""Set regmarket up in a virtual environment beside this file, then use it.

python bootstrap.py test [PYTEST OPTIONS]   run the tests
python bootstrap.py lint                    run Ruff, mypy and import-linter
python bootstrap.py docs                    build the manual as a site in build/docs
python bootstrap.py COMMAND ...             run any regmarket command, such as `run`

REGMARKET_VENV names another place for the environment.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("REGMARKET_VENV", ROOT / ".venv"))
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
OLDEST_PYTHON = (3, 11)
EXTRAS = {"test": "[test]", "lint": "[test,lint]", "docs": "[docs]", "serve": "[gateway]"}
CHECKS = [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]]


def install(extras: str) -> None:
    """Install the project, unless this version of it is there already."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode())
    stamp = ENVIRONMENT / f"installed-{wanted.hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Setting up {ENVIRONMENT} ...", file=sys.stderr)
    venv.create(ENVIRONMENT, with_pip=True)
    if call(["python", "-m", "pip", "install", "--quiet", "--editable", f".{extras}"], ROOT):
        sys.exit("The install failed; pip's message is above.")
    stamp.touch()


def call(command: list[str], folder: Path | None = None) -> int:
    return subprocess.call([SCRIPTS / command[0], *command[1:]], cwd=folder)


def main(command: str = "--help", *options: str) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("regmarket needs Python 3.11 or newer.")
    install(EXTRAS.get(command, ""))
    if command == "test":
        return call(["python", "-m", "pytest", "-n", "auto", "--dist", "loadfile", *options], ROOT)
    if command == "lint":
        return max(call(check, ROOT) for check in CHECKS)
    if command == "docs":
        return call(["sphinx-build", "--quiet", "--fail-on-warning", "docs", "build/docs"], ROOT)
    return call(["python", "-m", "regmarket", command, *options])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
