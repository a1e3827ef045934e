"""`regmarket example`."""

import re
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from regmarket.api import example as api
from regmarket.cli.app import COMMANDS
from regmarket.cli.streams import note, say
from regmarket.samples.writing import commands_to_try


def example(folder: Path, /, *, overwrite: Annotated[bool, Parameter(negative=())] = False) -> None:
    """Write the built-in case, and a sample input for every other command, as editable CSV.

    Parameters
    ----------
    folder
        Where to write them. The case goes in its folder `case`.
    overwrite
        Put the samples back in place of files that you have changed.
    """
    files = api.example(folder, overwrite=overwrite)
    note(f"{folder} holds {len(files)} sample files. Try these:")
    order = [name for name, *_ in COMMANDS]
    for command in sorted(commands_to_try(), key=lambda text: order.index(text.split()[0])):
        say(" ".join(["regmarket", *(_in_folder(word, folder) for word in command.split())]))


def _in_folder(word: str, folder: Path) -> str:
    if not word.startswith("DIR/"):
        return word
    path = (folder / word.removeprefix("DIR/")).as_posix()
    # Double quotes serve in the shells of Windows too.
    return f'"{path}"' if re.search(r"[^\w./:-]", path) else path
